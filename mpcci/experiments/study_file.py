"""Study files: a pricing file with a sweep, levels of refinement, or both."""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from mpcci import checks
from mpcci.case import Case
from mpcci.errors import InputError
from mpcci.experiments.parameters import resolve
from mpcci.experiments.study import Study
from mpcci.io.config.configuration import CASE_KEYS, STUDY_KEYS, reading, without_both
from mpcci.io.config.vocabulary import build, construct
from mpcci.io.spelling import folded, read_keys
from mpcci.io.text import PathLike
from mpcci.problem import BOUNDS


def read_study(path: PathLike) -> Study:
    """Return the study that a file describes.

    Parameters
    ----------
    path : str or path
        A pricing file with any of the keys `sweep`, `levels`, `refine` and `reference`. A
        ``type = "module:Class"`` in it imports, and so runs, that module.
    """
    with reading(path, [*CASE_KEYS, *STUDY_KEYS]) as (table, _):
        settings = {key: table.pop(key) for key in STUDY_KEYS if key in table}
        both = without_both(table)
        case = construct(Case, table, "")
        for key in {"sweep", "refine"} & set(settings):
            settings[key] = _by_parameter(case, settings[key], key)
        if both:
            settings["sweep"] = {"bound": BOUNDS} | settings.get("sweep", {})
        if isinstance(settings.get("reference"), Mapping):
            settings["reference"] = read_keys(settings["reference"], BOUNDS, "reference")
        return Study(**attrs.asdict(case, recurse=False), **settings)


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
