"""The paper's printed values."""

import attrs
import numpy as np
import pytest

import mpcci as mp
from tests.cases import (
    ANY_CORRELATION,
    BUTTERFLY,
    CALL,
    CALL_EXACT,
    LEVEL_0,
    MODEL,
    SPOT,
    fitted_order,
    paper_rows,
)

QUICK = [row for row in paper_rows() if row[1] <= (2 if row[2].steps == 1 else 1)]


@pytest.mark.parametrize(("printed", "level", "pricer", "option", "bound"), QUICK)
def test_printed_digits(printed, level, pricer, option, bound):
    assert pricer.solve(option, MODEL, SPOT, bound).price == pytest.approx(printed, abs=2e-8)


@pytest.mark.parametrize(
    ("bound", "control"), [("upper", (0.5, 0.5, 0.3)), ("lower", (0.3, 0.3, 0.5))]
)
def test_the_calls_control_is_constant_near_the_spot(bound, control):
    found = LEVEL_0.solve(CALL, MODEL, SPOT, bound).control
    near = np.ix_(*(np.abs(np.log(axis / 40)) < 0.25 for axis in found.axes))
    for values, expected in zip((found.vol_x, found.vol_y, found.corr), control, strict=True):
        assert np.unique(values[near]).tolist() == [expected]


@pytest.mark.parametrize(
    ("bound", "printed"),
    [("upper", (2.23e-6, 1.39e-7, 8.70e-9)), ("lower", (1.01e-5, 6.28e-7, 3.92e-8))],
)
def test_simpson_is_within_twice_the_papers_error(bound, printed):
    sizes = (128, 256, 512)
    pricers = [mp.Pricer(mp.Grid(n, 1.2), 1, quadrature=mp.KinkAlignedSimpson()) for n in sizes]
    errors = [p.solve(CALL, MODEL, SPOT, bound).price - CALL_EXACT[bound] for p in pricers]
    assert (np.abs(errors) <= 2 * np.array(printed)).all()
    assert fitted_order(sizes, errors) == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize(
    ("option", "bound", "printed"),
    [
        (CALL, "upper", 6.84492760),
        (BUTTERFLY, "upper", 2.65092717),
        (BUTTERFLY, "lower", 0.94015237),
    ],
)
@pytest.mark.slow
def test_asymptotic_boundary_row(option, bound, printed):
    pricer = mp.Pricer(mp.Grid(1024, 9.6), 50, boundary=mp.AsymptoticHJB())
    assert pricer.solve(option, MODEL, SPOT, bound).price == pytest.approx(printed, abs=1e-7)


@pytest.mark.parametrize(("corr", "exact"), [(-1, 8.41540757), (1, 4.20770382)])
def test_perfect_correlation(corr, exact):
    model = mp.UncertainVolatility(0.05, 0.5, 0.5, corr)
    price = mp.Pricer(mp.Grid(512, 1.2), 1).solve(CALL, model, SPOT).price
    assert price == pytest.approx(exact, abs=5e-4)


@pytest.mark.parametrize(("bound", "exact"), [("upper", 8.41540757), ("lower", 2.63323380)])
def test_any_correlation_converges(bound, exact):
    sizes = (128, 256, 512)
    pricers = [attrs.evolve(LEVEL_0, grid=mp.Grid(n, 1.2), steps=1) for n in sizes]
    errors = [p.solve(CALL, ANY_CORRELATION, SPOT, bound).price - exact for p in pricers]
    assert fitted_order(sizes, errors) > 1.7
    assert abs(errors[-1]) < 5e-4
