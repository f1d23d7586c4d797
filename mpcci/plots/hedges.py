"""Pictures of a chain of quotes, and of a static hedge."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.assets import NAMES
from mpcci.contracts.forward import follow_forward
from mpcci.contracts.option import Option
from mpcci.errors import InputError, collecting_warnings
from mpcci.hedging.hedge import StaticHedge
from mpcci.market.implied_volatility import implied_volatility
from mpcci.market.market_quote import MarketQuote, listed_terms
from mpcci.market.model_smiles import model_smile
from mpcci.market.quotes import Quotes
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.payoffs.evaluation import evaluate
from mpcci.payoffs.payoff import Cash
from mpcci.plots.canvas import BOUND_COLOURS, NEUTRAL, axes_for, legend
from mpcci.plots.levels import mark_on_a_line
from mpcci.plots.slices import Slice
from mpcci.problem import Problem, Spot

# A payoff is drawn a standard deviation either way, and a little past the strikes that are traded
# and the levels that are within so many standard deviations.
_LEAST_DEVIATION, _PAST, _FURTHEST, _POINTS = 0.05, 1.06, 4.0, 1201
# A picture needs no more digits of a volatility that takes a search.
_VOLATILITY_TOL = 1e-3


def smile(
    quotes: Iterable[MarketQuote],
    model: UncertainVolatility,
    spot: Spot,
    ax: Any = None,
    *,
    asset: int = 0,
) -> Any:
    """Draw the bid and ask volatilities of one asset's calls and puts against the model's range.

    They are implied with the model's rate and dividends. A price that no volatility gives is left
    out, and counted in the legend. Under a `Skew`, the range is a band of the implied volatilities
    that its two ends give, with a line for its middle. Cash dividends are left out of that band.
    """
    spots = Problem.of(Option(Cash(), 0), model, spot).spot
    asset = checks.count("asset", asset, least=0, most=model.assets - 1)
    level = spots[asset]
    own = Quotes(quotes).select(asset=NAMES[asset])
    own = Quotes(own.select(type="put") + own.select(type="call"))
    # No volatility moves the price of one that is due today, or is struck at 0.
    struck = zip(own, _strikes(own, asset), strict=True)
    own = Quotes(quote for quote, strike in struck if strike > 0 and quote.option.maturity)
    if not own:
        raise InputError(f"quotes: none is a call or a put on {NAMES[asset]}; give some that are.")
    market = level, model.rate, model.dividends[asset]
    ax = axes_for(ax, xlabel="strike", ylabel="implied volatility", title="Quotes and the range")
    ranges = [_term_range(model.marginal(asset), time) for time in own.maturities]
    is_skewed, missing = model.skewed[asset], 0
    is_flat = not is_skewed and bool(np.ptp(ranges, axis=0).max() < 1e-9)
    if is_flat:
        ax.axhspan(*ranges[0], color=NEUTRAL, alpha=0.6, linewidth=0, label="the model's range")
    for index, (time, ends) in enumerate(zip(own.maturities, ranges, strict=True)):
        due, colour = Quotes(q for q in own if q.option.maturity == time), f"C{index % 10}"
        with collecting_warnings():
            bids, asks = implied_volatility(
                due.options, [due.bids, due.asks], *market,
                cash_dividends=model.cash_dividends[asset], tol=_VOLATILITY_TOL,
            )  # fmt: skip
        missing += int(np.isnan([bids, asks]).sum())
        strikes = _strikes(due, asset)
        name = str(due[0].expiry or f"{time:.3g} years")
        ax.vlines(strikes, bids, asks, color=colour, linewidth=1, label=name)
        ax.plot(strikes, asks, "v", strikes, bids, "^", color=colour, markersize=3.5)
        if is_skewed:
            _draw_skewed_range(ax, model.marginal(asset), level, time, strikes, colour)
        elif not is_flat:
            for end in ends:
                ax.axhline(end, color=colour, linestyle="--", linewidth=0.8)
    ax.plot([], [], "kv", markersize=3.5, label="ask")
    ax.plot([], [], "k^", markersize=3.5, label="bid")
    if is_skewed:
        ax.fill([], [], color="k", alpha=0.2, linewidth=0, label="the model's range")
    elif not is_flat:
        ax.plot([], [], "k--", linewidth=0.8, label="the model's range to each expiry")
    if missing:
        ax.plot([], [], linestyle="none", label=f"prices with no volatility: {missing}")
    ax.axvline(level, color="grey", linestyle=":", linewidth=1, label="spot")
    legend(ax)
    return ax


def hedge(hedge: StaticHedge, ax: Any = None, *, asset: int = 0) -> Any:
    """Draw what the contract pays, what its static hedge pays, and what is left.

    Each is the sum of all payments if one asset's price goes straight to a level and stays there,
    any other stays at its spot, and nobody exercises early.
    """
    whole = checks.instance("hedge", hedge, StaticHedge, "the result of static_hedge").unhedged
    line = Slice.along(whole.spot, asset)
    problem = Problem.of(whole.option, whole.model, whole.spot)
    (asset,) = line.shown
    along = _span(problem, _strikes((trade.quote for trade in hedge.trades), asset), asset)
    prices = line.prices(along)
    paid = _paid_at(problem, prices)
    traded = sum(
        (t.quantity * evaluate(t.quote.option.payoff, prices) for t in hedge.trades), 0 * paid
    )

    is_seller, label = hedge.bound == "upper", line.labels[0] if len(prices) > 1 else "price"
    title = f"The {'seller' if is_seller else 'buyer'}'s hedge"
    ax = axes_for(ax, xlabel=label, ylabel="paid, if the price goes there and stays", title=title)
    ax.axhline(0, color=NEUTRAL, linewidth=1)
    ax.plot(along, paid, color="black", linewidth=1.2, label="contract")
    ax.plot(along, traded, color="#00875f", linewidth=1.2, label="hedge")
    left, how = (paid - traded, "less") if is_seller else (paid + traded, "plus")
    style = {"color": BOUND_COLOURS[hedge.bound], "linewidth": 2, "zorder": 1.9}
    ax.plot(along, left, label=f"left: contract {how} hedge", **style)
    ax.axvline(*line.centre, color="grey", linestyle=":", linewidth=1, label="spot")
    mark_on_a_line(ax, whole, line, along)
    legend(ax)
    return ax


def _span(problem: Problem, strikes: list[float], asset: int) -> Array:
    """Return prices that take in the strikes, and the contract's levels unless they are far."""
    spot, deviation = problem.spot[asset], max(problem.deviation[asset], _LEAST_DEVIATION)
    wide = spot * np.exp(np.linspace(-_FURTHEST, _FURTHEST, _POINTS) * deviation)
    marks = [strike for strike in strikes if strike > 0]
    for region in (condition.region for condition in problem.conditions if condition.region):
        is_inside = region.contains(Slice(problem.spot, (asset,)).prices(wide))
        marks += wide[1:][np.diff(is_inside)].tolist()
    ends = [*spot * np.exp([-deviation, deviation]), *np.outer(marks, (1 / _PAST, _PAST)).ravel()]
    return np.linspace(min(ends), max(ends), _POINTS)


