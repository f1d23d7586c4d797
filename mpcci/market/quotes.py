"""A chain of quotes, and its filters."""

import datetime
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, overload

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.assets import MOST_ASSETS, NAMES, in_words
from mpcci.contracts.option import Option
from mpcci.dates import Date, as_date, day_of
from mpcci.market.market_quote import (
    ASSETS,
    KINDS,
    MarketQuote,
    in_brief,
    listed_terms,
    optional_day,
)

_HALF_DAY = 0.5 / 365  # so that a maturity typed to three decimals finds its expiry


def _quotes(value: Iterable[MarketQuote]) -> tuple[MarketQuote, ...]:
    if not isinstance(value, Iterable) or isinstance(value, str) or hasattr(value, "columns"):
        remedy = "give a list of MarketQuote; mp.read_quotes makes one from a file or a DataFrame"
        checks.reject("quotes", value, remedy)
    example = "MarketQuote(option, bid, ask)"
    return tuple(checks.instance("quotes", quote, MarketQuote, example) for quote in value)


def _spot(value: float | None) -> float | None:
    return None if value is None else checks.positive("spot", value)


@attrs.frozen(repr=False)
class Quotes(Sequence[MarketQuote]):
    """A sequence of `MarketQuote` that can be filtered, sliced, and joined with ``+``.

    Parameters
    ----------
    quotes : iterable of MarketQuote
    spot : float, optional
        The underlying's price when the quotes were taken. A Cboe download states it.
    today : date, optional
        The date from which the maturities count.
    """

    quotes: tuple[MarketQuote, ...] = attrs.field(converter=_quotes)
    spot: float | None = attrs.field(default=None, converter=_spot, kw_only=True, eq=False)
    today: datetime.date | None = attrs.field(
        default=None, converter=optional_day, kw_only=True, eq=False
    )

    def __len__(self) -> int:
        return len(self.quotes)

    def __iter__(self) -> Iterator[MarketQuote]:
        return iter(self.quotes)

    @overload
    def __getitem__(self, index: int) -> MarketQuote: ...
    @overload
    def __getitem__(self, index: slice) -> "Quotes": ...
    def __getitem__(self, index: int | slice) -> "MarketQuote | Quotes":
        if isinstance(index, slice):
            return attrs.evolve(self, quotes=self.quotes[index])
        return self.quotes[index]

    def __add__(self, other: Iterable[MarketQuote]) -> "Quotes":
        added = _quotes(other)
        today = getattr(other, "today", None)
        if self.today and today and today != self.today:
            remedy = f"the other quotes count from {self.today}; read both with the same today"
            checks.reject("today", str(today), remedy)
        spot = self.spot if getattr(other, "spot", None) == self.spot else None
        return Quotes(self.quotes + added, spot=spot, today=self.today or today)

    def __radd__(self, other: Iterable[MarketQuote]) -> "Quotes":
        return Quotes(other) + self

    def __repr__(self) -> str:
        return f"<Quotes: {len(self):,} at {len(self.maturities)} maturities>"

    @property
    def options(self) -> tuple[Option, ...]:
        """Each quote's option."""
        return tuple(quote.option for quote in self)

    @property
    def bids(self) -> Array:
        """Each quote's bid."""
        return np.array([quote.bid for quote in self])

    @property
    def asks(self) -> Array:
        """Each quote's ask."""
        return np.array([quote.ask for quote in self])

    @property
    def maturities(self) -> tuple[float, ...]:
        """The distinct maturities, in order."""
        return tuple(sorted({quote.option.maturity for quote in self}))

    @property
    def expiries(self) -> tuple[datetime.date, ...]:
        """The distinct expiry dates, in order, of the quotes that have one."""
        return tuple(sorted({quote.expiry for quote in self if quote.expiry}))

    def select(
        self,
        *,
        expiry: Date | float | Sequence[Date | float] | None = None,
        strikes: tuple[float | None, float | None] | None = None,
        type: str | None = None,
        asset: str | None = None,
        out_of_the_money: bool = False,
        spot: float | Sequence[float] | None = None,
    ) -> "Quotes":
        """Return the quotes that pass every filter given, in their order.

        Parameters
        ----------
        expiry : date or float, or a list of them
            Dates, or maturities in years to within half a day. One that no quote has is an error.
        strikes : (low, high)
            The range of strikes, with its ends. Either may be None.
        type : {"call", "put", "digital"}
        asset : {"x", "y", "z"}
        out_of_the_money : bool
            Keep only puts struck below the spot, and calls and digitals at or above it.
        spot : float, or one for each asset
            The spot for that filter, by default the quotes' own.
        """
        kept = self.quotes
        if expiry is not None:
            wanted = checks.items_of(expiry)
            times = {time for asked in wanted for time in self._maturities_at(asked)}
            kept = tuple(quote for quote in kept if quote.option.maturity in times)
        only_out = checks.flag("out_of_the_money", out_of_the_money)
        if strikes is None and type is None and asset is None and not only_out:
            return attrs.evolve(self, quotes=kept)
        low, high = _strike_range(strikes)
        kinds, axes = _chosen("type", type, KINDS), _chosen("asset", asset, ASSETS)
        listed = [
            (quote, terms)
            for quote in kept
            if (terms := listed_terms(quote.option))
            and terms.kind in kinds
            and low <= terms.strike <= high
            and NAMES[terms.asset] in axes
        ]
        if only_out:
            spots = _spots(self.spot if spot is None else spot, {own.asset for _, own in listed})
            listed = [
                (quote, terms)
                for quote, terms in listed
                if (terms.kind == "put") == (terms.strike < spots[terms.asset])
            ]
        return attrs.evolve(self, quotes=[quote for quote, _ in listed])

    def _maturities_at(self, expiry: Any) -> set[float]:
        if isinstance(expiry, str | datetime.date | np.datetime64):
            day = day_of(as_date("expiry", expiry))
            found = {quote.option.maturity for quote in self if quote.expiry == day}
        else:
            time = checks.years("expiry", expiry)
            found = {maturity for maturity in self.maturities if abs(maturity - time) < _HALF_DAY}
        if not found:
            there = in_brief(self.expiries or (f"{time:.6g}" for time in self.maturities))
            checks.reject("expiry", expiry, f"no quote expires then; choose from {there or 'none'}")
        return found


