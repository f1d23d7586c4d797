"""The option that a row of a book or a chain describes."""

import datetime
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from mpcci import checks
from mpcci.contracts.barriers import Barrier
from mpcci.contracts.exercise import American, European, Exercise
from mpcci.contracts.option import Option
from mpcci.io.spelling import squeezed
from mpcci.io.tables.expiries import Clock, read_expiries
from mpcci.io.tables.roots import Series, Symbol, is_index, read_series
from mpcci.io.tables.sheet import Sheet
from mpcci.market.market_quote import KINDS
from mpcci.payoffs.underlyings import Asset

_STYLES: dict[str, Exercise] = {"european": European(), "american": American()}
_SINGLE_PRECISION = 1e-7  # a strike that was once a float32 is this far from its symbol's
# OptionMetrics stores 1,000 times the strike, and its users often divide it. No strike there is
# under 0.5, and none is as high as 50,000.
_LEAST_THOUSANDTHS, _SURELY_THOUSANDTHS = 500, 50_000


class _Default(str):
    """An argument's default, which can be told from the same word given by the caller."""


UNSTATED = _Default("european")


class Terms(NamedTuple):
    """One row's option. Its maturity is negative if it has expired."""

    kind: str
    strike: float
    maturity: float
    expiry: datetime.date | None
    exercise: Exercise | None
    series: Series

    def option(self, on: Asset | None, barrier: Barrier | None) -> Option:
        payoff = KINDS[self.kind](self.strike, on)
        return Option(payoff, self.maturity, self.exercise or European(), barrier=barrier)

    def may_be_american(self, symbol: Symbol | None) -> bool:
        """Whether it is a US option on shares, and nothing has stated its style."""
        return self.exercise is None and symbol is not None and not is_index(symbol.root)


def as_exercise(value: Any) -> Exercise | None:
    """Check the `exercise` keyword of a reader. Return None if it was left out."""
    if isinstance(value, _Default):
        return None
    style = _STYLES.get(squeezed(value)) if isinstance(value, str) else value
    if not isinstance(style, European | American):
        checks.reject("exercise", value, 'give "european" or "american", or mp.American()')
    return style


def read_terms(
    sheet: Sheet,
    symbols: Sequence[Symbol | None],
    clock: Clock,
    exercise: Exercise | None,
    kind: str | None = None,
    is_listed: bool = False,
) -> list[Terms]:
    """Return each row's option, from its columns and its symbol, which must agree.

    `kind` is the type of every row, on one side of a chain with calls and puts side by side.
    """
    if len(sheet) and not any(symbols):
        instead = "or a symbol column of OCC symbols such as SPX220617C04500000"
        if not kind:
            sheet.need("type", remedy=f"add one that says call, put or digital, {instead}")
        sheet.need("strike", "strike_thousandths", remedy=f"add one, {instead}")
        if clock.expiry is None:
            remedy = "give expiry=, or add one of dates, or a maturity column of years"
            sheet.need("expiry", "maturity", remedy=remedy)
    kinds = [kind] * len(sheet) if kind else sheet.words("type", "give call, put or digital")
    styles = sheet.words("exercise", "give European or American")
    series = read_series(sheet, symbols)
    times = read_expiries(sheet, symbols, series, clock, is_listed)
    terms = []
    for row, (symbol, strike) in enumerate(zip(symbols, _strikes(sheet), strict=True)):
        coded = symbol.strike if symbol else None
        if strike and coded and math.isclose(strike, coded, rel_tol=_SINGLE_PRECISION):
            strike = coded
        if strike and coded and "strike_thousandths" in sheet.roles and coded / 1000 == strike:
            coded = strike  # such symbols have no leading zeros, so five digits are thousandths too
        right = _agreed(sheet, row, "type", kinds[row], symbol.kind if symbol else None)
        if (strike := _agreed(sheet, row, "strike", strike, coded)) < 0:
            sheet.refuse(row, "strike", "a strike cannot be negative; correct it")
        style = _STYLES.get(styles[row] or "", exercise)
        terms.append(Terms(right, strike, *times[row], style, series[row]))
    return terms


def _agreed(sheet: Sheet, row: int, role: str, in_column: Any, in_symbol: Any) -> Any:
    value = in_symbol if in_column is None else in_column
    if value is None and role not in sheet.roles:
        sheet.refuse(row, "symbol", "give an OCC symbol, such as SPX220617C04500000")
    if value is None:
        sheet.refuse(row, role, f"give the option's {role}")
    if in_symbol not in (None, value):
        sheet.refuse(row, role, f"the symbol has the {role} {in_symbol}; correct one of them")
    return value


def _strikes(sheet: Sheet) -> list[float | None]:
    keys = [squeezed(name) for name in sheet.rows.names]
    for column in sheet.roles.get("strike", [])[:1]:
        is_their_layout = keys[column] == "strikeprice" and {"cpflag", "secid"} & set(keys)
        if not is_their_layout or keys[column] in sheet.given:
            continue
        strikes = [strike for strike in sheet.numbers("strike") if strike is not None]
        if strikes and all(strike.is_integer() for strike in strikes):
            if max(strikes) >= _SURELY_THOUSANDTHS:
                sheet.assign(column, "strike_thousandths")
            elif min(strikes) >= _LEAST_THOUSANDTHS:
                sheet.note(
                    "its strikes are read as they stand, but OptionMetrics stores 1,000 times the "
                    f'strike; give columns={{"{sheet.rows.names[column]}": "strike_thousandths"}}, '
                    'or "strike" if they have been divided'
                )
    if "strike_thousandths" in sheet.roles:
        return [strike and strike / 1000 for strike in sheet.numbers("strike_thousandths")]
    return sheet.numbers("strike")
