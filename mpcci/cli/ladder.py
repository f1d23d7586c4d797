"""A ladder on the command line: reading its spots, reaching them, and writing it."""

import itertools
import math

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.case import Case
from mpcci.results.solution import Solution
from mpcci.results.spot_ladder import spot_ladder

MOST_SPOTS = 100_000
# `price` takes no wider a span.
_FURTHEST = 5.0
_EXAMPLES = ("spots such as 95 100.5", "pairs such as 38,40", "triples such as 38,40,42")


def read_spots(words: list[str], assets: int) -> Array:
    """Return a row for each asset, and a column for each spot."""
    spots: list[tuple[float, ...]] = []
    for word in words:
        if len(sides := word.split(",")) != assets:
            remedy = f"give {_EXAMPLES[assets - 1]}"
            checks.reject("--ladder", word, f"the model has {assets} asset(s); {remedy}")
        prices = [_prices(side) for side in sides]
        if len(spots) + math.prod(map(len, prices)) > MOST_SPOTS:
            checks.reject("--ladder", word, f"that is over {MOST_SPOTS:,} spots; give fewer")
        spots += itertools.product(*prices)
    return np.array(spots).T


def reaching(case: Case, spots: Array) -> Case:
    """Return the case with a span at which its surface can be trusted at these spots."""
    if case.pricer:
        return case
    distances = np.abs(np.log(spots / np.reshape(case.spot, (-1, 1))))
    if (span := float(distances.max())) > _FURTHEST:
        remedy = (
            f"it is over {math.exp(_FURTHEST):.0f} times from spot={case.spot}; give a nearer one"
        )
        checks.reject("--ladder", spots.flat[distances.argmax()], remedy)
    return attrs.evolve(case, span=max(case.span, span))


def as_csv(solutions: list[Solution], spots: Array) -> str:
    """Return the ladder with every digit. It holds nothing but numbers, so nothing is quoted."""
    columns = spot_ladder({found.bound: found.surface for found in solutions}, tuple(spots))
    rows = [list(columns), *np.column_stack(list(columns.values())).tolist()]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def _prices(text: str) -> list[float]:
    try:
        numbers = [float(part) for part in text.split(":")]
    except ValueError:
        numbers = []
    if len(numbers) not in (1, 3) or not all(0 < number < math.inf for number in numbers):
        checks.reject("--ladder", text, "give a positive price, or FIRST:LAST:STEP as in 80:120:5")
    if len(numbers) == 1:
        return numbers
    first, last, step = numbers
    if (steps := abs(last - first) / step + 1e-9) >= MOST_SPOTS:
        checks.reject("--ladder", text, f"that is over {MOST_SPOTS:,} spots; give a longer step")
    step = math.copysign(step, last - first)
    # Rounding keeps 0.1 + 0.2 from being written as 0.30000000000000004.
    return [float(f"{first + k * step:.14g}") for k in range(math.floor(steps) + 1)]
