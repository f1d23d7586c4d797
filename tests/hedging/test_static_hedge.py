import functools
import pickle
import re

import numpy as np
import pytest
from scipy.stats import norm

import mpcci as mp
from benchmarks.yardsticks import one_asset
from mpcci.steppers import soft_steps
from tests.hedging import chains

MODEL = mp.UncertainVolatility(0.05, (0.15, 0.25))
UP_AND_OUT = mp.Option(mp.Call(100), 1.0, barrier=mp.KnockOut(above=120))
CALLS = [
    mp.MarketQuote(mp.Option(mp.Call(strike), 1.0), bid, bid + 0.1)
    for strike, bid in ((100, 10.40), (110, 5.99), (120, 3.20))
]
BOUNDS = ("lower", "upper")


def quote(payoff, maturity=1.0, vol=0.2, half=0.05, rate=0.05):
    """Return a call or a put, quoted around its Black-Scholes price at a spot of 100."""
    sign, strike = (
        1 if isinstance(payoff, mp.Call) else -1,
        payoff.strike * np.exp(-rate * maturity),
    )
    deviation = vol * maturity**0.5
    d = np.log(100 / strike) / deviation + deviation / 2
    mid = sign * (100 * norm.cdf(sign * d) - strike * norm.cdf(sign * (d - deviation)))
    return mp.MarketQuote(mp.Option(payoff, maturity), max(mid - half, 0), mid + half)


@functools.cache
def reference_hedge(bound):
    return mp.static_hedge(UP_AND_OUT, MODEL, 100, CALLS, bound, tol=1e-3)


def independent_price(hedge, barrier, strike, market, spot, reach, ns):
    """Price an up-and-out call with the trades in an explicit solver, and add their cost."""
    sign, maturity = 1 if hedge.bound == "upper" else -1, hedge.unhedged.option.maturity

    def pay(time, s, v):
        for trade in (t for t in hedge.trades if t.quote.option.maturity == time):
            v -= sign * trade.quantity * trade.quote.option.payoff(s)
        if time == maturity:
            v[0] += np.maximum(s - strike, 0)

    def links(s, _):
        return [(0, 1, 0, 0.0, s >= barrier * (1 - 1e-12))]

    events = {t: functools.partial(pay, t) for t in (maturity, *hedge.quotes.maturities)}
    levels = [barrier, strike, *(trade.quote.option.payoff.strike for trade in hedge.trades)]
    question = (sign, spot, levels, events, lambda _: market, 2, links, reach)
    return one_asset.limit(lambda n: one_asset.solve(n, *question), ns)[0] + sign * hedge.cost


@pytest.mark.parametrize(
    ("bound", "unhedged", "hedged"), [("lower", 0.36398, 0.41320), ("upper", 2.86884, 2.46706)]
)
def test_the_reference_barrier(bound, unhedged, hedged):
    # Explicit finite differences and cutting planes, good to about 3e-5.
    hedge = reference_hedge(bound)
    assert hedge.converged and hedge.is_global and hedge.error <= 1e-3
    assert hedge.price == pytest.approx(hedged, abs=hedge.error + 3e-5)
    assert hedge.unhedged.price == pytest.approx(unhedged, abs=1e-3)


@pytest.mark.parametrize("bound", BOUNDS)
@pytest.mark.slow
def test_another_solver_gives_the_same_price_for_the_trades(bound):
    hedge = reference_hedge(bound)
    price = independent_price(hedge, 120, 100, (0.05, 0, 0.15, 0.25), 100, 1.3, (100, 200, 400))
    assert hedge.price == pytest.approx(price, abs=hedge.error)


@pytest.mark.slow
@pytest.mark.parametrize("bound", BOUNDS)
def test_a_chain_on_an_index(bound):
    quotes = chains.chain((chains.JUNE / 2, chains.JUNE), 9)
    hedge = mp.static_hedge(chains.UP_AND_OUT, chains.MODEL, chains.SPOT, quotes, bound, tol=0.1)
    market = chains.RATE, chains.YIELD, 0.1, 0.4
    price = independent_price(hedge, 4900, 4500, market, chains.SPOT, 1.0, (200, 400, 800))
    assert hedge.converged and hedge.price == pytest.approx(price, abs=0.1)
    assert 0.011 + 0.1 < hedge.price < 100  # unhedged, 0.011 and 116.36


