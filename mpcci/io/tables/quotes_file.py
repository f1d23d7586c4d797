"""Reading a chain of quotes from a CSV file or a DataFrame."""

import datetime
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from mpcci import checks
from mpcci.contracts.exercise import Exercise
from mpcci.dates import Calendar, Date, day_of
from mpcci.errors import InputError
from mpcci.io.tables import unread
from mpcci.io.tables.assets import Assets, read_assets, underlyings
from mpcci.io.tables.barrier_columns import read_barriers
from mpcci.io.tables.duplicates import Entry, one_series, without_repeats
from mpcci.io.tables.expiries import Clock
from mpcci.io.tables.listed import UNSTATED, as_exercise, read_terms
from mpcci.io.tables.roots import note_adjusted, read_series, read_symbols
from mpcci.io.tables.rows import Source
from mpcci.io.tables.selection import Names, keep_chosen, keep_one_day
from mpcci.io.tables.sheet import Sheet, opened
from mpcci.io.tables.titles import stated_date, stated_spot
from mpcci.market.market_quote import MarketQuote, in_brief
from mpcci.market.quotes import Quotes


def read_quotes(
    source: Source,
    today: Date | None = None,
    *,
    day_count: str = "ACT/365F",
    exercise: Exercise | str = UNSTATED,
    assets: Assets = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    where: Mapping[str, Any] | None = None,
    underlying: Names = None,
    root: Names = None,
    expiry: Date | float | None = None,
    expiry_time: datetime.time | str | None = None,
    drop_crossed: bool = False,
) -> Quotes:
    """Return the quotes in a table, in its order, with one for each option.

    One warning counts those that are left out: they have expired, have no ask, are of another day
    or of an adjusted contract, or settle at the open where another root settles at the close.

    Parameters
    ----------
    source : path, open file or DataFrame
        As for `read_book`, with `bid` and `ask` in place of `quantity`. A row may also hold a
        call and a put side by side, as in a download from Cboe.
    today : date or str, optional
        The date from which expiries count. By default, the one that the table states.
    day_count, exercise, assets, day_first, decimal : optional
    columns, where, underlying, root, expiry, expiry_time : optional
        As for `read_book`.
    drop_crossed : bool, default False
        Leave out the quotes whose bid is above their ask, in place of refusing the table.
    """
    clock, style = Clock(Calendar(today, day_count), expiry, expiry_time), as_exercise(exercise)
    drop_crossed = checks.flag("drop_crossed", drop_crossed)
    with opened(source, decimal, day_first, columns) as sheet:
        kinds = ("call", "put") if _pair_up(sheet) else ("",)
        for role in (f"{kind}_{side}".lstrip("_") for kind in kinds for side in ("bid", "ask")):
            sheet.need(role, remedy="a quote needs a bid and an ask")
        if not len(sheet):
            raise InputError("it has a header and no quotes; add a row for each.")
        keep_chosen(sheet, where, underlying, root)
        clock = _on_one_day(sheet, clock)
        _keep_standard(sheet)
        unread.adopt_styles(sheet)
        unread.note_mixtures(sheet)
        unread.note_stale(sheet)
        sides = [list(_read_side(sheet, kind, clock, style, assets)) for kind in kinds]
        entries = [entry for row in zip(*sides, strict=True) for entry in row]
        quotes = _usable(sheet, entries, drop_crossed)
    spot = stated_spot(sheet.rows.titles) if len(kinds) == 2 else None
    return Quotes(quotes, spot=spot, today=clock.calendar.today)


def _pair_up(sheet: Sheet) -> bool:
    """Say whether rows hold a call and a put, and if so give each bid and ask its side's role."""
    roles = sheet.roles
    if "call_bid" in roles or "put_bid" in roles:
        return True
    has_both = "call_symbol" in roles and "put_symbol" in roles
    if len(roles.get("bid", [])) != 2 or len(roles.get("ask", [])) != 2 or "type" in roles:
        return False
    if has_both:
        order = sorted(("call", "put"), key=lambda kind: roles[f"{kind}_symbol"])
    else:  # the line above may span the two halves
        order = re.findall(r"\b(call|put)s?\b", "".join(sheet.rows.titles[-1:]).lower())
    if sorted(set(order)) != ["call", "put"]:
        raise InputError(
            "it has two bids and two asks, and does not say which are the call's; name them "
            "call bid, call ask, put bid and put ask."
        )
    for kind, bid, ask in zip(dict.fromkeys(order), roles["bid"], roles["ask"], strict=True):
        roles[f"{kind}_bid"], roles[f"{kind}_ask"] = [bid], [ask]
    return True


