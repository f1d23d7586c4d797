"""Reading a chain of quotes from a CSV file or a DataFrame."""

import datetime
import re
from collections.abc import Sequence

from mpcci.contracts.exercise import Exercise
from mpcci.dates import Calendar, Date
from mpcci.errors import InputError, warn_accuracy
from mpcci.io.tables.assets import Assets, read_assets, underlyings
from mpcci.io.tables.barrier_columns import read_barriers
from mpcci.io.tables.cells import date_readings, number_readings
from mpcci.io.tables.listed import as_exercise, read_symbols, read_terms
from mpcci.io.tables.rows import Source, source_name
from mpcci.io.tables.sheet import Sheet, opened
from mpcci.market.market_quote import MarketQuote
from mpcci.market.quotes import Quotes

_LAST = re.compile(r"\bLast: *(\d+(?:[.,]\d+)*)", re.IGNORECASE)
_DATE = re.compile(r"\bDate: *([a-z]+ \d\d?,? \d{4}|\d{4}-\d\d-\d\d)", re.IGNORECASE)


def read_quotes(
    source: Source,
    today: Date | None = None,
    *,
    day_count: str = "ACT/365F",
    exercise: Exercise | str = "european",
    assets: Assets = None,
    day_first: bool | None = None,
    decimal: str | None = None,
) -> Quotes:
    """Return the quotes in a table, in its order.

    Those that have expired or have no ask are left out, with one warning that counts them.

    Parameters
    ----------
    source : path, open file or DataFrame
        As for `read_book`, with `bid` and `ask` in place of `quantity`. A row may also hold a
        call and a put side by side, as in a download from Cboe.
    today : date or str, optional
        The date from which expiries count. By default, the one that a Cboe download states.
    day_count, exercise, assets, day_first, decimal : optional
        As for `read_book`.
    """
    calendar, style = Calendar(today, day_count), as_exercise(exercise)
    with opened(source, decimal, day_first) as sheet:
        is_paired = _pair_up(sheet)
        spot, stated = _stated(sheet.rows.titles) if is_paired else (None, None)
        calendar = Calendar(calendar.today or stated, day_count)
        kinds = ("call", "put") if is_paired else (None,)
        sides = [_read_side(sheet, kind, calendar, style, assets) for kind in kinds]
        if not len(sheet):
            raise InputError("it has a header and no quotes; add a row for each.")
    found = [quote for row in zip(*sides, strict=True) for quote in row]
    quotes = [quote for quote in found if isinstance(quote, MarketQuote)]
    if faults := [quote for quote in found if isinstance(quote, str)]:
        counts = " and ".join(f"{faults.count(fault):,} {fault}" for fault in sorted(set(faults)))
        warn_accuracy(
            f"{source_name(source)}: left out {len(faults):,} of {len(found):,} quotes: {counts}."
        )
    return Quotes(quotes, spot=spot, today=calendar.today)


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


def _stated(titles: Sequence[str]) -> tuple[float | None, datetime.date | None]:
    """Return the spot and the date in the lines above a Cboe download, if they are plain."""
    last, date = (pattern.search("".join(titles)) for pattern in (_LAST, _DATE))
    spots = number_readings(last[1]) if last else {}
    # Cboe writes a decimal point and no thousands, so 4,500 could be either.
    is_unclear = last and "," in last[1] and len(spots) > 1
    spot = None if is_unclear else next(iter(spots.values()), None)
    return spot or None, date_readings(date[1]).get(True) if date else None


def _read_side(
    sheet: Sheet, kind: str | None, calendar: Calendar, style: Exercise, assets: Assets
) -> list[MarketQuote | str]:
    """Return each row's quote, or why it is left out. `kind` picks one side of a paired row."""
    bid_role, ask_role = (f"{kind}_bid", f"{kind}_ask") if kind else ("bid", "ask")
    for role in (bid_role, ask_role):
        sheet.need(role, remedy="a quote needs a bid and an ask")
    symbols = read_symbols(sheet, *([f"{kind}_symbol"] if kind else ["symbol", "underlying"]))
    terms = read_terms(sheet, symbols, calendar, style, kind)
    is_cboe = bool(kind) and not {"underlying", "symbol"} & sheet.roles.keys()
    on = read_assets(sheet, underlyings(sheet, symbols), assets, is_one=is_cboe)
    barriers = read_barriers(sheet)
    quotes: list[MarketQuote | str] = []
    prices = zip(sheet.numbers(bid_role), sheet.numbers(ask_role), strict=True)
    for row, (bid, ask) in enumerate(prices):
        if terms[row].maturity <= 0:
            quotes.append("expired")
            continue
        for role, price in ((bid_role, bid), (ask_role, ask)):
            if price is not None and price < 0:
                sheet.refuse(row, role, "a price cannot be negative; leave it empty for none")
        if not ask:
            quotes.append("with no ask")
            continue
        with sheet.at(row):
            option = terms[row].option(on[row], barriers[row])
            quotes.append(MarketQuote(option, bid or 0.0, ask, expiry=terms[row].expiry))
    return quotes
