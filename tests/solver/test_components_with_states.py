"""Every kind of component, on contracts with states and under a changing market."""

import functools
import math

import attrs
import numpy as np
import pytest

import mpcci as mp
from benchmarks.problems import translate
from benchmarks.yardsticks import states
from benchmarks.yardsticks.markets import Market, Steps
from benchmarks.yardsticks.terms import Barrier, Leg, Pay
from mpcci.steppers import stencil
from tests.cases import fitted_order, lattice
from tests.solver.parts import CURVES, TWO_CURVES, Correlating, U, book, note

PAPER = mp.Pricer(mp.Grid(256, 1.0), 70)
PROBLEMS = {
    "book": (lattice(96, 150, half_width=1.0), book(), CURVES, 100),
    "book, long steps": (PAPER, book(), CURVES, 100),
    "note": (lattice(96, 150, half_width=1.0), note(), CURVES, 100),
    "two assets": (lattice(32, 20, half_width=0.9), book(mp.Minimum()), TWO_CURVES, (100, 104)),
    "oblique": (
        lattice(32, 20, half_width=0.9),
        note(mp.Basket((0.4, 0.6))),
        TWO_CURVES,
        (100, 99),
    ),
}


def solve(name, bound="upper", **parts):
    pricer, *problem = PROBLEMS[name]
    return attrs.evolve(pricer, **parts).solve(*problem, bound)


@functools.cache
def plain(name, bound="upper"):
    return solve(name, bound)


def assert_alike(solution, other):
    np.testing.assert_allclose(solution.surface.stack, other.surface.stack, rtol=0, atol=1e-9)
    assert solution.price == pytest.approx(other.price, abs=1e-9)


class WholeSegments(Correlating):
    """Takes a segment as the docstring of `prepare_segment` says."""

    def __init__(self):
        self.longest = 0

    def prepare_segment(self, kernels, rules):
        advance = self.prepare(kernels, rules.mesh)

        def march(stack, steps, choice):
            self.longest = max(self.longest, steps)
            for step in range(steps):
                if step:
                    rules.settle(stack)
                rules.reflect(stack)
                earlier = np.zeros(stack.shape)
                for row, values in enumerate(stack):
                    advance(values, earlier[row], None if choice is None else choice[row])
                rules.fill_halo(stack, earlier)
                stack = earlier
            return stack

        return march


class Discounting(mp.BoundaryCondition):
    """Discounts at the rate of the model that it is handed, which must have no curves."""

    def prepare(self, exterior):
        rate = exterior.model.rate
        return lambda later, step: math.exp(-rate * (step.end - step.start)) * later


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_stepper_with_only_prepare(name):
    assert_alike(solve(name, "lower", stepper=Correlating()), plain(name, "lower"))


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_users_prepare_segment(name):
    stepper = WholeSegments()
    assert_alike(solve(name, stepper=stepper), plain(name))
    assert stepper.longest > 1


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_users_boundary(name):
    assert_alike(solve(name, "lower", boundary=Discounting()), plain(name, "lower"))


@pytest.mark.parametrize("parent", [mp.StencilStepper, mp.FFTStepper])
def test_a_subclass_with_its_own_prepare_is_never_bypassed(parent):
    class Calmest(parent):
        def prepare(self, kernels, mesh):
            return super().prepare([kernels[0]], mesh)

    class Grandchild(Calmest):
        pass

    class Lowest(mp.ControlSet):
        def controls(self, model):
            return [model.vol_x[0]]

    expected = solve("book", controls=Lowest()).price
    assert expected < plain("book").price - 0.5
    for stepper in (Calmest(), Grandchild()):
        assert solve("book", stepper=stepper).price == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("bound", ["lower", "upper"])
@pytest.mark.parametrize("name", ["book", "two assets", "oblique"])
def test_compiled_loops_on_any_threads_agree_with_numpy(name, bound, monkeypatch):
    pytest.importorskip("numba")
    compiled = [solve(name, bound, stepper=mp.StencilStepper(threads)) for threads in (1, 2, 3)]
    monkeypatch.setattr(stencil, "compiled_segment", lambda: None)
    for each in compiled:
        assert_alike(each, solve(name, bound))


@pytest.mark.slow
@pytest.mark.parametrize("pricer", [lattice(192, half_width=0.9), mp.Pricer(mp.Grid(192, 0.9), 72)])
def test_threads_agree_on_a_grid_large_enough_to_share(pricer):
    one, two, three = (
        attrs.evolve(pricer, stepper=attrs.evolve(pricer.stepper, threads=threads)).solve(
            *PROBLEMS["two assets"][1:]
        )
        for threads in (1, 2, 3)
    )
    assert_alike(two, one)
    assert_alike(three, one)


LEGS = [
    Leg(Pay(calls=((1, 95),)), 0.5, (), Barrier("out", above=127, rebate=2)),
    Leg(Pay(puts=((1, 105),)), 0.45, None, Barrier("in", below=88), quantity=-1),
]
MARKET = Market(Steps((0.2, 1), (0.01, 0.06)), 0.01, Steps((0.3, 1), ((0.25, 0.35), (0.2, 0.25))))


@functools.cache
def truth(bound):
    return states.solve(LEGS, MARKET, 100, bound)[0]


@pytest.mark.parametrize("bound", ["lower", "upper"])
@pytest.mark.parametrize(
    "grid",
    [
        {"taper": True},
        {"offset": 0.4},
        pytest.param({"drift": 0.2}, marks=pytest.mark.slow),
        pytest.param({"taper": True, "drift": -0.1}, marks=pytest.mark.slow),
    ],
)
def test_grids_that_taper_or_move_price_the_same_book(grid, bound):
    problem = translate.book(LEGS), translate.model(MARKET), 100, bound
    sizes = (80, 160, 640)
    errors = [lattice(n, n * n // 130, **grid).solve(*problem).price - truth(bound) for n in sizes]
    assert abs(errors[-1]) < 5e-3 and fitted_order(sizes, errors) > 1.3


@pytest.mark.filterwarnings("ignore::mpcci.AccuracyWarning")
@pytest.mark.parametrize("bound", ["lower", "upper"])
def test_the_asymptotic_boundary_follows_each_state(bound):
    # The book is on x alone, so where y is small the one-asset solve is exact.
    on_x = book(mp.Asset(0))
    model = attrs.evolve(CURVES, vol_y=0.3, corr=0)
    alone = lattice(64, 60, half_width=1.0).solve(book(), CURVES, 100, bound)
    near = alone.axes[0][20:-20]
    errors = []
    for boundary in (mp.AsymptoticHJB(), mp.DiscountedPayoff()):
        pricer = attrs.evolve(lattice((64, 32), 60, half_width=(1.0, 1.2)), boundary=boundary)
        surface = pricer.solve(on_x, model, (100, 100), bound).surface
        errors.append(
            np.abs(surface.at(near, surface.axes[1][1]).price - alone.at(near).price).max()
        )
    assert errors[0] < 0.02 and errors[1] > 0.5


def test_a_flat_curve_is_the_constant():
    flat = U(mp.Curve([0.1, 0.33], [0.03, 0.03]), mp.Curve([0.21, 2], [(0.2, 0.3)] * 2))
    for price in (functools.partial(mp.price, tol=0.1), PAPER.solve):
        assert price(book(), flat, 100).price == pytest.approx(
            price(book(), U(0.03, (0.2, 0.3)), 100).price, abs=1e-10
        )
