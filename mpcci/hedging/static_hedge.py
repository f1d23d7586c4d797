"""The cheapest hedge with listed options: Avellaneda and Parás's Lagrangian model."""

import functools
from collections.abc import Callable, Iterable

import numpy as np

from mpcci import checks
from mpcci.automatic.budget import Budget
from mpcci.automatic.pricing import price
from mpcci.automatic.request import Request
from mpcci.automatic.tuning import current_tuning
from mpcci.contracts.contract import Contract, Portfolio, assets_in
from mpcci.contracts.option import Option, has_early_exercise, is_standard
from mpcci.contracts.times import SAME_DATE
from mpcci.errors import InputError, collecting_warnings, warn_accuracy
from mpcci.hedging.dealing import Limits, ranges_of
from mpcci.hedging.hedge import StaticHedge
from mpcci.hedging.hedger import Best, Hedger
from mpcci.market.market_quote import MarketQuote, in_brief
from mpcci.market.quotes import Quotes
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.problem import Bound, Problem, Spot, sign_of
from mpcci.progress import Progress, reporting
from mpcci.results.solution import Solution

MOST_QUOTES = 1000


def static_hedge(
    option: Contract,
    model: UncertainVolatility,
    spot: Spot,
    quotes: Iterable[MarketQuote],
    bound: Bound = "upper",
    *,
    tol: float | None = None,
    limits: Limits = None,
    lot: float | None = None,
    budget: Budget | None = None,
    threads: int | None = None,
    progress: Progress = False,
) -> StaticHedge:
    """Return the best price that trading the quotes today can secure, and those trades.

    With quantities ``h`` of the quoted options ``g``, the seller's price is the least of
    ``upper(option - h·g) + cost(h)``, and the buyer's is the most of
    ``lower(option + h·g) - cost(h)``.

    Parameters
    ----------
    option : Contract
        Any that has no path variables.
    model : UncertainVolatility
    spot : float, or one for each asset
    quotes : iterable of MarketQuote
        Up to 1,000 European options, of any maturities. On several assets, each names its own.
    bound : {"upper", "lower"}
        The seller's price or the buyer's.
    tol : float, optional
        The absolute error allowed, with the default of `price`.
    limits : float, pair or list, optional
        The largest size of any position in units, or its range ``(low, high)``, or a list with one
        of either for each quote. None is no limit.
    lot : float, optional
        Trade only whole multiples of this many units.
    budget : Budget, optional
        The most work for the search, and for each of the prices before and after it.
    threads : int, optional
        For those two prices. The search runs on one.
    progress : bool or callable
        True draws a bar. A function is called with the work done and planned, in each stage.

    Raises
    ------
    ArbitrageError
        An `InputError`, if the ranges cannot explain the quotes and no limits contain that.
    """
    sign, problem, chain = sign_of(bound), Problem.of(option, model, spot), Quotes(quotes)
    remedy = "price it in a book with options of your choice, or hedge the other legs alone"
    problem.refuse_variables("static_hedge", remedy)
    _check(chain, problem)
    ranges = ranges_of(limits, len(chain))
    lot = None if lot is None else checks.positive("lot", lot)
    request = Request.of(problem, sign, tol, budget, threads)
    tol, budget = request.tol, request.budget
    fresh = functools.partial(price, spot=spot, budget=budget, threads=threads)

    def upper(book: Contract, model: UncertainVolatility, tol: float) -> Solution:
        return fresh(book, model, tol=tol)

    held, distance, lot_cost = Best(np.zeros(len(chain)), 0.0, 0.0)
    with reporting(progress, f"{bound} hedge") as report:
        if chain:
            hedger = Hedger(problem, chain, ranges, tol, budget, upper, report)
            held, distance, lot_cost = hedger.best(sign, lot)

    cost, is_traded = float(held @ np.where(held > 0, chain.asks, chain.bids)), bool(held.any())
    allowed_distance = current_tuning().search(problem.assets).distance_share * tol
    left = tol - min(distance, allowed_distance)
    with collecting_warnings() as warnings:
        residual = unhedged = fresh(option, model, bound=bound, tol=left, progress=progress)
        if is_traded:
            legs = [(-sign * q, quoted) for q, quoted in zip(held, chain.options, strict=True) if q]
            residual = fresh(
                option + Portfolio(legs), model, bound=bound, tol=left, progress=progress
            )
    if sign * (residual.price - unhedged.price) + cost > 0:  # the gain was the grid's error
        residual, held, cost = unhedged, np.zeros(len(chain)), 0.0
    error = float((residual.error or 0.0) + distance)
    hedge = StaticHedge(
        price=residual.price + sign * cost,
        error=error,
        converged=error <= tol,
        tol=tol,
        bound=bound,
        quotes=chain,
        quantities=held,
        unhedged=unhedged,
        residual=residual,
        is_global=not chain or all(c.is_certain or sign * c.holder > 0 for c in problem.conditions),
        lot_cost=lot_cost,
    )
    for warning in warnings:
        warn_accuracy(warning)
    if not hedge.converged and distance > allowed_distance:
        warn_accuracy(
            f"The hedged {bound} price {hedge.price:.8g} is that of its trades, but others may be "
            f"better by {distance:.2g}, with tol={tol:.2g}; raise tol, or pass a larger Budget."
        )
    return hedge


def _check(quotes: Quotes, problem: Problem) -> None:
    if len(quotes) > MOST_QUOTES:
        raise InputError(
            f"quotes: there are {len(quotes):,}, more than the limit of {MOST_QUOTES:,}; narrow "
            "them with Quotes.select, by expiry, strikes or out_of_the_money."
        )
    which = "leave out on=" if problem.assets == 1 else "say which each is on, as in on=Asset(0)"

    def refuse(has_it: Callable[[Option], object], fault: str) -> None:
        if names := [quote.name for quote in quotes if has_it(quote.option)]:
            raise InputError(f"quotes: {in_brief(names)}: these {fault}.")

    refuse(
        lambda option: not is_standard(option),
        "have conditions of their own, and a static hedge needs plain options; drop them",
    )
    refuse(
        has_early_exercise,
        "can be exercised early, and a static hedge needs European options; drop them, or if early "
        'exercise is worth nothing, read them with exercise="european"',
    )
    refuse(
        lambda option: option.barrier,
        "have a barrier, and a static hedge needs options without; drop them",
    )
    refuse(
        lambda option: option.maturity <= SAME_DATE, "expire today, and so hedge nothing; drop them"
    )
    refuse(
        lambda option: problem.assets not in assets_in(option),
        f"do not fit a model of {problem.assets} asset(s); {which}",
    )
