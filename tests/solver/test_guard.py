import re
import warnings

import attrs
import pytest

import mpcci as mp
from mpcci.validation import black_scholes, stulz
from tests.cases import ANY_CORRELATION, CALL, LEVEL_0, MODEL, SPOT, lattice

# Each with the control that is optimal for the call's upper price.
FAILURES = [
    (attrs.evolve(MODEL, vol_x=(0.1, 0.5), vol_y=(0.1, 0.5)), 50, 0.3),
    (attrs.evolve(MODEL, corr=(0.3, 0.95)), 50, 0.3),
    (attrs.evolve(MODEL, corr=(-0.99, 0.99)), 50, -0.99),
    (MODEL, 800, 0.3),
]


class Passed(Exception):
    pass


def stop(surface):
    raise Passed


@pytest.mark.parametrize(("model", "steps", "corr"), FAILURES)
@pytest.mark.slow
def test_an_unresolved_kernel_is_refused_with_advice_that_works(model, steps, corr):
    pricer = attrs.evolve(LEVEL_0, steps=steps)
    with pytest.raises(mp.ResolutionError, match=r"vol_x=.*vol_y=.*corr=.*mpcci\.price") as caught:
        pricer.solve(CALL, model, SPOT, on_step=stop)
    intervals, fewer = map(
        int, re.search(r"intervals=(\d+), or steps=(\d+)", str(caught.value)).groups()
    )
    exact = stulz(mp.UncertainVolatility(0.05, 0.5, 0.5, corr), SPOT, 40, 0.25)
    assert attrs.evolve(pricer, steps=fewer).solve(CALL, model, SPOT).price == pytest.approx(
        exact, abs=5e-3
    )
    finer = attrs.evolve(pricer, grid=mp.Grid(intervals, 1.2))
    if steps > 50:  # too long to run out
        with pytest.raises(Passed):
            finer.solve(CALL, model, SPOT, on_step=stop)
    else:
        assert finer.solve(CALL, model, SPOT).price == pytest.approx(exact, abs=5e-4)


@pytest.mark.parametrize(("model", "steps", "corr"), FAILURES)
def test_the_lattice_kernel_prices_what_is_refused(model, steps, corr):
    exact = stulz(mp.UncertainVolatility(0.05, 0.5, 0.5, corr), SPOT, 40, 0.25)
    price = lattice(128, steps, half_width=1.2).solve(CALL, model, SPOT).price
    assert price == pytest.approx(exact, abs=1e-2)


def test_variance_added_at_perfect_correlation_is_refused_where_it_matters():
    with pytest.raises(mp.ResolutionError, match="covariance"):
        LEVEL_0.solve(CALL, ANY_CORRELATION, SPOT)
    model, one_step = mp.UncertainVolatility(0.05, 0.3, 0.31, 1), attrs.evolve(LEVEL_0, steps=1)
    with pytest.raises(mp.ResolutionError, match=r"intervals=\d+") as caught:
        one_step.solve(mp.Option(mp.Call(0, mp.Spread()), 0.25), model, SPOT)
    assert "vol_y=0.31" in str(caught.value)
    # The same weights are good enough for a payoff that does not look across the line.
    basket = mp.Option(mp.Call(0, mp.Basket((1, 1))), 0.25)
    assert one_step.solve(basket, model, SPOT).price == pytest.approx(80, abs=5e-3)


def test_variance_added_by_the_lattice_warns():
    model = mp.UncertainVolatility(0.1, 0.001)
    with pytest.warns(mp.AccuracyWarning, match="drift or covariance"):
        lattice(64, 100, half_width=1.0).solve(mp.Option(mp.Call(110), 1), model, 100)


def test_a_narrow_interior_warns_at_the_callers_line():
    with pytest.warns(mp.AccuracyWarning, match="too narrow") as caught:
        mp.Pricer(mp.Grid(64, 0.5), 10).solve(CALL, MODEL, SPOT)
    assert caught[0].filename == __file__
    advised = float(re.search(r"half_width=([\d.]+)", str(caught[0].message))[1])
    with warnings.catch_warnings(action="error"):
        mp.Pricer(mp.Grid(64, advised), 10).solve(CALL, MODEL, SPOT)
        LEVEL_0.solve(CALL, MODEL, SPOT)


def test_fft_rounding_is_refused_and_the_advice_works():
    model, option = mp.UncertainVolatility(0.05, 1.0), mp.Option(mp.Call(100), 30)
    pricer = mp.Pricer(mp.Grid(2048), 1, quadrature=mp.KinkAlignedSimpson())
    with pytest.raises(mp.ResolutionError, match="StencilStepper"):
        pricer.solve(option, model, 100)
    price = attrs.evolve(pricer, stepper=mp.StencilStepper()).solve(option, model, 100).price
    assert price == pytest.approx(black_scholes(model, 100, 100, 30), abs=1e-6)


def test_overshoot_without_diffusion_is_refused():
    pricer = attrs.evolve(lattice(64, drift=0.05), quadrature=mp.KinkAlignedSimpson())
    with pytest.raises(mp.InputError, match="CellAverage"):
        pricer.solve(mp.Option(mp.Digital(100), 1), mp.UncertainVolatility(0.05, (0, 0.2)), 100)


@pytest.mark.parametrize(
    ("pricer", "keep"),
    [
        (mp.Pricer(mp.Grid(10**6), 1), False),
        (mp.Pricer(mp.Grid(4096, 1.2), 10**6, kernel=mp.LatticeKernel()), True),
    ],
)
def test_what_cannot_fit_is_refused_with_the_estimate(pricer, keep):
    with pytest.raises(mp.InputError, match=r"needs about [\d,.]+ GB"):
        pricer.solve(CALL, MODEL, SPOT, keep_controls=keep)
