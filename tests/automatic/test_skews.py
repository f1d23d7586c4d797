"""mp.price under skews. True prices are from benchmarks/yardsticks/skews.py, unless stated."""

import attrs
import numpy as np
import pytest

import mpcci as mp
from benchmarks.yardsticks import skews
from benchmarks.yardsticks.markets import Market, Steps
from benchmarks.yardsticks.terms import Leg, Pay
from tests.hedging import chains

SKEW = mp.Skew([70, 100, 120], [(0.30, 0.38), (0.18, 0.24), (0.13, 0.19)])
MODEL = mp.UncertainVolatility(0.03, SKEW, dividend_x=0.01)
PUT = mp.Option(mp.Put(100), 1.0)
OTHER = mp.Skew([70, 110], [(0.32, 0.38), (0.22, 0.28)])


def assert_covers(solution, truth, doubt=5e-6):
    assert solution.converged
    assert abs(solution.price - truth) <= solution.error + doubt


def true_put(vols, bound, maturity=1.0, rate=0.03):
    leg = Leg(Pay(puts=((1, 100),)), maturity)
    return skews.solve([leg], Market(rate, 0.01, vols), 100, bound)


def plain(skew):
    return skews.Skew(skew.levels, skew.values)


@pytest.mark.parametrize(
    ("option", "band"),
    [
        (PUT, (6.13456, 8.55325)),
        (mp.Option(mp.Butterfly(90, 110), 1.0), (1.12379, 2.56747)),
        (attrs.evolve(PUT, barrier=mp.KnockOut(below=80)), (0.51256, 1.80337)),
    ],
    ids=["put", "butterfly", "barrier"],
)
def test_one_asset(option, band):
    for solution, truth in zip(mp.price_range(option, MODEL, 100, tol=1e-3), band, strict=True):
        assert_covers(solution, truth)


def test_two_assets():
    """The band is from an explicit finite-difference solver, and is good to its last digit."""
    first = mp.Skew([70, 100, 120], [(0.30, 0.36), (0.18, 0.24), (0.16, 0.21)])
    model = mp.UncertainVolatility(0.03, first, OTHER, (0.2, 0.4), 0.01, 0.02)
    spread = mp.Option(mp.Put(100, mp.Minimum()) - mp.Put(80, mp.Minimum()), 1.0)
    lower, upper = mp.price_range(spread, model, (100, 100), tol=5e-3)
    assert_covers(lower, 8.4363, 5e-5)
    assert_covers(upper, 11.0124, 5e-5)
    low, high = first.at(85)
    assert low - 1e-12 <= upper.control.at(85, 100).vol_x <= high + 1e-12


@pytest.mark.slow
def test_three_assets():
    """A put on each, so that each chooses its volatility apart."""
    model = mp.UncertainVolatility.of(0.03, [SKEW, (0.2, 0.3), OTHER, 0.3, 0.4, 0.5], [0.01] * 3)
    puts = mp.Put(100, mp.Asset(0)) + mp.Put(100, mp.Asset(1)) + mp.Put(100, mp.Asset(2))
    flat = mp.validation.black_scholes(attrs.evolve(MODEL, vol_x=0.3), 100, 100, 1.0, "put")
    truth = 8.55325 + flat + true_put(plain(OTHER), "upper").price
    assert_covers(mp.price(mp.Option(puts, 1.0), model, [100] * 3, tol=0.03), truth, 1e-4)


def test_a_known_skew_takes_no_exact_step_and_its_curve_is_not_averaged():
    steep, gentle = mp.Skew([80, 110], [0.5, 0.15]), mp.Skew([90, 130], [0.2, 0.3])
    model = attrs.evolve(MODEL, vol_x=mp.Curve([0.4, 1], [steep, gentle]))
    truth = true_put(Steps((0.4, 1), (plain(steep), plain(gentle))), "upper")
    for solution in mp.price_range(PUT, model, 100, tol=1e-3):
        assert_covers(solution, *truth)
        assert solution.control.at(80).vol_x == pytest.approx(0.5)


@pytest.mark.slow
def test_an_exchange_option_is_not_reduced_to_one_factor():
    """With y certain it is a put on x, struck at y's forward."""
    model = mp.UncertainVolatility(0.03, SKEW, 0.0, 0.0, 0.01, 0.03)
    exchange = mp.Option(mp.Put(0, mp.Spread()), 1.0)
    assert_covers(mp.price(exchange, model, (100, 100), tol=5e-3), 8.55325)


def test_a_wing_out_of_reach_costs_nothing():
    wild = mp.Skew([1, 30, *SKEW.levels], [4.0, SKEW.values[0], *SKEW.values])
    put = mp.Option(mp.Put(100), 0.05)
    found, tame = (mp.price(put, attrs.evolve(MODEL, vol_x=v), 100) for v in (wild, SKEW))
    assert found.price == pytest.approx(tame.price, abs=1e-9)
    assert found.model.vol_x == wild and found.pricer.steps == tame.pricer.steps


