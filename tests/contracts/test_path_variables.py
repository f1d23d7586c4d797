"""Asians, cliquets, and contracts of a user's own that remember a number."""

import math

import attrs
import numpy as np
import pytest

import mpcci as mp
from benchmarks.yardsticks import skews, totals
from benchmarks.yardsticks.markets import Market
from benchmarks.yardsticks.terms import Pay
from mpcci.io.config.configuration import read_cases
from mpcci.solver.rows.axes import Axis
from mpcci.validation import black_scholes, monte_carlo

MONTHS, QUARTERS = [month / 12 for month in range(1, 13)], [0.25, 0.5, 0.75, 1.0]
RANGE, KNOWN = mp.UncertainVolatility(0.05, (0.2, 0.3)), mp.UncertainVolatility(0.05, 0.25)
CLIQUET = mp.Cliquet([1, 2, 3, 4, 5], local_floor=0, local_cap=0.08, global_floor=0.16)
SKEW = ((70, 100, 120), ((0.30, 0.38), (0.18, 0.24), (0.13, 0.19)))
TOTAL = mp.PathVariable("total")
LATTICE = {"kernel": mp.LatticeKernel(), "stepper": mp.StencilStepper()}
PRICER = mp.Pricer(mp.Grid(128, 1.4), 300, quadrature=mp.ShapedJumps(), **LATTICE)


class Terms(mp.Contract):
    def __init__(self, *conditions):
        self.listed = conditions

    def conditions(self):
        return self.listed


GAIN = mp.Formula(lambda x, total: np.clip(x - 97, 0, 12 - total), TOTAL)
TARGET_FORWARD = Terms(
    mp.Payment(MONTHS, GAIN - 2 * mp.Put(97)),
    mp.Update(MONTHS, TOTAL, TOTAL + GAIN),
    mp.Trigger(MONTHS, mp.Above(12, TOTAL)),
)
# The first is from QuantLib 1.44's Choi engine. The others are limits of a plain solver.
REFERENCES = {
    "put": (mp.Asian(mp.Put(87), MONTHS), (0.025, 0.13, 0.06), 90, 1e-3, [2.11184] * 2, 3e-5),
    "call": (
        mp.Asian(mp.Call(100), MONTHS),
        (0.05, (0.2, 0.3), 0),
        100,
        1e-3,
        [6.1560, 8.4743],
        3e-4,
    ),
    "spread": (
        mp.Asian(mp.CallSpread(90, 110), MONTHS),
        (0.05, (0.2, 0.3), 0),
        100,
        1e-3,
        [9.1903, 11.2441],
        3e-4,
    ),
    "cliquet": (CLIQUET, (0.03, (0.22, 0.27), 0), 100, 1e-4, [0.16469, 0.18266], 3e-5),
    "calm cliquet": (CLIQUET, (0.03, 0.22, 0), 100, 1e-4, [0.17365] * 2, 3e-5),
    "wild cliquet": (CLIQUET, (0.03, 0.27, 0), 100, 1e-4, [0.17237] * 2, 3e-5),
    "target": (TARGET_FORWARD, (0.03, (0.08, 0.12), 0.02), 100, 0.05, [-26.35, -7.36], 0.03),
}


def agrees(solution, expected, doubt=0.0):
    return solution.converged and abs(solution.price - expected) <= solution.error + doubt


def simulated(pays, times, dividend=(0, 0.0), count=2**17):
    """Return the mean of what paths under KNOWN pay at the end, and three standard errors."""
    normals = np.random.default_rng(3).standard_normal((len(times), count))
    both = []
    for sign in (1, -1):
        price, prices = np.full(count, 100.0), []
        for time, gap, normal in zip(times, np.diff(times, prepend=0), normals, strict=True):
            price = price * np.exp((0.05 - 0.25**2 / 2) * gap + sign * 0.25 * gap**0.5 * normal)
            prices.append(price := price - dividend[1] * (time == dividend[0]))
        both.append(math.exp(-0.05 * times[-1]) * pays(np.array(prices)))
    values = np.mean(both, axis=0)
    return values.mean(), 3 * values.std() / math.sqrt(count)


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * (name == "target")) for name in REFERENCES],
)
def test_reference_prices(name):
    contract, (rate, vol, dividend), spot, tol, expected, doubt = REFERENCES[name]
    model = mp.UncertainVolatility(rate, vol, dividend_x=dividend)
    for solution, true in zip(
        mp.price_range(contract, model, spot, tol=tol), expected, strict=True
    ):
        assert agrees(solution, true, doubt)


