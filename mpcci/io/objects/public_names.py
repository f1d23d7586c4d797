"""The library's classes and functions by the names that users know, wherever they are kept."""

import functools
import importlib
import inspect
import json
from pathlib import Path
from typing import Any

import attrs

_SUBPACKAGES = ("validation", "plots")


def is_library(value: Any) -> bool:
    """Whether a class or function is defined in this library."""
    return str(getattr(value, "__module__", "")).partition(".")[0] == "mpcci"


def public_name(value: Any) -> str:
    """Return a name such as ``Call``, ``Call.kinks`` or ``validation.stulz``."""
    if id(value) in _index():
        return _index()[id(value)][0]
    name: str = value.__qualname__
    return name if isinstance(value, type) else f"{value.__module__}:{name}"


def is_public(value: Any) -> bool:
    """Whether the library exports this class, function or method."""
    return id(value) in _index()


@functools.cache
def first_release() -> dict[str, Any]:
    """Return, for each name in release 0.1.0, where it was defined, its methods and its fields."""
    return json.loads(Path(__file__).with_name("release_0_1.json").read_bytes())


def library_fields(kind: type) -> dict[str, Any]:
    """Return the attrs fields that a class has from the library, and not from its user."""
    owners = {
        field.name: parent
        for parent in reversed(kind.__mro__)
        for field in vars(parent).get("__attrs_attrs__", ())
        if not field.inherited
    }
    fields = attrs.fields(kind) if attrs.has(kind) else ()
    return {field.name: field for field in fields if is_library(owners[field.name])}


@functools.cache
def _index() -> dict[int, tuple[str, Any]]:
    """Return each exported thing's name, by identity. Of two names, the older one wins."""
    package = importlib.import_module("mpcci")
    paths = [*first_release(), *package.__all__]
    paths += [f"{part}.{name}" for part in _SUBPACKAGES for name in getattr(package, part).__all__]
    index: dict[int, tuple[str, Any]] = {}
    for path in dict.fromkeys(paths):
        part, _, last = path.rpartition(".")
        value = getattr(getattr(package, part, package), last, None)
        index.setdefault(id(value), (path, value))
        for name in dir(value) if isinstance(value, type) else ():
            method = getattr(value, name, None)
            if inspect.isfunction(method) and (name == "__call__" or name[0] != "_"):
                index.setdefault(id(method), (f"{path}.{name}", method))
    return index
