"""The option that a row of a book or a chain describes."""

import datetime
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from mpcci import checks
from mpcci.contracts.barriers import Barrier
from mpcci.contracts.exercise import American, European, Exercise
from mpcci.contracts.option import Option
from mpcci.dates import Calendar, day_of
from mpcci.io.spelling import squeezed
from mpcci.io.tables.cells import date_readings, number_readings
from mpcci.io.tables.sheet import Sheet
from mpcci.market.market_quote import KINDS
from mpcci.payoffs.underlyings import Asset

_OCC = re.compile(
    r"(?:O:|[-.])?([A-Z][A-Z0-9./]{0,5}?) *(\d\d)(\d\d)(\d\d)([CP])(\d{8}|\d{1,5}(?:\.\d+)?)", re.I
)
_STYLES: dict[str, Exercise] = {"european": European(), "american": American()}
_LONGEST_MATURITY = 100  # years; a larger number is a count of days, or a date
# A maturity beside an expiry may be rounded, or on another day count.
_SLACK_YEARS, _SLACK_SHARE = 3 / 365, 0.02


class Symbol(NamedTuple):
    """What an OCC symbol such as ``SPX220617C04500000`` says."""

    root: str
    expiry: datetime.date
    kind: str
    strike: float


class Terms(NamedTuple):
    """One row's option. Its maturity is negative if it has expired."""

    kind: str
    strike: float
    maturity: float
    expiry: datetime.date | None
    exercise: Exercise

    def option(self, on: Asset | None, barrier: Barrier | None) -> Option:
        payoff = KINDS[self.kind](self.strike, on)
        return Option(payoff, self.maturity, self.exercise, barrier=barrier)


def parse_symbol(text: str | None) -> Symbol | None:
    if not text or not (found := _OCC.fullmatch(text)):
        return None
    root, year, month, day, right, digits = found.groups()
    try:
        expiry = datetime.date(2000 + int(year), int(month), int(day))
    except ValueError:
        return None
    strike = int(digits) / 1000 if len(digits) == 8 and digits.isdigit() else float(digits)
    return Symbol(root.upper(), expiry, "call" if right in "Cc" else "put", strike)


def read_symbols(sheet: Sheet, *roles: str) -> list[Symbol | None]:
    """Return each row's OCC symbol, from any column in these roles."""
    symbols: list[Symbol | None] = [None] * len(sheet)
    for column in (column for role in roles for column in sheet.texts(role)):
        symbols = [known or parse_symbol(text) for known, text in zip(symbols, column, strict=True)]
    return symbols


def as_exercise(value: Any) -> Exercise:
    """Check the `exercise` keyword of a reader."""
    style = _STYLES.get(squeezed(value)) if isinstance(value, str) else value
    if not isinstance(style, European | American):
        checks.reject("exercise", value, 'give "european" or "american", or mp.American()')
    return style


def read_terms(
    sheet: Sheet,
    symbols: Sequence[Symbol | None],
    calendar: Calendar,
    exercise: Exercise,
    kind: str | None = None,
) -> list[Terms]:
    """Return each row's option, from its columns and its symbol, which must agree.

    `kind` is the type of every row, on one side of a chain with calls and puts side by side.
    """
    if len(sheet) and not any(symbols):
        instead = "or a symbol column of OCC symbols such as SPX220617C04500000"
        if not kind:
            sheet.need("type", remedy=f"add one that says call, put or digital, {instead}")
        sheet.need("strike", remedy=f"add one, {instead}")
        sheet.need("expiry", "maturity", remedy="add one of dates, or a maturity column of years")
    kinds = [kind] * len(sheet) if kind else sheet.words("type", "give call, put or digital")
    styles = sheet.words("exercise", "give European or American")
    times = _read_times(sheet, [symbol.expiry if symbol else None for symbol in symbols], calendar)
    terms = []
    for row, (symbol, strike) in enumerate(zip(symbols, sheet.numbers("strike"), strict=True)):
        said = {"type": kinds[row], "strike": strike}
        implied = {"type": symbol.kind, "strike": symbol.strike} if symbol else {}
        right, strike = (_settled(sheet, row, role, said, implied) for role in said)
        if strike < 0:
            sheet.refuse(row, "strike", "a strike cannot be negative; correct it")
        terms.append(Terms(right, strike, *times[row], _STYLES.get(styles[row] or "", exercise)))
    return terms


def _settled(
    sheet: Sheet, row: int, role: str, said: Mapping[str, Any], implied: Mapping[str, Any]
) -> Any:
    value = implied.get(role) if said[role] is None else said[role]
    if value is None and role not in sheet.roles:
        sheet.refuse(row, "symbol", "give an OCC symbol, such as SPX220617C04500000")
    if value is None:
        sheet.refuse(row, role, f"give the option's {role}")
    if value != implied.get(role, value):
        sheet.refuse(row, role, f"the symbol has the {role} {implied[role]}; correct one of them")
    return value


def _read_times(
    sheet: Sheet, coded: Sequence[datetime.date | None], calendar: Calendar
) -> list[tuple[float, datetime.date | None]]:
    """Return each row's maturity, and its expiry if it has one. `coded` are the symbols'."""
    for column, texts in zip(
        list(sheet.roles.get("maturity", [])), sheet.texts("maturity"), strict=True
    ):
        first = next(filter(None, texts), "")
        if date_readings(first) and (len(first) == 8 or not number_readings(first)):
            sheet.roles["maturity"].remove(column)
            sheet.roles.setdefault("expiry", []).append(column)
    years: dict[datetime.date, float] = {}
    times = []
    given = zip(sheet.numbers("maturity"), sheet.dates("expiry", coded), coded, strict=True)
    for row, (time, date, in_symbol) in enumerate(given):
        # Symbols once carried the Saturday after the last day of trading.
        if date and in_symbol and abs((day_of(date) - in_symbol).days) > 1:
            sheet.refuse(row, "expiry", f"the symbol expires on {in_symbol}; correct one of them")
        if time is not None and time > _LONGEST_MATURITY:
            sheet.refuse(row, "maturity", "give years here, or dates in a column named expiry")
        if (date := date or in_symbol) and (calendar.today or time is None):
            if date not in years:
                with sheet.at(row):
                    years[date] = calendar.years_to("expiry", date)
            if time is not None and abs(time - years[date]) > _SLACK_YEARS + _SLACK_SHARE * time:
                fault = f"the expiry {date} is {years[date]:.4g} years from today"
                sheet.refuse(row, "maturity", f"{fault}; remove one of them, or check today")
            time = years[date]
        if time is None:
            role = "maturity" if sheet.roles.get("maturity") else "expiry"
            sheet.refuse(row, role, "give the option's expiry or maturity")
        times.append((time, date))
    return times
