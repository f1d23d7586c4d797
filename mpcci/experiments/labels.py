"""What a table shows for a swept value."""

import decimal
import inspect
import numbers
from collections import Counter
from typing import Any

import attrs
import numpy as np

from mpcci import checks
from mpcci.experiments.keys import is_at_default
from mpcci.io.objects.public_names import library_fields
from mpcci.io.objects.state import beyond_fields


def label(value: Any) -> Any:
    """Return a table's cell for a parameter's value: itself if plain, else a short text."""
    if isinstance(value, bool | str | None):
        return value
    if isinstance(value, np.timedelta64):  # which counts as a whole number, without its unit
        return str(value)
    if isinstance(value, numbers.Real | decimal.Decimal):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    if checks.is_sequence(value):
        return f"({', '.join(_text(item) for item in checks.as_tuple(value))})"
    if attrs.has(type(value)):
        unset = [f for f in library_fields(type(value)).values() if is_at_default(value, f)]
        given = [f for f in attrs.fields(type(value)) if f not in unset]
        given = [f for f in given if getattr(value, f.name) is not f.default]
        shown = {f.name: _text(getattr(value, f.name)) for f in given}
        shown = {f.name: shown[f.name] for f in given if shown[f.name] != _text(f.default)}
        shown |= {name: _text(item) for name, item in beyond_fields(value).items()}
    elif type(value).__repr__ is not object.__repr__:
        return repr(value)
    else:
        shown = {name: _text(item) for name, item in getattr(value, "__dict__", {}).items()}
    arguments = ", ".join(f"{name.lstrip('_')}={text}" for name, text in shown.items())
    return f"{type(value).__name__}({arguments})" if arguments else type(value).__name__


def _text(value: Any) -> str:
    if inspect.isroutine(value):
        return str(getattr(value, "__name__", "function"))
    cell = label(value)
    return f"{cell:.12g}" if isinstance(cell, float) else str(cell)


def distinct(labelled: list[tuple[Any, Any]]) -> list[tuple[Any, Any]]:
    """Number the values that would otherwise share a label."""
    counts = Counter(name for name, _ in labelled if isinstance(name, str))
    return [
        (f"{name} #{place}" if counts[name] > 1 else name, value)
        for place, (name, value) in enumerate(labelled, start=1)
    ]
