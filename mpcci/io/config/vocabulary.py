"""Building objects from tables whose keys are the Python keywords, and `type` the class name."""

import difflib
import functools
import inspect
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import attrs

from mpcci import checks
from mpcci.assets import CASH_DIVIDENDS
from mpcci.automatic.budget import Budget
from mpcci.boundary.asymptotic import AsymptoticHJB
from mpcci.boundary.condition import BoundaryCondition
from mpcci.boundary.discounted import DiscountedPayoff
from mpcci.case import Case
from mpcci.contracts.asian import Asian
from mpcci.contracts.autocallable import Autocallable
from mpcci.contracts.barriers import Barrier, KnockIn, KnockOut
from mpcci.contracts.cliquet import Cliquet
from mpcci.contracts.contract import Contract, Portfolio
from mpcci.contracts.exercise import American, Bermudan, European, Exercise
from mpcci.contracts.option import Option
from mpcci.contracts.times import Until
from mpcci.errors import InputError, MpcciError, reason
from mpcci.grids.grid import Grid
from mpcci.io.config.market_tables import CURVES, cash_dividend, curve, optional_level
from mpcci.io.config.named_books import book_named
from mpcci.io.config.user_modules import import_module
from mpcci.io.spelling import folded, match, meant, read_keys, take_keys
from mpcci.kernels.green import GreenKernel
from mpcci.kernels.kernel import Kernel
from mpcci.kernels.lattice import LatticeKernel
from mpcci.models.control import Control
from mpcci.models.control_sets import BoxControls, ControlSet, EdgeControls, FixedControls
from mpcci.models.curve import Curve
from mpcci.models.skew import Skew
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.payoffs.payoff import Cash, Combination, Payoff
from mpcci.payoffs.shapes import Butterfly, Call, CallSpread, Digital, Put
from mpcci.payoffs.underlyings import Asset, Basket, Maximum, Minimum, Spread, Underlying
from mpcci.pricer import Pricer
from mpcci.problem import BOUNDS
from mpcci.quadrature.kink_aware import CellAverage, KinkAlignedSimpson
from mpcci.quadrature.rule import Quadrature, Trapezoid
from mpcci.quadrature.shaped_jumps import ShapedJumps
from mpcci.rolling.roll import Roll
from mpcci.steppers.circulant import CirculantStepper
from mpcci.steppers.fft import FFTStepper
from mpcci.steppers.stencil import StencilStepper
from mpcci.steppers.stepper import Stepper

# For each keyword that takes an object: its base class, and the classes that ship. Where the base
# is itself one of them, or for a contract, `type` may be left out.
SLOTS: dict[str, tuple[type, tuple[type, ...]]] = {
    "model": (UncertainVolatility, (UncertainVolatility,)),
    "option": (Contract, (Option, Portfolio, Autocallable, Asian, Cliquet)),
    "barrier": (Barrier, (KnockOut, KnockIn)),
    "window": (Until, (Until,)),
    "payoff": (Payoff, (Call, Put, Digital, CallSpread, Butterfly, Cash, Combination)),
    "on": (Underlying, (Maximum, Minimum, Basket, Spread, Asset)),
    "exercise": (Exercise, (European, American, Bermudan)),
    "pricer": (Pricer, (Pricer,)),
    "budget": (Budget, (Budget,)),
    "grid": (Grid, (Grid,)),
    "control": (Control, (Control,)),
    "controls": (ControlSet, (EdgeControls, BoxControls, FixedControls)),
    "kernel": (Kernel, (GreenKernel, LatticeKernel)),
    "quadrature": (Quadrature, (Trapezoid, KinkAlignedSimpson, CellAverage, ShapedJumps)),
    "boundary": (BoundaryCondition, (DiscountedPayoff, AsymptoticHJB)),
    "stepper": (Stepper, (FFTStepper, CirculantStepper, StencilStepper)),
}
_SHIPPED = {Curve, Skew, *(kind for _, shipped in SLOTS.values() for kind in shipped)}
# Any of these makes a contract with no type a note.
_NOTE_KEYS = {"call_level", "coupon", "issuer_call_times"}
# Keywords that take a list of pairs: the name of the number, and the slot of the object.
PAIRS = {"legs": ("quantity", "option"), "terms": ("weight", "payoff")}
# A user's class may well mean something of its own by these, even a table with a `type`.
_COMMON_WORDS = {"barrier", "window", *CURVES}
# Keywords that take a window in place of a list of dates.
_WATCHES = ("times", "knock_in_times")


