"""What is known of a listed option from its root, which is the letters that start its symbol."""

import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

from mpcci.io.spelling import squeezed
from mpcci.io.tables.sheet import Sheet

_OCC = re.compile(
    r"(?:O:|[-.])?([A-Z][A-Z0-9./]{0,5}?) *(\d\d)(\d\d)(\d\d)([CP])(\d{6,8}|\d{1,5}(?:\.\d+)?)",
    re.I,
)
# The European options on US indices. Each root maps to its index.
_INDICES = {
    **{root: root for root in ("SPX", "XSP", "NDX", "XND", "NQX", "RUT", "MRUT", "VIX", "DJX")},
    **{"SPXW": "SPX", "SPXPM": "SPX", "NDXP": "NDX", "RUTW": "RUT", "VIXW": "VIX", "XEO": "XEO"},
}
_SETTLED_AT_THE_OPEN = {"SPX", "NDX", "RUT", "VIX", "VIXW", "DJX"}
# After a split or a merger the root gains a digit, and a contract delivers something else.
_ADJUSTED = re.compile(r"([A-Z]+)\d")
_YES = {"1", "10", "y", "yes", "true", "adjusted", "nonstandard"}  # 10 is 1.0 without its point
_AT_THE_OPEN = {"am", "open"}
_AT_THE_CLOSE = {"pm", "close"}


class Symbol(NamedTuple):
    """What an OCC symbol such as ``SPX220617C04500000`` says."""

    root: str
    expiry: datetime.date
    kind: str
    strike: float


class Series(NamedTuple):
    """What tells apart options that have the same underlying, type, strike and expiry."""

    root: str
    settles_at_open: bool
    is_adjusted: bool

    def __str__(self) -> str:
        when = "open" if self.settles_at_open else "close"
        return f"{self.root[:40]} ({'adjusted' if self.is_adjusted else f'at the {when}'})".strip()


def parse_symbol(text: str | None) -> Symbol | None:
    if not text or not (found := _OCC.fullmatch(text)):
        return None
    root, year, month, day, right, digits = found.groups()
    try:
        expiry = datetime.date(2000 + int(year), int(month), int(day))
    except ValueError:
        return None
    strike = int(digits) / 1000 if len(digits) > 5 and digits.isdigit() else float(digits)
    return Symbol(root.upper(), expiry, "call" if right in "Cc" else "put", strike)


def read_symbols(sheet: Sheet, *roles: str) -> list[Symbol | None]:
    """Return each row's OCC symbol, from any column in these roles, or else in any that has one."""
    symbols: list[Symbol | None] = [None] * len(sheet)
    for role in roles or ("symbol", "underlying", "call_symbol", "put_symbol"):
        for texts in sheet.texts(role):
            pairs = zip(symbols, texts, strict=True)
            symbols = [known or parse_symbol(text) for known, text in pairs]
    return symbols


def underlying_of(name: str) -> str:
    """Return one name for an underlying, whether it is written SPX, SPXW, ^SPX or $SPX."""
    name = name.lstrip("^$.") or name
    return _INDICES.get(name, name)


def unadjusted(root: str) -> str:
    return found[1] if (found := _ADJUSTED.fullmatch(root)) else root


def is_index(root: str) -> bool:
    """Whether a root's options are on an index, and so European."""
    return root in _INDICES


def read_series(sheet: Sheet, symbols: Sequence[Symbol | None]) -> list[Series]:
    """Return each row's series, from its symbol and from any columns that speak of it."""
    roots = [(text or "").upper() for text in sheet.text("root")]
    names = {*roots, *(underlying_of(text.upper()) for text in sheet.text("underlying") if text)}
    flags = (sheet.text(role) for role in ("settlement", "am_settlement", "adjusted"))
    known: dict[tuple[object, ...], Series] = {}
    series = []
    for symbol, root, *said in zip(symbols, roots, *flags, strict=True):
        root = root or (symbol.root if symbol else "")
        if (key := (root, bool(symbol), *said)) not in known:
            settlement, is_am, is_flagged = (squeezed(text or "") for text in said)
            at_open = settlement in _AT_THE_OPEN or is_am in _YES
            if not is_am and settlement not in _AT_THE_OPEN | _AT_THE_CLOSE:
                at_open = root in _SETTLED_AT_THE_OPEN
            # Outside OCC symbols a root may end in a digit for other reasons, as EW3 does.
            has_digit = unadjusted(root) != root and (bool(symbol) or unadjusted(root) in names)
            known[key] = Series(root, at_open, has_digit or is_flagged in _YES)
        series.append(known[key])
    return series


def note_adjusted(sheet: Sheet, series: Sequence[Series]) -> None:
    """Warn of contracts that are read although they deliver more than the underlying, or less."""
    if rows := [row for row, own in enumerate(series) if own.is_adjusted]:
        sheet.note(
            f"{sheet.place(rows[0])} holds an adjusted contract, which may deliver other shares or "
            "cash, but it is read as a plain option; restate its strike and size, or remove it"
        )
