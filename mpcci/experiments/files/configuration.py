"""Pricing files and study files, in TOML."""

import contextlib
import re
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from mpcci import checks
from mpcci.errors import InputError
from mpcci.experiments.case import Case
from mpcci.experiments.files.text import PathLike, as_path, read_text
from mpcci.experiments.files.user_modules import importing_beside
from mpcci.experiments.files.vocabulary import build, construct, folded, read_keys
from mpcci.experiments.studies.parameters import resolve
from mpcci.experiments.studies.study import Study
from mpcci.problem import BOUNDS

MOST_BYTES = 1_000_000
MOST_DEPTH = 24

_CASE_KEYS = [field.name for field in attrs.fields(Case)]
_STUDY_KEYS = [field.name for field in attrs.fields(Study) if field.name not in _CASE_KEYS]
_CASE_VALUES, _STUDY_VALUES = ("spot", "bound", "tol", "span", "paths"), ("levels", "reference")
# The parser takes quadratic time over a long dotted key, so one is refused beforehand.
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_LONG_KEY = re.compile(
    rf"(?:^|[\[{{,])[ \t]*+(?:{_KEY_PART}[ \t]*+\.[ \t]*+){{{MOST_DEPTH}}}", re.MULTILINE
)


def read_cases(path: PathLike) -> list[Case]:
    """Return the cases of a pricing file: the bound that it names, or else both."""
    with _reading(path) as table:
        if extra := [key for key in table if folded(key) in (*_STUDY_KEYS, "paths")]:
            raise InputError(f"the key {extra[0]!r} belongs in a study; run it with mpcci study.")
        table = read_keys(table, [key for key in _CASE_KEYS if key != "paths"], "top level")
        _without_both(table)
        case = construct(Case, table, "")
    return [case] if "bound" in table else [attrs.evolve(case, bound=bound) for bound in BOUNDS]


def read_study(path: PathLike) -> Study:
    """Return the study that a file describes.

    Parameters
    ----------
    path : str or path
        A pricing file with any of the keys `sweep`, `levels`, `refine` and `reference`. A
        ``type = "module:Class"`` in it imports, and so runs, that module.
    """
    with _reading(path) as table:
        table = read_keys(table, [*_CASE_KEYS, *_STUDY_KEYS], "top level")
        settings = {key: table.pop(key) for key in _STUDY_KEYS if key in table}
        both = _without_both(table)
        case = construct(Case, table, "")
        for key in {"sweep", "refine"} & set(settings):
            settings[key] = _by_parameter(case, settings[key], key)
        if both:
            settings["sweep"] = {"bound": BOUNDS} | settings.get("sweep", {})
        if isinstance(settings.get("reference"), Mapping):
            settings["reference"] = read_keys(settings["reference"], BOUNDS, "reference")
        return Study(**attrs.asdict(case, recurse=False), **settings)


def _without_both(table: dict[str, Any]) -> bool:
    """Remove ``bound = "both"``, and say whether it was there."""
    both = folded(str(table.get("bound"))) == "both"
    if both:
        del table["bound"]
    return both


def _by_parameter(case: Case, table: Any, section: str) -> dict[str, Any]:
    if not isinstance(table, Mapping):
        checks.reject(section, table, 'give a table, with keys such as "pricer.grid.intervals"')
    built: dict[str, Any] = {}
    for key, values in _flattened(table):
        path = resolve(case, key, section)
        if path in built:
            raise InputError(f"{section}: the key {path!r} is given twice; keep one.")
        built[path] = _values(values, path, section) if isinstance(values, list) else values
    return built


def _values(values: list[Any], path: str, section: str) -> Any:
    """Build a list of values, or of ``{label, value}`` tables."""
    slot, where = path.rpartition(".")[2], f"{section}.{path}"
    if not any(isinstance(v, Mapping) and "label" in map(folded, v) for v in values):
        return [build(slot, value, where) for value in values]
    entries = [read_keys(value, ("label", "value"), where) for value in values]
    labels = {str(entry["label"]) for entry in entries if len(entry) == 2}
    if len(labels) < len(entries):
        raise InputError(f"{where}: give every entry a value and a label of its own.")
    return {str(entry["label"]): build(slot, entry["value"], where) for entry in entries}


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


@contextlib.contextmanager
def _reading(path: PathLike) -> Iterator[dict[str, Any]]:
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