@pytest.mark.parametrize("payoff", [mp.Butterfly(90, 110), mp.Digital(104.3) + 2])
def test_an_asian_with_one_date_is_a_european(payoff):
    european = mp.price(mp.Option(payoff, 1), RANGE, 100, tol=1e-4)
    assert agrees(mp.price(mp.Asian(payoff, [1]), RANGE, 100, tol=2e-3), european.price, 1e-4)


def test_an_asian_on_two_assets_that_looks_at_one():
    model = mp.UncertainVolatility(0.05, 0.3, 0.25, 0.4)
    mean, doubt = simulated(lambda x: np.maximum(x.mean(axis=0) - 100, 0), QUARTERS[1::2])
    asian = mp.Asian(mp.Call(100, mp.Basket((0, 1))), QUARTERS[1::2])
    assert agrees(mp.price(asian, model, (50, 100), tol=0.05), mean, doubt)


def test_a_cliquet_without_global_limits_is_a_sum_of_call_spreads_under_curves():
    rates, vols = [0.01, 0.06], [0.35, 0.15]
    model = mp.UncertainVolatility(mp.Curve([0.5, 1], rates), mp.Curve([0.5, 1], vols))
    expected = 0.0
    for rate, vol in zip(rates, vols, strict=True):
        flat = mp.UncertainVolatility(rate, vol)
        low, high = (black_scholes(flat, 1, strike, 0.25, "call") for strike in (0.97, 1.05))
        expected += 2 * (math.exp(rate / 4) * (low - high) - 0.03) * model.discount(1) * 7
    cliquet = mp.Cliquet(QUARTERS, -0.03, 0.05, notional=7)
    assert agrees(mp.price(cliquet, model, 37, tol=1e-3), expected)


def test_cash_dividends_on_and_between_the_dates():
    model = attrs.evolve(KNOWN, cash_dividends_x=[(0.5, 6)])

    def cliquet(prices):
        returns = prices / np.vstack([0 * prices[0] + 100, prices[:-1]]) - 1
        return np.clip(np.clip(returns, -0.05, 0.06).sum(axis=0), 0, 0.1)

    mean, doubt = simulated(cliquet, QUARTERS, (0.5, 6))
    assert agrees(
        mp.price(mp.Cliquet(QUARTERS, -0.05, 0.06, 0, 0.1), model, 100, tol=5e-4), mean, doubt
    )
    mean, doubt = simulated(
        lambda x: np.maximum(100 - x[[0, 2, 3]].mean(axis=0), 0), QUARTERS, (0.5, 6)
    )
    assert agrees(
        mp.price(mp.Asian(mp.Put(100), [0.25, 0.75, 1]), model, 100, tol=0.01), mean, doubt
    )


@pytest.mark.slow
def test_an_asian_under_a_skew():
    market = Market(0.03, 0, skews.Skew(*SKEW))
    true = totals.asian(Pay(calls=((1, 90), (-1, 110))), QUARTERS, market, 100, "lower")
    asian, model = (
        mp.Asian(mp.CallSpread(90, 110), QUARTERS),
        mp.UncertainVolatility(0.03, mp.Skew(*SKEW)),
    )
    assert agrees(mp.price(asian, model, 100, "lower", tol=1e-3), *true)


@pytest.mark.slow
def test_a_cliquet_under_a_skew_against_simulated_local_volatility():
    levels, vols = SKEW[0], [high for _, high in SKEW[1]]
    random, logs, total = np.random.default_rng(4), np.full(200_000, math.log(100)), 0.0
    for _ in range(3):
        start = logs
        for _ in range(100):
            vol, dt = np.interp(logs, np.log(levels), vols), 1 / 300
            logs = logs + (0.03 - vol**2 / 2) * dt + vol * dt**0.5 * random.normal(size=len(logs))
        total += np.clip(np.expm1(logs - start), -0.03, 0.08)
    paid = math.exp(-0.03) * np.maximum(total, 0.02)
    cliquet = mp.Cliquet([1 / 3, 2 / 3, 1], -0.03, 0.08, 0.02)
    solution = mp.price(cliquet, mp.UncertainVolatility(0.03, mp.Skew(levels, vols)), 100, tol=1e-4)
    assert agrees(solution, paid.mean(), 3 * paid.std() / math.sqrt(len(paid)))


