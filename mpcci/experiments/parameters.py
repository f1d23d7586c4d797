"""Naming a parameter of a case by a dotted path, such as ``pricer.grid.intervals``."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from mpcci import checks
from mpcci.contracts.contract import Contract
from mpcci.errors import InputError
from mpcci.experiments.arguments import arguments_of
from mpcci.io.config.vocabulary import PAIRS, SLOTS
from mpcci.io.spelling import match

_DOUBLED = ("pricer.grid.intervals", "pricer.steps")


def _members(value: Any) -> dict[str, Any]:
    """Return the keywords that would build `value` again, or a sequence's items by position."""
    if isinstance(value, tuple) and len(value) == 2 and isinstance(value[0], float):
        for number, slot in PAIRS.values():
            if isinstance(value[1], Contract if slot == "option" else SLOTS[slot][0]):
                return {number: value[0], slot: value[1]}
    if _is_listed(value):
        return {str(index): item for index, item in enumerate(value)}
    if value is None or isinstance(value, numbers.Number | str):
        return {}
    return arguments_of(value)


def _is_listed(value: Any) -> bool:
    """Whether its items go by position, as those of a named tuple do not."""
    return isinstance(value, tuple | list) and not hasattr(value, "_fields")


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


def by_path(case: Any, given: Any, where: str) -> dict[str, Any]:
    """Return a mapping from parameters, with each path as the classes spell it."""
    checks.instance(where, given, Mapping, '{"pricer.steps": [50, 100]}')
    resolved = {resolve(case, path, where): value for path, value in given.items()}
    if len(resolved) < len(given):
        checks.reject(where, list(given), "two of these name one parameter; keep one")
    return resolved


def value_at(value: Any, path: str) -> Any:
    """Return the parameter that a path names."""
    for part in path.split("."):
        members = _members(value)
        value = members[match(part, members, "parameter", path)]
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
    return tuple(members.values()) if _is_listed(value) else type(value)(**members)


def refined(case: Any, level: int, rules: Mapping[str, Any] | None) -> Any:
    """Return a case at a level. A path's rule is a factor, or a list of its values by level."""
    if rules is None:
        rules = {path: 2 for path in _DOUBLED if value_at(case, path) != 1}
    changes = {
        path: checks.as_tuple(rule)[level]
        if checks.is_sequence(rule)
        else np.multiply(value_at(case, path), float(rule) ** level).tolist()
        for path, rule in rules.items()
    }
    return changed(case, changes)
