"""A user's subclass of each of the six classes."""

import math

import attrs
import numpy as np
import pytest
from scipy.signal import correlate

import mpcci as mp
from mpcci.validation import black_scholes, margrabe, stulz
from tests.cases import BUTTERFLY, CALL, LEVEL_0, MODEL, SPOT, lattice

KNOWN = mp.UncertainVolatility(0.05, 0.4, 0.35, 0.4)


def price(option=CALL, model=MODEL, bound="upper", pricer=LEVEL_0, **parts):
    return attrs.evolve(pricer, **parts).solve(option, model, SPOT[: model.assets], bound).price


def test_payoff():
    class Exchange(mp.Payoff):
        def __init__(self, size):
            self.size = size

        def __call__(self, x, y):
            x -= y  # the arrays are the payoff's own
            return self.size * np.maximum(x, 0)

    assert price(mp.Option(Exchange(3), 0.25), KNOWN) == pytest.approx(
        3 * margrabe(KNOWN, SPOT, 0.25), abs=1e-2
    )


def test_a_subclass_does_not_inherit_claims_about_its_parents_formula():
    class Capped(mp.Call):
        def __call__(self, x):
            return np.minimum(super().__call__(x), 20)

    model = mp.UncertainVolatility(0, (0.1, 0.2))
    assert mp.price(mp.Option(Capped(90), 1), model, 100, tol=1e-3).price == pytest.approx(
        11.20456, abs=1e-3
    )


class Middle(mp.ControlSet):
    def controls(self, model):
        return [mp.Control(*(np.mean(span) for span in model.ranges))]


@pytest.mark.parametrize("pricer", [LEVEL_0, lattice(128)])
def test_control_set(pricer):
    exact = stulz(mp.UncertainVolatility(0.05, 0.4, 0.4, 0.4), SPOT, 40, 0.25)
    assert price(pricer=pricer, controls=Middle()) == pytest.approx(exact, abs=5e-3)


class Trinomial(mp.Kernel):
    """Moves with twice the control's variance."""

    def weights(self, transition):
        variance, spacing = transition.covariance[0, 0], transition.mesh.spacing[0]
        mean = transition.mean[0] - variance * spacing / 2
        return mp.Weights([variance - mean / 2, 1 - 2 * variance, variance + mean / 2])


@pytest.mark.parametrize("stepper", [mp.FFTStepper(), mp.StencilStepper()])
def test_kernel_and_its_theta(stepper):
    pricer = mp.Pricer(
        mp.Grid(400, 2.0), 1000, kernel=Trinomial(), quadrature=mp.CellAverage(), stepper=stepper
    )
    solution = pricer.solve(
        mp.Option(mp.Call(40), 0.5), mp.UncertainVolatility(0.05, (0.2, 0.3)), 40
    )
    doubled = mp.UncertainVolatility(0.05, 0.3 * math.sqrt(2))
    sooner, exact, later = (black_scholes(doubled, 40, 40, 0.5 + bump) for bump in (-1e-4, 0, 1e-4))
    assert solution.price == pytest.approx(exact, abs=2e-3)
    assert solution.theta == pytest.approx((sooner - later) / 2e-4, abs=5e-3)


def test_quadrature():
    class Doubling(mp.Quadrature):
        def sample(self, payoff, mesh, time):
            return 2 * payoff(*np.broadcast_arrays(*mesh.prices(time)))

    assert price(BUTTERFLY, quadrature=Doubling()) == pytest.approx(2 * 2.65092717, abs=2e-8)


@pytest.mark.parametrize("bound", ["lower", "upper"])
def test_boundary(bound):
    class Exact(mp.BoundaryCondition):
        def prepare(self, exterior):
            return lambda later, step: black_scholes(
                known, *exterior.prices(step.start), 40, 0.25 - step.start
            )

    known, option = mp.UncertainVolatility(0.05, 0.4), mp.Option(mp.Call(40), 0.25)
    narrow = mp.Pricer(mp.Grid(64, 0.3), 50, quadrature=mp.KinkAlignedSimpson())
    with pytest.warns(mp.AccuracyWarning):
        plain, mended = (
            price(option, known, bound, narrow, **parts) for parts in ({}, {"boundary": Exact()})
        )
    exact = black_scholes(known, 40, 40, 0.25)
    assert abs(mended - exact) < 1e-6 < 1e-3 < abs(plain - exact)