@pytest.mark.parametrize("seed", range(4))
def test_a_quote_hedges_itself_and_one_more_never_widens(seed):
    random = np.random.default_rng(seed)
    vol, tol = random.uniform(0.17, 0.23), 5e-3
    quotes = [
        quote(random.choice([mp.Call, mp.Put])(strike), random.choice([0.5, 1.0]), vol, half)
        for strike, half in zip(random.uniform(85, 120, 4), random.uniform(0, 0.1, 4), strict=True)
    ]
    contract = (UP_AND_OUT, mp.Option(mp.Butterfly(90, 110), 0.75))[seed % 2]
    for sign, bound in zip((-1, 1), BOUNDS, strict=True):
        itself = mp.static_hedge(quotes[0].option, MODEL, 100, quotes, bound, tol=tol)
        assert quotes[0].bid - tol <= itself.price <= quotes[0].ask + tol
        fewer, more = (
            mp.static_hedge(contract, MODEL, 100, own, bound, tol=tol)
            for own in (quotes[1:], quotes)
        )
        assert fewer.converged and more.converged
        assert sign * more.price <= sign * fewer.price + tol
        assert sign * fewer.price <= sign * fewer.unhedged.price


def test_the_buyer_is_the_seller_of_the_opposite():
    opposite = mp.static_hedge(-UP_AND_OUT, MODEL, 100, CALLS, "upper", tol=1e-3)
    assert opposite.price == pytest.approx(-reference_hedge("lower").price, abs=1e-3)


def test_an_exact_hedge_comes_out_exact():
    spread = mp.Option(mp.CallSpread(100, 120), 1.0)
    hedge = mp.static_hedge(spread, MODEL, 100, CALLS, tol=1e-3)
    assert hedge.quantities.tolist() == [1, 0, -1]
    assert hedge.converged and hedge.price == pytest.approx(10.5 - 3.2, abs=1e-9)


def test_no_quotes_give_the_unhedged_price():
    hedge = mp.static_hedge(UP_AND_OUT, MODEL, 100, [], tol=1e-3)
    assert hedge.converged and hedge.price == pytest.approx(2.86884, abs=1e-3)
    assert hedge.quantities.shape == (0,) and hedge.residual is hedge.unhedged


def test_a_contract_that_is_due_today_needs_no_hedge():
    hedge = mp.static_hedge(mp.Option(mp.Call(90), 0), MODEL, 100, CALLS)
    assert hedge.converged and hedge.price == 10 and not hedge.trades


def test_the_grids_error_is_not_taken_for_an_arbitrage():
    known = mp.UncertainVolatility(0.05, 0.2)
    exact = [quote(kind(k), half=0) for k in (100, 110, 120) for kind in (mp.Call, mp.Put)]
    hedge = mp.static_hedge(UP_AND_OUT, known, 100, exact, tol=5e-3)
    assert hedge.converged and not hedge.trades
    assert hedge.price == pytest.approx(1.17607, abs=5e-3)  # Reiner and Rubinstein's formula


def test_only_a_hedger_without_rights_is_promised_the_best():
    american = mp.Option(mp.Put(100), 1.0, mp.American())
    puts = [quote(mp.Put(100), maturity) for maturity in (0.5, 1.0)]
    bid, ask = (mp.static_hedge(american, MODEL, 100, puts, b, tol=5e-3) for b in BOUNDS)
    assert (bid.is_global, ask.is_global) == (False, True) and "local" in str(bid)
    # The quotes are those of a volatility of 0.2, at which QuantLib's integral method gives this.
    assert bid.unhedged.price + 1 < bid.price < 6.090371 < ask.price < ask.unhedged.price - 1


@pytest.mark.slow
def test_puts_on_each_asset_narrow_a_worst_of():
    model = mp.UncertainVolatility(0.03, (0.2, 0.3), (0.2, 0.3), (0.3, 0.6))
    worst_of = mp.Option(mp.Put(100, on=mp.Minimum()), 1.0, barrier=mp.KnockIn(below=70))
    puts = [quote(mp.Put(k, mp.Asset(a)), vol=0.25, rate=0.03) for k in (70, 85) for a in (0, 1)]
    bid, ask = (mp.static_hedge(worst_of, model, (100, 100), puts, b, tol=0.1) for b in BOUNDS)
    assert bid.converged and ask.converged
    assert 0 < ask.price - bid.price < 0.75 * (ask.unhedged.price - bid.unhedged.price)
    assert (ask.quantities.reshape(2, 2).sum(axis=0) > 0).all()  # the seller buys on each asset


