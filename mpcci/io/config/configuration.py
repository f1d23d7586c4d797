"""Pricing files, in TOML."""

import contextlib
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs

from mpcci import checks
from mpcci.case import Case
from mpcci.dates import Calendar
from mpcci.errors import InputError, located
from mpcci.io.config.dated import CALENDAR_KEYS, in_years, take_calendar
from mpcci.io.config.named_books import calendar_in_use, naming_books
from mpcci.io.config.named_chains import with_fitted_chains
from mpcci.io.config.running import RUNNING_KEYS, take_roll, without_the_past
from mpcci.io.config.user_modules import importing_beside
from mpcci.io.config.vocabulary import construct, keywords
from mpcci.io.spelling import folded, read_keys
from mpcci.io.text import PathLike, as_path, decoded, printable, read_bytes
from mpcci.pricer import COMPONENTS
from mpcci.problem import BOUNDS
from mpcci.rolling.roll import Roll

MOST_BYTES = 1_000_000
MOST_DEPTH = 24

CASE_KEYS = [field.name for field in attrs.fields(Case)]
STUDY_KEYS = ["sweep", "levels", "refine", "reference"]
_CASE_VALUES, _STUDY_VALUES = ("spot", "bound", "tol", "span", "paths"), ("levels", "reference")
# The parser takes quadratic time over a long dotted key, so one is refused beforehand.
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_LONG_KEY = re.compile(
    rf"(?:^|[\[{{,])[ \t]*+(?:{_KEY_PART}[ \t]*+\.[ \t]*+){{{MOST_DEPTH}}}", re.MULTILINE
)
_SHOWN = 100  # characters of a faulty line, on each side of the fault
_SLIPS = (
    (r"^```", "remove the code fence"),
    (r"[“”‘’]", "use straight quotation marks"),
    (r"= *-?\d+,\d+ *('')?$", "write a decimal point, as in 0.05, and no commas in a number"),
    (r"= *\d+[/.]\d+[/.]\d+", "write a date as year-month-day, as in 2027-03-19"),
    (r"[=[,] *-?\.\d", "put a 0 before the decimal point"),
    (r"= *\(", "write a range or a list in square brackets"),
    (r"= *(True|False)\b", "write true or false in lower case"),
    (r"= *[\d.]+ *[dwmyDWMY]\b", "give a time as a number of years, or as a date"),
    (r"= *(?!true|false|inf|nan)[A-Za-z]", "put text in quotation marks"),
)


def read_cases(path: PathLike) -> list[Case]:
    """Return the cases of a pricing file: the bound that it names, or else both."""
    with reading(path) as table:
        if extra := [key for key in table if folded(key) in (*STUDY_KEYS, "paths")]:
            raise InputError(f"the key {extra[0]!r} belongs in a study; run it with mpcci study.")
        known = [key for key in CASE_KEYS if key not in ("paths", *COMPONENTS)]
        table = read_keys(table, [*known, *CALENDAR_KEYS, *RUNNING_KEYS], "top level")
        without_both(table)
        case = construct(Case, table, "")
    return [case] if "bound" in table else [attrs.evolve(case, bound=bound) for bound in BOUNDS]


def read_calendar(path: PathLike) -> Calendar:
    """Return a pricing file's `today` and `day_count`, for reading quotes to go with it."""
    with _as_written(path):
        return calendar_in_use()


def read_roll(path: PathLike) -> Roll | None:
    """Return what has become of a pricing file's contract, if the file has fixings."""
    with _as_written(path) as table:
        return found if isinstance(found := table.get("option"), Roll) else None


def without_both(table: dict[str, Any]) -> bool:
    """Remove ``bound = "both"``, and say whether it was there."""
    both = folded(str(table.get("bound"))) == "both"
    if both:
        del table["bound"]
    return both


@contextlib.contextmanager
def reading(path: PathLike) -> Iterator[dict[str, Any]]:
    """Yield a file's table, with dates as years, a running trade as a `Roll`, and chains fitted.

    Meanwhile the modules and books beside it can be named, and errors name it.
    """
    with _as_written(path) as table:
        yield with_fitted_chains(table, as_path("path", path).resolve().parent, calendar_in_use())


