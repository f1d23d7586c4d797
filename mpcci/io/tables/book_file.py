"""Reading a book of positions from a CSV file or a DataFrame."""

from collections.abc import Iterator

from mpcci.contracts.contract import Portfolio
from mpcci.contracts.exercise import Exercise
from mpcci.dates import Calendar, Date
from mpcci.errors import InputError
from mpcci.io.tables.assets import Assets, read_assets, underlyings
from mpcci.io.tables.barrier_columns import read_barriers
from mpcci.io.tables.listed import as_exercise, read_symbols, read_terms
from mpcci.io.tables.rows import Source
from mpcci.io.tables.sheet import Sheet, opened


def read_book(
    source: Source,
    today: Date | None = None,
    *,
    day_count: str = "ACT/365F",
    exercise: Exercise | str = "european",
    assets: Assets = None,
    day_first: bool | None = None,
    decimal: str | None = None,
) -> Portfolio:
    """Return the positions in a table as a book. No row is ever left out.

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
        mixes underlyings. ``"x"`` or ``"y"`` alone puts the whole table on one of two assets.
    day_first : bool, optional
        Whether 03/04/2027 is in April. It is needed only if no date in the table shows the order.
    decimal : {".", ","}, optional
        The decimal mark. It is needed only if no number in the table shows it.
    """
    calendar, style = Calendar(today, day_count), as_exercise(exercise)
    with opened(source, decimal, day_first) as sheet:
        sheet.need("quantity", remedy="add one, with short positions negative")
        if not len(sheet):
            raise InputError("it has a header and no positions; add a row for each.")
        symbols = read_symbols(sheet, "symbol", "underlying")
        terms = read_terms(sheet, symbols, calendar, style)
        on = read_assets(sheet, underlyings(sheet, symbols), assets)
        barriers, legs = read_barriers(sheet), []
        for row, quantity in enumerate(_quantities(sheet)):
            if terms[row].maturity < 0:
                expiry = terms[row].expiry
                fault = f"it expired before today, {calendar.today}" if expiry else "it has expired"
                role = "expiry" if expiry else "maturity"
                sheet.refuse(row, role, f"{fault}; remove the position, or correct the date")
            legs.append((quantity, terms[row].option(on[row], barriers[row])))
        return Portfolio(legs)


def _quantities(sheet: Sheet) -> Iterator[float]:
    """Yield each row's signed quantity, in units."""
    sides = sheet.words("side", "give buy or sell, or long or short")
    sizes = sheet.numbers("multiplier")
    has_sides, has_sizes = any(sides), any(size is not None for size in sizes)
    for row, quantity in enumerate(sheet.numbers("quantity")):
        side, size = sides[row], sizes[row] if has_sizes else 1.0
        if quantity is None:
            sheet.refuse(row, "quantity", "give a number, which is negative for a short position")
        if size is None or size <= 0:
            sheet.refuse(row, "multiplier", "give the units in one contract, such as 100 or 1")
        if has_sides and side is None and quantity > 0:
            sheet.refuse(row, "side", "give buy or sell, as the other rows do")
        if side == "buy" and quantity < 0:
            sheet.refuse(row, "quantity", "this is negative, but the side is buy; correct one")
        yield size * (-abs(quantity) if side == "sell" else quantity)