class ZeroGamma(mp.BoundaryCondition):
    def prepare(self, exterior):
        (x,), (outside,) = exterior.mesh.interior_axes(), exterior.prices(0)
        edge, inner = np.where(outside < x[0], [[0], [1]], [[-1], [-2]])
        beyond = (outside - x[edge]) / (x[edge] - x[inner])

        def rule(later, step):
            values = exterior.inside()
            return values[edge] + beyond * (values[edge] - values[inner])

        return rule


@pytest.mark.filterwarnings("ignore::mpcci.AccuracyWarning")
@pytest.mark.parametrize("bound", ["lower", "upper"])
def test_a_boundary_that_reads_the_interior_prices_a_forward_on_a_narrow_grid(bound):
    forward, model = mp.Option(mp.Call(0) - 40, 1), mp.UncertainVolatility(0.1, (0.2, 0.3))
    narrow = attrs.evolve(lattice(32, 400, half_width=0.3), kernel=mp.LatticeKernel(True))
    plain, mended = (
        price(forward, model, bound, narrow, boundary=own)
        for own in (mp.DiscountedPayoff(), ZeroGamma())
    )
    exact = 40 - 40 * math.exp(-0.1)
    assert abs(mended - exact) < 1e-9 and abs(plain - exact) > 0.1


@pytest.mark.filterwarnings("ignore::mpcci.AccuracyWarning")
def test_on_one_asset_the_asymptotic_boundary_is_the_discounted_payoff():
    put, model = mp.Option(mp.Put(40), 1), mp.UncertainVolatility(0.1, (0.2, 0.3))
    narrow = lattice(32, 400, half_width=0.3)
    assert price(put, model, pricer=narrow, boundary=mp.AsymptoticHJB()) == pytest.approx(
        price(put, model, pricer=narrow), abs=1e-12
    )


def test_stepper():
    class FirstControlOnly(mp.Stepper):
        def prepare(self, kernels, mesh):
            def advance(later, earlier, choice):
                earlier[mesh.interior] = correlate(later, kernels[0], "same")[mesh.interior]

            return advance

    expected = price(controls=mp.FixedControls([(0.3, 0.3, 0.3)]))
    assert price(stepper=FirstControlOnly()) == pytest.approx(expected, abs=1e-11)
    assert expected < price() - 1


@pytest.mark.parametrize(
    ("weights", "error", "message"),
    [
        ([-0.1, 1.2, -0.1], mp.InputError, "non-negative"),
        ([0.5, 0.5], mp.InputError, "odd"),
        ([0.1, np.nan, 0.1], mp.InputError, "finite"),
        ([0.1, 0.7, 0.1], mp.ResolutionError, "do not sum to 1"),
    ],
)
def test_a_kernel_that_breaks_its_contract_is_refused(weights, error, message):
    class Broken(mp.Kernel):
        def weights(self, transition):
            return mp.Weights(weights)

    with pytest.raises(error, match=message):
        price(mp.Option(mp.Call(40), 0.25), mp.UncertainVolatility(0, 0.2), kernel=Broken())


@pytest.mark.parametrize("pricer", [LEVEL_0, lattice(32)])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_nan_never_comes_back_as_a_price(pricer, bad):
    class Poison(mp.BoundaryCondition):
        def prepare(self, exterior):
            return lambda later, step: np.full(later.shape, bad if step.start > 0.1 else 0)

    with np.errstate(all="ignore"), pytest.raises(mp.ResolutionError, match="NaN or infinity"):
        price(pricer=pricer, boundary=Poison(), stepper=attrs.evolve(pricer.stepper, threads=1))
