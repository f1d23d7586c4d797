"""Objects as plain data, in the vocabulary of a configuration file.

A user's object is described by its state and a digest of its code, so that the description
changes whenever its results could. When in doubt it changes: that only costs a solve.
"""

import hashlib
import json
import math
import types
import uuid
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import scipy.special

from mpcci.io import code
from mpcci.io.vocabulary import is_shipped

_DEEPEST = 60


def describe(value: Any) -> Any:
    """Return lists, dicts, text and finite numbers that determine `value`."""
    return _Describer()(value)


def digest(description: Any) -> str:
    return hashlib.sha256(json.dumps(description, sort_keys=True).encode()).hexdigest()[:32]


class _Describer:
    def __init__(self) -> None:
        # A user's objects by identity, each with its rank. Holding them keeps the ids unique.
        self.seen: dict[int, tuple[int, Any]] = {}
        self.depth = 0

    def __call__(self, value: Any) -> Any:
        self.depth += 1
        try:
            if self.depth > _DEEPEST:
                return _unknown()
            # Even a user's tuple or number may have methods that matter.
            return self._object(value) if code.is_users(type(value)) else self._data(value)
        finally:
            self.depth -= 1

    def _data(self, value: Any) -> Any:
        if isinstance(value, np.ndarray) and value.size > 100 and value.dtype != object:
            content = hashlib.sha256(value.tobytes()).hexdigest()
            return {"array": content, "shape": list(value.shape)}
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if value is None or isinstance(value, str | int):
            return value
        if isinstance(value, float):
            return value if math.isfinite(value) else repr(value)
        if isinstance(value, bytes | complex):
            return digest(repr(value))
        if isinstance(value, list | tuple):
            return [self(item) for item in value]
        if isinstance(value, set | frozenset):
            return sorted(json.dumps(describe(item)) for item in value)
        if isinstance(value, defaultdict):
            return [self(value.default_factory), self(dict(value))]
        if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
            return {key: self(item) for key, item in value.items()}
        if isinstance(value, Mapping):
            return {"items": self(list(value.items()))}
        if is_shipped(value):
            return {"type": type(value).__name__} | self(attrs.asdict(value, recurse=False))
        return self._object(value)

    def _object(self, value: Any) -> Any:
        if id(value) in self.seen:
            return {"type": code.name_of(type(value)), "again": self.seen[id(value)][0]}
        self.seen[id(value)] = (len(self.seen), value)
        if isinstance(value, code.KINDS):
            return {"name": code.name_of(value), "code": _in_order(self(code.parts(value)))}
        kind, state = self(type(value)), self(_state(value))
        return {"type": code.name_of(type(value)), "code": _in_order([kind, state]), "state": state}


def _in_order(description: Any) -> str:
    """Return a digest that also tells a dict's order, on which a user's code may depend."""
    return digest(json.dumps(description))


def _state(value: Any) -> Any:
    """Return an object's attributes, by way of what pickling would keep."""
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, types.BuiltinFunctionType) or _is_a_librarys_own(value):
        return [_name(value), getattr(value, "__self__", None)]
    # A cache or a compiler changes no result, and its own state changes as it runs.
    is_transparent = code.module_of(type(value)).startswith("numba.") or isinstance(
        value, (code.CACHED_FUNCTION, np.vectorize)
    )
    if is_transparent and (wrapped := getattr(value, "__wrapped__", None)):
        return [wrapped, getattr(value, "otypes", None)]
    try:
        recipe = value.__reduce_ex__(2)
    except Exception:
        return _unknown()
    if isinstance(recipe, str):  # it is known only by its name
        return recipe if recipe.isidentifier() and not code.is_users(value) else _unknown()
    arguments = [argument for argument in recipe[1] if argument is not type(value)]
    parts = [arguments, *recipe[2:3], *(list(items) for items in recipe[3:5] if items is not None)]
    return parts[1] if len(parts) == 2 and not arguments else parts


def _is_a_librarys_own(value: Any) -> bool:
    """Whether this is a function of numpy or scipy.special, or numpy's shared random state."""
    named = (getattr(library, _name(value), None) for library in (np, scipy.special))
    return any(value is each for each in (*named, vars(np.random.mtrand).get("_rand")))


def _name(value: Any) -> str:
    return str(getattr(value, "__name__", ""))


def _unknown() -> str:
    """Describe what cannot be looked into as different every time."""
    return f"unknown {uuid.uuid4().hex}"
