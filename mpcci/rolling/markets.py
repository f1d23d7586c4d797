"""A model's curves and cash dividends, seen from a later day."""

from typing import Any

import attrs

from mpcci.assets import CASH_DIVIDENDS
from mpcci.contracts.times import SAME_MINUTE
from mpcci.models.curve import Curve
from mpcci.models.uncertain_volatility import UncertainVolatility


def rolled_model(model: UncertainVolatility, elapsed: float) -> UncertainVolatility:
    """Return the model less what is past. A dividend on the new today is in the spot already."""
    changes: dict[str, Any] = {}
    for name, value in attrs.asdict(model, recurse=False).items():
        if isinstance(value, Curve):
            pieces = _ahead(zip(value.times, value.values, strict=True), elapsed)
            changes[name] = Curve(*zip(*pieces, strict=True)) if pieces else value.values[-1]
        elif name in CASH_DIVIDENDS:
            changes[name] = _ahead(value, elapsed)
    return attrs.evolve(model, **changes)


def _ahead(dated: Any, elapsed: float) -> list[Any]:
    return [(time - elapsed, value) for time, value in dated if time > elapsed + SAME_MINUTE]
