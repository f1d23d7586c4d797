"""One asset, the boundary, the self-sizing grid, and what a solve returns."""

import tracemalloc

import attrs
import numpy as np
import pytest
from scipy.stats import norm

import mpcci as mp
from mpcci.validation import black_scholes, stulz
from tests.cases import (
    BUTTERFLY,
    CALL,
    LEVEL_0,
    LOPSIDED,
    MODEL,
    REFERENCES,
    SPOT,
    Formula,
    fitted_order,
    lattice,
)

BOUNDS = ("lower", "upper")


@pytest.mark.parametrize("bound", BOUNDS)
@pytest.mark.parametrize(
    ("name", "order"), [("one-asset butterfly", 1), ("call spread", 1), ("digital", 0.5)]
)
def test_one_asset_converges_in_the_steps(name, order, bound):
    case, steps = REFERENCES[name], (64, 256, 1024)
    pricers = [mp.Pricer(mp.Grid(2048), n, quadrature=mp.CellAverage()) for n in steps]
    errors = [p.solve(*case[:3], bound).price - getattr(case, bound) for p in pricers]
    assert fitted_order(steps, errors) == pytest.approx(order, abs=0.15)
    assert abs(errors[-1]) < 5e-3


@pytest.mark.parametrize("bound", BOUNDS)
def test_a_ratio_payoff_converges_to_its_one_asset_price(bound):
    case, sizes = REFERENCES["ratio spread"], (64, 128, 256)
    errors = [
        lattice(n, half_width=0.9).solve(*case[:3], bound).price - getattr(case, bound)
        for n in sizes
    ]
    assert fitted_order(sizes, errors) > 1.6
    assert abs(errors[-1]) < 1e-2


@pytest.mark.parametrize(("bound", "axis"), [("upper", 0), ("lower", 1)])
def test_the_asymptotic_boundary_helps_a_narrow_interior(bound, axis):
    option, spot = mp.Option(mp.Put(40, mp.Asset(axis)), 0.25), (41, 39)
    marginal = mp.UncertainVolatility(
        0.03, LOPSIDED.vols[axis][bound == "upper"], dividend_x=LOPSIDED.dividends[axis]
    )
    exact, errors = black_scholes(marginal, spot[axis], 40, 0.25, "put"), []
    for boundary in (mp.DiscountedPayoff(), mp.AsymptoticHJB()):
        # The other asset's far side is out of reach only because the grid moves up with it.
        widths, drift = np.roll((1.2, 0.4), axis), np.roll((0, 1.2), axis)
        grid = mp.Grid(np.roll((192, 64), axis), widths, drift=drift)
        pricer = mp.Pricer(grid, 20, quadrature=mp.KinkAlignedSimpson(), boundary=boundary)
        with pytest.warns(mp.AccuracyWarning):
            errors.append(abs(pricer.solve(option, LOPSIDED, spot, bound).price - exact))
    assert errors[1] < 1e-3 < 2e-2 < errors[0]


def test_the_asymptotic_boundary_helps_the_papers_call_near_its_edge():
    exact, errors = stulz(mp.UncertainVolatility(0.05, 0.5, 0.5, 0.3), (13, 40), 40, 0.25), []
    for boundary in (mp.DiscountedPayoff(), mp.AsymptoticHJB()):
        solution = attrs.evolve(LEVEL_0, boundary=boundary).solve(CALL, MODEL, SPOT)
        with pytest.warns(mp.AccuracyWarning, match="near the boundary"):
            errors.append(abs(solution.at(13, 40).price - exact))
    assert errors[1] < 5e-3 < 0.5 < errors[0]


@pytest.mark.parametrize("truncation", [1e-4, 1e-10])
def test_the_grid_sizes_each_axis_from_the_truncation(truncation):
    model = mp.UncertainVolatility(0.1, (0.05, 0.1), (0.2, 0.6), 0.2, dividend_y=0.2)
    pricer = mp.Pricer(mp.Grid(128, truncation=truncation), 3)
    solution = pricer.solve(mp.Option(mp.Put(1, mp.Maximum()), 4), model, (1, 1))
    reach = np.log([axis[-1] for axis in solution.axes]) * 64 / 63
    mean, deviation = (
        4 * (np.array([0.1, -0.1]) - np.array([0.1, 0.6]) ** 2 / 2),
        np.array([0.2, 1.2]),
    )
    outside = norm.cdf(-reach, mean, deviation) + norm.sf(reach, mean, deviation)
    assert truncation / 50 < outside.min() and outside.sum() <= truncation


