"""Objects as plain data, in the vocabulary of a configuration file.

A user's object is described by its state and a digest of its code, so that the description
changes whenever its results could.
"""

import functools
import hashlib
import json
import math
import sys
import sysconfig
import types
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from mpcci.experiments.files.vocabulary import is_shipped

_DEEPEST = 40
_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def describe(value: Any, seen: tuple[int, ...] = ()) -> Any:
    """Return lists, dicts, text and finite numbers that determine `value`."""
    if isinstance(value, np.ndarray) and value.size > 100 and value.dtype != object:
        return {"array": hashlib.sha256(value.tobytes()).hexdigest(), "shape": list(value.shape)}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else repr(value)
    if id(value) in seen or len(seen) > _DEEPEST:
        return "..."
    inner = functools.partial(describe, seen=(*seen, id(value)))
    if isinstance(value, list | tuple):
        return [inner(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(json.dumps(inner(item)) for item in value)
    if isinstance(value, Mapping):
        return {str(key): inner(item) for key, item in value.items()}
    if is_shipped(value):
        fields = {field.name: getattr(value, field.name) for field in attrs.fields(type(value))}
        return {"type": type(value).__name__} | inner(fields)
    if isinstance(value, types.ModuleType):
        return value.__name__
    if isinstance(value, types.CodeType):
        return [value.co_code.hex(), inner(value.co_consts), inner(value.co_names)]
    if isinstance(value, type | types.FunctionType):
        name = f"{value.__module__}:{value.__qualname__}"
        is_users = is_users_module(value.__module__)
        return {"name": name, "code": digest(inner(_code(value)))} if is_users else name
    if isinstance(value, types.MethodType):
        return inner([value.__func__, value.__self__])
    kind = type(value)
    named = {"type": f"{kind.__module__}:{kind.__qualname__}"}
    return named | {"code": digest(inner(kind)), "state": inner(_state(value))}


def digest(description: Any) -> str:
    return hashlib.sha256(json.dumps(description, sort_keys=True).encode()).hexdigest()[:32]


def is_users_module(name: str | None) -> bool:
    """Whether a module is the user's own: not this library, and not installed."""
    if not name or name.partition(".")[0] in {"mpcci", *sys.stdlib_module_names} - {"__main__"}:
        return False
    return not (getattr(sys.modules.get(name), "__file__", None) or "").startswith(_INSTALLED)


def _state(value: Any) -> Any:
    """Return what pickling would keep, which covers slots and types written in C."""
    try:
        recipe = value.__reduce_ex__(2)
    except Exception:
        return getattr(value, "__dict__", None) or getattr(value, "__name__", None)
    if isinstance(recipe, str):
        return recipe
    return [recipe[1], *recipe[2:3], *(list(items) for items in recipe[3:5] if items is not None)]


def _code(value: Any) -> Any:
    """Return a class's members, or a function's code with the values that it closes over."""
    if isinstance(value, type):
        return [
            {
                name: getattr(member, "__func__", None) or getattr(member, "fget", member)
                for name, member in vars(base).items()
                if name in ("__call__", "__init__", "__post_init__", "__attrs_post_init__")
                or not name.startswith(("__", "_abc_"))
            }
            for base in value.__mro__
            if is_users_module(base.__module__)
        ]
    names, codes = set(), [value.__code__]
    for code in codes:
        names |= set(code.co_names)
        codes += [inner for inner in code.co_consts if isinstance(inner, types.CodeType)]
    used = {name: value.__globals__[name] for name in sorted(names) if name in value.__globals__}
    for name, module in list(used.items()):
        if isinstance(module, types.ModuleType) and is_users_module(module.__name__):
            used[name] = {n: vars(module)[n] for n in sorted(names) if n in vars(module)}
    cells = [cell.cell_contents for cell in value.__closure__ or () if cell != types.CellType()]
    return [value.__code__, value.__defaults__, value.__kwdefaults__, cells, used]