def _strikes(quotes: Iterable[MarketQuote], asset: int) -> list[float]:
    listed = (listed_terms(quote.option) for quote in quotes)
    return [terms.strike for terms in listed if terms and terms.asset == asset]


def _draw_skewed_range(
    ax: Any, model: UncertainVolatility, spot: float, time: float, strikes: list[float], colour: str
) -> None:
    along = np.linspace(min(strikes), max(strikes), _POINTS)
    low, middle, high = (model_smile(model, spot, time, along, place) for place in (0, 0.5, 1))
    ax.fill_between(along, low, high, color=colour, alpha=0.2, linewidth=0)
    ax.plot(along, middle, color=colour, linewidth=0.8)


def _term_range(model: UncertainVolatility, maturity: float) -> Array:
    """Return the root mean square of each end of the range, from today to a maturity."""
    starts = [0.0, *model.changes()]
    shares = np.diff(np.minimum([*starts, maturity], maturity)) / maturity
    return np.sqrt(shares @ np.square([model.at(start).vols[0] for start in starts]))


def _paid_at(problem: Problem, prices: Sequence[Array]) -> Array:
    """Return all that the contract pays if the prices are these from tomorrow on."""
    states, total = np.zeros(len(prices[0]), dtype=np.intp), np.zeros(len(prices[0]))
    later, today = np.array(prices), np.outer(problem.spot, np.ones(len(total)))
    for date in problem.dates:
        on_the_date = later if date.time or not problem.maturity else today
        for conditions, seen in ((date.conditions, on_the_date), (date.watched, later)):
            for _, paths, amounts in follow_forward(conditions, states, seen):
                total[paths] += amounts
    return total
