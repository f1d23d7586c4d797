"""What decides the behaviour of a user's class, function or module."""

import contextlib
import dis
import functools
import hashlib
import importlib.util
import os
import sys
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import attr

from mpcci.io.objects.public_names import is_library, is_public, public_name

KINDS = (type, types.FunctionType, types.ModuleType, types.CodeType)
CACHED_FUNCTION = type(functools.cache(len))

# The methods whose replacement makes the library reset the shortcuts that describe them.
_REPLACEABLE = ("__call__", "weights", "prepare", "controls", "margin")
_INSTALLED = {"site-packages", "dist-packages"}
_PLAIN = (int, float, str, tuple)
_ATTRS_CODE = ("<attrs generated", os.path.dirname(attr.__file__) + os.sep)
# From Python 3.14 annotations are a function, which closes over the whole of the class's body.
_GENERATED = {
    "_abc_impl",
    "__repr__",
    "__dict__",
    "__weakref__",
    "__annotate__",
    "__annotate_func__",
}


def name_of(value: Any) -> str:
    """Return a name that stays the same when the library moves its own code."""
    if isinstance(value, types.CodeType):
        return value.co_name
    if isinstance(value, types.ModuleType):
        return value.__name__
    if is_library(value):
        return f"mpcci:{public_name(value)}"
    return f"{value.__module__}:{value.__qualname__}"


def module_of(value: Any) -> str:
    is_module = isinstance(value, types.ModuleType)
    name = value.__name__ if is_module else getattr(value, "__module__", "")
    return name if isinstance(name, str) else ""


def is_users(value: Any) -> bool:
    """Whether something comes from the user's own files: not this library, and not installed."""
    return _is_users_module(module_of(value))


def _is_users_module(name: str) -> bool:
    if _is_fixed(name):
        return False
    file = getattr(sys.modules.get(name), "__file__", None) or ""
    return not _INSTALLED.intersection(Path(file).parts)


def parts(value: Any) -> Any:
    """Return the things whose change would change what a piece of code does."""
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    # A decorator from a library may wrap, or close over, the user's own code.
    captured = _captured(value) if isinstance(value, types.FunctionType) else []
    if is_library(value):  # of which only a function made at run time holds any input
        return captured if "<locals>" in value.__qualname__ and not is_public(value) else []
    if not is_users(value):
        inner = [item for item in captured if isinstance(item, _PLAIN) or is_users(item)]
        return [_source_digest(module_of(value)), inner]
    if isinstance(value, types.ModuleType):
        public = {k: v for k, v in vars(value).items() if not k.startswith("__")}
        settings = {k: v for k, v in public.items() if isinstance(v, _PLAIN)}
        return [_source_digest(value.__name__), settings]
    if isinstance(value, type):
        fields = vars(value).get("__attrs_attrs__", ())
        own = [(f.name, f.default, f.converter) for f in fields if not f.inherited]
        return [value.__bases__, members(value), [*own, *hidden_by_attrs(value)]]
    return [
        value.__code__,
        value.__defaults__,
        value.__kwdefaults__,
        captured,
        list(_reached(value)),
    ]


def members(kind: type) -> dict[str, Any]:
    """Return the methods and constants that the user wrote in a class."""
    return {
        name: _member(item)
        for name, item in vars(kind).items()
        if _matters(name, item) and not _was_reset(kind, name)
    }


def hidden_by_attrs(kind: type) -> list[Any]:
    """Return a slotted class's cached properties and own ``__getattr__``, which attrs wraps."""
    defaults = getattr(vars(kind).get("__getattr__"), "__defaults__", None) or ()
    return [default for default in defaults if isinstance(default, dict | types.FunctionType)]


def is_from_attrs(function: Any) -> bool:
    """Whether attrs generated this method."""
    return isinstance(function, types.FunctionType) and function.__code__.co_filename.startswith(
        _ATTRS_CODE
    )


def _was_reset(kind: type, name: str) -> bool:
    """Whether the library put back an abstract class's default, as the user has a new formula."""
    holders = [parent for parent in kind.__mro__[1:] if name in vars(parent)]
    if (
        not holders
        or not is_library(holders[-1])
        or vars(holders[-1])[name] is not vars(kind)[name]
    ):
        return False
    nearer = kind.__mro__[: kind.__mro__.index(holders[0])]
    return any(method in vars(parent) for parent in nearer for method in _REPLACEABLE)


def _is_fixed(module: str) -> bool:
    top = module.partition(".")[0]
    return top != "__main__" and (top in ("", "mpcci") or top in sys.stdlib_module_names)


def _source_digest(module: str) -> str | None:
    if _is_fixed(module) or module == "__main__":
        return None
    with contextlib.suppress(ImportError, ValueError, AttributeError, TypeError, OSError):
        path = Path(importlib.util.find_spec(module).origin)  # type: ignore[union-attr, arg-type]
        return _file_digest(path, path.stat().st_mtime_ns, path.stat().st_size)
    return None


@functools.lru_cache(maxsize=256)
def _file_digest(path: Path, modified: int, size: int) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _matters(name: str, member: Any) -> bool:
    """Leave out what Python, attrs and dataclasses generate, and slots, which are state."""
    if name in _GENERATED:
        return False
    if isinstance(member, types.FunctionType):
        return not is_from_attrs(member)
    if name.startswith("__"):
        return callable(member) or hasattr(member, "__get__")
    return not isinstance(member, types.MemberDescriptorType)


def _member(item: Any) -> Any:
    if isinstance(item, property):
        return [item.fget, item.fset]
    if isinstance(item, functools.cached_property):
        return item.func
    return item.__func__ if isinstance(item, staticmethod | classmethod) else item


def _captured(function: types.FunctionType) -> list[Any]:
    if "registry" in vars(function):  # single dispatch, whose closure holds only its caches
        return [dict(vars(function)["registry"])]
    cells = [cell.cell_contents for cell in function.__closure__ or () if cell != types.CellType()]
    return [*cells, *vars(function).values()]


class _Names(NamedTuple):
    globals_read: list[str]
    imports: list[tuple[str, Any, int]]  # the module, the names taken from it, and the level
    everything: list[str]


@functools.lru_cache(maxsize=1024)
def _names(code: types.CodeType) -> _Names:
    codes, steps = [code], list[dis.Instruction]()
    for block in codes:
        codes += [inner for inner in block.co_consts if isinstance(inner, types.CodeType)]
        steps += [step for step in dis.get_instructions(block) if step.opname != "EXTENDED_ARG"]
    imports = [
        (step.argval, steps[k - 1].argval, steps[k - 2].argval)
        for k, step in enumerate(steps)
        if step.opname == "IMPORT_NAME"
    ]
    read = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    return _Names(
        sorted(read), imports, sorted({name for block in codes for name in block.co_names})
    )


def _reached(function: types.FunctionType) -> Iterator[Any]:
    """Yield the globals that a function reads, and what it may read from the user's modules."""
    names, namespace = _names(function.__code__), function.__globals__
    if not _is_users_module(namespace.get("__name__", "__main__")):
        return  # a library's wrapper, which only bears the name of the user's function
    values = [namespace[name] for name in names.globals_read if name in namespace]
    for module, taken, level in names.imports:
        with contextlib.suppress(Exception):  # the solve will report it, if it gets there
            values.append(__import__(module, namespace, None, taken, level))
    for value in values:
        yield value
        if isinstance(value, types.ModuleType) and is_users(value):
            read = (vars(value)[name] for name in names.everything if name in vars(value))
            values += [member for member in read if not any(member is v for v in values)]
