"""Combining sequences of ever longer moves, for a correlation near ±1."""

import math
from typing import NamedTuple

from mpcci.automatic.error import extrapolation
from mpcci.automatic.error.series import Estimate, Series
from mpcci.automatic.schemes.lattice import LatticeScheme

# The rule for what longer moves will add is rough: the next radius may hold the best control
# exactly, or only a much later one. So half of it is added, and more than all is left in the error.
_ADDED, _IN_THE_ERROR = 0.5, 1.2
# In case the last two radii agree by luck, this share of what the pair before foretold stays too.
_REMEMBERED = 0.4
# One gain shows no rate, and the second radius may still lack the move that a kink needs. So all of
# it stays in the error, and this much more of the part that the grid cannot explain.
_FIRST_GAIN_FACTOR = 1.5


class _Gain(NamedTuple):
    """What a sequence adds to the one before at no spacing, and each level's weight in that."""

    size: float
    error: float
    # How much of it may be only the grid's: a likely error, or what its last change foretells.
    noise: float
    weights: dict[int, float]


class ByMoves(Series):
    """Long moves err too much on coarse grids for their gain to be read there.

    So the last sequence is extrapolated, and so is its gain over the one before. That tells what is
    still to come, as the variance that a radius loses falls about like its inverse square.
    """

    @property
    def main(self) -> int:
        return len(self.levels) - 1

    def opening(self) -> list[int]:
        return [0, 1]

    def next_levels(self, sequence: int) -> list[int]:
        if sequence < len(self.levels):
            return [self.levels[sequence][-1] + 1]
        first = max(sequence - 1, 0)  # longer moves need a finer grid to begin to converge
        return list(range(first, first + self.scheme.convergence.least_levels))

    def estimate(self) -> Estimate:
        last = self.main
        weights, error = self._limit(last, self._means(last))
        if not last:
            return self._finished(weights, {0: math.inf})
        gain, to_come = self._limit_of_gains(last), self._to_come(last)
        share = _IN_THE_ERROR * to_come if last > 1 else 1.0
        remainder = share * abs(gain.size)
        if last > 1:
            before = self._to_come(last - 1) * abs(self._limit_of_gains(last - 1).size)
            falling = (self._radius(last - 1) / self._radius(last)) ** 2
            remainder = max(remainder, _REMEMBERED * before * falling)
        else:
            remainder += _FIRST_GAIN_FACTOR * max(abs(gain.size) - gain.noise, 0)
        for level, weight in gain.weights.items():
            self._add_gain(weights, level, last, _ADDED * to_come * weight)
        # A gain needs both sequences on the same grids. While the earlier one lags, or while the
        # grid's noise could explain the gain, a finer grid is the remedy and longer moves are not.
        lagging = last - (self.levels[last - 1][-1] < self.levels[last][-1])
        explained = (
            remainder if lagging < last else min(remainder, max(share, to_come) * gain.noise)
        )
        errors = {last: error, last + 1: math.sqrt(remainder**2 - explained**2)}
        own = math.hypot(_ADDED * to_come * gain.error, explained)
        errors[lagging] = math.hypot(errors.get(lagging, 0.0), own)
        return self._finished(weights, errors)

    def _limit_of_gains(self, sequence: int) -> _Gain:
        levels = [level for level in self.levels[sequence] if level in self.levels[sequence - 1]]
        gains = [self._gain(level, sequence) for level in levels]
        cells = [self.scheme.cell(level) for level in levels]
        limit = extrapolation.limit(cells, gains, self.scheme.convergence)
        size = sum(weight * gains[place][0] for place, weight in limit.weights.items())
        weights = {levels[place]: weight for place, weight in limit.weights.items()}
        to_come = extrapolation.richardson_weight(cells[-2], cells[-1], 2)
        moving = to_come * abs(gains[-1][0] - gains[-2][0])
        return _Gain(size, limit.error, max(limit.error / 2, moving), weights)

    def _to_come(self, sequence: int) -> float:
        """Return the multiple of a sequence's gain that all later ones should add."""
        before, radius = self._radius(sequence - 1), self._radius(sequence)
        return extrapolation.richardson_weight(radius, before, 2) if radius > before else 1.0

    def _radius(self, sequence: int) -> int:
        assert isinstance(self.scheme, LatticeScheme)
        return self.scheme.moves.radius(sequence)
