import contextlib
import logging

import matplotlib
import matplotlib.pyplot as plt
import pytest

from mpcci.cli import main
from mpcci.experiments import execution

matplotlib.use("Agg")
# Otherwise numpy would take the steps until compiling pays, and some test would see both roundings.
with contextlib.suppress(ImportError):
    import numba  # noqa: F401


@pytest.fixture
def figures(monkeypatch):
    """Lets a test draw, and closes what it drew."""
    monkeypatch.setattr(plt, "show", lambda: None)
    yield plt
    plt.close("all")


@pytest.fixture
def command(capsys):
    """Runs the command line, and returns its exit code, output and messages."""

    def run(*arguments):
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
        logging.disable(logging.NOTSET)  # which a command with workers sets for its process
        return code, *capsys.readouterr()

    return run


@pytest.fixture
def computed(monkeypatch):
    """The cases that were really solved."""
    cases, run_case = [], execution.run_case
    monkeypatch.setattr(
        execution, "run_case", lambda case, progress: cases.append(case) or run_case(case, progress)
    )
    return cases
