"""Whether a kernel moves prices as the lognormal model does, which the library's checks assume."""

import numpy as np

from mpcci import checks
from mpcci.assets import pairs
from mpcci.grids.mesh import Mesh
from mpcci.kernels.kernel import Kernel, Transition
from mpcci.models.control import Control
from mpcci.models.uncertain_volatility import UncertainVolatility

# The trial step spreads over 0.8 of a cell: a lattice can match that, and a sampled density too.
_VOLATILITY, _CORRELATION, _RATE, _DURATION, _SPACING, _INTERVALS = 0.2, 0.2, 0.05, 0.01, 0.025, 128
# In cells. It is well above what sampling a Gaussian misses, and well below what jumps add.
_MOMENT_TOLERANCE = 1e-3
# The most weight that may lie beyond a Gaussian's reach.
_TAIL_TOLERANCE = 1e-9


def is_lognormal(kernel: Kernel, assets: int) -> bool:
    """Try one step: it must have the model's mean and covariance, no long jumps and no discount.

    Weights that give a `target` are judged by that, and the pricer holds them to it.
    """
    if checks.is_ours(type(kernel)):
        return True
    step = _trial_step(assets)
    try:
        weights = kernel.weights(step)
        mean, covariance = weights.target or weights.moments()
        tail = weights.values.sum() - weights.padded(step.gaussian_reach()).sum()
        miss = max(np.abs(mean - step.mean).max(), np.abs(covariance - step.covariance).max())
        miss = max(miss, abs(weights.values.sum() - 1) / _DURATION)  # a discount of its own
    except Exception:  # a user's class may raise anything, and then nothing vouches for it
        return False
    return bool(miss <= _MOMENT_TOLERANCE and (weights.target or tail <= _TAIL_TOLERANCE))


def _trial_step(assets: int) -> Transition:
    ranges = [_VOLATILITY] * assets + [_CORRELATION] * len(pairs(assets))
    mesh = Mesh(
        centre=(100.0,) * assets,
        spacing=(_SPACING,) * assets,
        intervals=(_INTERVALS,) * assets,
        drift=(0.0,) * assets,
        halo=(0,) * assets,
        directions=tuple(map(tuple, np.eye(assets, dtype=int).tolist())),
    )
    return Transition(Control.of(ranges), _DURATION, UncertainVolatility.of(_RATE, ranges), mesh)
