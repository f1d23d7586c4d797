"""How much each row of a book holds, and whether that is of options or of shares."""

import re
from collections.abc import Sequence

from mpcci.io.spelling import squeezed
from mpcci.io.tables import unread
from mpcci.io.tables.cells import number_readings
from mpcci.io.tables.roots import Symbol
from mpcci.io.tables.sheet import Sheet
from mpcci.io.tables.words import SHARES

_TICKER = re.compile(r"[$^]?[A-Z][A-Z0-9]{0,5}([./ ][A-Z]{1,2})?", re.I)
_TERMS = ("strike", "strike_thousandths", "expiry", "maturity")


def holds_shares(sheet: Sheet, symbols: Sequence[Symbol | None]) -> list[bool]:
    """Say which rows hold the underlying itself: they have no terms, and say so or just name it."""
    terms, kinds, names = (
        [texts for role in roles for texts in sheet.texts(role)]
        for roles in (_TERMS, ("type",), ("symbol", "underlying", "root"))
    )
    is_bare = [
        not symbol and all(not c[row] or number_readings(c[row]).get(".") == 0 for c in terms)
        for row, symbol in enumerate(symbols)
    ]
    has_options = not all(is_bare)  # or the terms may be in columns that we do not know

    def is_shares(row: int) -> bool:
        if said := [squeezed(text) for texts in kinds if (text := texts[row])]:
            return all(map(SHARES.fullmatch, said))
        tickers = [text for texts in names if (text := texts[row])]
        return has_options and bool(tickers) and all(map(_TICKER.fullmatch, tickers))

    return [bare and is_shares(row) for row, bare in enumerate(is_bare)]


def read_quantities(
    sheet: Sheet, is_shares: Sequence[bool], multiplier: float | None
) -> list[float]:
    """Return each row's signed quantity, in units."""
    numbers = sheet.numbers("quantity")
    is_signed = any(number and number < 0 for number in numbers)
    if not is_signed and not any(sheet.text("side")):
        unread.adopt_sides(sheet)
    sides = sheet.words("side", "give buy or sell, or long or short")
    sizes = sheet.numbers("multiplier")
    has_sides = any(sides)
    if multiplier is None and all(size is None or is_shares[k] for k, size in enumerate(sizes)):
        multiplier = 1.0
    quantities = []
    for row, (quantity, side, size) in enumerate(zip(numbers, sides, sizes, strict=True)):
        if size is None:
            size = 1.0 if is_shares[row] else multiplier
        if quantity is None:
            sheet.refuse(row, "quantity", "give a number, which is negative for a short position")
        if size is None or size <= 0:
            sheet.refuse(row, "multiplier", "give the units in one contract, such as 100 or 1")
        if has_sides and side is None and quantity > 0:
            sheet.refuse(row, "side", "give buy or sell, as the other rows do")
        if side == "buy" and quantity < 0:
            sheet.refuse(row, "quantity", "this is negative, but the side is buy; correct one")
        quantities.append(size * (-abs(quantity) if side == "sell" else quantity))
    unread.check_sides(sheet, quantities, has_signs=is_signed or has_sides)
    return quantities
