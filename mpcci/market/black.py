"""Black's formula for an option out of the money, and its inverse, both to full precision.

With x = -|log(forward / strike)| and s the standard deviation of the log price at maturity, the
time value over sqrt(forward * strike) is b = exp(x/2) N(x/s + s/2) - exp(-x/2) N(x/s - s/2).
"""

import math

import numpy as np

from mpcci.arrays import Array

# Below this s the two terms nearly cancel, so their difference is integrated instead. Eight Gauss
# nodes do that to rounding.
_NARROW, _NODES = 1.0, 8
_MOST_STEPS = 100  # about 6 are usual; a price within rounding of its ceiling takes 40
_SETTLED = 1e-9  # convergence is quadratic, so the step after one this small is lost in rounding
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


def log_vega(x: Array, s: Array) -> Array:
    """Return the logarithm of the derivative of b by s."""
    return -((x / s) ** 2 + (s / 2) ** 2) / 2 - math.log(_ROOT_TWO_PI)


def _value_over_vega(x: Array, s: Array) -> Array:
    """Return b over its derivative by s, which neither underflows nor cancels."""
    from scipy.special import erfcx

    def mills(z: Array) -> Array:  # N(z) over its density
        return _ROOT_TWO_PI / 2 * erfcx(-z / math.sqrt(2))

    centre, half = x / s, s / 2
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    z = centre[:, None] + half[:, None] * nodes
    integral = half * ((1 + z * mills(z)) @ weights)
    return np.where(s < _NARROW, integral, mills(centre + half) - mills(centre - half))


def time_value(x: Array, s: Array) -> Array:
    """Return b."""
    return np.exp(log_vega(x, s)) * _value_over_vega(x, s)


def deviation_of(x: Array, b: Array) -> Array:
    """Return the s that gives each b, for flat arrays with 0 < b < exp(x/2).

    log b is concave in s, so Newton's method rises to the root from any start below it.
    """
    target = np.log(b)
    s = np.maximum(b * _ROOT_TWO_PI, -x / np.sqrt(-2 * target))
    moving = np.arange(len(s))
    for _ in range(_MOST_STEPS):
        ratio = _value_over_vega(x[moving], s[moving])
        step = (target[moving] - log_vega(x[moving], s[moving]) - np.log(ratio)) * ratio
        s[moving] += step
        if not len(moving := moving[step > _SETTLED * s[moving]]):
            break
    return s
