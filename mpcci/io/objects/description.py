"""Objects as plain data, in the vocabulary of a configuration file.

A user's object is described by its state and a digest of its code, so that the description
changes whenever its results could. When in doubt it changes: that only costs a solve.
"""

import hashlib
import json
import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from mpcci.io.config.vocabulary import is_shipped
from mpcci.io.objects import code
from mpcci.io.objects.state import Unknown, beyond_fields, state_of
from mpcci.payoffs.underlyings import Unweighted

# Ends a chain of references well before Python's own limit on recursion does.
_DEEPEST = 60
# An array with more numbers than this is described by a digest.
_LONGEST_ARRAY = 100


def describe(value: Any) -> Any:
    """Return lists, dicts, text and finite numbers that determine `value`."""
    return Describer()(value)


def digest(description: Any) -> str:
    """Return a short text that only this description has."""
    return hashlib.sha256(json.dumps(description, sort_keys=True).encode()).hexdigest()[:32]


class Describer:
    """Describes one value. Its subclasses, which make keys, override the public methods."""

    def __init__(self) -> None:
        # Objects by identity, each with its rank. Holding them keeps the ids unique.
        self.seen: dict[object, tuple[int, Any]] = {}
        self.depth = 0
        self.unknowns = 0

    def __call__(self, value: Any) -> Any:
        self.depth += 1
        try:
            if self.depth > _DEEPEST or isinstance(value, Unknown):
                self.unknowns += 1
                return str(Unknown())
            # Even a user's tuple or number may have methods that matter.
            return self.thing(value) if code.is_users(type(value)) else self._data(value)
        finally:
            self.depth -= 1

    def name(self, value: Any) -> str:
        """Return the name of a class, function or module."""
        return code.name_of(value)

    def parts(self, value: Any) -> Any:
        """Return what decides the behaviour of a class, function or module."""
        return code.parts(value)

    def state(self, value: Any) -> Any:
        """Return what an object holds."""
        state, extra = state_of(value), beyond_fields(value)
        return state | extra if extra and isinstance(state, dict) else state

    def shipped(self, value: Any) -> Any:
        """Describe one of the library's objects that a configuration file can name."""
        given = attrs.asdict(value, recurse=False, filter=lambda _, v: type(v) is not Unweighted)
        return {"type": type(value).__name__} | self(given)

    def identity(self, value: Any) -> object:
        """Return what tells an object from all others."""
        return id(value)

    def thing(self, value: Any) -> Any:
        """Describe code, or an object that is more than data."""
        if (identity := self.identity(value)) in self.seen:
            return {"type": self.name(type(value)), "again": self.seen[identity][0]}
        self.seen[identity] = (len(self.seen), value)
        if isinstance(value, code.KINDS):
            return {"name": self.name(value), "code": _in_order(self(self.parts(value)))}
        kind, state = self(type(value)), self(self.state(value))
        return {"type": self.name(type(value)), "code": _in_order([kind, state]), "state": state}

    def _data(self, value: Any) -> Any:
        if isinstance(value, np.ndarray) and value.size > _LONGEST_ARRAY and value.dtype != object:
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
            return sorted(json.dumps(type(self)()(item)) for item in value)
        if isinstance(value, defaultdict):
            return [self(value.default_factory), self(dict(value))]
        if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
            return {key: self(item) for key, item in value.items()}
        if isinstance(value, Mapping):
            return {"items": self(list(value.items()))}
        return self.shipped(value) if is_shipped(value) else self.thing(value)


def _in_order(description: Any) -> str:
    """Return a digest that also tells a dict's order, on which a user's code may depend."""
    return digest(json.dumps(description))
