"""Quotes are made by the benchmarks' own solver or by Black's formula, never by the fit's."""

import functools
import math
import warnings

import attrs
import numpy as np
import pytest
from scipy.special import ndtr

import mpcci as mp
from tests.hedging import chains

SPOT, RATE, YIELD = 100.0, 0.03, 0.01
AMERICAN = mp.MarketQuote(mp.Option(mp.Put(9), 1, mp.American()), 1, 2)


def from_smile(vol_at, times, strikes=15, half_spread=0.02):
    """Return calls and puts from two and a half standard deviations down to two up."""
    quotes = []
    for time in times:
        forward, discount = SPOT * math.exp((RATE - YIELD) * time), math.exp(-RATE * time)
        for moneyness in np.linspace(-2.5, 2, strikes) * 0.2 * math.sqrt(time):
            strike, deviation = forward * math.exp(moneyness), vol_at(moneyness, time) * time**0.5
            d = -moneyness / deviation + deviation / 2
            call = discount * (forward * ndtr(d) - strike * ndtr(d - deviation))
            for kind, mid in ((mp.Call, call), (mp.Put, call - discount * (forward - strike))):
                prices = max(mid - half_spread, 0), mid + half_spread
                quotes.append(mp.MarketQuote(mp.Option(kind(strike), time), *prices))
    return mp.Quotes(quotes)


def sloping(moneyness, time):
    """Gatheral and Jacquier's surface SVI, which has no arbitrage."""
    place = moneyness / (0.04 * time) ** 0.45
    return math.sqrt(0.02 * (1 - 0.7 * place + math.sqrt((place - 0.7) ** 2 + 0.51)))


def middle(model, time, prices):
    return np.mean(model.vol_x.at(time).at(prices), axis=0)


def fitted_with_warnings(quotes, **settings):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = mp.fit_model(quotes, SPOT, RATE, **settings)
    return model, [str(warning.message) for warning in caught]


def moved(quote, by):
    return attrs.evolve(quote, bid=quote.bid + by, ask=quote.ask + by)


@functools.cache
def three_expiries():
    return from_smile(sloping, (0.25, 0.5, 1.0))


@pytest.mark.parametrize("half_spread", [0.0, 0.02])
def test_a_term_structure_gives_its_forward_volatilities_and_its_yield(half_spread):
    quotes = from_smile(lambda _, time: {0.25: 0.3, 1: 0.25}[time], (0.25, 1), 15, half_spread)
    model = mp.fit_model(quotes, SPOT, RATE, width=0.2)
    forward = math.sqrt((0.25**2 - 0.3**2 / 4) / 0.75)
    assert model.vol_x.times == (0.25, 1)
    assert model.dividend_x.values == pytest.approx((YIELD, YIELD), abs=1e-6)
    for time, vol in ((0, 0.3), (0.5, forward), (30, forward)):
        low, high = model.vol_x.at(time).at([85, 100, 115])
        np.testing.assert_allclose([low / 0.8, high / 1.2], vol, atol=1e-3)


def test_a_known_local_volatility_comes_back():
    """The chain's volatility is a function of price over forward, which here hardly moves."""
    quotes = chains.chain((0.15, chains.JUNE), both=True)
    model = mp.fit_model(quotes, chains.SPOT, chains.RATE, width=0)
    prices = np.array([4000, 4200, 4400, 4500, 4600, 4700])
    for time in (0.075, 0.25):
        forward = chains.SPOT * math.exp((chains.RATE - chains.YIELD) * time)
        known = np.clip(0.2 - 0.9 * np.log(prices / forward), 0.125, 0.37)
        np.testing.assert_allclose(middle(model, time, prices), known, atol=0.004)


def test_one_warning_names_a_stale_quote_which_moves_little_else():
    quotes, prices = list(three_expiries()), np.array([80, 90, 100, 110])
    clean = mp.fit_model(quotes, SPOT, RATE)
    quotes[41] = moved(quotes[41], 1.5)
    model, (warning,) = fitted_with_warnings(quotes)
    assert f"prices 1 of 90 quotes outside their spreads. The worst is the {quotes[41].name}" in (
        warning
    )
    for time in (0.3, 0.7):
        np.testing.assert_allclose(middle(model, time, prices), middle(clean, time, prices), 0.03)


def test_a_last_expiry_that_nothing_fits_does_not_hold_on_at_no_volatility():
    quotes = from_smile(lambda _, time: {0.5: 0.3, 0.6: 0.2}[time], (0.5, 0.6))
    model, (warning,) = fitted_with_warnings(quotes)
    assert "at maturity 0.6" in warning
    assert middle(model, 5.0, 100) == pytest.approx(0.3, abs=0.005)