@contextlib.contextmanager
def _as_written(path: PathLike) -> Iterator[dict[str, Any]]:
    file = as_path("path", path)
    raw = read_bytes(file, MOST_BYTES)
    with located(file):
        table = _parse(decoded(raw))
        folder, calendar = file.resolve().parent, take_calendar(table)
        with importing_beside(folder), naming_books(folder, calendar):
            table = _with_named_model(table, folder)
            if (rolled := take_roll(table, calendar, folder)) is None:
                yield in_years(table, calendar, keywords())
                return
            timed = in_years(table, calendar, keywords(), keeps_past=True)
            ahead = {
                k: without_the_past(v) if folded(k) == "model" else v for k, v in timed.items()
            }
            yield ahead | {"option": rolled}


def _with_named_model(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Return the table with the [model] of the file that ``model = "fitted.toml"`` names."""
    for key, value in table.items():
        if folded(key) == "model" and isinstance(value, str) and value.lower().endswith(".toml"):
            raw = read_bytes(folder / as_path("model", value).expanduser(), MOST_BYTES)
            with located(f"model={value!r}"):
                named = read_keys(_parse(decoded(raw)), ["model"], "top level")
                if not isinstance(named.get("model"), dict):
                    raise InputError("it has no [model]; name a file that mpcci fit wrote.")
            return table | {key: named["model"]}
    return table


def _parse(text: str) -> dict[str, Any]:
    too_deep = InputError(f"it nests deeper than the limit of {MOST_DEPTH} levels; flatten it.")
    if _LONG_KEY.search(text):
        raise too_deep
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(_syntax_fault(text, str(error))) from None
    for name, inner in table.items():
        if not isinstance(inner, dict):
            continue
        # A sweep may vary a case's own keys, such as the spot.
        keys = [*_STUDY_VALUES, *(() if folded(name) in ("sweep", "refine") else _CASE_VALUES)]
        if not _is_users(inner):
            keys += [*CALENDAR_KEYS, *RUNNING_KEYS]
        for key in inner:
            if folded(key) in keys:
                raise InputError(
                    f"the key {key!r} is inside [{name}]; move it above the first table."
                )
    layer: list[Any] = [table]
    for _ in range(MOST_DEPTH):
        nested = (item.values() if isinstance(item, dict) else item for item in layer)
        layer = [inner for items in nested for inner in items if isinstance(inner, dict | list)]
    if layer:
        raise too_deep
    return table


def _is_users(table: dict[str, Any]) -> bool:
    return any(folded(key) == "type" and ":" in str(value) for key, value in table.items())


def _syntax_fault(text: str, complaint: str) -> str:
    """Return the parser's complaint with the line that it is about, and the likely remedy."""
    place = re.search(r"at line (\d+), column (\d+)", complaint)
    lines = text.rstrip().split("\n")
    whole = lines[min(int(place[1]), len(lines)) - 1] if place else lines[-1]
    column = int(place[2]) if place else len(whole)
    line = printable(whole[max(column - _SHOWN, 0) : column + _SHOWN]).strip()
    values = re.sub(r"\"[^\"]*\"|'[^']*'|#.*", "''", line)
    parts = re.findall(r"[-+]?[\d.]+ ?(?:%|bps?\b)", re.sub(r"^([^[{]*\d),(?=\d)", r"\1.", values))
    meant = [f"{number} for {part}" for part in parts if (number := checks.fraction_meant(part))]
    remedies = (remedy for pattern, remedy in _SLIPS if re.search(pattern, values))
    remedy = f"write {' and '.join(meant)}" if meant else next(remedies, "mend it")
    if not (char := whole[column - 1 : column]).isprintable() and char != "\t":
        remedy = f"retype it, since it holds the hidden character U+{ord(char):04X}"
    return f"this is not valid TOML: {complaint}. The line reads `{line}`; {remedy}."