def _on_one_day(sheet: Sheet, clock: Clock) -> Clock:
    """Keep one day's quotes, and return the clock with that day as today if it had none."""
    in_title = stated_date(sheet.rows.titles, sheet.day_first)
    today = clock.calendar.today
    quoted = keep_one_day(sheet, today or in_title, "as_of", "date")
    if today and quoted and quoted != day_of(today):
        sheet.note(f"its quotes are of {quoted}, but are read as of {day_of(today)}; check today")
    return clock.or_today(sheet, in_title or quoted)


def _keep_standard(sheet: Sheet) -> None:
    """Leave out adjusted contracts, unless there are no others."""
    series = read_series(sheet, read_symbols(sheet))
    adjusted = [own for own in series if own.is_adjusted]
    if 0 < len(adjusted) < len(series):
        sheet.keep([not own.is_adjusted for own in series])
        sheet.note(
            f"left out {len(adjusted):,} rows of {in_brief(sorted(set(adjusted)))}, which deliver "
            "something other than the usual shares; to read those alone give root= (--root)"
        )
    else:
        note_adjusted(sheet, series)


def _read_side(
    sheet: Sheet, kind: str, clock: Clock, style: Exercise | None, assets: Assets
) -> Iterator[Entry | str]:
    """Yield each row's quote, or why it is left out. `kind` picks one side of a paired row."""
    bid_role, ask_role = (f"{kind}_bid", f"{kind}_ask") if kind else ("bid", "ask")
    symbols = read_symbols(sheet, *([f"{kind}_symbol"] if kind else ["symbol", "underlying"]))
    terms = read_terms(sheet, symbols, clock, style, kind, is_listed=True)
    is_cboe = bool(kind) and not {"underlying", "symbol", "root"} & sheet.roles.keys()
    on = read_assets(sheet, underlyings(sheet, symbols), assets, is_one=is_cboe)
    is_unstated = any(own.may_be_american(code) for own, code in zip(terms, symbols, strict=True))
    if is_unstated and not _is_on_an_index(sheet, {own.series.root for own in terms}):
        sheet.note(
            "listed options on shares are American, but these are read as European; give "
            'exercise="american" or "european" (--exercise)'
        )
    barriers = read_barriers(sheet)
    prices = zip(sheet.numbers(bid_role), sheet.numbers(ask_role), strict=True)
    for row, (bid, ask) in enumerate(prices):
        if terms[row].maturity <= 0:
            yield "expired"
            continue
        for role, price in ((bid_role, bid), (ask_role, ask)):
            if price is not None and price < 0:
                sheet.refuse(row, role, "a price cannot be negative; leave it empty for none")
        if not ask:
            yield "with no ask"
            continue
        with sheet.at(row):
            option = terms[row].option(on[row], barriers[row])
        yield Entry(row, terms[row], option, bid or 0.0, ask)


def _is_on_an_index(sheet: Sheet, roots: set[str]) -> bool:
    """Whether the title says so, or there is a second root for the options settled at the close."""
    title = "".join(sheet.rows.titles)
    is_named = re.search(r"\bindex\b|^\W*\^", title, re.I) and not re.search(r"(?i)fund|etf", title)
    return bool(is_named) or any(f"{root}W" in roots for root in roots)


def _usable(sheet: Sheet, entries: Sequence[Entry | str], drop_crossed: bool) -> list[MarketQuote]:
    """Return one sound quote for each option, and note how many there were of the rest."""
    left_out = Counter(entry for entry in entries if isinstance(entry, str))
    live = one_series(sheet, [entry for entry in entries if isinstance(entry, Entry)])
    sound = [entry for entry in live if entry.bid <= entry.ask or not drop_crossed]
    single = without_repeats(sheet, sound)
    left_out.update(crossed=len(live) - len(sound), repeated=len(sound) - len(single))
    if left_out.total():
        counts = " and ".join(f"{n:,} {why}" for why, n in sorted(left_out.items()) if n)
        sheet.note(f"left out {left_out.total():,} of {len(entries):,} quotes: {counts}")
    quotes = []
    for row, terms, option, bid, ask in single:
        try:
            quotes.append(MarketQuote(option, bid, ask, expiry=terms.expiry))
        except InputError as error:
            count = sum(entry.bid > entry.ask for entry in single)
            remedy = f"To leave out the {count:,} that are crossed, give drop_crossed=True."
            raise InputError(f"{sheet.place(row)}: {error} {remedy}") from None
    return quotes
