"""The date and the spot that a download states in the lines above its header."""

import datetime
import re
from collections.abc import Sequence

from mpcci.io.tables.cells import date_readings, number_readings

_NUMBER = r"\d+(?:[.,]\d+)*"
_DAY = r"[a-z]+\.? \d\d?,? \d{4}|\d\d?\.?[ -][a-z]+\.?,?[ -]\d{4}|\d+[-/.]\d\d?[-/.]\d+"
_NEXT = r' *"? *[,;\t|] *"?'
# Cboe labels both. It once wrote "^SPX (name),spot,change" and "date @ time" instead.
_SPOTS = (
    re.compile(rf"\bLast: *({_NUMBER})", re.I),
    re.compile(rf"^[^\n]*\){_NEXT}(\d+(?:\.\d+)?){_NEXT}[-+]?[\d.]+[^\w\n]*$", re.M),
)
_DATES = (
    re.compile(rf'(?:^|[",;\t|]|\bquote) *(?:Date:|As of:?) *(?:[a-z]+,? )??({_DAY})', re.I | re.M),
    re.compile(rf"({_DAY}) *@ *\d", re.I),
)


def stated_spot(titles: Sequence[str]) -> float | None:
    text = _first(_SPOTS, titles)
    spots = number_readings(text)
    # Cboe writes a decimal point and no thousands, so 4,500 could be either.
    return None if "," in text and len(spots) > 1 else next(iter(spots.values()), None) or None


def stated_date(titles: Sequence[str], day_first: bool | None) -> datetime.date | None:
    readings = date_readings(_first(_DATES, titles))
    if day_first is not None:
        return readings.get(day_first)
    dates = set(readings.values())
    return dates.pop() if len(dates) == 1 else None


def _first(patterns: Sequence[re.Pattern[str]], titles: Sequence[str]) -> str:
    text = "\n".join(title.strip().replace("\xa0", " ")[:1000] for title in titles)
    return next((found[1] for pattern in patterns if (found := pattern.search(text))), "")
