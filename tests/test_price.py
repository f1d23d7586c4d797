"""Pricing to a tolerance."""

import math

import attrs
import numpy as np
import pytest
from scipy.stats import norm

import mpcci as mp
from benchmarks.problems import cases
from benchmarks.yardsticks import implicit
from mpcci.validation import black_scholes, margrabe, stulz
from tests.cases import BUTTERFLY, CALL, MODEL, ONE_ASSET, REFERENCES, SPOT, Formula

U = mp.UncertainVolatility
# The ratio spread takes half a minute at 1e-4; benchmarks.references runs it there.
TOLERANCES = {"ratio spread": 1e-3, "calendar spread": 5e-4, "bermudan": 1e-3, "american put": 5e-4}
ROWS = [
    (name, b) for name, row in REFERENCES.items() for b in ("lower", "upper") if getattr(row, b)
]


def assert_right(solution, exact, doubt=0.0):
    assert solution.converged and solution.error <= solution.tol
    assert abs(solution.price - exact) <= solution.error + doubt + 1e-13 * max(solution.spot)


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


# Model, spot, strike, maturity.
HARD_VANILLAS = {
    "maturity 0": (U(0.05, (0.1, 0.3)), 103, 100, 0),
    "volatility 0": (U(0.05, 0), 98, 100, 1),
    "volatility 0 at the forward": (U(0, 0), 100, 100, 1),
    "a range from 0": (U(0.05, (0, 0.3)), 98, 100, 1),
    "a range from 0, a hair from the forward": (U(0, (0, 0.3)), 100, 100.01, 1),
    "volatility 0.001": (U(0.05, (0.001, 0.002)), 100, 105.1, 1),
    "strike 0": (U(0.05, (0.1, 0.3), dividend_x=0.02), 100, 0, 1),
    "one day, far out": (U(0.05, (0.1, 0.3)), 100, 200, 1 / 365),
    "long and wild": (U(0.05, (0.8, 1.0)), 100, 100, 30),
    "negative rate": (U(-0.05, (0.1, 0.3)), 100, 100, 5),
    "tiny spot": (U(0.05, (0.1, 0.3)), 1e-4, 1.1e-4, 1),
    "huge spot": (U(0.05, (0.1, 0.3)), 1e6, 1.1e6, 1),
}


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("name", HARD_VANILLAS)
def test_hard_inputs_on_one_asset(name, kind, declared):
    model, spot, strike, maturity = HARD_VANILLAS[name]
    payoff = (mp.Call if kind == "call" else mp.Put)(strike)
    if not declared and (strike or kind == "call"):
        payoff = Formula(payoff)
    both = mp.price_range(mp.Option(payoff, maturity), model, spot)
    for solution, vol in zip(both, model.vol_x, strict=True):
        assert_right(
            solution, black_scholes(attrs.evolve(model, vol_x=vol), spot, strike, maturity, kind)
        )
        assert solution.price >= 0 and solution.tol < 1e-3 * max(spot, strike)
        assert np.isfinite(solution.values).all()


HARD_PAIRS = {
    "in lockstep": (U(0.05, 0.3, 0.3, 1), (100, 100), 1),
    "in lockstep, a hair apart": (U(0.05, 0.3, 0.3, 1, 0.01, 0.01), (100, 99.9), 1),
    "opposed": (U(0.05, 0.2, 0.45, -1), (100, 95), 1),
    "nearly in lockstep": (U(0.05, 0.3, 0.3, 0.999), (100, 100), 1),
    "tenfold volatilities": (U(0.05, 0.05, 0.5, 0.4), (100, 95), 1),
    "one asset still": (U(0.05, 0, 0.3, 0.4), (100, 95), 1),
    "both still": (U(0.05, 0, 0, 0.4, 0.1), (100, 97), 1),
    "long and wild": (U(0.02, 0.8, 0.6, 0.2), (100, 95), 20),
    "far apart": (U(-0.01, 0.3, 0.2, 0.2), (1e6, 1e-4), 1),
}


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize("name", HARD_PAIRS)
def test_hard_inputs_on_two_assets(name, declared):
    model, spot, maturity = HARD_PAIRS[name]
    exact = margrabe(model, spot, maturity), stulz(model, spot, 98, maturity)
    for payoff, value in zip(
        (mp.Call(0, mp.Spread()), mp.Call(98, mp.Maximum())), exact, strict=True
    ):
        option = mp.Option(payoff if declared else Formula(payoff), maturity)
        assert_right(mp.price(option, model, spot), value)


def test_a_convex_payoff_whose_control_varies():
    model = U(0.05, (0.1, 0.3), (0.4, 0.5), (0.8, 0.9))
    solution = mp.price(CALL, model, SPOT, tol=2e-3)
    frozen = mp.Pricer(mp.Grid(256), 16, mp.EdgeControls(4)).solve(CALL, model, SPOT).price
    best_constant = max(
        stulz(U(0.05, *attrs.astuple(c)), SPOT, 40, 0.25) for c in mp.BoxControls(4).controls(model)
    )
    assert best_constant + 0.15 < frozen < solution.price < frozen + 0.05


def test_a_provably_constant_control_takes_one_exact_step():
    pricer = mp.price(CALL, MODEL, SPOT, "lower").pricer
    assert (pricer.steps, pricer.kernel) == (1, mp.GreenKernel())
    assert pricer.controls == mp.FixedControls([(0.3, 0.3, 0.5)])


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize("middle", [100.0, 107.3])
def test_a_narrow_payoff_is_found(middle, declared):
    model, payoff = U(0.05, 0.3), 1e3 * mp.Butterfly(middle - 0.01, middle + 0.01)
    calls = [black_scholes(model, 100, middle + 0.01 * k, 1) for k in (-1, 0, 1)]
    solution = mp.price(mp.Option(payoff if declared else Formula(payoff), 1), model, 100, tol=1e-6)
    assert_right(solution, 1e3 * np.diff(calls, 2)[0], doubt=1e-10)