@pytest.mark.parametrize(("low", "cap", "tol"), [(0, 0.05, 4e-3), (0.15, 0.002, 2e-5)])
def test_the_error_of_a_cliquet_whose_kinks_stay_sharp_or_share_a_cell(low, cap, tol):
    model = mp.UncertainVolatility(0.04, (low, 0.25))
    period = mp.price(mp.Option(mp.CallSpread(1, 1 + cap), 0.25), model, 1, tol=tol / 100)
    solution = mp.price(mp.Cliquet(QUARTERS, 0, cap), model, 100, tol=tol)
    assert agrees(solution, 4 * math.exp(-0.03) * period.price, 4 * period.error)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mpcci.AccuracyWarning")
def test_the_error_of_an_asian_whose_volatility_can_vanish():
    model, budget = mp.UncertainVolatility(0.04, (0, 0.25)), mp.Budget(1.5e11)
    lower = mp.price(mp.Asian(mp.Call(100), MONTHS), model, 100, "lower", tol=0.01, budget=budget)
    intrinsic = math.exp(-0.04) * 100 * (np.exp(0.04 * np.array(MONTHS)).mean() - 1)
    assert abs(lower.price - intrinsic) <= lower.error < 0.2


def test_a_count_has_a_node_for_each_value():
    dates = [k / 20 for k in range(1, 21)]
    contract = Terms(
        mp.Update(dates, TOTAL, TOTAL + 1, where=mp.Above(98)), mp.Payment(1, mp.Digital(12, TOTAL))
    )
    expected = simulated(lambda x: 1.0 * ((x >= 98).sum(axis=0) > 12), dates)
    assert agrees(mp.price(contract, KNOWN, 100, tol=1e-3), *expected)