def build(key: str, value: Any, where: str) -> Any:
    """Return what a file's value stands for under this keyword. `where` is its dotted path."""
    if key in PAIRS and isinstance(value, list):
        return [_pair(item, *PAIRS[key], f"{where}[{k}]") for k, item in enumerate(value)]
    if key == "points" and isinstance(value, list):
        return [build("control", v, where) if isinstance(v, Mapping) else v for v in value]
    if key in CURVES and isinstance(value, Mapping):
        return curve(key, value, where)
    if key in CASH_DIVIDENDS and isinstance(value, list):
        return [cash_dividend(item, f"{where}[{k}]") for k, item in enumerate(value)]
    if key in ("call_level", "coupon_level"):
        is_by_date = isinstance(value, list)
        return list(map(optional_level, value)) if is_by_date else optional_level(value)
    if key in _WATCHES and isinstance(value, Mapping):
        return build("window", value, where)
    if isinstance(value, Roll):
        return value.contract
    if key == "bound" and isinstance(value, str):
        return match(value, BOUNDS, "bound", where)
    if key == "option" and (book := book_named(value, where)) is not None:
        return book
    if key not in SLOTS or value is None:
        return value
    table = {"type": value} if isinstance(value, str) else value
    if not isinstance(table, Mapping):
        checks.reject(where, value, "give a table of keys and values, or the name of a class")
    kind = _class_for(key, table, where)
    return construct(kind, {k: v for k, v in table.items() if folded(k) != "type"}, where)


def construct(kind: type, table: Mapping[str, Any], where: str) -> Any:
    """Call a class with a table's keys as its keywords."""
    parameters = inspect.signature(kind).parameters.values()
    named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    known = [p.name for p in named]
    if any(p.kind is p.VAR_KEYWORD for p in parameters):
        known += [key for key in table if folded(key) not in map(folded, known)]
    given = read_keys(table, known, where or "the file")
    if missing := [p.name for p in named if p.default is p.empty and p.name not in given]:
        raise InputError(f"{where or 'the file'}: {' and '.join(missing)} must be given; add it.")
    ours = checks.is_ours(kind)
    arguments = {
        key: build(key, v, f"{where}.{key}".lstrip(".")) if ours or _names_a_class(key, v) else v
        for key, v in given.items()
    }
    with _located(where):
        return kind(**arguments)


def _names_a_class(key: str, value: Any) -> bool:
    """Whether a value in a user's table is one of our objects, and not just under such a name."""
    shipped = (Curve, Skew) if key in CURVES else SLOTS.get(key, (object, ()))[1]
    names = {folded(kind.__name__) for kind in shipped}
    if not isinstance(value, Mapping):
        return isinstance(value, str) and key not in _COMMON_WORDS and folded(value) in names
    given = [folded(str(item)) for name, item in value.items() if folded(name) == "type"]
    return bool(given) and (key not in _COMMON_WORDS or given[0] in names)


@contextmanager
def _located(where: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if isinstance(error, MpcciError) and not where:
            raise
        raise InputError(f"{where}: {reason(error)}") from error


def _class_for(key: str, table: Mapping[str, Any], where: str) -> type:
    base, shipped = SLOTS[key]
    names = {kind.__name__: kind for kind in shipped}
    given = take_keys(dict(table), ["type"], where)
    if not given and base is Contract:
        keys = set(map(folded, table))
        if "legs" in keys:
            return Portfolio
        return Autocallable if keys & _NOTE_KEYS else Option
    if not given and base in shipped:
        return base
    if not isinstance(name := given.get("type"), str):
        near = difflib.get_close_matches("type", list(map(folded, table)), n=1)
        hint = f' (did you mean "type" for {near[0]!r}?)' if near and not given else ""
        raise InputError(
            f'{where}: give type{hint}, as one of {", ".join(names)} or "module:Class".'
        )
    if ":" not in name:
        try:
            return names[match(name, names, "type", where)]
        except InputError as error:
            raise InputError(f'{error} For a class of your own, write "module:Class".') from None
    module_name, _, class_name = (part.strip() for part in name.partition(":"))
    try:
        module = import_module(module_name.removesuffix(".py"))
    except Exception as error:
        remedy = "put the module beside the file or on PYTHONPATH, and check that it runs"
        raise InputError(f"{where}: cannot import {name!r} ({reason(error)}); {remedy}.") from error
    fitting = {n: c for n, c in vars(module).items() if isinstance(c, type) and issubclass(c, base)}
    return fitting[match(class_name, fitting, f"subclass of {base.__name__}", where)]


def _pair(item: Any, number: str, slot: str, where: str) -> tuple[Any, Any]:
    """Read ``[number, table]``, or one table that holds the number beside the object's keys."""
    if isinstance(item, list) and len(item) == 2:
        return item[0], build(slot, item[1], where)
    if not isinstance(item, Mapping):
        checks.reject(where, item, f"give a table with a {number}, or a pair [{number}, {slot}]")
    rest = dict(item)
    if not (size := take_keys(rest, [number], where)):
        near = [key for key in item if meant(key, [number])]
        near = near or difflib.get_close_matches(number, list(map(folded, item)), n=1)
        hint = f'did you mean "{number}" for {near[0]!r}?' if near else "add it."
        raise InputError(f"{where}: {number} must be given; {hint}")
    return size[number], build(slot, rest, where)


@functools.cache
def keywords() -> frozenset[str]:
    """Return every keyword of the library's own classes."""
    names = {name for kind in (Case, *_SHIPPED) for name in inspect.signature(kind).parameters}
    names.update((number for number, _ in PAIRS.values()), *CURVES.values())
    return frozenset(names | {"reference", "levels"})


def is_shipped(value: object) -> bool:
    """Whether a file can name this object's class, so that `build` can make it again."""
    return type(value) in _SHIPPED and attrs.has(type(value))