def _strike_range(value: Any) -> tuple[float, float]:
    if value is None:
        return -np.inf, np.inf
    if not checks.is_sequence(value) or len(value) != 2:
        checks.reject("strikes", value, "give a range (low, high), with None for an open end")
    low, high = (
        far if end is None or end == far else checks.finite("strikes", end)
        for end, far in zip(checks.as_tuple(value), (-np.inf, np.inf), strict=True)
    )
    if low > high:
        checks.reject("strikes", value, f"the range is reversed; write {(high, low)}")
    return low, high


def _chosen(name: str, value: Any, choices: Iterable[str]) -> set[str]:
    if value is not None and str(value).lower() not in choices:
        checks.reject(name, value, f"give one of {', '.join(choices)}")
    return set(choices) if value is None else {value.lower()}


def _spots(spot: Any, axes: set[int]) -> tuple[float, ...]:
    if spot is None:
        checks.reject("spot", spot, "these quotes do not state the spot; give it")
    spots = checks.one_or_each("spot", spot, checks.positive)
    if not isinstance(spots, tuple) and len(axes) <= 1:
        return (spots,) * MOST_ASSETS
    if not isinstance(spots, tuple) or max(axes, default=0) >= len(spots):
        fault = f"the quotes are on {in_words(len(axes))}, up to {NAMES[max(axes)]}"
        checks.reject("spot", spot, f"{fault}; give one spot for each asset")
    return spots
