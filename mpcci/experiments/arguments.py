"""Finding the arguments that an object was built with, so that a sweep can change one."""

import inspect
import itertools
from typing import Any

import attrs

from mpcci import checks
from mpcci.assets import CORRELATIONS
from mpcci.errors import InputError
from mpcci.experiments.keys import key_of
from mpcci.io.objects.state import attributes_of
from mpcci.models.uncertain_volatility import UncertainVolatility

# Each guess builds an object. This many covers three arguments kept under unrelated names.
_MOST_GUESSES = 100


def arguments_of(value: Any) -> dict[str, Any]:
    """Return keywords with which the class builds an object just like this one.

    A user's class may keep `cap` as ``self.cap``, ``self._cap`` or under any other name. A guess
    counts only if it builds the same state.
    """
    kind: type = type(value)
    fields = attrs.fields(kind) if attrs.has(kind) else ()
    declared = {field.alias: getattr(value, field.name) for field in fields if field.init}
    if isinstance(value, UncertainVolatility):  # those that were left out go on following corr
        declared |= {name: None for name in CORRELATIONS[1:] if declared.get(name) is value.corr}
    if checks.is_ours(kind) and attrs.has(kind):
        return declared
    choices, wanted = _choices(value, declared), key_of(value)
    for guess in itertools.islice(itertools.product(*choices.values()), _MOST_GUESSES):
        arguments = dict(zip(choices, guess, strict=True))
        try:
            if key_of(kind(**arguments)) == wanted:
                return arguments
        except Exception:  # a user's class may raise anything
            continue
    raise InputError(
        f"{kind.__name__} cannot be built again from its attributes, so one of its arguments "
        "cannot be changed; keep each argument as it was given, or sweep over whole instances."
    )


def _choices(value: Any, declared: dict[str, Any]) -> dict[str, list[Any]]:
    """Return, for each of the constructor's parameters, the values that it may have been given."""
    try:
        parameters = list(inspect.signature(type(value)).parameters.values())
    except ValueError:  # a compiled class
        parameters = []
    named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    held = attributes_of(value, type(value).__mro__)
    spelt = {p.name: _spellings(value, p.name) for p in named}
    others = [item for name, item in held.items() if not any(name in s for s in spelt.values())]
    choices = {}
    for p in named:
        own = [declared[p.name]] if p.name in declared else []
        own += [getattr(value, name) for name in spelt[p.name]]
        default = [] if p.default is p.empty else [p.default]
        choices[p.name] = list({id(guess): guess for guess in own or default + others}.values())
    if any(p.kind is p.VAR_KEYWORD for p in parameters):  # which go on to a parent's fields
        return {name: [item] for name, item in declared.items()} | choices
    return choices


def _spellings(value: Any, name: str) -> list[str]:
    mangled = (f"_{kind.__name__.lstrip('_')}__{name}" for kind in type(value).__mro__)
    return [spelt for spelt in (name, f"_{name}", f"{name}_", *mangled) if hasattr(value, spelt)]
