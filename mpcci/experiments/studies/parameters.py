"""Naming a parameter of a case by a dotted path, such as ``pricer.grid.intervals``."""

import inspect
import numbers
from collections import Counter
from collections.abc import Mapping
from typing import Any

import attrs

from mpcci import checks
from mpcci.contracts.option import Option
from mpcci.errors import InputError
from mpcci.experiments.files.description import describe
from mpcci.experiments.files.vocabulary import match
from mpcci.payoffs.payoff import Payoff

_PAIRS = {Option: ("quantity", "option"), Payoff: ("weight", "payoff")}


def _members(value: Any) -> dict[str, Any]:
    """Return the keywords that would build `value` again, or a sequence's items by position."""
    if isinstance(value, tuple) and len(value) == 2 and isinstance(value[0], float):
        for kind, pair in _PAIRS.items():
            if isinstance(value[1], kind):
                return dict(zip(pair, value, strict=True))
    if isinstance(value, tuple | list):
        return {str(index): item for index, item in enumerate(value)}
    if attrs.has(type(value)):
        return {f.alias: getattr(value, f.name) for f in attrs.fields(type(value)) if f.init}
    if value is None or isinstance(value, numbers.Number | str):
        return {}
    names = inspect.signature(type(value)).parameters
    members = {name: getattr(value, name) for name in names if hasattr(value, name)}
    if len(members) < len(names) or describe(type(value)(**members)) != describe(value):
        raise InputError(
            f"{type(value).__name__} cannot be built again from attributes named as its arguments, "
            "so one of them cannot be changed; sweep over whole instances instead."
        )
    return members


def resolve(case: Any, path: Any, where: str) -> str:
    """Return the path as the classes spell it, or raise with the nearest spelling."""
    if not isinstance(path, str):
        checks.reject(where, path, 'name each parameter by its path, such as "model.vol_x"')
    value, parts = case, list[str]()
    for word in path.split("."):
        if value is None:
            raise InputError(
                f"{where}: {path!r} needs a {'.'.join(parts)} to start from; give one."
            )
        members = _members(value)
        parts.append(match(word, members, "parameter", f"{where} {path!r}"))
        value = members[parts[-1]]
    return ".".join(parts)


def value_at(value: Any, path: str) -> Any:
    for part in path.split("."):
        value = _members(value)[match(part, _members(value), "parameter", path)]
    return value


def changed(value: Any, changes: Mapping[str, Any]) -> Any:
    """Return a copy with the changes made together, so that no half-changed state is checked."""
    if not changes:
        return value
    members, inner = _members(value), dict[str, dict[str, Any]]()
    for path, new in changes.items():
        head, _, rest = path.partition(".")
        match(head, members, "parameter", type(value).__name__)
        if rest:
            inner.setdefault(head, {})[rest] = new
        else:
            members[head] = new
    members |= {head: changed(members[head], rest) for head, rest in inner.items()}
    return tuple(members.values()) if isinstance(value, tuple | list) else type(value)(**members)


def label(value: Any) -> Any:
    """Return a table's cell for a parameter's value: itself if plain, else a short text."""
    if isinstance(value, bool | str | None):
        return value
    if isinstance(value, numbers.Real):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    if checks.is_sequence(value):
        return f"({', '.join(_text(item) for item in value)})"
    if attrs.has(type(value)):
        given = [f for f in attrs.fields(type(value)) if getattr(value, f.name) is not f.default]
        shown = {f.name: _text(getattr(value, f.name)) for f in given}
        shown = {f.name: shown[f.name] for f in given if shown[f.name] != _text(f.default)}
    elif type(value).__repr__ is not object.__repr__:
        return repr(value)
    else:
        shown = {name: _text(item) for name, item in getattr(value, "__dict__", {}).items()}
    arguments = ", ".join(f"{name}={text}" for name, text in shown.items())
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