def test_a_narrow_payoff_under_uncertainty_is_right_or_warns():
    payoff = mp.Butterfly(99.99, 100.01)
    exact = implicit.solve(
        [(0.25, payoff)], [99.99, 100, 100.01], 100, 0.1, 0, (0.15, 0.25), "upper"
    )
    with pytest.warns(mp.AccuracyWarning, match="narrower than the finest cell"):
        solution = mp.price(
            mp.Option(payoff, 0.25), ONE_ASSET, 100, tol=1e-5, budget=mp.Budget(1e10)
        )
    assert not solution.converged and abs(solution.price - exact) <= solution.error


def test_a_payoff_too_narrow_to_see_warns():
    needle = Formula(lambda x: 1e9 * (abs(x - 107.123456789) < 1e-9))
    with pytest.warns(mp.AccuracyWarning, match="may have been missed"):
        assert not mp.price(mp.Option(needle, 1), U(0.05, 0.3), 100).converged


def test_a_large_payout_far_away_widens_the_domain():
    power = mp.price(mp.Option(Formula(lambda x: x**3), 1), U(0, (0.5, 0.6)), 1, tol=1e-4)
    assert_right(power, math.exp(3 * 0.36))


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
    last = solution.history[-1]
    assert (last.extrapolated, last.error) == (solution.price, solution.error)
    assert last.order == pytest.approx(2, abs=0.3) and work == sorted(work)
    assert solution.pricer.solve(solution.option, solution.model, 100).price == last.price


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


@pytest.mark.parametrize(
    ("payoff", "kinks", "dates"),
    [
        (mp.Butterfly(104, 106), [104, 105, 106], [0.5]),
        (mp.Digital(91.6) - mp.Digital(92.9), [91.6, 92.9], [0.5]),
        (mp.Put(94.7) + 5 * mp.Digital(101.8), [94.7, 101.8], [0.25, 0.5, 0.75]),
    ],
)
def test_a_bermudan_sees_what_lies_between_nodes(payoff, kinks, dates):
    option = mp.Option(payoff, 1, mp.Bermudan(dates))
    exact = implicit.solve([(1, payoff)], kinks, 100, 0.05, 0, (0.4, 0.4), "upper", dates, 16)
    assert_right(mp.price(option, U(0.05, 0.4), 100), exact, doubt=2e-5 * exact)
    # Under a varying control these converge slowly, which the error must own up to.
    exact = implicit.solve([(1, payoff)], kinks, 100, 0.05, 0, (0.35, 0.4), "upper", dates)
    with pytest.warns(mp.AccuracyWarning):
        solution = mp.price(option, U(0.05, (0.35, 0.4)), 100, tol=1e-7, budget=mp.Budget(2e10))
    assert abs(solution.price - exact) < solution.error < exact


def chance_between(low, high, vol):
    return np.diff(norm.cdf(np.log(np.array([low, high]) / 100), 0.05 - vol**2 / 2, vol))[0]


def test_two_kinks_declared_by_one_function_are_both_found():
    class Corridor(mp.Payoff):
        def __call__(self, x):
            return (x > 103) & (x < 104)

        def kinks(self, x):
            return [(x - 103) * (x - 104)]

    solution = mp.price(mp.Option(Corridor(), 1), U(0.05, 0.2), 100)
    assert_right(solution, math.exp(-0.05) * chance_between(103, 104, 0.2))


def test_a_small_island_beside_another_payoff_is_found():
    payoff = Formula(
        lambda x, y: 1e3 * ((abs(x - 114) < 1) & (abs(y - 114) < 1)) + np.maximum(x - 100, 0)
    )
    island = 1e3 * math.exp(-0.05) * chance_between(113, 115, 0.2) * chance_between(113, 115, 0.3)
    solution = mp.price(mp.Option(payoff, 1), U(0.05, 0.2, 0.3, 0), (100, 100))
    assert_right(solution, island + black_scholes(U(0.05, 0.2), 100, 100, 1))


def test_a_varying_control_with_any_correlation():
    row = REFERENCES["one-asset butterfly"]
    option, model = (
        mp.Option(mp.Butterfly(90, 110, mp.Asset(0)), 0.25),
        U(0.1, (0.15, 0.25), (0.2, 0.3), (-1, 1)),
    )
    assert_right(mp.price(option, model, (100, 100), "lower", tol=3e-2), row.lower)


def test_a_correlation_that_the_lattice_cannot_match_is_in_the_error():
    row, model = REFERENCES["ratio spread"], U(0, (0.1, 0.2), (0.13, 0.29), (0.5, 1))
    vols = (0, math.sqrt(0.1**2 + 0.29**2 - 0.1 * 0.29))
    exact = 100 * implicit.solve([(1, mp.CallSpread(0.9, 1.1))], [0.9, 1.1], 1, 0, 0, vols, "upper")
    with pytest.warns(mp.AccuracyWarning):
        solution = mp.price(row.option, model, (100, 100), budget=mp.Budget(4e9))
    assert abs(solution.price - exact) < solution.error


def test_a_volatility_below_rounding_counts_as_none():
    assert_right(
        mp.price(mp.Option(mp.Call(100), 1), U(0.05, 1e-200), 100), 100 - 100 * math.exp(-0.05)
    )
