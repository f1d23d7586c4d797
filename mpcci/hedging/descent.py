"""Quasi-Newton (BFGS) descent on the soft price, with the spreads and the limits kept exact."""

import numpy as np

from mpcci.arrays import Array, Indices
from mpcci.hedging.dealing import Dealing
from mpcci.hedging.objective import Objective, Point

# A step must gain this share of what its slope promises, and is shortened at most so many times.
_ARMIJO, _MOST_SHORTENINGS = 1e-3, 25
# One step may lower the curvature along it to no less than this share (Powell's damping).
_DAMPING = 0.1
# Each pivot improves the step, so it need not be the model's exact minimum.
_MOST_PIVOTS = 10
# A pivot frees this many quantities from their corners. More would mostly have to be put back.
_RELEASED = 6
# Added to the curvature, as a share of its diagonal: a call less a put has none of its own.
_REGULARISATION = 1e-11


class Descent:
    """Holds the quantities, the softness and the curvature learnt so far, which outlast a grid."""

    def __init__(self, curvature: Array, softness: float) -> None:
        self.curvature, self.softness = curvature, softness
        self.quantities: Array = np.zeros(len(curvature))

    def start(self, objective: Objective, dealing: Dealing) -> None:
        """Go on from the same quantities, on another grid, other terms or another softness."""
        self.objective, self.dealing = objective, dealing
        self._priced: tuple[Array | None, float] = None, 0.0
        objective.residual(self.quantities, self.softness)
        self.point: Point = objective.point()
        self._target = self.quantities

    def harden(self, factor: float) -> None:
        """Divide the softness by a factor."""
        self.softness /= factor
        self.start(self.objective, self.dealing)

    def price(self, quantities: Array | None = None) -> float:
        """Return the hedged price on this grid, with no softness."""
        held = self.quantities if quantities is None else quantities
        if self._priced[0] is not held:
            self._priced = held, self.objective.residual(held)
        return self._priced[1] + self.dealing.cost(held)

    def step(self) -> float:
        """Take one step, and return the gain that it promised, or 0 if none can be had."""
        dealing, old, held = self.dealing, self.point, self.quantities
        target = self._target = least_of_model(self.curvature, old, dealing, self._target)
        cost, move, length = dealing.cost(held), target - held, 1.0
        promise = float(old.prices @ move) + cost - dealing.cost(target)
        if not promise > 1e-15 * (abs(old.residual) + abs(cost)):
            return 0.0
        for _ in range(_MOST_SHORTENINGS):
            tried = target if length == 1 else held + length * move
            residual = self.objective.residual(tried, self.softness)
            gain = old.residual - residual + cost - dealing.cost(tried)
            if gain >= _ARMIJO * length * promise:
                break
            length *= np.clip(0.5 / (1 - gain / (length * promise)), 0.1, 0.5)
        else:
            return 0.0
        self.quantities, self.point = tried, self.objective.point()
        self._learn(tried - held, old.prices - self.point.prices)
        return promise

    def _learn(self, move: Array, change: Array) -> None:
        expected = self.curvature @ move
        if not (bend := float(move @ expected)) > 0:
            return
        if (seen := float(move @ change)) < _DAMPING * bend:
            share = (1 - _DAMPING) * bend / (bend - seen)
            change, seen = share * change + (1 - share) * expected, _DAMPING * bend
        learnt = self.curvature + np.outer(change, change / seen)
        learnt -= np.outer(expected, expected / bend)
        if learnt.diagonal().min() > 0:  # as it is, but for rounding
            self.curvature = learnt


def least_of_model(curvature: Array, point: Point, dealing: Dealing, guess: Array) -> Array:
    """Return quantities near the least of the quadratic model plus the cost, within the limits.

    An active-set method: the quantities that are not at a corner, or that gain by leaving it, go
    towards the model's minimum, and each stops at the first corner in its way.
    """
    held, prices, stiffness = point.quantities, point.prices, np.sqrt(curvature.diagonal())

    def model(at: Array) -> float:
        move = at - held
        return float(move @ (curvature @ move / 2 - prices)) + dealing.cost(at)

    at, is_settled = min(held, guess, key=model), False
    for _ in range(_MOST_PIVOTS):
        worth = prices - curvature @ (at - held)
        is_long = (at > 0) | ((at == 0) & (worth > dealing.asks))
        is_short = (at < 0) | ((at == 0) & (worth < dealing.bids))
        pull = worth - np.where(is_long, dealing.asks, dealing.bids)
        low, high = np.where(is_short, dealing.low, 0), np.where(is_long, dealing.high, 0)
        is_inside = (low < at) & (at < high)
        gains = np.abs(pull) / stiffness * (~is_inside & np.where(pull > 0, at < high, at > low))
        if is_settled and not gains.any():
            break
        free = is_inside | (gains > 0) & (gains >= np.sort(gains)[-_RELEASED:][0])
        while True:
            move = _newton_move(curvature, pull, np.flatnonzero(free))
            room = np.where(move > 0, high, low) - at
            if not (blocked := free & (room == 0)).any():
                break
            free &= ~blocked
        if not free.any():
            break
        with np.errstate(divide="ignore", invalid="ignore"):
            lengths = np.where(move != 0, room / move, np.inf)
        # Passing many corners at once saves pivots, if it does better than stopping at the first.
        first = min(float(lengths.min()), 1.0)
        tried = [first] if first == 1 else [first, *(t for t in (1, 0.3, 0.1, 0.01) if t > first)]
        ends = (np.where(lengths <= t, np.where(move > 0, high, low), at + t * move) for t in tried)
        at, is_settled = min(ends, key=model), first == 1
    return at


def _newton_move(curvature: Array, pull: Array, free: Indices) -> Array:
    from scipy.linalg.lapack import dposv

    move, added = np.zeros(len(pull)), _REGULARISATION
    while len(free) and added < 1 / _REGULARISATION:
        own = curvature.take(free, axis=0).take(free, axis=1)
        own.flat[:: len(free) + 1] *= 1 + added
        _, found, failure = dposv(own.T, pull[free], overwrite_a=True)
        if not failure:
            move[free] = found
            break
        added *= 1e3  # rounding has left the curvature indefinite
    return move
