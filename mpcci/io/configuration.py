"""Pricing files, in TOML."""

import contextlib
import re
import tomllib
from collections.abc import Iterator
from typing import Any

import attrs

from mpcci.case import Case
from mpcci.errors import InputError
from mpcci.io.text import PathLike, as_path, read_text
from mpcci.io.user_modules import importing_beside
from mpcci.io.vocabulary import construct, folded, read_keys
from mpcci.problem import BOUNDS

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


def read_cases(path: PathLike) -> list[Case]:
    """Return the cases of a pricing file: the bound that it names, or else both."""
    with reading(path) as table:
        if extra := [key for key in table if folded(key) in (*STUDY_KEYS, "paths")]:
            raise InputError(f"the key {extra[0]!r} belongs in a study; run it with mpcci study.")
        table = read_keys(table, [key for key in CASE_KEYS if key != "paths"], "top level")
        without_both(table)
        case = construct(Case, table, "")
    return [case] if "bound" in table else [attrs.evolve(case, bound=bound) for bound in BOUNDS]


def without_both(table: dict[str, Any]) -> bool:
    """Remove ``bound = "both"``, and say whether it was there."""
    both = folded(str(table.get("bound"))) == "both"
    if both:
        del table["bound"]
    return both


@contextlib.contextmanager
def reading(path: PathLike) -> Iterator[dict[str, Any]]:
    """Yield a file's table. Meanwhile modules beside it import, and errors name it."""
    file = as_path("path", path)
    text = read_text(file, MOST_BYTES)
    try:
        with importing_beside(file.resolve().parent):
            yield _parse(text)
    except InputError as error:
        raise InputError(f"{file}: {error}") from error.__cause__


def _parse(text: str) -> dict[str, Any]:
    too_deep = InputError(f"it nests deeper than the limit of {MOST_DEPTH} levels; flatten it.")
    if _LONG_KEY.search(text):
        raise too_deep
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(f"this is not valid TOML: {error}; mend that line.") from None
    for name, inner in table.items():
        # A sweep may vary a case's own keys, such as the spot.
        keys = (
            _STUDY_VALUES if folded(name) in ("sweep", "refine") else _CASE_VALUES + _STUDY_VALUES
        )
        for key in inner if isinstance(inner, dict) else ():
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