def test_reading_between_rows_is_fourth_order_and_keeps_a_kink_on_an_edge():
    counts, errors, wanted = (16, 32, 64, 128), [], np.linspace(-1, 1, 999)
    for count in counts:
        axis = Axis(np.sinh(np.linspace(-1, 1, count + 1)), (0, count // 2, count))
        table = axis.with_slopes(np.exp(np.abs(axis.nodes)), 0)
        read = sum(weight * table[node] for node, weight in axis.terms(wanted))
        errors.append(np.abs(read - np.exp(np.abs(wanted))).max())
    assert np.polyfit(np.log(counts), np.log(errors), 1)[0] < -3.8


def test_a_note_that_averages_its_last_fixings_beside_states():
    average = mp.PathVariable("average")
    note = Terms(
        mp.Trigger(QUARTERS, mp.Below(85), to="in"),
        mp.Update(
            QUARTERS[1:], average, average + mp.Formula(mp.Asset(0)) / 3, state=["alive", "in"]
        ),
        mp.Update(
            QUARTERS, TOTAL, TOTAL + 2, where=mp.Above(95) & mp.Below(120), state=["alive", "in"]
        ),
        mp.Payment(1, 100 + TOTAL),
        mp.Payment(1, 100 - mp.Put(100, on=average), state="in"),
    )

    def pays(x):
        coupons = 2 * ((x >= 95) & (x <= 120)).sum(axis=0)
        return np.where(x.min(axis=0) <= 85, np.minimum(x[1:].mean(axis=0), 100), 100 + coupons)

    assert agrees(mp.price(note, KNOWN, 100, tol=0.05), *simulated(pays, QUARTERS))


def test_barriers_and_rights_act_in_every_row():
    bonus = mp.Update(0.5, TOTAL, mp.Call(100))
    out, right = mp.Trigger(mp.Until(1), mp.Below(80)), mp.Choice(mp.Until(1), pays=mp.Put(110))
    # What is added and taken away again is remembered all the same.
    paid = mp.Payment(1, mp.Put(110) + mp.Formula(lambda x, total: 0 * total, TOTAL))
    option = mp.Option(mp.Put(110), 1, mp.American(), barrier=mp.KnockOut(below=80))
    expected = PRICER.solve(option, RANGE, 100).price
    price = PRICER.solve(Terms(out, bonus, right, paid), RANGE, 100).price
    assert price == pytest.approx(expected, abs=2e-3)


def test_books():
    low, high, other = (mp.Asian(mp.Call(strike), QUARTERS) for strike in (90, 110, 100))
    spread = mp.Asian(mp.CallSpread(90, 110) + mp.Call(100), QUARTERS)
    expected = PRICER.solve(spread, RANGE, 100).price
    assert PRICER.solve(low - high + other, RANGE, 100).price == pytest.approx(expected, abs=1e-4)
    barrier = mp.Option(mp.Put(100), 1.2, barrier=mp.KnockOut(below=85))
    parts = [mp.price(leg, KNOWN, 100, tol=2e-3).price for leg in (low, barrier)]
    assert agrees(mp.price(low - 2 * barrier, KNOWN, 100, tol=0.01), parts[0] - 2 * parts[1], 6e-3)


def test_a_cliquet_in_a_book_needs_its_fixing():
    cliquet, call = mp.Cliquet([0.5, 1], 0, 0.08, 0.03, notional=100), mp.Option(mp.Call(100), 0.8)
    expected = mp.price(cliquet, KNOWN, 100, tol=2e-3).price - black_scholes(
        KNOWN, 100, 100, 0.8, "call"
    )
    assert agrees(mp.price(cliquet - call, KNOWN, 100, tol=0.02), expected, 2e-3)


@pytest.mark.slow
def test_greeks_and_sensitivities_are_those_of_prices_nearby():
    asian = mp.Asian(mp.CallSpread(90, 110), QUARTERS)

    def price(contract=asian, model=RANGE, spot=100):
        return mp.price(contract, model, spot, tol=1e-3).price

    solution = mp.price(asian, RANGE, 100, tol=1e-3)
    down, up, far = price(spot=98), price(spot=102), price(spot=125)
    assert solution.delta == pytest.approx((up - down) / 4, abs=2e-3)
    assert solution.gamma == pytest.approx((up + down - 2 * solution.price) / 4, abs=1e-3)
    assert solution.at(125).price == pytest.approx(far, abs=4e-3)
    assert solution.theta == pytest.approx(
        (price(mp.roll(asian, 0.02).contract) - solution.price) / 0.02, abs=0.1
    )
    wider = [price(model=attrs.evolve(RANGE, vol_x=(low, 0.3))) for low in (0.21, 0.19)]
    vega = mp.sensitivities(asian, RANGE, 100, tol=2e-3).vol_x[0]
    assert vega == pytest.approx((wider[0] - wider[1]) / 0.02, abs=0.15)


def test_a_new_cliquet_has_no_delta_and_the_theta_of_its_first_day():
    cliquet = mp.Cliquet([0.5, 1], -0.02, 0.08, 0.01)
    solution = mp.price(cliquet, RANGE, 100, tol=2e-5)
    later = mp.price(mp.roll(cliquet, 0.01, {0: 100}).contract, RANGE, 100, tol=2e-5)
    assert solution.delta == pytest.approx(0, abs=1e-6) and later.delta > 1e-3
    assert solution.theta == pytest.approx((later.price - solution.price) / 0.01, abs=2e-3)


@pytest.mark.parametrize(
    ("contract", "width"),
    [
        (mp.Asian(mp.Butterfly(90, 115), QUARTERS), 0.05),
        (mp.Cliquet(QUARTERS, 0, 0.08, 0.1, notional=100), 0.08),
    ],
)
def test_monte_carlo_follows_each_paths_own_row(contract, width):
    pricer = attrs.evolve(PRICER, grid=mp.Grid(96, 1.3), steps=120)
    solution = pricer.solve(contract, RANGE, 100, keep_controls=True)
    estimate = monte_carlo(solution, 30_000)
    assert estimate.price == pytest.approx(solution.price, abs=3 * estimate.standard_error + width)
    assert estimate.price > pricer.solve(contract, KNOWN, 100).price + 3 * width


def test_contracts_under_way():
    now = mp.roll(mp.Asian(mp.Call(100), QUARTERS), 0.6, {0.25: 90, 0.5: 120})
    assert now.variables == {"average": 52.5}
    left = 0.5 * mp.Asian(mp.Call(95), [0.15, 0.4])
    prices = [mp.price(contract, RANGE, 103, tol=1e-3).price for contract in (now.contract, left)]
    assert prices[0] == pytest.approx(prices[1], abs=2e-3)
    fixings = {0: 100, 1: 104, 2: 90, 3: 120, 4: 126, 5: 127.26}
    last = mp.roll(CLIQUET, 4.5, fixings).contract
    spread = mp.Option(0.17 + mp.CallSpread(126, 126 * 1.08) / 126, 0.5)
    assert agrees(
        mp.price(last, RANGE, 120, tol=1e-4), mp.price(spread, RANGE, 120, tol=1e-5).price, 1e-5
    )
    assert mp.roll(CLIQUET, 5, fixings).paid == [(5, pytest.approx(0.18))]
    ended = mp.roll(TARGET_FORWARD, 0.3, dict(zip(MONTHS, [105, 96, 104], strict=False)))
    assert [amount for _, amount in ended.paid] == [8, -2, 4] and ended.state is None


def test_files_and_saved_solutions(tmp_path):
    (tmp_path / "book.toml").write_text(
        'spot = 100\nmodel = { rate = 0.05, vol_x = [0.2, 0.3] }\n[option]\ntype = "Cliquet"\n'
        'times = { start = 0, end = 1, every = "3M" }\nlocal_cap = 0.05\nglobal_floor = 0\n'
    )
    cliquet = read_cases(tmp_path / "book.toml")[0].option
    assert cliquet == mp.Cliquet(QUARTERS, local_cap=0.05, global_floor=0)
    (tmp_path / "asian.toml").write_text(
        'spot = 100\nmodel = { rate = 0.05, vol_x = 0.2 }\n[option]\ntype = "Asian"\n'
        'times = [0.5, 1]\npayoff = { type = "Put", strike = 100 }\n'
    )
    assert read_cases(tmp_path / "asian.toml")[0].option == mp.Asian(mp.Put(100), [0.5, 1])
    for name, contract in {"cliquet": cliquet, "asian": mp.Asian(mp.Put(100), QUARTERS)}.items():
        mp.save_solution(solution := PRICER.solve(contract, RANGE, 100), tmp_path / f"{name}.npz")
        loaded = mp.load_solution(tmp_path / f"{name}.npz")
        assert loaded.option == contract and loaded.theta == solution.theta
        assert loaded.at(105).price == solution.at(105).price


PAIR = mp.UncertainVolatility(0.05, 0.3, 0.25, 0.4)
THREE = mp.Asian(mp.Put(100), QUARTERS) + CLIQUET
NAN = Terms(mp.Update(1, TOTAL, mp.Formula(lambda x: np.log(x - 90))), mp.Payment(2, TOTAL))


class Hiding(mp.Payoff):
    def __call__(self, x):
        return TOTAL(x)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: mp.Cliquet([1], 0.1, 0.05), "local_floor=0.1.*above local_cap"),
        (lambda: mp.Cliquet([1], global_floor=1, global_cap=0), "global_floor=1"),
        (lambda: mp.Cliquet([0, 1]), "starts today"),
        (lambda: mp.Asian(mp.Call(100), []), "times="),
        (
            lambda: mp.Asian(mp.Call(1, mp.Spread()) + mp.Put(1, mp.Minimum()), [1]),
            "different underlyings",
        ),
        (lambda: mp.price(THREE, RANGE, 100), "1 asset.*3 path variable.*legs.1..total"),
        (lambda: mp.price(CLIQUET, PAIR, (1, 1)), "a Cliquet is on one asset"),
        (lambda: mp.price(NAN, RANGE, 100), "returned NaN"),
        (
            lambda: mp.price(Terms(mp.Update(1, TOTAL, 5), mp.Payment(2, Hiding())), RANGE, 100),
            "pass it to a Formula",
        ),
        (lambda: mp.Update(1, TOTAL, lambda x, total: x), r"Formula\(function, total\)"),
        (lambda: mp.Update(mp.Until(1), TOTAL, 1), "on dates"),
        (lambda: mp.Formula(lambda total: total, TOTAL), r"\(x, total\)"),
        (lambda: mp.validation.simulate_hedge(CLIQUET, RANGE, 100), "simulate_hedge does not"),
        (
            lambda: mp.static_hedge(
                CLIQUET, RANGE, 100, quotes=[mp.MarketQuote(mp.Option(mp.Call(100), 1), 11, 12)]
            ),
            "static_hedge does not.*Cliquet",
        ),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(mp.InputError, match=message):
        action()