@pytest.mark.parametrize("pricer", [attrs.evolve(LEVEL_0, steps=25), lattice(128, half_width=1.2)])
def test_tapering_keeps_the_trusted_values(pricer):
    book = mp.Portfolio([(1, BUTTERFLY), (-1, attrs.evolve(CALL, maturity=0.11))])
    tapered = attrs.evolve(pricer, grid=attrs.evolve(pricer.grid, taper=True))
    whole, narrow = (each.solve(book, LOPSIDED, SPOT) for each in (pricer, tapered))
    assert narrow.values.size < whole.values.size / 2
    assert narrow.price == pytest.approx(whole.price, abs=1e-6)
    corners = np.meshgrid(*narrow.surface.trusted)
    np.testing.assert_allclose(
        narrow.at(*corners).price, whole.at(*corners).price, rtol=0, atol=1e-3
    )
    with pytest.raises(mp.InputError, match="taper=False"):
        attrs.evolve(tapered, boundary=mp.AsymptoticHJB()).solve(book, LOPSIDED, SPOT)


def test_a_solution_gives_other_spots():
    known = mp.UncertainVolatility(0.05, 0.3, 0.4, -0.3, 0.02)
    solution = mp.Pricer(mp.Grid((192, 160)), 1, quadrature=mp.KinkAlignedSimpson()).solve(
        CALL, known, (41, 39)
    )
    assert solution.values.shape == (191, 159) and solution.error is None
    assert solution.values[95, 79] == pytest.approx(solution.price, abs=1e-12)
    assert (solution.axes[0][95], solution.axes[1][79]) == pytest.approx((41, 39))
    x, y = np.linspace(30, 55, 7)[:, None], np.linspace(28, 50, 5)
    quote = solution.at(x, y)
    np.testing.assert_allclose(quote.price, stulz(known, (x, y), 40, 0.25), rtol=0, atol=1e-5)
    assert (quote.delta.shape, quote.gamma.shape, quote.theta.shape) == (
        (7, 5, 2),
        (7, 5, 2, 2),
        (7, 5),
    )
    assert solution.at((41, 39)).price == solution.price
    for spot in ((400, 40), (40, np.nan), (np.array([40, -1]), 40)):
        with pytest.raises(mp.InputError, match="outside the interior"):
            solution.at(*spot)


def test_a_solution_prints_and_keeps_controls_on_request():
    calls = []
    solution = LEVEL_0.solve(
        BUTTERFLY, MODEL, SPOT, keep_controls=True, progress=lambda *work: calls.append(work)
    )
    assert "upper price  2.65092717" in str(solution) and "2.65092717" in repr(solution)
    assert [step.time for step in solution.policy] == pytest.approx(np.arange(50) * 0.005)
    assert solution.policy[0] is solution.control and solution.pricer is LEVEL_0
    # Just before expiry the peak is concave and the outer strike convex.
    assert (
        solution.policy[-1].at(40, 20).vol_x == 0.3 and solution.policy[-1].at(46, 20).vol_x == 0.5
    )
    assert calls == [(k, 50) for k in range(1, 51)]
    assert LEVEL_0.solve(BUTTERFLY, MODEL, SPOT).policy == ()


@pytest.mark.parametrize("exercise", [mp.European(), mp.American()])
def test_memory_does_not_grow_with_the_steps(exercise):
    peaks, option = [], mp.Option(Formula(BUTTERFLY.payoff), 0.25, exercise)
    for steps in (200, 200, 3000):
        tracemalloc.start()
        attrs.evolve(lattice(64, steps), quadrature=mp.Trapezoid()).solve(option, MODEL, SPOT)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]
