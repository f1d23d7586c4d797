import datetime as dt

import pytest

import mpcci as mp

CHAIN = mp.Quotes(
    [
        mp.MarketQuote(mp.Option(kind(strike), mp.years("2027-01-04", day)), 1, 2, expiry=day)
        for day in ("2027-03-19", "2027-06-18")
        for strike in (90, 100, 110)
        for kind in (mp.Call, mp.Put)
    ],
    spot=100,
    today="2027-01-04",
)


def payoffs(quotes):
    return [quote.option.payoff for quote in quotes]


@pytest.mark.parametrize("expiry", ["2027-06-18", dt.date(2027, 6, 18), 0.452, [165 / 365]])
def test_select_an_expiry(expiry):
    assert CHAIN.select(expiry=expiry) == CHAIN[6:]


def test_select_by_terms():
    march = CHAIN[:6]
    assert payoffs(march.select(out_of_the_money=True)) == [mp.Put(90), mp.Call(100), mp.Call(110)]
    assert payoffs(march.select(out_of_the_money=True, spot=105, type="put")) == [
        mp.Put(90),
        mp.Put(100),
    ]
    assert payoffs(march.select(strikes=(100, None), type="Call")) == [mp.Call(100), mp.Call(110)]
    assert not march.select(asset="y")


def test_two_assets_need_two_spots():
    both = CHAIN[:2] + [mp.MarketQuote(mp.Option(mp.Call(90, mp.Asset(1)), 1), 1, 2)]  # noqa: RUF005
    kept = both.select(out_of_the_money=True, spot=(100, 80))
    assert payoffs(kept) == [mp.Put(90), mp.Call(90, mp.Asset(1))]
    with pytest.raises(mp.InputError, match="two assets"):
        both.select(out_of_the_money=True, spot=100)


@pytest.mark.parametrize(
    ("filters", "message"),
    [
        ({"expiry": "2027-06-17"}, "choose from 2027-03-19, 2027-06-18"),
        ({"strikes": (110, 90)}, "reversed"),
        ({"strikes": 100}, "range"),
        ({"type": "straddle"}, "call, put, digital"),
    ],
)
def test_a_bad_filter_is_named(filters, message):
    with pytest.raises(mp.InputError, match=message):
        CHAIN.select(**filters)


@pytest.mark.parametrize(
    ("bid", "ask", "message"),
    [
        (6.1, 6, "call 110 at maturity 1 is crossed"),
        (-1, 1, "no bid"),
        (1, float("nan"), "ask=nan"),
    ],
)
def test_a_bad_quote_is_named(bid, ask, message):
    with pytest.raises(mp.InputError, match=message):
        mp.MarketQuote(mp.Option(mp.Call(110), 1.0), bid, ask)
