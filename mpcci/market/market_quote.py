"""An option with the prices at which the market trades it."""

import datetime
from collections.abc import Iterable
from typing import Any, NamedTuple

import attrs

from mpcci import checks
from mpcci.assets import NAMES
from mpcci.contracts.exercise import European
from mpcci.contracts.option import Option, is_standard
from mpcci.dates import Date, as_date, day_of
from mpcci.payoffs.shapes import Call, Digital, Put
from mpcci.payoffs.underlyings import Asset

KINDS: dict[str, type[Call | Put | Digital]] = {"call": Call, "put": Put, "digital": Digital}
ASSETS = {name: axis for axis, name in enumerate(NAMES)}

_KIND_OF: dict[type, str] = {payoff: kind for kind, payoff in KINDS.items()}
_MOST_LISTED = 12


class ListedTerms(NamedTuple):
    kind: str
    strike: float
    asset: int


def listed_terms(option: Option) -> ListedTerms | None:
    """Return the terms of a call, put or digital on a single asset."""
    payoff: Any = option.payoff
    if not is_standard(option) or type(payoff) not in _KIND_OF:
        return None
    if not (payoff.on is None or type(payoff.on) is Asset):
        return None
    return ListedTerms(_KIND_OF[type(payoff)], payoff.strike, payoff.on.index if payoff.on else 0)


def call_or_put(option: Option) -> ListedTerms | None:
    """Return the same, but None for a digital."""
    terms = listed_terms(option)
    return terms if terms and terms.kind != "digital" else None


def name_of(option: Option, expiry: datetime.date | None = None) -> str:
    """Return an option in a few words, for a message or a table."""
    when = f"expiring {expiry}" if expiry else f"at maturity {option.maturity:.6g}"
    style = "" if option.exercise == European() else f"{type(option.exercise).__name__} "
    if not (terms := listed_terms(option)):
        return f"{style}{option.payoff!r} {when}"
    on = f" on {NAMES[terms.asset]}" if getattr(option.payoff, "on", None) else ""
    barrier = " with a barrier" if option.barrier else ""
    return f"{style}{terms.kind} {terms.strike:.10g}{on}{barrier} {when}"


def in_brief(items: Iterable[object], most: int = _MOST_LISTED) -> str:
    """Return the first few items, and a count of the rest."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def _option(value: Option) -> Option:
    checks.instance("option", value, Option, "Option(Call(100), 1.0)")
    return value


def _bid(value: float) -> float:
    return checks.finite("bid", value)


def _ask(value: float) -> float:
    return checks.finite("ask", value)


def optional_day(value: Date | None) -> datetime.date | None:
    return None if value is None else day_of(as_date("date", value))


@attrs.frozen
class MarketQuote:
    """An option, with the prices at which one unit of it can be sold and bought today.

    Parameters
    ----------
    option : Option
    bid, ask : float
        We sell at the bid and buy at the ask, so the bid is not above the ask. It may be 0.
    expiry : date, optional
        Names the option in messages and in `Quotes.select`. Prices use the option's maturity.
    """

    option: Option = attrs.field(converter=_option)
    bid: float = attrs.field(converter=_bid)
    ask: float = attrs.field(converter=_ask)
    expiry: datetime.date | None = attrs.field(
        default=None, converter=optional_day, kw_only=True, eq=False
    )

    def __attrs_post_init__(self) -> None:
        if self.bid > self.ask:
            fault = f"the quote for the {self.name} is crossed, with its bid above ask={self.ask}"
            checks.reject("bid", self.bid, f"{fault}; correct it or drop it")
        if self.bid < 0 and type(self.option.payoff) in _KIND_OF:
            remedy = f"the {self.name} cannot cost less than nothing; give 0 for no bid"
            checks.reject("bid", self.bid, remedy)

    @property
    def mid(self) -> float:
        """The mean of the bid and the ask."""
        return (self.bid + self.ask) / 2

    @property
    def name(self) -> str:
        """The option in a few words, such as ``call 110 expiring 2027-03-19``."""
        return name_of(self.option, self.expiry)
