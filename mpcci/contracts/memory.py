"""Payoffs, regions and conditions that read path variables: evaluating and renaming them."""

import copy
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np

from mpcci.arrays import Array, Mask
from mpcci.contracts.conditions import StepCondition
from mpcci.contracts.path_variables import (
    Formula,
    Memory,
    PathVariable,
    Pinned,
    Remembering,
    Update,
)
from mpcci.contracts.regions import ON_THE_LEVEL, Above, Below, Joined, Region
from mpcci.payoffs.evaluation import evaluate
from mpcci.payoffs.payoff import Cash, Combination, Payoff
from mpcci.payoffs.shapes import LevelPayoff, break_levels
from mpcci.payoffs.underlyings import ONLY_ASSET

T = TypeVar("T")
Rename = Callable[[PathVariable], PathVariable]


@attrs.frozen(slots=False, eq=False)
class _RememberedSide(Region):
    """`Above` or `Below` on what an update may change, so that it nests with no other level."""

    side: Above | Below

    def margin(self, prices: Sequence[Array]) -> Array:
        return self.side.margin(prices)

    @property
    def indicator(self) -> Payoff:
        return self.side.indicator


def amounts_of(
    payoff: Payoff, prices: Sequence[Array], memory: Memory, seen: list[Array] | None = None
) -> Array:
    """Return a payoff's values, in a shape that broadcasts. `seen` gathers those of its terms."""
    total = np.zeros(())
    for weight, term in payoff.linear_terms():
        if type(term) is Cash:
            total = total + weight
            continue
        if isinstance(term, Remembering):
            values = term.given(prices, memory)
        elif isinstance(on := getattr(term, "on", None), Remembering):
            values = evaluate(written_on(term, ONLY_ASSET), [on.given(prices, memory)])
        else:
            values = evaluate(term, prices)
        if seen is not None and not isinstance(term, PathVariable):
            seen.append(values)
        total = total + weight * values
    return total


def is_inside(region: Region, prices: Sequence[Array], memory: Memory) -> Mask:
    """Return `Region.contains` for a region that may read path variables."""
    if isinstance(region, Joined):
        first, second = (is_inside(own, prices, memory) for own in (region.first, region.second))
        return first & second if region.needs_both else first | second
    side = region.side if isinstance(region, _RememberedSide) else region
    if not isinstance(side, Above | Below) or not isinstance(side.on, Remembering):
        return region.contains(prices)
    beyond = side.on.given(prices, memory) - side.level
    slack = ON_THE_LEVEL * (abs(side.level) or 1.0)
    return beyond >= -slack if isinstance(side, Above) else beyond <= slack


def renamed(conditions: Iterable[StepCondition], rename: Rename) -> list[StepCondition]:
    """Return the conditions with other variables. What they shared they still do."""
    done: dict[int, Any] = {}

    def once(part: Any) -> Any:
        if id(part) not in done:
            done[id(part)] = _renamed(part, rename)
        return done[id(part)]

    found = []
    for condition in conditions:
        parts = _parts(condition).items()
        changes = {name: new for name, old in parts if (new := once(old)) is not old}
        found.append(condition.changed(**changes) if changes else condition)
    return found


def pinned(conditions: Iterable[StepCondition], values: dict[Any, float]) -> list[StepCondition]:
    """Return the conditions with these variables held at these values."""
    return renamed(conditions, lambda own: Pinned(own.name, values[own]) if own in values else own)


def variables_in(conditions: Iterable[StepCondition]) -> tuple[PathVariable, ...]:
    """Return the variables that the conditions read or update."""
    found: dict[PathVariable, None] = {}
    for condition in conditions:
        for part in _parts(condition).values():
            for variable in _read(part):
                found[variable] = None
    return tuple(found)


def read_by(part: Payoff | Region | None) -> frozenset[PathVariable]:
    """Return the variables that a payoff or a region reads."""
    return frozenset(_read(part))


def levels_on_variables(conditions: Iterable[StepCondition]) -> list[tuple[PathVariable, float]]:
    """Return the strikes and the levels that the conditions set on a variable itself."""
    found: list[tuple[Any, float]] = []
    for condition in conditions:
        if isinstance(region := condition.region, _RememberedSide):
            found.append((region.side.on, region.side.level))
        for _, term in condition.pays.linear_terms() if condition.pays else ():
            if isinstance(term, LevelPayoff):
                found += [(term.on, level) for level in break_levels(term, -np.inf)]
    return list(dict.fromkeys(own for own in found if type(own[0]) is PathVariable))


def _parts(condition: StepCondition) -> dict[str, Any]:
    """Return the fields of a condition that may hold variables."""
    if isinstance(condition, Update):
        return {"where": condition.region, "variable": condition.variable, "value": condition.value}
    return {"pays": condition.pays, "where": condition.region}


def _read(part: Any) -> list[PathVariable]:
    """Return the variables in a payoff or a region, in order, but for those that are pinned."""
    if part is None:
        return []
    if type(part) is Joined:
        return _read(part.first) + _read(part.second)
    if type(part) is _RememberedSide:
        return _read(part.side)
    if hasattr(part, "linear_terms") and (terms := part.linear_terms())[0][1] is not part:
        return [variable for _, term in terms for variable in _read(term)]
    if not isinstance(source := getattr(part, "on", part), Remembering):
        return []
    named = source.variables if isinstance(source, Formula) else (source,)
    return [own for own in named if isinstance(own, PathVariable) and type(own) is not Pinned]


def _renamed(part: Any, rename: Rename) -> Any:
    """Return a payoff, an underlying or a region with other variables; itself if it has none."""
    if part is None or isinstance(part, Pinned):
        return part
    if isinstance(part, PathVariable):
        return rename(part)
    if isinstance(part, Formula):
        variables = [_renamed(variable, rename) for variable in part.variables]
        return Formula(part.function, *variables) if variables else part
    if isinstance(part, Joined):
        first, second = _renamed(part.first, rename), _renamed(part.second, rename)
        is_same = first is part.first and second is part.second
        return part if is_same else Joined(first, second, part.needs_both)
    if isinstance(part, _RememberedSide):
        return _renamed(part.side, rename)
    if isinstance(part, Payoff) and (terms := part.linear_terms())[0][1] is not part:
        new = [(weight, _renamed(term, rename)) for weight, term in terms]
        is_same = all(term is old for (_, term), (_, old) in zip(new, terms, strict=True))
        return part if is_same else Combination(new)
    if not isinstance(on := getattr(part, "on", None), Remembering):
        return part
    if isinstance(part, Above | Below):
        return _RememberedSide(attrs.evolve(part, on=_renamed(on, rename)))
    return written_on(part, _renamed(on, rename))


def written_on(payoff: T, on: object) -> T:
    """Return a copy of a payoff that has an underlying, with another."""
    other = copy.copy(payoff)
    object.__setattr__(other, "on", on)
    return other
