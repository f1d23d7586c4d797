"""The Greeks of a payoff that is due at once."""

import numpy as np

from mpcci.arrays import Array, Mask
from mpcci.payoffs.evaluation import evaluate
from mpcci.payoffs.payoff import Payoff
from mpcci.payoffs.roughness import is_rough
from mpcci.results.interpolation import Jet

# Relative bumps, tried in turn until one does not straddle a kink. Wide ones round less.
_BUMPS = (1e-4, 1e-6, 1e-8)
_ROUNDING = 2e-15


def payoff_jet(payoff: Payoff, prices: list[Array]) -> tuple[Jet, Mask]:
    """Return a payoff's jet by central differences, and which points lie right on a kink."""
    points, unit = np.array(prices), np.eye(len(prices))
    bump = np.full(points.shape[1], _BUMPS[0])

    def at(move: Array) -> Array:
        return evaluate(payoff, list(points * (1 + bump * move[:, None])))

    value = at(0 * unit[0])
    for narrower in (*_BUMPS[1:], None):
        lines = [[at(k * a) for k in (-2.0, -1.0, 0.0, 1.0, 2.0)] for a in unit]
        # A payoff that is a difference of prices rounds as they do, which its slope shows.
        noise = _ROUNDING * (np.abs(value) + sum(np.abs(v[4] - v[0]) for v in lines) / bump)
        rough = np.logical_or.reduce([is_rough(values, 8 * noise) for values in lines])
        if narrower is None or not rough.any():
            break
        bump[rough] = narrower
    steps = bump[:, None] * points.T
    delta = np.array([values[3] - values[1] for values in lines]).T / (2 * steps)
    second = np.array(
        [[at(a + b) - at(a - b) - at(b - a) + at(-a - b) for a in unit] for b in unit]
    )
    second[np.abs(second) <= 4 * noise] = 0.0
    return Jet(value, delta, second.T / (4 * steps[:, :, None] * steps[:, None, :])), rough
