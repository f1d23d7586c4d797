"""Naming a parameter of a case by a dotted path, such as ``pricer.grid.intervals``."""

import numbers
from collections.abc import Mapping
from typing import Any

from mpcci import checks
from mpcci.contracts.contract import Contract
from mpcci.errors import InputError
from mpcci.experiments.arguments import arguments_of
from mpcci.io.config.vocabulary import PAIRS, SLOTS
from mpcci.io.spelling import match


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
