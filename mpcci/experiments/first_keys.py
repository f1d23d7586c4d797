"""The key that release 0.1.0 gave a case, so that its results files still resume.

That release put private names and every field into its keys. `release_0_1.json` holds them as
they were. The user's own code is read as it is now, so an edit to it still changes the key.
"""

import types
from typing import Any, NamedTuple

import attrs

from mpcci.experiments.keys import has_own_key, is_at_default
from mpcci.io.objects import code
from mpcci.io.objects.description import Describer, digest
from mpcci.io.objects.public_names import first_release, is_library, library_fields, public_name
from mpcci.io.objects.state import Unknown, beyond_fields, state_of

# The methods that the release set on a subclass with its own ``__call__``.
_RESET = {
    "Payoff": ("kinks", "_bends", "_terms", "_accepts"),
    "Underlying": ("_kinks", "_bends"),
}


def first_key(case: Any) -> str:
    """Return a case's key in release 0.1.0, or one that matches nothing if it had none."""
    return digest(_FirstDescriber()(_as_released(case, attrs.asdict(case, recurse=False))))


class _Function(NamedTuple):
    """A function of that release. One class's lambdas share a name, so the field tells which."""

    name: str
    field: str = ""


class _FirstDescriber(Describer):
    def __call__(self, value: Any) -> Any:
        return self.thing(value) if isinstance(value, _Function) else super().__call__(value)

    def name(self, value: Any) -> str:
        if value is _Function:
            return "builtins:function"
        if isinstance(value, _Function):
            return value.name
        if is_library(value):
            return _released_name(value) or f"{value.__module__}:{value.__qualname__}"
        return super().name(value)

    def identity(self, value: Any) -> object:
        if isinstance(value, types.FunctionType) and is_library(value):
            return _Function(self.name(value))
        return value if isinstance(value, _Function) else id(value)

    def thing(self, value: Any) -> Any:
        if isinstance(value, _Function) and value not in self.seen:
            self.seen[value] = (len(self.seen), value)
            return {"name": value.name, "code": digest("[null, []]")}
        return super().thing(value)

    def parts(self, value: Any) -> Any:
        if is_library(value):  # its keys missed what a closure holds, so they cannot be trusted
            return Unknown() if code.parts(value) else [None, []]
        if isinstance(value, type) and code.is_users(value):
            hidden = [*_fields(value), *code.hidden_by_attrs(value)]
            return [value.__bases__, _members(value), hidden]
        return code.parts(value)

    def state(self, value: Any) -> Any:
        if beyond_fields(value) or has_own_key(value):  # its keys missed these too
            return Unknown()
        state = state_of(value)
        return _as_released(value, state) if isinstance(state, dict) else state

    def shipped(self, value: Any) -> Any:
        fields = self(_as_released(value, attrs.asdict(value, recurse=False)))
        return {"type": public_name(type(value))} | fields


def _released_name(value: Any) -> str | None:
    path = public_name(value)
    if path in first_release():
        return str(first_release()[path]["name"])
    kind, _, method = path.rpartition(".")
    return first_release().get(kind, {}).get("methods", {}).get(method)


def _released_fields(kind: type) -> dict[str, str | None]:
    """Return the fields that a class had from the library then, each with its converter's name."""
    entries = (
        first_release().get(public_name(parent)) for parent in kind.__mro__ if is_library(parent)
    )
    return next((entry["fields"] for entry in entries if entry and "fields" in entry), {})


def _as_released(value: Any, state: dict[str, Any]) -> dict[str, Any]:
    """Drop the fields added since, if they are at their defaults. Any other spoils the match."""
    now, then = library_fields(type(value)), _released_fields(type(value))
    return {
        name: item
        for name, item in state.items()
        if name in then or name not in now or not is_at_default(value, now[name])
    }


def _fields(kind: type) -> list[Any]:
    now, then = library_fields(kind), _released_fields(kind)
    return [
        (f.name, f.default, _converter(f.name, then) if f.name in now else f.converter)
        for f in vars(kind).get("__attrs_attrs__", ())
        if f.name in then or f.name not in now
    ]


def _converter(field: str, then: dict[str, str | None]) -> _Function | None:
    return _Function(name, field) if (name := then[field]) else None


def _members(kind: type) -> dict[str, Any]:
    """Return the user's members, with the release's own in the place where it set them."""
    own, names = code.members(kind), list(vars(kind))
    made = names.index("__abstractmethods__") if "__abstractmethods__" in names else len(names)
    return {name: own[name] for name in names[:made] if name in own} | _reset(kind) | own


def _reset(kind: type) -> dict[str, _Function]:
    """Return the methods that the release reset, since they described a parent's formula."""
    root = next((public_name(parent) for parent in kind.__mro__ if _is_root(parent)), None)
    if root is None:
        return {}

    def place_of(name: str) -> int:
        return next(
            k
            for k, parent in enumerate(kind.__mro__)
            if is_library(parent) or name in code.members(parent) or (k and name in _reset(parent))
        )

    def replaces(name: str) -> bool:
        described = kind.__mro__[place_of(name)].__mro__
        return place_of("__call__") < place_of(name) and any(
            "__call__" in vars(c) for c in described
        )

    where = first_release()[root]["name"]
    return {name: _Function(f"{where}.{name}") for name in _RESET[root] if replaces(name)}


def _is_root(kind: type) -> bool:
    return is_library(kind) and public_name(kind) in _RESET