@pytest.mark.parametrize(
    ("limits", "low", "high"),
    [(0.5, -0.5, 0.5), ((0, None), 0, np.inf), ([0, (-1, 0), None], [0, -1, -9], [0, 0, 9])],
)
def test_limits_are_kept_and_cost_something(limits, low, high):
    hedge = mp.static_hedge(UP_AND_OUT, MODEL, 100, CALLS, tol=5e-3, limits=limits)
    assert hedge.converged and np.all((low <= hedge.quantities) & (hedge.quantities <= high))
    assert 2.46706 + 0.01 < hedge.price <= hedge.unhedged.price


def test_whole_lots_are_priced_as_traded():
    hedge = mp.static_hedge(400 * UP_AND_OUT, MODEL, 100, CALLS, tol=0.4, lot=100)
    assert hedge.trades and not (hedge.quantities % 100).any()
    assert hedge.lot_cost > 0.4
    assert hedge.price - hedge.lot_cost == pytest.approx(400 * 2.46706, abs=0.8)
    left = 400 * UP_AND_OUT - sum(trade.quantity * trade.quote.option for trade in hedge.trades)
    assert hedge.price == pytest.approx(
        mp.price(left, MODEL, 100, tol=0.1).price + hedge.cost, abs=0.5
    )


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        (quote(mp.Call(100), 0.25, vol=0.3), "too high, at a volatility of 0.297.*Raise the high"),
        (quote(mp.Call(100), 0.25, vol=0.1), "too low, at a volatility of 0.103.*Lower the low"),
        (
            mp.MarketQuote(mp.Option(mp.Call(105), 1.0), 9.0, 9.1),
            "buy 0.\\d+ of the call 110.*stale",
        ),
    ],
)
def test_a_quote_that_the_range_cannot_explain_is_named(extra, words):
    with pytest.raises(
        mp.InputError, match=f"1 of the 4 quotes: the {extra.name}.*{words}"
    ) as caught:
        mp.static_hedge(UP_AND_OUT, MODEL, 100, [*CALLS, extra], tol=5e-3)
    assert list(pickle.loads(pickle.dumps(caught.value)).quotes) == [extra]


@pytest.mark.parametrize(
    ("vol", "words", "least", "most"),
    [(0.3, "Raise the high", 0.297, 0.32), (0.1, "Lower the low", 0.094, 0.103)],
)
def test_the_refusal_says_how_far_an_end_must_move(vol, words, least, most):
    quotes = [quote(mp.Call(100), 0.25, vol=vol)]  # whose bid is at 0.297, or whose ask at 0.103
    with pytest.raises(mp.ArbitrageError) as caught:
        mp.static_hedge(UP_AND_OUT, MODEL, 100, quotes, tol=0.02)
    assert (
        least < float(re.search(rf"{words} end of vol_x to ([\d.]+),", str(caught.value))[1]) < most
    )


def test_the_refusal_names_a_quote_that_has_no_implied_volatility():
    share = mp.MarketQuote(mp.Option(mp.Call(0), 1.0), 101, 102)  # the spot is 100
    with pytest.raises(mp.ArbitrageError, match=r"call 0 at maturity 1 \(bid 101 is too high\)"):
        mp.static_hedge(UP_AND_OUT, MODEL, 100, [share], tol=0.02)


def test_the_range_that_is_advised_explains_a_whole_chain():
    def hedge(vol):
        model = mp.UncertainVolatility(chains.RATE, vol, dividend_x=chains.YIELD)
        return mp.static_hedge(chains.UP_AND_OUT, model, chains.SPOT, quotes, "lower", tol=1)

    quotes = chains.chain(strikes=7)
    with pytest.raises(mp.ArbitrageError) as caught:
        hedge((0.18, 0.24))
    high, low = map(float, re.findall(r"end of vol_x to ([\d.]+\d)", str(caught.value)))
    assert hedge((low, high)).converged
    assert low > 0.1 and high < 0.42  # the chain was made with volatilities from 0.125 to 0.37


def test_a_curve_is_widened_by_a_share():
    model = mp.UncertainVolatility(0.05, mp.Curve([0.5, 1], [(0.15, 0.25), (0.1, 0.4)]))
    with pytest.raises(mp.ArbitrageError, match=r"high end of vol_x by 2\d% throughout"):
        mp.static_hedge(UP_AND_OUT, model, 100, [quote(mp.Call(100), 0.25, vol=0.3)], tol=0.02)


