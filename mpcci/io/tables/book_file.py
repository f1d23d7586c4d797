"""Reading a book of positions from a CSV file or a DataFrame."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

from mpcci import checks
from mpcci.contracts.contract import Portfolio
from mpcci.contracts.exercise import Exercise
from mpcci.contracts.option import Option
from mpcci.dates import Calendar, Date
from mpcci.errors import InputError
from mpcci.io.spelling import squeezed
from mpcci.io.tables import unread
from mpcci.io.tables.assets import Assets, read_assets, underlyings
from mpcci.io.tables.barrier_columns import read_barriers
from mpcci.io.tables.expiries import Clock
from mpcci.io.tables.listed import UNSTATED, Terms, as_exercise, read_terms
from mpcci.io.tables.positions import holds_shares, read_quantities
from mpcci.io.tables.roots import Symbol, note_adjusted, read_symbols
from mpcci.io.tables.rows import Source
from mpcci.io.tables.selection import Names, keep_chosen, keep_one_day
from mpcci.io.tables.sheet import Sheet, opened
from mpcci.market.market_quote import name_of
from mpcci.payoffs.shapes import Call


def read_book(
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
    multiplier: float | None = None,
) -> Portfolio:
    """Return the positions in a table as a book. No row is left out unless you or a warning say so.

    Parameters
    ----------
    source : path, open file or DataFrame
        It has the columns `quantity`, `type` (call, put or digital), `strike`, and `maturity` in
        years or `expiry` as a date. The manual lists their other names, and the optional columns.
    today : date or str, optional
        The date from which expiries count. It is needed if there are any.
    day_count : str, default "ACT/365F"
        As for `years`.
    exercise : {"european", "american"}, European or American
        The style of each row that does not state its own.
    assets : mapping or str, optional
        Each underlying's asset, as in ``{"SPX": "x", "NDX": "y"}``. It is needed if the table
        mixes underlyings. ``"x"``, ``"y"`` or ``"z"`` alone puts the whole table on that asset.
    day_first : bool, optional
        Whether 03/04/2027 is in April. It is needed only if no date in the table shows the order.
    decimal : {".", ","}, optional
        The decimal mark. It is needed only if no number in the table shows it.
    columns : mapping, optional
        What headings mean, as in ``{"Nominal": "quantity", "Term": "ignore"}``.
    where : mapping, optional
        Keep only the rows with a value, or one of a list, under each heading, as in
        ``{"Status": "open"}``.
    underlying, root : str or list, optional
        Keep only the rows on these underlyings, or with these roots, such as ``"SPXW"``.
    expiry : date or float, optional
        The expiry, or the maturity, of every row in a table that has none.
    expiry_time : str or time, optional
        The time of day of each expiry that has none, such as ``"15:30"``. By default, if `today`
        has a time of day, a listed option expires at 16:00, or 09:30 if it settles at the open.
    multiplier : float, optional
        The units in one contract, for each option whose row does not state its own.
    """
    clock, style = Clock(Calendar(today, day_count), expiry, expiry_time), as_exercise(exercise)
    multiplier = None if multiplier is None else checks.positive("multiplier", multiplier)
    with opened(source, decimal, day_first, columns) as sheet:
        sheet.need("quantity", remedy="add one, with short positions negative")
        if not len(sheet):
            raise InputError("it has a header and no positions; add a row for each.")
        keep_chosen(sheet, where, underlying, root)
        clock = clock.or_today(sheet, keep_one_day(sheet, clock.calendar.today, "as_of"))
        unread.adopt_styles(sheet)
        unread.check_positions(sheet)
        symbols = read_symbols(sheet, "symbol", "underlying")
        is_shares = holds_shares(sheet, symbols)
        rows = [row for row, shares in enumerate(is_shares) if not shares]
        options = sheet.part([not shares for shares in is_shares])
        listed = read_terms(options, [symbols[row] for row in rows], clock, style)
        terms = dict(zip(rows, listed, strict=True))
        on = read_assets(sheet, underlyings(sheet, symbols), assets)
        barriers, legs = read_barriers(sheet), []
        for row, quantity in enumerate(read_quantities(sheet, is_shares, multiplier)):
            if is_shares[row] and barriers[row]:
                sheet.refuse(row, "type", "shares have no barrier; give an option's terms")
            if is_shares[row]:  # worth the spot today, whatever dividends are to come
                legs.append((quantity, Option(Call(0, on[row]), 0.0)))
                continue
            if terms[row].maturity < 0:
                _refuse_expired(sheet, row, terms[row], clock.calendar)
            legs.append((quantity, terms[row].option(on[row], barriers[row])))
        _note_assumptions(sheet, terms, symbols, multiplier)
        _note_merged(sheet, terms, [option for _, option in legs])
        note_adjusted(options, [own.series for own in listed])
        return Portfolio(legs)


def _refuse_expired(sheet: Sheet, row: int, terms: Terms, calendar: Calendar) -> None:
    fault = f"it expired before today, {calendar.today}" if terms.expiry else "it has expired"
    role = "expiry" if terms.expiry else "maturity"
    sheet.refuse(row, role, f"{fault}; remove the position, or correct the date")


def _note_assumptions(
    sheet: Sheet,
    terms: Mapping[int, Terms],
    symbols: Sequence[Symbol | None],
    multiplier: float | None,
) -> None:
    """Warn of listed options whose style or size nothing has stated."""
    if unstated := [row for row in terms if terms[row].may_be_american(symbols[row])]:
        sheet.note(
            f"a listed option on shares, as in {sheet.place(unstated[0])}, is American, but it is "
            'read as European; give exercise="american" or "european"'
        )
    is_in_units = squeezed(sheet.rows.names[sheet.roles["quantity"][0]]) in ("units", "shares")
    has_sizes = any(sheet.text("multiplier")[row] for row in list(terms)[:1])
    if any(symbols) and multiplier is None and not has_sizes and not is_in_units:
        sheet.note(
            "a listed contract is usually on 100 shares, or 100 times an index, but each is read "
            "as one unit; give multiplier=100, or multiplier=1 if the quantities are in units"
        )


def _note_merged(sheet: Sheet, terms: Mapping[int, Terms], options: Sequence[Option]) -> None:
    """Warn if options of two series have become one, so that they could cancel."""
    first: dict[Option, int] = {}
    for row, own in terms.items():
        other = first.setdefault(options[row], row)
        if terms[other].series != own.series:
            sheet.note(
                f"{terms[other].series} in {sheet.place(other)} and {own.series} in "
                f"{sheet.place(row)} are read as one {name_of(options[row], own.expiry)}, so the "
                "risk between them is lost; give today with its time of day to tell the open from "
                "the close, or keep one with root="
            )
            return
