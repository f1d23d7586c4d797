import numpy as np
import pytest

import mpcci as mp
from tests.hedging.test_static_hedge import MODEL, quote, reference_hedge


def labels(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize(("bound", "sign"), [("lower", -1), ("upper", 1)])
def test_the_payoff_the_hedge_and_what_is_left(bound, sign, figures):
    hedge = reference_hedge(bound)
    lines = {line.get_label().split(":")[0]: line for line in mp.plots.hedge(hedge).lines}
    s = lines["contract"].get_xdata()
    paid, traded = np.maximum(s - 100, 0) * (s < 120), 0 * s
    for quantity, strike in zip(hedge.quantities, (100, 110, 120), strict=True):
        traded += quantity * np.maximum(s - strike, 0)
    assert s[0] < 100 and s[-1] > 120 and "knock-out" in lines
    for name, expected in (("contract", paid), ("hedge", traded), ("left", paid - sign * traded)):
        assert lines[name].get_ydata() == pytest.approx(expected)


def test_a_barrier_is_in_view_without_any_trade(figures):
    option = mp.Option(mp.Put(100), 1.0, barrier=mp.KnockIn(below=60))
    ax = mp.plots.hedge(mp.static_hedge(option, MODEL, 100, [], tol=0.01))
    s, paid = next(line for line in ax.lines if line.get_label() == "contract").get_data()
    assert "knock-in" in labels(ax) and paid == pytest.approx((100 - s) * (s <= 60))


def test_the_smile_shows_each_side_and_the_range(figures):
    low, high = (quote(mp.Put(90), vol=vol, half=0) for vol in (0.2, 0.22))
    quotes = [
        mp.MarketQuote(low.option, low.bid, high.ask),
        mp.MarketQuote(mp.Option(mp.Call(50), 0.5), 1, 2),
        mp.MarketQuote(mp.Option(mp.Call(0), 0.5), 99, 101),
    ]
    ax = mp.plots.smile(quotes, MODEL, 100)
    assert ax.collections[-1].get_segments()[0] == pytest.approx(np.array([[90, 0.2], [90, 0.22]]))
    assert ax.patches[0].get_bbox().intervaly == pytest.approx([0.15, 0.25])
    assert "prices with no volatility: 2" in labels(ax)


def test_under_a_curve_each_expiry_has_its_own_range(figures):
    model = mp.UncertainVolatility(0.05, mp.Curve([0.5, 1], [(0.1, 0.3), (0.2, 0.4)]))
    ax = mp.plots.smile([quote(mp.Call(100), time) for time in (0.5, 1.0)], model, 100)
    ends = [
        y[0] for line in ax.lines if line.get_linestyle() == "--" and len(y := line.get_ydata())
    ]
    assert ends == pytest.approx([0.1, 0.3, 0.025**0.5, 0.125**0.5])
    with pytest.raises(mp.InputError, match="none is a call or a put"):
        mp.plots.smile([], model, 100)
