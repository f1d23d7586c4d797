"""A path variable that remembers a price, as a cliquet's last fixing does.

The value then depends mostly on the price over that fixing. So it is interpolated at a constant
ratio of the two, and if nothing depends on their level, one node for the fixing is exact.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array
from mpcci.contracts.conditions import Choice, StepCondition
from mpcci.contracts.memory import amounts_of, is_inside
from mpcci.contracts.path_variables import Memory, PathVariable, Update
from mpcci.contracts.timetable import Timetable
from mpcci.solver.rows.scatter import Source, scatter

_POINTS = 256
# A contract is taken to ignore the level of prices if it does so at each of these multiples.
_SCALES = (1e-3, 0.03, 0.3, 0.7, 0.93, 1.1, 1.6, 4.0, 30.0, 1e3)
_ROUNDING = 1e-9


class Fixing(NamedTuple):
    """A variable that is only ever set to the price of the only asset."""

    variable: PathVariable | None = None
    # Whether scaling it and the price together changes nothing, in the contract or the market.
    is_scale_free: bool = False
    # If so, each update starts the price afresh. This is the most variance that it gathers
    # between two of them, as a share of that to maturity, and the grid need only reach so far.
    variance_share: float = 1.0
    # Whether the contract itself depends on the level of prices, as a book with a call does.
    level_matters: bool = False


@functools.lru_cache(maxsize=8)
def fixing_in(source: Source, moves_alike: bool) -> Fixing:
    """Return the first such variable, as far as trying the conditions at sample points shows."""
    timetable, spot = source.timetable, source.spot
    if len(spot) > 1:
        return Fixing()
    random = np.random.default_rng(2)
    price = spot[0] * np.exp(random.standard_normal(_POINTS) * np.geomspace(0.003, 1, _POINTS))
    paths = scatter(source)
    memory = {own: random.choice(paths.likely(own), _POINTS) for own in timetable.variables}
    conditions = [condition for leg in timetable.legs for condition in leg.conditions]
    for variable in timetable.variables:
        own = [c for c in conditions if isinstance(c, Update) and c.variable == variable]
        if memory[variable].min() > 0 and all(
            update.region is None and _agree(amounts_of(update.value, [price], memory), price)
            for update in own
        ):
            others = [condition for condition in conditions if condition not in own]
            if not _is_scale_free(others, variable, price, memory):
                return Fixing(variable, level_matters=True)
            if not moves_alike or any(timetable.model.cash_dividends):
                return Fixing(variable)
            return Fixing(variable, True, _variance_share(timetable, variable))
    return Fixing()


def _variance_share(timetable: Timetable, fixing: PathVariable) -> float:
    dates, model = timetable.dates, timetable.model
    if any(len(date.states) > 1 or date.watched for date in dates):
        return 1.0
    resets = [
        date.time
        for date in dates
        if any(isinstance(own, Update) and own.variable == fixing for own in date.conditions)
    ]
    gathered = [model.highest_variance(time)[0] for time in (0.0, *resets, dates[-1].time)]
    return float(np.diff(gathered).max() / gathered[-1]) if gathered[-1] else 1.0


def _is_scale_free(
    conditions: list[StepCondition], fixing: PathVariable, price: Array, memory: Memory
) -> bool:
    def outcomes(scale: float) -> Iterator[Array]:
        point = [scale * price], {**memory, fixing: scale * memory[fixing]}
        for condition in conditions:
            if payoff := condition.value if isinstance(condition, Update) else condition.pays:
                yield amounts_of(payoff, *point)
            if condition.region:
                yield 1.0 * is_inside(condition.region, *point)

    # A user's own rule sees the prices, and cannot be tried without values.
    if not all(own.is_certain or type(own) is Choice for own in conditions):
        return False
    unscaled = list(outcomes(1.0))
    return all(all(map(_agree, outcomes(scale), unscaled)) for scale in _SCALES)


def _agree(values: Array, expected: Array) -> bool:
    return bool(np.all(np.abs(values - expected) <= _ROUNDING * np.abs(expected).max()))
