"""Pricing to a tolerance."""

import numpy as np
import pytest

import mpcci as mp
from benchmarks.problems import cases
from mpcci.validation import black_scholes, stulz
from tests.cases import (
    BUTTERFLY,
    CALL,
    MODEL,
    ONE_ASSET,
    REFERENCES,
    SPOT,
    Formula,
    assert_right,
    fitted_order,
)

U = mp.UncertainVolatility
# The ratio spread takes half a minute at 1e-4; benchmarks.references runs it there.
TOLERANCES = {"ratio spread": 1e-3, "calendar spread": 5e-4, "bermudan": 1e-3, "american put": 5e-4}
ROWS = [
    (name, b) for name, row in REFERENCES.items() for b in ("lower", "upper") if getattr(row, b)
]


@pytest.mark.parametrize(("name", "bound"), ROWS)
def test_reference_values(name, bound):
    row, tol = REFERENCES[name], TOLERANCES.get(name, 1e-4)
    solution = mp.price(*row[:3], bound, tol=tol)
    assert_right(solution, getattr(row, bound), row.doubt)
    assert solution.price == pytest.approx(getattr(row, bound), abs=tol)


SAMPLE = [(kind, case) for _, kind, case in cases(60, seed=7) if kind != "rainbow_shape"]


@pytest.mark.parametrize(("kind", "case"), SAMPLE, ids=[kind for kind, _ in SAMPLE])
def test_a_sample_of_the_coverage_benchmark(kind, case):
    tol = 1e-4 * case.spot[0] if case.model.assets == 2 else None
    solution = mp.price(*case[:4], tol=tol)
    assert_right(solution, case.truth(), doubt=1e-2 * solution.tol)


def test_a_convex_payoff_whose_control_varies():
    model = U(0.05, (0.1, 0.3), (0.4, 0.5), (0.8, 0.9))
    solution = mp.price(CALL, model, SPOT, tol=2e-3)
    frozen = mp.Pricer(mp.Grid(256), 16, mp.EdgeControls(4)).solve(CALL, model, SPOT).price
    best_constant = max(
        stulz(U(0.05, *c.values), SPOT, 40, 0.25) for c in mp.BoxControls(4).controls(model)
    )
    assert best_constant + 0.15 < frozen < solution.price < frozen + 0.05


def test_a_provably_constant_control_takes_one_exact_step():
    pricer = mp.price(CALL, MODEL, SPOT, "lower").pricer
    assert (pricer.steps, pricer.kernel) == (1, mp.GreenKernel())
    assert pricer.controls == mp.FixedControls([(0.3, 0.3, 0.5)])


def test_a_spent_budget_warns_and_stays_honest():
    with pytest.warns(mp.AccuracyWarning, match="budget is spent"):
        solutions = [
            mp.price(BUTTERFLY, MODEL, SPOT, tol=1e-7, budget=mp.Budget(5e9), threads=n)
            for n in (1, 2)
        ]
    assert solutions[0].converged is False and solutions[0].price == solutions[1].price
    assert abs(solutions[0].price - 2.68369) < solutions[0].error < 0.05


def test_a_tolerance_below_rounding_warns():
    with pytest.warns(mp.AccuracyWarning, match="rounding"):
        solution = mp.price(mp.Option(mp.Call(100), 1), U(0.05, 0.2), 100, tol=1e-17)
    assert solution.price == pytest.approx(
        black_scholes(U(0.05, 0.2), 100, 100, 1), abs=solution.error
    )


def test_the_history_and_the_pricer_tell_what_was_done():
    work = []
    solution = mp.price(
        *REFERENCES["one-asset butterfly"][:3], tol=1e-4, progress=lambda done, _: work.append(done)
    )
    row, levels = REFERENCES["one-asset butterfly"], solution.history
    sizes, gaps = (
        [each.intervals[0] for each in levels],
        [each.price - row.upper for each in levels],
    )
    assert fitted_order(sizes, gaps) == pytest.approx(2, abs=0.3)
    assert levels[-1].order == pytest.approx(2, abs=0.3) and work == sorted(work)
    assert all(abs(each.extrapolated - row.upper) <= each.error + row.doubt for each in levels)
    again = solution.pricer.solve(solution.option, solution.model, 100).price
    assert again - row.upper == pytest.approx(gaps[-1], abs=1e-12)


def test_the_default_tolerance_scales_with_the_contract():
    small, large = (mp.price(mp.Option(k * mp.Call(100), 1), ONE_ASSET, 100) for k in (1, 1e6))
    assert large.tol == pytest.approx(1e6 * small.tol)
    assert 1e-5 < small.tol / small.price < 1e-3


def test_span_widens_the_surface():
    model = U(0.05, (0.1, 0.2))
    solution = mp.price(mp.Option(Formula(mp.Call(100)), 0.01), model, 100, span=0.3, tol=1e-5)
    spots = np.linspace(75, 133, 30)
    np.testing.assert_allclose(
        solution.at(spots).price, black_scholes(U(0.05, 0.2), spots, 100, 0.01), rtol=0, atol=1e-5
    )


def test_a_varying_control_with_any_correlation():
    row = REFERENCES["one-asset butterfly"]
    option, model = (
        mp.Option(mp.Butterfly(90, 110, mp.Asset(0)), 0.25),
        U(0.1, (0.15, 0.25), (0.2, 0.3), (-1, 1)),
    )
    assert_right(mp.price(option, model, (100, 100), "lower", tol=3e-2), row.lower)


def test_the_reported_control_may_lie_between_the_corners():
    # Along an edge, the variance of a basket is least at vol_y = -corr * vol_x * x / y.
    model, option = (
        U(0, (0.2, 0.3), (0.05, 0.2), -0.3),
        mp.Option(mp.Put(150, mp.Basket((1, 1))), 0.1),
    )
    control = mp.price(option, model, (100, 50), "lower", tol=1e-2).control.at(100, 50)
    assert (control.vol_x, control.vol_y) == pytest.approx((0.2, 0.12), abs=0.01)


def test_the_surface_is_right_to_the_ends_of_what_is_trusted():
    solution = mp.price(mp.Option(mp.Put(100), 0.5), U(0.03, (0.15, 0.3)), 100, "lower")
    spots = np.linspace(*solution.surface.trusted[0], 50)
    exact = black_scholes(U(0.03, 0.15), spots, 100, 0.5, "put")
    np.testing.assert_allclose(solution.at(spots).price, exact, rtol=0, atol=solution.tol)


@pytest.mark.parametrize("terms", [{}, {"coupon_level": 80}, {"coupon_level": 80, "memory": True}])
def test_a_notes_default_tolerance_is_about_a_basis_point_of_its_notional(terms):
    note = mp.Autocallable(times=[0.5, 1], call_level=100, coupon=20, notional=1000, **terms)
    assert mp.price(note, mp.UncertainVolatility(0.03, 0.2), 100).tol == pytest.approx(0.1, rel=0.1)


def test_refinement_ends_with_the_cheapest_step_that_will_do():
    # At 322 intervals the error is a tenth too large. A coarse solve with more controls mends that,
    # and the next grids, which cost far more, would not.
    factors, times = np.linspace(1.1, 0.9, 50), np.linspace(0.005, 0.25, 50)
    vols = mp.Curve(times, np.outer(factors, (0.3, 0.5)))
    model = mp.UncertainVolatility(mp.Curve(times, 0.05 * factors), vols, vols, (0.3, 0.5))
    found = mp.price(BUTTERFLY, model, SPOT, tol=1e-4)
    assert found.converged and max(found.history[-1].intervals) < 400
