"""Small non-negative stencils with a given mean and second moment, by Selling's decomposition.

Everything is in cells. A *leg* is a lattice direction with the total probability of moving one
step along it, either way.
"""

import itertools
from collections.abc import Iterator, Sequence

Direction = tuple[int, ...]
Leg = tuple[Direction, float]
Stencil = dict[Direction, float]

_ROUNDING = 1e-13
_AXES = ((1, 0), (0, 1))


def stencil(mean: list[float], covariance: list[list[float]], longest: int) -> Stencil:
    """Return the probability of each move. That of no move is negative if the step is too long."""
    axes = range(len(mean))
    second = [[covariance[i][j] + mean[i] * mean[j] for j in axes] for i in axes]
    if len(mean) == 1:
        legs: list[Leg] = [((1,), second[0][0])]
        drifts: list[float] | None = mean
    else:
        legs = _decompose(second[0][0], second[0][1], second[1][1], longest)
        drifts = _free_drifts(legs, mean)
    if drifts is None:
        legs += [(axis, 0.0) for axis in _AXES if not any(_area(axis, u) == 0 for u, _ in legs)]
        drifts = _cheapest_drifts(legs, mean)
    moves: Stencil = {}
    for (direction, total), drift in zip(legs, drifts, strict=True):
        total = max(total, abs(drift))
        moves[direction] = (total + drift) / 2
        moves[tuple(-cells for cells in direction)] = (total - drift) / 2
    moving = sum(moves.values())
    moves = {move: chance for move, chance in moves.items() if chance > _ROUNDING * moving}
    moves[(0,) * len(mean)] = 1 - sum(moves.values())
    return moves


def _decompose(xx: float, xy: float, yy: float, longest: int) -> list[Leg]:
    """Write a second moment as legs on u, v and -(u + v), none longer than `longest`.

    The walk down the Stern-Brocot tree narrows u and v around the main line of diffusion until
    all three probabilities are non-negative.
    """
    sign = 1 if xy >= 0 else -1
    u, v = (1, 0), (0, sign)
    uu, uv, vv = xx, abs(xy), yy  # the second moment in the basis u, v
    while uv - min(uu, vv) > _ROUNDING * (uu + vv):
        middle = (u[0] + v[0], u[1] + v[1])
        kept = u if uu > vv else v
        if max(abs(middle[0] + kept[0]), abs(middle[1] + kept[1])) > longest:
            return _nearest_legs(kept, middle, xx, yy)
        if uu > vv:
            v, uu, uv = middle, uu - 2 * uv + vv, uv - vv
        else:
            u, vv, uv = middle, uu - 2 * uv + vv, uv - uu
    third = (-u[0] - v[0], -u[1] - v[1])
    return [(u, max(uu - uv, 0.0)), (v, max(vv - uv, 0.0)), (third, max(uv, 0.0))]


def _nearest_legs(u: Direction, v: Direction, xx: float, yy: float) -> list[Leg]:
    """Keep each asset's variance, with the strongest correlation that u and v can carry."""
    determinant = (u[0] * v[1]) ** 2 - (u[1] * v[0]) ** 2
    along_u = (xx * v[1] ** 2 - yy * v[0] ** 2) / determinant
    along_v = (yy * u[0] ** 2 - xx * u[1] ** 2) / determinant
    return [(u, max(along_u, 0.0)), ((-v[0], -v[1]), max(along_v, 0.0)), (_minus(v, u), 0.0)]


def _minus(a: Direction, b: Direction) -> Direction:
    return a[0] - b[0], a[1] - b[1]


def _area(u: Sequence[float], v: Sequence[float]) -> float:
    return u[0] * v[1] - u[1] * v[0]


def _in_basis(vector: Sequence[float], u: Direction, v: Direction) -> list[float]:
    return [_area(vector, v) / _area(u, v), _area(u, vector) / _area(u, v)]


def _free_drifts(legs: list[Leg], mean: list[float]) -> list[float] | None:
    """Split the mean over three legs that sum to zero, or return None if it does not fit.

    A leg carries a drift up to its own probability for free. Adding one amount to all three
    drifts leaves the mean alone, so there is one number to choose.
    """
    drifts, totals = [*_in_basis(mean, legs[0][0], legs[1][0]), 0.0], [total for _, total in legs]
    lowest = max(-total - drift for total, drift in zip(totals, drifts, strict=True))
    highest = min(total - drift for total, drift in zip(totals, drifts, strict=True))
    if lowest > highest:
        return None
    # Drift in proportion to each leg's probability is smooth in the control and the cell.
    pulls = [totals[k - 1] * totals[k - 2] for k in range(3)]
    balanced = -sum(p * d for p, d in zip(pulls, drifts, strict=True)) / (sum(pulls) or 1.0)
    return [drift + min(max(balanced, lowest), highest) for drift in drifts]


def _cheapest_drifts(legs: list[Leg], mean: list[float]) -> list[float]:
    """Split a mean that does not fit so that it adds the least variance.

    That is a linear programme. At its optimum all legs but two carry exactly their free drift.
    """

    def vertices() -> Iterator[list[float]]:
        for first, second in itertools.combinations(range(len(legs)), 2):
            loads = [{0.0} if k in (first, second) else {-p, p} for k, (_, p) in enumerate(legs)]
            for drifts in map(list, itertools.product(*loads)):
                carried = [
                    sum(d * leg[0][k] for d, leg in zip(drifts, legs, strict=True)) for k in (0, 1)
                ]
                rest = (mean[0] - carried[0], mean[1] - carried[1])
                drifts[first], drifts[second] = _in_basis(rest, legs[first][0], legs[second][0])
                yield drifts

    def added_variance(drifts: list[float]) -> float:
        return sum(
            max(abs(drift) - total, 0) * (move[0] ** 2 + move[1] ** 2)
            for (move, total), drift in zip(legs, drifts, strict=True)
        )

    return min(vertices(), key=added_variance)
