"""Numbers and dates as people and spreadsheets write them.

A cell that can be read in two ways, as ``1,500`` and ``03/04/2027`` can, has two readings. Each is
keyed by the convention that gives it, so that the rest of the file can decide between them.
"""

import datetime
import math
import re
import unicodedata
from typing import Any

from mpcci import checks
from mpcci.dates import as_date
from mpcci.errors import InputError

_MISSING = {"", "-", "--", "—", "n/a", "#n/a", "na", "nan", "nat", "null", "none", "<na>"}
_SIGNS = str.maketrans("−–‐‑’", "----'", "\u200b\u200e\u200f\ufeff\x00")

_PLAIN = re.compile(r"-?\d{1,20}(?:\.(?:\d\d?|\d{4,20}))?")
_SIGNED = re.compile(r"\((?P<owed>.*)\)|(?P<trailing>.*)-|(?P<sign>[-+]?) ?(?P<plain>.*)", re.S)
_CURRENCY = re.compile(r" ?[$€£¥] ?")
_NUMBERS = {
    point: re.compile(
        rf"(?P<whole>\d*|[1-9]\d{{0,2}}(?P<gap>[{other} '])\d{{3}}(?:(?P=gap)\d{{3}})*)"
        rf"(?:[{point}](?P<part>\d*))?(?P<power>[eE][-+]?\d+)?"
    )
    for point, other in (".,", ",.")
}

_MONTHS = "january february march april may june july august september october november december"
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? *")
_CLOCK = re.compile(r"(?:,? |t)(\d\d?):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([ap]m)?$")
_THREE_NUMBERS = re.compile(r"(\d{1,4})([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d?)\.?")
_NAMED_MONTH = [
    re.compile(form.replace("_", "[-/., ']*").replace("#", r"(?P<day>\d\d?)(?:st|nd|rd|th)?"))
    for form in (
        r"#_(?P<month>[a-z]{3,})_(?P<year>\d{4}|\d\d)",
        r"(?P<month>[a-z]{3,})_#(?!\d)_(?P<year>\d{4}|\d\d)",
        r"(?P<year>\d{4})_(?P<month>[a-z]{3,})_#",
    )
]
# Spreadsheets count days from here. Only counts from 1982 to 2119 are taken for dates.
_SERIAL_ZERO, _SERIALS = datetime.date(1899, 12, 30), range(30_000, 80_000)
_LONGEST = 100  # characters of a number or a date


def tidy(cell: Any) -> Any:
    """Return a cell without its padding and typography, or None if it is empty."""
    if not isinstance(cell, str):
        return cell
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFKC", cell).translate(_SIGNS)
    text = " ".join(cell.split())
    return None if text.casefold() in _MISSING else text


def number_readings(cell: Any) -> dict[str, float]:
    """Return the number that a cell holds under each decimal mark, a point or a comma."""
    if not isinstance(cell, str):
        try:
            return dict.fromkeys(_NUMBERS, checks.finite("cell", cell))
        except InputError:
            return {}
    if _PLAIN.fullmatch(cell):  # the usual case, and the rest is slow
        return {".": float(cell)} if "." in cell else dict.fromkeys(_NUMBERS, float(cell))
    if len(cell) > _LONGEST or not (signed := _SIGNED.fullmatch(_CURRENCY.sub("", cell))):
        return {}
    digits = signed["owed"] or signed["trailing"] or signed["plain"] or ""
    sign = "-" if signed["plain"] is None else signed["sign"]
    readings = {}
    for point, pattern in _NUMBERS.items():
        if (found := pattern.fullmatch(digits)) and (found["whole"] or found["part"]):
            whole = found["whole"].replace(found["gap"] or " ", "")
            number = float(f"{sign}{whole}.{found['part'] or 0}{found['power'] or ''}")
            if math.isfinite(number) and not (found["gap"] and found["power"]):
                readings[point] = number
    return readings


def date_readings(cell: Any) -> dict[bool | None, datetime.date]:
    """Return the date that a cell holds if the day comes first (True), and if not (False).

    A third reading, under None, is there when the year too could come first.
    """
    if (date := _plain_date(cell)) is not None:
        return {True: date, False: date}
    if not isinstance(cell, str) or len(cell) > _LONGEST:
        return {}
    text = _WEEKDAY.sub("", cell.casefold())
    clock = _CLOCK.search(text)
    readings: dict[bool | None, datetime.date] = {}
    for order, (year, month, day) in _orders(text[: clock.start()] if clock else text).items():
        try:
            date = datetime.date(year + 2000 * (year < 100), month, day)
            readings[order] = datetime.datetime.combine(date, _time(clock)) if clock else date
        except ValueError:
            continue
    return readings if set(readings) != {None} else {}


def _plain_date(cell: Any) -> datetime.date | None:
    """Read a date object, ISO text, 20270319, or a spreadsheet's count of days."""
    number = number_readings(cell).get(".", 0.5)
    if number.is_integer() and int(number) in _SERIALS:
        return _SERIAL_ZERO + datetime.timedelta(days=number)
    try:
        date = as_date("cell", str(int(number)) if number.is_integer() else cell)
    except InputError:
        return None
    # 17062027 is not a day in the year 1706.
    return date if not number.is_integer() or 1970 < date.year < 2200 else None


def _orders(text: str) -> dict[bool | None, tuple[int, int, int]]:
    """Return the year, month and day under each order of day and month."""
    if found := _THREE_NUMBERS.fullmatch(text):
        a, b, c = int(found[1]), int(found[3]), int(found[4])
        if len(found[1]) == 4:
            return {True: (a, b, c), False: (a, b, c)}
        if len(found[4]) == 1:
            return {}
        if found[2] == ".":  # no country that writes points puts the month first
            return {True: (c, b, a)} if b <= 12 else {False: (c, a, b)}
        orders: dict[bool | None, tuple[int, int, int]] = {True: (c, b, a), False: (c, a, b)}
        return orders | {None: (a, b, c)} if found[2] == "-" and len(found[4]) == 2 else orders
    for pattern in _NAMED_MONTH:
        if found := pattern.fullmatch(text):
            for month, name in enumerate(_MONTHS.split(), start=1):
                if name.startswith(found["month"]):
                    return dict.fromkeys(
                        (True, False), (int(found["year"]), month, int(found["day"]))
                    )
    return {}


def _time(clock: re.Match[str]) -> datetime.time:
    hour = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
    return datetime.time(hour, int(clock[2]), int(clock[3] or 0))