def test_a_spot_far_calmer_than_its_wings_is_resolved():
    valley = mp.Skew([85, 95, 105, 115], [1.0, (0.02, 0.03), (0.02, 0.03), 1.0])
    model = mp.UncertainVolatility(0.01, valley, dividend_x=0.01)
    found = mp.price(mp.Option(mp.Put(100), 0.25), model, 100, tol=0.01)
    assert_covers(found, *true_put(plain(valley), "upper", 0.25, 0.01))


def test_a_dip_narrower_than_a_cell_is_felt_in_full():
    dip = mp.Skew([97.2, 97.33, 97.46], [0.2, 0.03, 0.2])
    found = mp.price(PUT, attrs.evolve(MODEL, vol_x=dip), 100, tol=1e-3)
    assert_covers(found, *true_put(plain(dip), "upper"))


@pytest.mark.slow
def test_wild_wings_on_two_assets_need_no_refinement_of_the_moves():
    """The two puts do not feel the correlation, but each node's moves must hold it."""
    wild = mp.Skew([60, 100, 115], [(0.7, 0.8), (0.18, 0.22), (0.1, 0.12)])
    model = mp.UncertainVolatility(0.03, wild, wild, 0.8, 0.01, 0.01)
    puts = mp.Option(mp.Put(100, mp.Asset(0)) + mp.Put(100, mp.Asset(1)), 1.0)
    found = mp.price(puts, model, (100, 100), tol=0.05)
    assert_covers(found, 2 * true_put(plain(wild), "upper").price, 1e-4)


@pytest.mark.parametrize("assets", [2, 3])
def test_an_ignored_asset_changes_nothing(assets):
    ranges = [*[OTHER] * (assets - 1), SKEW, *[0.3] * (2 * assets - 3)]
    model = mp.UncertainVolatility.of(0.03, ranges, [0.01] * assets)
    put = mp.Option(mp.Put(100, mp.Asset(assets - 1)), 1.0)
    assert_covers(found := mp.price(put, model, [100] * assets), 8.55325)
    assert found.control.at(*[85] * assets).vols[-1] == pytest.approx(SKEW.at(85)[1])


def test_sensitivities_shift_each_end_in_parallel():
    def shifted(low, high):
        values = tuple(map(tuple, np.add(SKEW.values, (low, high))))
        fly = Leg(Pay(calls=((1, 90), (-2, 100), (1, 110))), 1.0)
        market = Market(0.03, 0.01, skews.Skew(SKEW.levels, values))
        return skews.solve([fly], market, 100, "upper").price

    step = 2e-3
    expected = [(shifted(*by) - shifted(*-by)) / (2 * step) for by in step * np.eye(2)]
    found = mp.sensitivities(mp.Option(mp.Butterfly(90, 110), 1.0), MODEL, 100)
    assert found.converged
    assert found.vol_x == pytest.approx(expected, rel=0.01)


def test_delta_holds_the_skew_still():
    up, down = (mp.price(PUT, MODEL, 100 + move, tol=1e-4).price for move in (0.5, -0.5))
    assert mp.price(PUT, MODEL, 100).delta == pytest.approx(up - down, abs=3e-4)


@pytest.mark.parametrize(
    "part",
    [
        {"kernel": mp.GreenKernel()},
        {"stepper": mp.FFTStepper()},
        {"controls": mp.FixedControls([0.2])},
    ],
    ids=lambda part: type(*part.values()).__name__,
)
def test_a_component_that_cannot_serve_a_skew_is_refused_by_name(part):
    with pytest.raises(mp.InputError, match=f"{type(*part.values()).__name__} .*Skew"):
        mp.price(PUT, MODEL, 100, **part)


def test_a_fitted_model_reprices_its_quotes_and_a_hedge_in_them_narrows_its_band():
    chain, spot = chains.chain((0.15, chains.JUNE), strikes=9, both=True), chains.SPOT
    quotes = chain.select(out_of_the_money=True)
    known = mp.fit_model(chain, spot, chains.RATE, width=0)
    for quote in quotes:
        assert quote.bid <= mp.price(quote.option, known, spot, tol=0.02).price <= quote.ask
    model = mp.fit_model(chain, spot, chains.RATE, width=0.1)
    middle = mp.price(chains.UP_AND_OUT, known, spot).price
    hedge = mp.static_hedge(chains.UP_AND_OUT, model, spot, quotes, tol=0.1)
    assert hedge.converged and middle < hedge.price < hedge.unhedged.price - 1


def test_quotes_outside_a_skew_are_an_arbitrage_with_its_remedy():
    dear = mp.MarketQuote(PUT, 9.0, 9.1)
    with pytest.raises(mp.ArbitrageError, match="Raise the high end of vol_x"):
        mp.static_hedge(mp.Option(mp.Butterfly(90, 110), 1.0), MODEL, 100, [dear], tol=0.01)
