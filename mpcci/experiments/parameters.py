"""Naming a parameter of a case by a dotted path, such as ``pricer.grid.intervals``."""

import inspect
import numbers
from collections.abc import Mapping
from typing import Any

import attrs

from mpcci import checks
from mpcci.errors import InputError
from mpcci.io.description import describe
from mpcci.io.vocabulary import PAIRS, SLOTS, match


def _members(value: Any) -> dict[str, Any]:
    """Return the keywords that would build `value` again, or a sequence's items by position."""
    if isinstance(value, tuple) and len(value) == 2 and isinstance(value[0], float):
        for number, slot in PAIRS.values():
            if isinstance(value[1], SLOTS[slot][0]):
                return {number: value[0], slot: value[1]}
    if type(value) in (tuple, list):
        return {str(index): item for index, item in enumerate(value)}
    if value is None or isinstance(value, numbers.Number | str):
        return {}
    if attrs.has(type(value)):
        members = {f.alias: getattr(value, f.name) for f in attrs.fields(type(value)) if f.init}
    else:
        names = inspect.signature(type(value)).parameters
        members = {name: getattr(value, name) for name in names if hasattr(value, name)}
    if not checks.is_ours(type(value)) and not _rebuilds(value, members):
        raise InputError(
            f"{type(value).__name__} cannot be built again from attributes named as its arguments, "
            "so one of them cannot be changed; sweep over whole instances instead."
        )
    return members


def _rebuilds(value: Any, members: dict[str, Any]) -> bool:
    try:
        return bool(describe(type(value)(**members)) == describe(value))
    except Exception:  # a user's class may raise anything
        return False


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
    return tuple(members.values()) if type(value) in (tuple, list) else type(value)(**members)
