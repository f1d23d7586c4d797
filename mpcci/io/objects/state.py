"""What an object holds, by way of what pickling would keep."""

import types
import uuid
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from mpcci.io.objects import code


def state_of(value: Any) -> Any:
    """Return an object's attributes, or something new each time if they cannot be read."""
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, types.BuiltinFunctionType) or _is_numpys_own(value):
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
        return Unknown()
    if isinstance(recipe, str):  # it is known only by its name
        return recipe if recipe.isidentifier() and not code.is_users(value) else Unknown()
    arguments = [argument for argument in recipe[1] if argument is not type(value)]
    parts = [arguments, *recipe[2:3], *(list(items) for items in recipe[3:5] if items is not None)]
    return parts[1] if len(parts) == 2 and not arguments else parts


def beyond_fields(value: Any) -> dict[str, Any]:
    """Return what a plain subclass adds to a slotted attrs class, whose pickling leaves it out."""
    is_from_attrs = code.is_from_attrs(getattr(type(value), "__getstate__", None))
    if not is_from_attrs or not attrs.has(type(value)):  # attrs' own Attribute is no attrs class
        return {}
    plain = [kind for kind in type(value).__mro__ if "__attrs_attrs__" not in vars(kind)]
    fields = {field.name for field in value.__attrs_attrs__}
    return {name: item for name, item in attributes_of(value, plain).items() if name not in fields}


def attributes_of(value: Any, classes: Sequence[type]) -> dict[str, Any]:
    """Return what an object holds in its ``__dict__``, and in the slots of these classes."""
    slots = [
        name
        for kind in classes
        for name, member in vars(kind).items()
        if isinstance(member, types.MemberDescriptorType) and hasattr(value, name)
    ]
    return getattr(value, "__dict__", {}) | {name: getattr(value, name) for name in slots}


class Unknown:
    """Stands for what cannot be looked into, and so must count as changed."""

    def __str__(self) -> str:
        return f"unknown {uuid.uuid4().hex}"


def _is_numpys_own(value: Any) -> bool:
    """Whether this is a function of numpy or scipy.special, or numpy's shared random state."""
    import scipy.special

    named = (getattr(library, _name(value), None) for library in (np, scipy.special))
    return any(value is own for own in (*named, vars(np.random.mtrand).get("_rand")))


def _name(value: Any) -> str:
    return str(getattr(value, "__name__", ""))
