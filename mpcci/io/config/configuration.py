"""Pricing files, in TOML."""

import contextlib
import re
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import attrs

from mpcci import checks
from mpcci.case import Case
from mpcci.dates import Calendar
from mpcci.errors import InputError, located
from mpcci.io.config.dated import CALENDAR_KEYS, in_years, take_calendar
from mpcci.io.config.named_books import naming_books
from mpcci.io.config.named_chains import with_fitted_chains
from mpcci.io.config.running import RUNNING_KEYS, take_roll, without_the_past
from mpcci.io.config.user_modules import importing_beside
from mpcci.io.config.vocabulary import construct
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


class PricingFile(NamedTuple):
    """What a pricing file holds."""

    cases: list[Case]  # for the bound that it names, or else for both
    calendar: Calendar  # for reading quotes to go with it
    roll: Roll | None  # what has become of its contract, if it has fixings


def read_pricing_file(path: PathLike) -> PricingFile:
    known = [key for key in CASE_KEYS if key not in ("paths", *COMPONENTS)]
    with reading(path, known) as (table, calendar):
        without_both(table)
        case = construct(Case, table, "")
    cases = [case] if "bound" in table else [attrs.evolve(case, bound=bound) for bound in BOUNDS]
    rolled = table["option"] if isinstance(table["option"], Roll) else None
    return PricingFile(cases, calendar, rolled)


def read_cases(path: PathLike) -> list[Case]:
    return read_pricing_file(path).cases


def without_both(table: dict[str, Any]) -> bool:
    """Remove ``bound = "both"``, and say whether it was there."""
    both = folded(str(table.get("bound"))) == "both"
    if both:
        del table["bound"]
    return both


@contextlib.contextmanager
def reading(path: PathLike, known: Sequence[str]) -> Iterator[tuple[dict[str, Any], Calendar]]:
    """Yield a file's table, with the `known` keys as they are spelt there, and its calendar.

    Dates have become years, a running trade a `Roll`, and chains have been fitted. Meanwhile the
    modules and books beside the file can be named, and errors name it.
    """
    file = as_path("path", path)
    raw = read_bytes(file, MOST_BYTES)
    with located(file):
        table = _parse(decoded(raw))
        for key in table:
            if folded(key) in (*STUDY_KEYS, "paths") and folded(key) not in known:
                raise InputError(f"the key {key!r} belongs in a study; run it with mpcci study.")
        table = read_keys(table, [*known, *CALENDAR_KEYS, *RUNNING_KEYS], "top level")
        folder, calendar = file.resolve().parent, take_calendar(table)
        with importing_beside(folder), naming_books(folder, calendar):
            if isinstance(model := table.get("model"), str) and model.lower().endswith(".toml"):
                table["model"] = _named_model(model, folder)
            rolled = take_roll(table, calendar, folder)
            table = in_years(table, calendar, keeps_past=rolled is not None)
            if rolled is not None:
                table = without_the_past(table) | {"option": rolled}
            yield with_fitted_chains(table, folder, calendar), calendar


def _named_model(name: str, folder: Path) -> dict[str, Any]:
    """Return the [model] of the file that ``model = "fitted.toml"`` names."""
    raw = read_bytes(folder / as_path("model", name).expanduser(), MOST_BYTES)
    with located(f"model={name!r}"):
        model = read_keys(_parse(decoded(raw)), ["model"], "top level").get("model")
        if not isinstance(model, dict):
            raise InputError("it has no [model]; name a file that mpcci fit wrote.")
    return model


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
