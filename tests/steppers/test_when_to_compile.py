"""A short job never waits for the compiler, and one that is repeated does not stay slow."""

import os
import subprocess
import sys

import pytest

from tests.cases import ROOT

ASK = "from mpcci.steppers.when_to_compile import *; print(is_time_to_compile({}))"
PRICE = "import sys, mpcci as mp; from tests.cases import *; "
PRICE += "mp.price(BUTTERFLY, MODEL, SPOT, tol=1e-2)"


@pytest.fixture
def process(tmp_path):
    def run(script, cache=tmp_path / "cache"):
        variables = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
        return subprocess.run(
            [sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT, env=variables
        )

    return run


def test_the_time_in_numpy_adds_up_over_processes(process):
    jobs = ["3", "3, at_once=True", "3", "1", "0.1"]
    answers = [process(ASK.format(job)).stdout.strip() for job in jobs]
    assert answers == ["False", "False", "True", "True", "False"]


def test_a_long_job_or_a_warm_cache_does_not_wait(process, tmp_path):
    assert process(ASK.format(60), tmp_path / "other").stdout == "True\n"
    (folder := tmp_path / "cache/compiled_0").mkdir(parents=True)
    (folder / "loop.nbi").touch()
    assert process(ASK.format(1)).stdout == "True\n"


def test_a_folder_that_cannot_be_written_stops_nothing(process, tmp_path):
    (tmp_path / "cache").touch()
    done = process(ASK.format(3))
    assert (done.stdout, done.stderr) == ("False\n", "")


def test_a_first_price_compiles_nothing(process):
    assert process(f"{PRICE}; print('numba' in sys.modules)").stdout == "False\n"


def test_a_numba_that_is_too_old_gives_its_own_reason(process, tmp_path):
    (tmp_path / "numba.py").write_text("raise ImportError('Numba needs NumPy 1.26 or less')")
    script = f"import sys; sys.path.insert(0, {str(tmp_path)!r}); "
    script += "from mpcci.steppers.stencil import compiled_segment; compiled_segment()"
    assert "cannot be loaded (Numba needs NumPy 1.26 or less)" in process(script).stderr
