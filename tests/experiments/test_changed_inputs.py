"""A stored case is reused if, and only if, nothing that decides its price has changed."""

import importlib
import sys

import numpy as np
import pytest

import mpcci as mp
from mpcci.validation import black_scholes
from tests.cases import KNOWN, TINY, Formula, strikes


def test_a_change_to_a_users_code_or_state_computes_again(tmp_path, computed):
    def defined(formula, size):
        namespace = {"__name__": "notebook", "mp": mp, "np": np, "SIZE": size}
        exec(
            "class Mine(mp.Payoff):\n"
            "    def __init__(self, strike): self.strike = strike\n"
            f"    def __call__(self, x): return SIZE * np.maximum({formula}, 0)",
            namespace,
        )
        return namespace["Mine"](1)

    versions = [
        ("x - self.strike", 1),
        ("x - self.strike", 1),
        ("self.strike - x", 1),
        ("self.strike - x", 2),
    ]
    prices = [
        strikes([95], defined(*version)).run(tmp_path / "r")[0]["price"] for version in versions
    ]
    call, put = (black_scholes(KNOWN, 100, 95, 1, kind) for kind in ("call", "put"))
    assert prices == pytest.approx([call, call, put, 2 * put], abs=1e-3) and len(computed) == 3


HIDING_PLACES = {
    "a cached function": "import functools\n@functools.cache\ndef level(): return {}",
    "single dispatch": "from functools import singledispatch\n@singledispatch\n"
    "def one(_): return {}\ndef level(): return one(0)",
    "a ufunc": "u = np.frompyfunc(lambda _: {}, 1, 1)\ndef level(): return u(0)",
    "an attribute": "def level(): return level.value\nlevel.value = {}",
    "a special method": "class Book:\n def __getitem__(self, _): return {}\n"
    "book = Book()\ndef level(): return book[0]",
    "a named tuple's method": "from typing import NamedTuple\nclass Terms(NamedTuple):\n n: int\n"
    " def strike(self): return {}\nterms = Terms(1)\ndef level(): return terms.strike()",
    "an enum's method": "import enum\nclass Kind(enum.IntEnum):\n A = 1\n"
    " def strike(self): return {}\nkind = Kind.A\ndef level(): return kind.strike()",
    "a default": "from collections import defaultdict\ntable = defaultdict(lambda: {})\n"
    "def level(): return table.copy()[0]",
    "a library's decorator": "class Book:\n @np.errstate(all='ignore')\n"
    " def __call__(self): return {}\nlevel = Book()",
    "a static method": "class Book:\n @staticmethod\n def __call__(): return {}\nlevel = Book()",
    "an attrs class": "import attrs\n@attrs.frozen\nclass Book:\n size: int = 1\n"
    " def __call__(self): return {}\nlevel = Book()",
    "an attrs default": "import attrs\n@attrs.frozen\nclass Terms:\n strike: int = {}\n"
    "def level(): return Terms().strike",
    "an attrs cache": "import attrs, functools\n@attrs.frozen\nclass Terms:\n"
    " @functools.cached_property\n def strike(self): return {}\ndef level(): return Terms().strike",
    "a setter": "class Terms:\n def put(self, _): self.strike = {}\n size = property(None, put)\n"
    "def level():\n terms = Terms(); terms.size = 1; return terms.strike",
    "a partial in disguise": "import functools\ndef same(k): return k\n"
    "level = functools.update_wrapper(functools.partial(same, {}), same)",
    "a dict's order": "table = dict.fromkeys(sorted(['90', '100'], key=lambda k: int(k) != {}))\n"
    "def level(): return int(next(iter(table)))",
    "beside scipy": "from scipy.special import ndtr\nfrom scipy.stats import norm\n"
    "def level(): return {} + ndtr(0) - norm.cdf(0)",
    "a dataclass": "import dataclasses\n@dataclasses.dataclass(frozen=True)\nclass Book:\n"
    " size: int = 1\n def __call__(self): return {}\nlevel = Book()",
    "a mixed dict": "table = {{1: {}, '1': 0}}\ndef level(): return table[1]",
    "a ring of helpers": "".join(
        f"def f{k}(): return {', '.join(f'f{j}' for j in range(15))}\n" for k in range(15)
    )
    + "def level(): return f0 and {}",
}


@pytest.mark.parametrize("place", HIDING_PLACES)
def test_a_change_is_seen_wherever_it_hides(place, tmp_path, computed):
    def price(strike):
        namespace = {"__name__": "notebook", "np": np}
        exec(
            f"{HIDING_PLACES[place].format(strike)}\ndef pay(x): return np.maximum(x - level(), 0)",
            namespace,
        )
        study = mp.Study(mp.Option(Formula(namespace["pay"]), 1), KNOWN, 100, pricer=TINY)
        return study.run(tmp_path / "r")["price"][0]

    expected = [black_scholes(KNOWN, 100, strike, 1) for strike in (100, 90, 90)]
    assert [price(100), price(90), price(90)] == pytest.approx(expected, abs=1e-3)
    assert len(computed) == 2 + (place == "a ufunc")  # which cannot be looked into


@pytest.mark.parametrize(
    "statement",
    ["from generated import terms", "from . import terms", "import generated.terms as terms"],
)
def test_a_change_is_seen_behind_an_import_in_a_method(statement, tmp_path, monkeypatch, computed):
    (package := tmp_path / "generated").mkdir()
    (package / "terms.py").write_text("from .deeper import strike")
    (package / "__init__.py").write_text(
        "import mpcci as mp\nclass Mine(mp.Payoff):\n    def __call__(self, x):\n"
        f"        {statement}\n        return (x - terms.strike()).clip(0)"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for strike in (100, 90, 90):
        (package / "deeper.py").write_text(f"def strike(): return {strike}")
        option = mp.Option(importlib.import_module("generated").Mine(), 1)
        (price,) = mp.Study(option, KNOWN, 100, pricer=TINY).run(tmp_path / "r")["price"]
        for name in ("generated", "generated.terms", "generated.deeper"):
            del sys.modules[name]
        assert price == pytest.approx(black_scholes(KNOWN, 100, strike, 1), abs=1e-3)
    assert len(computed) == 2


def test_rows_stay_apart_even_if_their_descriptions_do_not(monkeypatch):
    monkeypatch.setattr("mpcci.experiments.study.key_of", lambda case: "alike")
    expected = [black_scholes(KNOWN, 100, strike, 1) for strike in (90, 100, 110)]
    assert strikes([90, 100, 110]).run()["price"] == pytest.approx(expected, abs=1e-3)
