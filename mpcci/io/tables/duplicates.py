"""Leaving one quote for each option in a chain."""

import datetime
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from mpcci.contracts.option import Option
from mpcci.dates import day_of
from mpcci.errors import InputError
from mpcci.io.tables.listed import Terms
from mpcci.io.tables.roots import Series
from mpcci.io.tables.sheet import Sheet
from mpcci.market.market_quote import in_brief, name_of

_MOST_HEADINGS = 6


class Entry(NamedTuple):
    """A quote as its row gives it. It may still be crossed."""

    row: int
    terms: Terms
    option: Option
    bid: float
    ask: float

    @property
    def day(self) -> datetime.date | float:
        """The day of expiry, or else the maturity."""
        return day_of(self.terms.expiry) if self.terms.expiry else self.terms.maturity


def one_series(sheet: Sheet, entries: Sequence[Entry]) -> list[Entry]:
    """Where two series list one option, keep a single series for that whole expiry.

    The one that settles at the close is kept, since contracts are mostly fixed on closing prices.
    """
    if len({entry.terms.series for entry in entries}) < 2:
        return list(entries)
    expiries: dict[Hashable, list[Entry]] = defaultdict(list)
    for entry in entries:
        expiries[entry.day, getattr(entry.option.payoff, "on", None)].append(entry)
    winners: set[Series] = set()
    losers: list[Entry] = []
    for expiring in expiries.values():
        listed = {(entry.option.payoff, entry.terms.series) for entry in expiring}
        if len(listed) > len({payoff for payoff, _ in listed}):
            winners.add(best := max((series for _, series in listed), key=_preference))
            losers += [entry for entry in expiring if entry.terms.series != best]
    if losers:
        lost = sorted({entry.terms.series for entry in losers})
        days = in_brief(sorted({str(entry.day) for entry in losers}))
        has_own_root = lost[0].root not in {series.root for series in winners}
        choice = f'root="{lost[0].root[:40]}" (--root)' if has_own_root else "where= (--where)"
        sheet.note(
            f"left out {len(losers):,} quotes of {in_brief(lost)} expiring {days}, and kept those "
            f"of {in_brief(sorted(winners))} for the same options; choose otherwise with {choice}"
        )
    dropped = set(map(id, losers))
    return [entry for entry in entries if id(entry) not in dropped]


def _preference(series: Series) -> tuple[bool, int, str]:
    return not series.settles_at_open, len(series.root), series.root


def without_repeats(sheet: Sheet, entries: Sequence[Entry]) -> list[Entry]:
    """Drop exact repeats, and refuse two prices for one option."""
    first: dict[Option, Entry] = {}
    for entry in entries:
        other = first.setdefault(entry.option, entry)
        if (other.bid, other.ask) != (entry.bid, entry.ask):
            name = name_of(entry.option, entry.terms.expiry and day_of(entry.terms.expiry))
            raise InputError(
                f"{sheet.place(other.row)} and {sheet.place(entry.row)} both quote the {name}; "
                f"{_remedy(sheet, other.row, entry.row)}."
            )
    return list(first.values())


def _remedy(sheet: Sheet, first: int, second: int) -> str:
    prices = {c for role in sheet.roles if role.endswith(("bid", "ask")) for c in sheet.roles[role]}
    pairs = enumerate(zip(sheet.rows.cells[first], sheet.rows.cells[second], strict=True))
    differing = [column for column, (a, b) in pairs if str(a) != str(b) and column not in prices]
    if not differing:
        return "remove one of them"
    # What tells chains apart, such as a time or an exchange, has few values.
    differing.sort(key=lambda column: len(sheet.distinct(column)))
    headings = [sheet.rows.names[column][:40] for column in differing[:_MOST_HEADINGS]]
    example = f'where={{"{headings[0]}": "{str(sheet.rows.cells[second][differing[0]])[:40]}"}}'
    return f"they differ in {in_brief(map(repr, headings))}, so choose, as in {example}"