def test_a_stale_forward_a_day_from_its_neighbour_is_left_out_and_none_holds_on():
    stale, noisy = (from_smile(sloping, (time,), strikes=3)[2:4] for time in (0.252, 1.002))
    quotes = [*three_expiries(), moved(stale[0], 1.0), stale[1], moved(noisy[0], 0.03), noisy[1]]
    model, (warning,) = fitted_with_warnings(quotes)
    assert "no likely forward for 0.252" in warning
    assert model.dividend_x.at(0.3) == pytest.approx(YIELD, abs=1e-3)
    assert model.dividend_x.at(5) == pytest.approx(YIELD, abs=1e-3)


def test_an_expiry_with_one_strike_or_no_bids_takes_its_shape_from_the_one_before():
    first, second, third = (three_expiries().select(expiry=time) for time in (0.25, 0.5, 1.0))
    no_bids = [mp.MarketQuote(quote.option, 0.0, 2 * quote.ask) for quote in third]
    model = mp.fit_model(first + second[16:18] + no_bids, SPOT, RATE, dividend=YIELD)
    full, prices = mp.fit_model(three_expiries(), SPOT, RATE), [90, 100, 105]
    np.testing.assert_allclose(middle(model, 0.3, prices), middle(full, 0.3, prices), rtol=0.15)
    assert model.vol_x.values[2] == model.vol_x.values[1]


def test_a_first_expiry_with_one_strike_leaves_the_next_within_reach():
    first = from_smile(sloping, (0.2,), half_spread=0.005)[16:18]
    model = mp.fit_model(first + from_smile(sloping, (0.25,), half_spread=0.005), SPOT, RATE)
    assert middle(model, 0.1, 85) > 0.25 > 0.17 > middle(model, 0.1, 108)


def test_an_event_on_the_last_day_does_not_hold_on():
    quotes = from_smile(lambda _, time: {0.25: 0.2, 0.253: 0.22}[time], (0.25, 0.253))
    model = mp.fit_model(quotes, SPOT, RATE)
    event = math.sqrt((0.253 * 0.22**2 - 0.25 * 0.2**2) / 0.003)
    assert middle(model, 0.251, 100) == pytest.approx(event, rel=0.02)
    assert middle(model, 1, 100) == pytest.approx(0.2, abs=0.002)


def test_wide_quotes_and_far_strikes_with_no_bid_leave_the_wings_sane():
    far = [mp.MarketQuote(mp.Option(mp.Put(strike), 0.25), 0.0, 0.5) for strike in (1, 10, 30)]
    quotes = from_smile(lambda *_: 0.2, (0.25,), half_spread=0.3) + far
    low, high = mp.fit_model(quotes, SPOT, RATE, 0, dividend=YIELD).vols[0]
    assert 0.19 < low <= high < 0.21


def test_a_worthless_option_priced_at_its_bid_of_nothing_is_no_miss():
    far = [mp.MarketQuote(mp.Option(mp.Put(strike), 0.01), 0.0, 0.05) for strike in range(5, 70)]
    assert fitted_with_warnings(from_smile(sloping, (0.01,)) + far)[1] == []


def test_the_warning_stays_short_with_a_stale_pair_at_every_expiry():
    quotes = list(from_smile(sloping, np.arange(1, 9) / 8, strikes=7))
    quotes[6::14] = [moved(quote, 1.0) for quote in quotes[6::14]]
    _, (warning,) = fitted_with_warnings(quotes)
    assert "prices 8 of 112 quotes" in warning and "the like at 5 more expiries" in warning


@pytest.mark.slow
def test_a_whole_download_is_repriced():
    days = [1, 2, 3, 4, 7, 8, 9, 14, 15, 21, 28, 29, 30, 42, 60, 90, 180, 181, 365, 730, 1800]
    quotes = from_smile(sloping, np.divide(days, 365), strikes=80, half_spread=0.01)
    model = mp.fit_model(quotes, SPOT, RATE, width=0)
    assert len(model.vol_x.times) == len(days)
    assert 0.1 < model.vols[0][0] < model.vols[0][1] < 0.7


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"width": 10}, "width=10.0: give a share of the volatility from 0 to 1"),
        ({"width": -0.1}, "width=-0.1"),
        ({"spot": 0}, "spot=0"),
        ({"quotes": lambda quotes: quotes[:4]}, "too few to fit a skew, with 2 usable"),
        ({"quotes": lambda quotes: []}, "too few"),
        ({"quotes": lambda quotes: quotes.select(type="put")}, "or give dividend="),
        ({"quotes": lambda quotes: [*quotes, AMERICAN]}, "American put 9 .* exercised early"),
    ],
)
def test_bad_input_is_named(change, message):
    given = {"spot": SPOT, "rate": RATE} | change
    given["quotes"] = change.get("quotes", mp.Quotes)(three_expiries())
    with pytest.raises(mp.InputError, match=message):
        mp.fit_model(**given)
