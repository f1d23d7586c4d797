"""The reductions, in the order in which they are tried.

Each takes a problem's `Traits`, and returns those of a simpler problem with the same price, or the
same object if it does not apply. `restore` undoes what a user would see of them.
"""

from collections.abc import Callable

from mpcci.automatic.analysis.traits import Traits
from mpcci.automatic.reductions.horizon import shortened
from mpcci.automatic.reductions.parameters import (
    with_constant_control,
    without_idle_correlation,
    without_negligible_volatility,
)
from mpcci.automatic.reductions.wings import without_far_wings
from mpcci.automatic.request import Request
from mpcci.models.control_sets import EdgeControls

REDUCTIONS: dict[str, Callable[[Traits], Traits]] = {
    "far_wings": without_far_wings,
    "negligible_volatility": without_negligible_volatility,
    "idle_correlation": without_idle_correlation,
    "constant_control": with_constant_control,
    "horizon": shortened,
}


def reduced(request: Request) -> Traits:
    """Return the traits of the simplest problem that has the price which was asked for."""
    traits = Traits(request, request.parts.get("controls", EdgeControls()))
    for name, reduction in REDUCTIONS.items():
        if name not in request.tuning.disabled:
            traits = reduction(traits)
    return traits
