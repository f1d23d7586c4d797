"""Today's step conditions in a saved solution. A user's own are kept as tables on the nodes."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from mpcci.arrays import Array
from mpcci.contracts.conditions import Choice, StepCondition, Trigger
from mpcci.contracts.legs import Touch
from mpcci.contracts.own_rule import OwnRule
from mpcci.contracts.regions import Above, Below, Region
from mpcci.contracts.times import Until
from mpcci.io.config.vocabulary import build
from mpcci.payoffs.evaluation import evaluate
from mpcci.payoffs.payoff import Payoff
from mpcci.results.surface import Surface

_KEPT = ("holder", "is_certain", "state", "to", "pays")


def stored_conditions(surface: Surface, arrays: dict[str, Any]) -> list[dict[str, Any]]:
    """Return a row for each condition, and add its amounts and margins to `arrays`."""
    prices, rows = np.ix_(*surface.axes), []
    for k, condition in enumerate(surface.conditions):
        row = {name: getattr(condition, name) for name in _KEPT} | {"where": None}
        row["times"] = None if isinstance(condition.times, Until) else condition.times
        if condition.pays:
            arrays[f"amounts{k}"] = evaluate(condition.pays, prices)
        if isinstance(condition, OwnRule):
            later = attrs.evolve(surface, conditions=surface.conditions[k + 1 :], region=None)
            staying, following = (later.in_state(s).values for s in (condition.state, condition.to))
            acts = condition.acts(prices, staying, following + arrays.get(f"amounts{k}", 0.0))
            arrays[f"margins{k}"], row["is_certain"] = np.where(acts, 1.0, -1.0) + 0 * staying, True
        elif (region := condition.region) is not None:
            arrays[f"margins{k}"] = np.broadcast_to(region.margin(prices), surface.holding.shape)
            if type(region) is Above or type(region) is Below:
                row["where"] = [isinstance(region, Above), region.level, region.on]
        rows.append(row)
    return rows


def loaded_conditions(
    rows: list[dict[str, Any]], arrays: dict[str, Any], axes: tuple[Array, ...]
) -> tuple[StepCondition, ...]:
    """Return the conditions that `stored_conditions` wrote."""
    found: list[StepCondition] = []
    for k, row in enumerate(rows):
        pays = row["pays"] and (
            rebuilt("payoff", row["pays"]) or _Tabulated(axes, arrays[f"amounts{k}"])
        )
        times: Any = Until(0.0) if row["times"] is None else row["times"]
        fields = {"state": row["state"], "to": row["to"], "pays": pays}
        where: Region | None = None
        if row["where"] and not _names_a_module(row["where"]):
            is_above, level, on = row["where"]
            where = (Above if is_above else Below)(level, rebuilt("on", on))
        elif f"margins{k}" in arrays:
            where = _TabulatedRegion(_Tabulated(axes, arrays[f"margins{k}"]))
        if not row["is_certain"]:
            found.append(Choice(times, ours=row["holder"] > 0, **fields))
        elif row["holder"]:
            found.append(Touch(times, where, ours=row["holder"] > 0, **fields))
        else:
            found.append(Trigger(times, where, **fields))
    return tuple(found)


def rebuilt(key: str, description: Any) -> Any:
    """Return the object that was described, or None if that would run a user's code."""
    return None if _names_a_module(description) else build(key, description, key)


def _names_a_module(value: Any) -> bool:
    if isinstance(value, dict | list):
        return any(map(_names_a_module, value.values() if isinstance(value, dict) else value))
    return isinstance(value, str) and ":" in value


@attrs.frozen(eq=False)
class _Tabulated(Payoff):
    axes: tuple[Array, ...]
    amounts: Array

    def __call__(self, *prices: Array) -> Array:
        from scipy.interpolate import interpn

        points = np.stack(np.broadcast_arrays(*prices), axis=-1)
        return interpn(self.axes, self.amounts, points, bounds_error=False, fill_value=None)


@attrs.frozen(eq=False)
class _TabulatedRegion(Region):
    margins: _Tabulated

    def margin(self, prices: Sequence[Array]) -> Array:
        return self.margins(*prices)

    @property
    def indicator(self) -> Payoff:
        raise NotImplementedError("A saved solution is read, and never solved again.")
