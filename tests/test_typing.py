"""What a user's type checker sees."""

import inspect
import re
import subprocess
import sys
from typing import Any

import pytest

import mpcci as mp
from tests.cases import ROOT

# The library returns these; a user does not build them.
RESULTS = {"Quote", "Solution", "SpotLadder", "Surface"}

GOOD = """
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

import mpcci as mp
from mpcci import Array

class Exchange(mp.Payoff):
    def __call__(self, x: Array, y: Array) -> Array:
        return np.maximum(x - y, 0)
    def kinks(self, x: Array, y: Array) -> list[Array]:
        return [x - y]
    def declared_convexity(self, assets: int) -> list[mp.Convexity]:
        return [mp.Convexity(1, [1, -1])]

class Square(mp.Payoff):
    def __call__(self, x: Array) -> Array:
        return x * x

class Ratio(mp.Underlying):
    def __call__(self, x: Array, y: Array) -> Array:
        return x / y

class Chooser(mp.Contract):
    def initial_state(self) -> str:
        return "put"
    def conditions(self) -> Iterator[mp.StepCondition]:
        yield mp.Choice(0.25, state="put", to="call")
        yield mp.Trigger(mp.Until(1), mp.Above(120), state="call", pays=3)
        yield mp.Payment([1], mp.Put(100), state="put")

class Rational(mp.StepCondition):
    def acts(self, prices: Sequence[Array], staying: Array, leaving: Array) -> NDArray[np.bool_]:
        return leaving > staying

class Lowest(mp.ControlSet):
    def controls(self, model: mp.UncertainVolatility) -> list[mp.Control]:
        return [mp.Control(model.vol_x[0])]

class Still(mp.Kernel):
    def weights(self, transition: mp.Transition) -> mp.Weights:
        return mp.Weights([0.0, 1.0, 0.0])

class Nodes(mp.Quadrature):
    def sample(self, payoff: mp.Payoff, mesh: mp.Mesh, time: float) -> Array:
        return payoff(*mesh.prices(time))

class Discounting(mp.BoundaryCondition):
    def prepare(self, exterior: mp.Exterior) -> Callable[[Array, mp.Step], Array]:
        return lambda later, step: step.discount * later

class Copying(mp.Stepper):
    def prepare(
        self, kernels: Sequence[Array], mesh: mp.Mesh
    ) -> Callable[[Array, Array, NDArray[np.integer] | None], None]:
        return lambda later, earlier, choice: np.copyto(earlier, later)

model = mp.UncertainVolatility(
    mp.Curve([0.5, 1], [0.02, 0.05]), mp.Curve([1], [(0.2, 0.3)]), 0.2, (0, 0.5),
    cash_dividends_x=[(0.5, 4)],
)
out = mp.Option(2 * Exchange() - 1, 1, mp.American(), barrier=mp.KnockOut(above=2, on=Ratio()))
note = mp.Autocallable([0.5, 1], [None, 100], coupon=2, on=mp.Minimum((1, 2)))
book: mp.Portfolio = note + 0.5 * out - Chooser()
price: float = mp.price(book, model, (100, 100), "lower", kernel=Still()).price
pricer = mp.Pricer(mp.Grid((64, 32), 1.2), 10, Lowest(), Still(), Nodes(), Discounting(), Copying())
"""
BAD = [
    'mp.Call("a")',
    "mp.Butterfly(90, 100, 110)",
    "mp.Option(100, 1)",
    "mp.Option(mp.Call(1), 1, barrier=120)",
    'mp.KnockOut(above="120")',
    'mp.Autocallable([1], 100, memory="yes")',
    'mp.UncertainVolatility("5%", 0.2)',
    "mp.Curve(1, [0.05])",
    "mp.Grid(64.5)",
    "mp.Pricer(mp.Grid(64), 1, kernel=mp.FFTStepper())",
    "mp.Portfolio([out])",
    "out + 1",
    'mp.price(out, model, 100, "worst")',
]


@pytest.mark.slow
def test_strict_mypy_passes_a_users_subclasses_and_catches_each_slip(tmp_path):
    pytest.importorskip("mypy")
    (program := tmp_path / "program.py").write_text(GOOD + "\n".join(BAD))
    (settings := tmp_path / "mypy.ini").write_text(f"[mypy]\nmypy_path = {ROOT}")
    flags = ["--strict", "--follow-imports=silent", f"--config-file={settings}"]
    command = [sys.executable, "-m", "mypy", *flags, program.name]
    report = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    lines = program.read_text().splitlines()
    faulted = {int(number) for number in re.findall(r"program.py:(\d+): error", report)}
    assert [lines[number - 1] for number in sorted(faulted)] == BAD, report


def test_no_constructor_takes_any():
    classes = [
        each for name in set(mp.__all__) - RESULTS if inspect.isclass(each := getattr(mp, name))
    ]
    untyped = [
        f"{kind.__name__}({name})"
        for kind in classes
        if not issubclass(kind, BaseException)
        for name, parameter in inspect.signature(kind).parameters.items()
        if parameter.annotation in (Any, inspect.Parameter.empty)
    ]
    assert len(classes) > 50 and untyped == []
