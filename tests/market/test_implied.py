import math

import numpy as np
import pandas as pd
import pytest

import mpcci as mp
from mpcci.market import volatility_search
from mpcci.validation import black_scholes

CALL, AMERICAN_PUT = mp.Option(mp.Call(100), 1.0), mp.Option(mp.Put(100), 1.0, mp.American())
RATES, YIELDS = mp.Curve([0.5, 1], [0.02, 0.05]), mp.Curve([0.25, 1], [0.04, -0.01])


@pytest.mark.parametrize("vol", [1e-9, 1e-4, 0.2, 1.0, 3.0])
def test_at_the_money_to_rounding(vol):
    price = 100 * math.erf(vol / math.sqrt(8))
    assert mp.implied_volatility(CALL, price, 100, 0) == pytest.approx(vol, rel=4e-15, abs=0)


def test_the_wings_invert_black_scholes():
    random = np.random.default_rng(0)
    for vol, time, z in random.uniform((0.02, 0.003, -12), (1.5, 3, 12), (100, 3)):
        strike = 100 * math.exp(0.03 * time + z * vol * math.sqrt(time))
        model = mp.UncertainVolatility(0.05, vol, dividend_x=0.02)
        price = black_scholes(model, 100, strike, time, "call" if z > 0 else "put")
        option = mp.Option((mp.Call if z > 0 else mp.Put)(strike), time)
        assert mp.implied_volatility(option, price, 100, 0.05, 0.02) == pytest.approx(
            vol, rel=1e-12
        )


def test_curves_count_by_their_means_and_arrays_broadcast():
    flat = mp.UncertainVolatility(0.035, 0.3, dividend_x=0.0025)
    spots = np.array([[80.0], [100], [130]])
    prices = np.hstack([black_scholes(flat, spots, 100, 1, kind) for kind in ("call", "put")])
    options = [CALL, mp.Option(mp.Put(100, mp.Asset(1)), 1.0)]
    vols = mp.implied_volatility(options, prices, spots, RATES, YIELDS)
    assert vols == pytest.approx(np.full((3, 2), 0.3), rel=1e-13)


@pytest.mark.parametrize(
    ("option", "price", "message"),
    [
        (mp.Option(mp.Call(50), 1.0), 40, "below the value at no volatility, which is 52.438"),
        (CALL, 100, "above the value at any volatility, which is 100"),
        (CALL, math.nan, "not a number"),
        (mp.Option(mp.Call(90), 0), 10, "due today"),
        (mp.Option(mp.Put(150), 1.0, mp.American()), 49, "below .* which is 50"),
        (mp.Option(mp.Put(150), 1.0, mp.American()), 50, "value of exercise"),
        (AMERICAN_PUT, 101, "above"),
        (mp.Option(mp.Digital(100), 1.0), 0.5, "a call or a put"),
        (mp.Option(mp.Call(100), 1.0, barrier=mp.KnockOut(above=120)), 1, "no barrier"),
        ([CALL, CALL], [1, 2, 3], "shapes"),
    ],
)
def test_a_price_without_a_volatility_is_an_error(option, price, message):
    with pytest.raises(mp.InputError, match=message):
        mp.implied_volatility(option, price, 100, 0.05)


def test_in_an_array_it_is_nan_with_one_warning():
    prices = pd.Series([-1, 0, 100 * math.erf(0.2 / math.sqrt(8)), 200, math.nan], list("abcde"))
    with pytest.warns(mp.AccuracyWarning, match="3 of 5 prices") as seen:
        vols = mp.implied_volatility(CALL, prices, 100, 0)
    assert len(seen) == 1
    np.testing.assert_allclose(vols, [np.nan, 0, 0.2, np.nan, np.nan])


@pytest.fixture
def solves(monkeypatch):
    made, solve = [], volatility_search.solve
    monkeypatch.setattr(
        volatility_search, "solve", lambda *a, **k: made.append(a) or solve(*a, **k)
    )
    return made