def test_only_trades_that_earn_their_place_are_made(monkeypatch):
    put = mp.Option(mp.Put(4500), chains.JUNE, barrier=mp.KnockOut(below=3900))
    question = put, chains.MODEL, chains.SPOT, chains.chain(), "upper"
    hedge = mp.static_hedge(*question, tol=0.5)
    monkeypatch.setattr("mpcci.hedging.search.pruned", lambda descent, held, highest: held)
    every = mp.static_hedge(*question, tol=0.5)
    assert hedge.converged and hedge.price == pytest.approx(every.price, abs=0.15)
    assert len(hedge.trades) < len(every.trades)
    assert min(abs(trade.quantity) for trade in hedge.trades) > 1e-3


def test_the_search_keeps_to_the_machines_memory(monkeypatch):
    monkeypatch.setattr("mpcci.machine.total_memory", lambda: 1e4)
    with pytest.warns(mp.AccuracyWarning) as caught:
        mp.static_hedge(UP_AND_OUT, MODEL, 100, CALLS, tol=1e-3)
    assert any("others may be better" in str(warning.message) for warning in caught)


def test_limits_contain_an_arbitrage():
    dear = quote(mp.Call(100), 0.25, vol=0.3)
    with pytest.warns(mp.AccuracyWarning, match="arbitrage.*call 100 at maturity 0.25"):
        hedge = mp.static_hedge(UP_AND_OUT, MODEL, 100, [dear], tol=5e-3, limits=2)
    assert hedge.converged and hedge.quantities.tolist() == [-2]
    assert not mp.static_hedge(UP_AND_OUT, MODEL, 100, [dear], tol=5e-3, limits=(0, None)).trades


def test_a_wrong_forward_is_blamed_and_the_implied_one_cures_it():
    quotes = [quote(kind(k)) for k in (95, 110) for kind in (mp.Call, mp.Put)]
    wrong = mp.UncertainVolatility(0.05, (0.15, 0.25), dividend_x=0.01)
    with pytest.raises(mp.ArbitrageError, match=r"forward.*104\.081.*implied_dividends"):
        mp.static_hedge(UP_AND_OUT, wrong, 100, quotes, tol=5e-3)
    right = mp.UncertainVolatility(
        0.05, (0.15, 0.25), dividend_x=mp.implied_dividends(quotes, 100, 0.05)
    )
    hedge = mp.static_hedge(UP_AND_OUT, right, 100, quotes, tol=5e-3)
    assert hedge.converged and np.abs(hedge.quantities).max() < 5


def test_a_small_budget_warns_and_still_prices_its_trades():
    with pytest.warns(mp.AccuracyWarning) as caught:
        hedge = mp.static_hedge(UP_AND_OUT, MODEL, 100, CALLS, tol=1e-3, budget=mp.Budget(3e8))
    assert any("others may be better" in str(each.message) for each in caught)
    assert not hedge.converged and 2.46706 - hedge.residual.error < hedge.price < 2.87


def test_it_works_without_numba(monkeypatch):
    monkeypatch.setattr(
        soft_steps, "marches", lambda: (soft_steps.march_back, soft_steps.march_forward)
    )
    calls = []
    hedge = mp.static_hedge(
        UP_AND_OUT, MODEL, 100, CALLS, tol=0.05, progress=lambda *a: calls.append(a)
    )
    assert hedge.price == pytest.approx(2.46706, abs=hedge.error)
    assert calls and all(0 < done <= total * (1 + 1e-9) for done, total in calls)


def quoted(*terms, **barrier):
    return {"quotes": [mp.MarketQuote(mp.Option(*terms, **barrier), 1, 2)]}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (quoted(mp.Put(90), 1, mp.American()), "American put 90 at maturity 1.*exercised early"),
        (quoted(mp.Put(90), 1, barrier=mp.KnockIn(below=80)), "put 90 with a barrier"),
        (quoted(mp.Put(90), 0), "put 90 at maturity 0.*expire today"),
        (quoted(mp.Put(90, mp.Asset(1)), 1), "put 90 on y.*1 asset"),
        ({"quotes": CALLS * 400}, "limit of 1,000"),
        ({"quotes": [UP_AND_OUT]}, "MarketQuote"),
        ({"limits": -1}, "limits=-1"),
        ({"limits": (1, 2)}, "must allow no trade"),
        ({"limits": [1, 2, 3, 4]}, "each of the 3 quotes"),
        ({"limits": float("nan")}, "limits"),
        ({"lot": 0}, "lot=0"),
        ({"bound": "ask"}, "bound"),
        ({"tol": -1}, "tol"),
        ({"budget": 1}, "budget"),
    ],
)
def test_bad_input_is_refused_by_name(arguments, words):
    with pytest.raises(mp.InputError, match=words):
        mp.static_hedge(UP_AND_OUT, MODEL, 100, **{"quotes": CALLS} | arguments)
