"""Stored results resume however the library changes, and never once the user's code has."""

import contextlib
import shutil
import sys
import types

import attrs
import pytest

import mpcci as mp
from mpcci.experiments.keys import is_at_default, key_of
from tests.cases import ROOT

STORED = ROOT / "tests/data/format-1/subclasses"
SOURCE = (STORED / "subclasses.py").read_text()
FILES = ["study.results.jsonl", "public_keys.results.jsonl"]

pytestmark = [
    pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="keys hold Python 3.11's bytecode"),
    pytest.mark.filterwarnings("ignore:Some stored cases were computed by"),
]


@contextlib.contextmanager
def imported(source):
    module = sys.modules["subclasses"] = types.ModuleType("subclasses")
    try:
        exec(compile(source, "subclasses.py", "exec"), vars(module))
        yield module
    finally:
        del sys.modules["subclasses"]


@pytest.fixture
def recomputed(tmp_path, monkeypatch):
    """Runs the studies of some source on a stored file, and names the rows that were not in it."""
    monkeypatch.setattr("mpcci.experiments.execution.run_case", lambda *_: {"price": -1.0})

    def run(file, source):
        with imported(source) as module:
            path = shutil.copy(STORED / file, tmp_path / file)
            rows = [row for study in module.studies().values() for row in study.run(path)]
        assert len(rows) == len(mp.read_results(STORED / file))
        return {str(next(iter(row.values()))).split("(")[0] for row in rows if row["price"] < 0}

    return run


@pytest.mark.parametrize("file", FILES)
def test_subclasses_of_built_in_classes_resume(file, recomputed):
    assert recomputed(file, SOURCE) == set()


def test_they_still_get_the_stored_prices(tmp_path):
    with imported(SOURCE) as module:
        for study in module.studies().values():
            stored = study.run(shutil.copy(STORED / FILES[0], tmp_path / "r"))
            assert study.run()["price"] == pytest.approx(stored["price"], abs=study.tol or 1e-9)


@pytest.mark.parametrize("file", FILES)
@pytest.mark.parametrize(
    ("old", "new", "changed"),
    [
        ("1.01", "1.5", {"PlainCall", "Heir", "Combination"}),
        ("1.02", "1.5", {"WithKinks", "Grandchild"}),
        ("1.04", "1.5", {"Mixed"}),
        ("    kinks = mp.Call.kinks\n", "", {"Borrower"}),
        ('"""Changes nothing."""', "kinks = mp.Payoff.kinks", {"Renamed", "Combination"}),
        ("Renamed(mp.Put)", "Renamed(mp.Call)", {"Renamed", "Combination"}),
        ("1.07", "1.5", {"AttrsSpread", "AttrsHeir"}),
        ("converter=float", "converter=abs", {"AttrsSpread", "AttrsHeir"}),
        ("SIZE = 2.0", "SIZE = 3.0", {"NamesTheLibrary"}),
        ("self.price = mp.Put", "self.price = mp.Call", {"Holds"}),
        ("mp.Put(40, on=mp.Minimum())", "mp.Put(40, on=mp.Maximum())", {"OnWorst"}),
        ("    note = ", "    def cache_key(self):\n        return 1\n\n    note = ", {"Heir"}),
        ("1.14", "1.5", {"Put"}),
        ("martingale=True", "martingale=False", {"AttrsLattice"}),
    ],
)
def test_an_edit_computes_again_just_the_cases_that_it_touches(file, old, new, changed, recomputed):
    assert SOURCE.count(old) == 1
    assert recomputed(file, SOURCE.replace(old, new)) == changed


def test_a_field_counts_only_when_it_is_not_at_its_default():
    @attrs.frozen
    class Later:
        dates: tuple = attrs.field(default=[], converter=tuple)
        style: object = attrs.Factory(mp.European)
        weight: float = attrs.field(default=1, converter=attrs.Converter(float))

    def given(value):
        return [f.name for f in attrs.fields(Later) if not is_at_default(value, f)]

    assert given(Later()) == given(Later((), mp.European(), float("1"))) == []
    assert given(Later([0.5], mp.American(), 2.0)) == ["dates", "style", "weight"]


def test_a_key_ignores_where_the_library_keeps_a_class_and_what_it_calls_it():
    with imported(SOURCE) as module:
        payoffs = [module.AttrsSpread(38, 44), mp.CallSpread(38, 44)]
        before, kind = key_of(payoffs), mp.CallSpread
        names = kind.__module__, kind.__name__, kind.__qualname__
        kind.__module__, kind.__name__, kind.__qualname__ = "mpcci.elsewhere", "Bull", "Bull"
        try:
            assert key_of(payoffs) == before
        finally:
            kind.__module__, kind.__name__, kind.__qualname__ = names