@pytest.mark.parametrize(("price", "vol"), [(6.090371, 0.2), (9.870064, 0.3)])  # from QuantLib 1.44
def test_an_american_put_in_few_solves(price, vol, solves):
    assert mp.implied_volatility(AMERICAN_PUT, price, 100, 0.05) == pytest.approx(vol, abs=1e-5)
    assert len(solves) <= 5


def test_an_american_call_without_dividends_needs_no_solve(solves):
    american = mp.Option(mp.Call(100), 1.0, mp.American())
    assert mp.implied_volatility(american, 9, 100, RATES) == mp.implied_volatility(
        CALL, 9, 100, RATES
    )
    assert not solves


def test_a_search_that_starts_where_the_price_is_flat():
    put = mp.Option(mp.Put(300), 1000 / 365, mp.American())
    price = 200.311  # QuantLib 1.44's integral method, at a volatility of 1
    assert mp.implied_volatility(put, price, 100, 0.2, tol=3e-3) == pytest.approx(1, abs=3e-3)


def test_a_cash_dividend():
    price = 11.10624246  # Haug, Haug and Lewis's integral
    vol = mp.implied_volatility(CALL, price, 100, 0.06, cash_dividends=[(0.5, 7)])
    assert vol == pytest.approx(0.3, abs=1e-5)


def chain(spread):
    """Quotes under RATES and YIELDS, whose middles are off by up to 80% of the half spread."""
    random = np.random.default_rng(1)
    for time, rate, dividend in ((0.25, 0.02, 0.04), (1, 0.035, 0.0025)):
        model = mp.UncertainVolatility(rate, 0.4, dividend_x=dividend)
        for strike in range(80, 125, 5):
            for name, kind in (("call", mp.Call), ("put", mp.Put)):
                mid = black_scholes(model, 100, strike, time, name) + spread * random.uniform(
                    -0.8, 0.8
                )
                yield mp.MarketQuote(mp.Option(kind(strike), time), mid - spread, mid + spread)


def test_exact_prices_give_back_their_yields():
    curve = mp.implied_dividends(chain(0), 100, RATES)
    assert curve.times == YIELDS.times
    assert curve.values == pytest.approx(YIELDS.values, abs=1e-12)


def test_the_forward_fits_every_pair_and_ignores_a_stale_one():
    quotes = list(chain(0.2))
    curve = mp.implied_dividends(quotes, 100, RATES)
    model = mp.UncertainVolatility(RATES, 0.2, dividend_x=curve)
    for call, put in zip(quotes[::2], quotes[1::2], strict=True):
        time, strike = call.option.maturity, call.option.payoff.strike
        contract = model.discount(time) * (100 * math.exp(model.growth(time)[0]) - strike)
        assert call.bid - put.ask <= contract <= call.ask - put.bid
    stale = [mp.MarketQuote(mp.Option(kind(130), 1.0), 10, 10.1) for kind in (mp.Call, mp.Put)]
    with pytest.warns(mp.AccuracyWarning, match="maturity 1, .* the strikes 130"):
        assert mp.implied_dividends(quotes + stale, 100, RATES) == curve


@pytest.mark.parametrize(
    ("quotes", "spot", "message"),
    [
        (mp.Quotes(chain(0.1)).select(type="put"), 100, "no strike has both"),
        ([mp.MarketQuote(AMERICAN_PUT, 1, 2)], 100, "American put 100"),
        (list(chain(0.1)), 1000, "Check that spot=1000"),
        (
            [*chain(0.1), mp.MarketQuote(mp.Option(mp.Put(1, mp.Asset(1)), 1), 1, 2)],
            100,
            "two assets",
        ),
    ],
)
def test_a_chain_without_a_forward_is_an_error(quotes, spot, message):
    with pytest.raises(mp.InputError, match=message):
        mp.implied_dividends(quotes, spot, RATES)
