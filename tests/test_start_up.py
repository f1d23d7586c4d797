import ast
import pickle
import subprocess
import sys

import pytest

import mpcci as mp
from mpcci.exports import HOMES
from tests.cases import ROOT

MODEL = "mp.UncertainVolatility(0.1, (0.15, 0.25))"


def loaded_by(script):
    script = f"import sys, mpcci as mp\n{script}\nprint(*sys.modules)"
    output = subprocess.check_output([sys.executable, "-c", script], text=True, cwd=ROOT)
    return set(output.splitlines()[-1].split())


def test_type_checkers_see_the_names_that_are_loaded():
    nodes = ast.walk(ast.parse((ROOT / "mpcci" / "__init__.py").read_text()))
    imports = (n for n in nodes if isinstance(n, ast.ImportFrom) and n.module.startswith("mpcci."))
    seen = {name.name: node.module for node in imports for name in node.names}
    assert seen == HOMES | {"__version__": "mpcci.version", "load": "mpcci.exports"}
    assert set(mp.__all__) == {*HOMES, "__version__", "plots", "validation"}


def test_names_are_listed_before_they_are_loaded():
    assert "numpy" not in loaded_by("assert set(mp.__all__) <= set(dir(mp))")


def test_a_star_import_gives_every_name_and_loads_no_extra():
    loaded = loaded_by("from mpcci import *\nassert set(mp.__all__) <= set(globals())")
    assert "mpcci.plots" in loaded and not {"numba", "matplotlib", "distributed", "pandas"} & loaded


def test_names_pickle_and_unknown_ones_are_refused():
    assert pickle.loads(pickle.dumps((mp.price, mp.Call(1)))) == (mp.price, mp.Call(1))
    for name in ("prise", "__main__", "a.b"):
        with pytest.raises(AttributeError, match=f"no attribute '{name}'"):
            getattr(mp, name)


def test_threads_may_be_first_to_ask():
    script = "from concurrent.futures import ThreadPoolExecutor as Pool\n"
    script += "list(Pool(16).map(lambda name: getattr(mp, name), mp.__all__))"
    assert set(HOMES.values()) <= loaded_by(script)


@pytest.mark.parametrize("payoff", ["Butterfly(90, 110)", "Call(100)"])
def test_a_small_price_loads_only_what_it_needs(payoff):
    loaded = loaded_by(f"mp.price_range(mp.Option(mp.{payoff}, 0.25), {MODEL}, 100)")
    unused = {f"mpcci.{name}" for name in ("io", "risk", "market", "hedging", "validation")}
    assert not ({"scipy", "numba"} | unused) & loaded


def test_the_price_command_loads_no_other_command():
    script = "from mpcci.cli import main\n"
    script += "assert main(['price', 'examples/american_put.toml', '--bound', 'upper']) == 0"
    assert not {"mpcci.plots", "mpcci.experiments", "scipy"} & loaded_by(script)
