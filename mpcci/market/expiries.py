"""A chain's European calls and puts on one asset, from which yields and volatilities are read."""

from collections.abc import Iterable

from mpcci.assets import in_words
from mpcci.contracts.option import has_early_exercise
from mpcci.errors import InputError
from mpcci.market.market_quote import MarketQuote, call_or_put


def calls_and_puts(quotes: Iterable[MarketQuote], why_european: str) -> list[MarketQuote]:
    """Return those with no barrier that are not due today, having refused any that would mislead.

    `why_european` ends the refusal of a quote that can be exercised early.
    """
    kept, assets = [], set()
    for quote in quotes:
        option, terms = quote.option, call_or_put(quote.option)
        if not terms or option.barrier or not option.maturity:
            continue
        if has_early_exercise(option):
            raise InputError(f"quotes: the {quote.name} can be exercised early, {why_european}.")
        kept.append(quote)
        assets.add(terms.asset)
    if len(assets) > 1:
        remedy = 'give one\'s, as in select(asset="x")'
        raise InputError(f"quotes: they are on {in_words(len(assets))}; {remedy}.")
    return kept


def by_maturity(quotes: Iterable[MarketQuote]) -> dict[float, list[MarketQuote]]:
    """Return the quotes of each maturity, the soonest first."""
    groups: dict[float, list[MarketQuote]] = {}
    for quote in sorted(quotes, key=lambda quote: quote.option.maturity):
        groups.setdefault(quote.option.maturity, []).append(quote)
    return groups


def strike_of(quote: MarketQuote) -> float:
    """Return the strike of a call or a put, or 0 for anything else."""
    return terms.strike if (terms := call_or_put(quote.option)) else 0.0
