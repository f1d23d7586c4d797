"""What decides the behaviour of a user's class, function or module."""

import contextlib
import dis
import functools
import hashlib
import importlib.util
import sys
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

KINDS = (type, types.FunctionType, types.ModuleType, types.CodeType)

_INSTALLED = {"site-packages", "dist-packages"}
_PLAIN = (int, float, str, tuple)


def name_of(value: Any) -> str:
    if isinstance(value, types.CodeType):
        return value.co_name
    if isinstance(value, types.ModuleType):
        return value.__name__
    return f"{value.__module__}:{value.__qualname__}"


def module_of(value: Any) -> str:
    name = (
        value.__name__ if isinstance(value, types.ModuleType) else getattr(value, "__module__", "")
    )
    return name if isinstance(name, str) else ""


def is_users(value: Any) -> bool:
    """Whether something comes from the user's own files: not this library, and not installed."""
    name = module_of(value)
    file = getattr(sys.modules.get(name), "__file__", None) or ""
    return not _is_fixed(name) and not _INSTALLED.intersection(Path(file).parts)


def parts(value: Any) -> Any:
    """Return the things whose change would change what a piece of code does."""
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    # A decorator from a library may wrap, or close over, the user's own code.
    captured = _captured(value) if isinstance(value, types.FunctionType) else []
    if not is_users(value):
        inner = [item for item in captured if isinstance(item, _PLAIN) or is_users(item)]
        return [_source_digest(module_of(value)), inner]
    if isinstance(value, types.ModuleType):
        public = {k: v for k, v in vars(value).items() if not k.startswith("__")}
        settings = {k: v for k, v in public.items() if isinstance(v, _PLAIN)}
        return [_source_digest(value.__name__), settings]
    if isinstance(value, type):
        return [
            value.__bases__,
            {name: _member(item) for name, item in vars(value).items() if _matters(name, item)},
        ]
    return [
        value.__code__,
        value.__defaults__,
        value.__kwdefaults__,
        captured,
        list(_reached(value)),
    ]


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
    if name.startswith("__"):
        return isinstance(member, types.FunctionType) and _is_written(member)
    return name != "_abc_impl" and not isinstance(member, types.MemberDescriptorType)


def _is_written(function: types.FunctionType) -> bool:
    source = function.__code__.co_filename
    return (
        "generated" not in source
        and not _INSTALLED.intersection(Path(source).parts)
        and function.__name__ != "__repr__"
    )


def _member(item: Any) -> Any:
    if isinstance(item, property):
        return item.fget
    return (
        item.func
        if isinstance(item, functools.cached_property)
        else getattr(item, "__func__", item)
    )


def _captured(function: types.FunctionType) -> list[Any]:
    if "registry" in vars(function):  # single dispatch, whose closure holds only its caches
        return [dict(vars(function)["registry"])]
    cells = [cell.cell_contents for cell in function.__closure__ or () if cell != types.CellType()]
    return [*cells, *vars(function).values()]


@functools.lru_cache(maxsize=1024)
def _names(code: types.CodeType) -> tuple[list[str], list[str], list[str]]:
    """Return the globals that code reads, the modules that it imports, and all of its names."""
    codes, steps = [code], list[dis.Instruction]()
    for each in codes:
        codes += [inner for inner in each.co_consts if isinstance(inner, types.CodeType)]
        steps += dis.get_instructions(each)
    read = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    imported = {step.argval for step in steps if step.opname == "IMPORT_NAME"}
    return (
        sorted(read),
        sorted(imported),
        sorted({name for each in codes for name in each.co_names}),
    )


def _reached(function: types.FunctionType) -> Iterator[Any]:
    """Yield the globals that a function reads, and what it may read from the user's modules."""
    read, imported, names = _names(function.__code__)
    yield from map(_source_digest, imported)
    values = [function.__globals__[name] for name in read if name in function.__globals__]
    for value in values:
        yield value
        if isinstance(value, types.ModuleType) and is_users(value):
            members = (vars(value)[name] for name in names if name in vars(value))
            values += [member for member in members if not any(member is v for v in values)]
