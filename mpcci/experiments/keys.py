"""The key under which a study stores a case.

It names the library's things only by their public names, and leaves out a field at its default.
So it stays the same when the library adds a field, or moves or renames a class.
"""

import functools
import inspect
from typing import Any

import attrs

from mpcci.io.objects import code
from mpcci.io.objects.description import Describer, describe, digest
from mpcci.io.objects.public_names import is_library, library_fields, public_name

# Tells these keys from those of release 0.1.0, which are bare digests.
PREFIX = "k2-"


def key_of(value: Any) -> str:
    """Return a text that changes whenever the results of `value` could."""
    return PREFIX + digest(_KeyDescriber()(value))


def is_at_default(owner: Any, field: Any) -> bool:
    """Whether a field holds what it would if its argument had been left out."""
    value, default = getattr(owner, field.name), field.default
    if value is default or not field.init:
        return True
    if default is attrs.NOTHING:
        return False
    if isinstance(default, attrs.Factory):  # type: ignore[arg-type]
        default = default.factory(owner) if default.takes_self else default.factory()
    if hasattr(field.converter, "takes_field"):  # an attrs.Converter
        default = field.converter(default, owner, field)
    elif field.converter:
        default = field.converter(default)
    # Not by ==, which a user's class may define on a part of its state.
    return isinstance(value, type(default)) and describe(value) == describe(default)


_library_fields = functools.lru_cache(maxsize=256)(library_fields)


class _KeyDescriber(Describer):
    def shipped(self, value: Any) -> Any:
        return self.thing(value)

    def thing(self, value: Any) -> Any:
        kind: type = type(value)
        if is_library(kind) and attrs.has(kind):
            given = self._given(value, attrs.asdict(value, recurse=False))
            return {"type": public_name(kind)} | self(given)
        if has_own_key(value) and id(value) not in self.seen:
            # Taken as seen, so that its code and that of its parents is not read.
            author = next(parent for parent in kind.__mro__ if "cache_key" in vars(parent))
            self.seen.setdefault(id(author), (len(self.seen), author))
        return super().thing(value)

    def state(self, value: Any) -> Any:
        state = super().state(value)
        kind: type = type(value)
        if isinstance(state, dict) and _library_fields(kind):
            state = self._given(value, state)
        return [value.cache_key(), _readable(state)] if has_own_key(value) else state

    def _given(self, value: Any, state: dict[str, Any]) -> dict[str, Any]:
        kind: type = type(value)
        fields = _library_fields(kind)
        return {
            name: state[name]
            for name in sorted(state)
            if name not in fields or not is_at_default(value, fields[name])
        }


def has_own_key(value: Any) -> bool:
    """Whether an object's class vouches for its own code, with a method ``cache_key()``."""
    if isinstance(value, code.KINDS) or not callable(getattr(type(value), "cache_key", None)):
        return False
    try:
        inspect.signature(value.cache_key).bind()
    except (TypeError, ValueError):  # it takes arguments, so it serves some other cache
        return False
    return True


def _readable(state: Any) -> Any:
    """Drop the attributes that cannot be looked into, such as a lock. `cache_key` covers them."""
    if isinstance(state, dict):
        return {name: item for name, item in state.items() if _is_readable(item)}
    if isinstance(state, tuple):  # the attributes and the slots
        return [_readable(part) for part in state]
    return state if _is_readable(state) else None


def _is_readable(value: Any) -> bool:
    describer = Describer()
    describer(value)
    return not describer.unknowns
