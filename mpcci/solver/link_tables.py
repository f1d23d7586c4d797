"""The regions, payments and ghost nodes that barriers and rights need on one mesh."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mpcci.arrays import Array, Indices, Mask
from mpcci.contracts.regions import Region
from mpcci.grids.mesh import Mesh, widened
from mpcci.kernels.decomposition import Decomposition
from mpcci.payoffs.evaluation import evaluate
from mpcci.payoffs.payoff import Payoff
from mpcci.solver.ghosts import Ghosts, ghosts_beyond
from mpcci.solver.touching import short_of
from mpcci.steppers.links import GHOST, RUN

# A node that was put on a jump misses it by less than this, in log price.
_NUDGE = 1e-11
# Over that nudge, a change of more than this share of the payoff is a jump and not a slope.
_JUMP = 1e-7
# No step that the guard lets through reaches an image with a larger exponent than this.
_MOST_TILT = 10.0

Rows = tuple[int, int]
"""The start and the stop of some rows of a table."""


class LinkTables:
    """Works each thing out once, for all the states and dates that need it."""

    def __init__(self, mesh: Mesh, time: float, sign: float, kernels: Decomposition) -> None:
        self.mesh, self.time, self.sign, self.kernels = mesh, time, sign, kernels
        self.prices = mesh.prices(time)
        self._amounts: list[Array] = [np.zeros(math.prod(mesh.shape))]
        self._runs, self._ghosts = np.zeros(0, dtype=RUN), np.zeros(0, dtype=GHOST)
        self._stacked = np.zeros((0, 0))
        self._found: dict[object, Any] = {}

    def tables(self) -> tuple[Array, Any, Any]:
        """Return the amounts, the runs and the ghosts, as `Links` holds them."""
        if len(self._stacked) < len(self._amounts):
            self._stacked = np.array(self._amounts)
            self._amounts = list(self._stacked)
        return self._stacked, self._runs, self._ghosts

    def amounts_row(self, payoff: Payoff | None, holder: int, ending: Sequence[Region]) -> int:
        """Return the row of what a barrier pays, or a right that some barriers end."""
        if payoff is None:
            return 0
        if (key := ("amounts", id(payoff), holder, *map(id, ending))) not in self._found:
            paid = _amounts(payoff, self.prices, self.sign, holder)
            reach = (sum(self.kernels.reach) + 1) * max(self.mesh.spacing)
            for region in ending:
                paid = short_of(
                    region, paid, lambda at: self.sign * evaluate(payoff, at), self.prices, reach
                )
            self._found[key] = len(self._amounts)
            self._amounts.append(paid.ravel())
        return self._found[key]

    def runs_in(self, region: Region | None) -> Rows:
        """Return the runs of nodes in a region, or with None, in the whole mesh."""
        if (key := ("runs", id(region))) not in self._found:
            *across, length = self.mesh.shape
            padded = np.zeros((*across, length + 2), dtype=bool)
            padded[..., 1:-1] = True if region is None else self._inside(region)
            changes = np.flatnonzero(padded[..., 1:] != padded[..., :-1])
            starts, stops, rows = changes[::2], changes[1::2], changes[::2] // (length + 1)
            runs = _table(RUN, start=starts - rows, stop=stops - rows, row=rows)
            self._found[key] = len(self._runs), len(self._runs) + len(runs)
            self._runs = _joined(self._runs, runs)
        return self._found[key]

    def beyond(self, regions: Sequence[Region]) -> list[tuple[Rows, Indices, Array]]:
        """Return each of a state's barriers' ghosts, its nodes to ease, and their shares."""
        if (key := ("beyond", *map(id, regions))) not in self._found:
            found = ghosts_beyond(regions, self.mesh, self.time, self.kernels.reach)
            found = _tilted(found, self.mesh, self.kernels)
            (barriers, node, near, far), (beside, edges) = found.nodes.T, found.edges.T
            ghosts = _table(GHOST, node=node, row=node // self.mesh.shape[-1], near=near, far=far)
            ghosts["near_weight"], ghosts["far_weight"] = found.weights.T
            self._found[key] = []
            for place in range(len(regions)):
                eased = (beside == place) & (found.shares < 1)
                rows = self._add(ghosts[barriers == place])
                self._found[key].append((rows, edges[eased], found.shares[eased]))
        return self._found[key]

    def within(self, rows: Rows, regions: Sequence[Region]) -> Rows:
        """Return those of some ghosts that are in the first region, and in none of the others."""
        if (key := ("within", rows, *map(id, regions))) not in self._found:
            ghosts = self._ghosts[slice(*rows)]
            inside = [self._inside(region).ravel()[ghosts["node"]] for region in regions]
            kept = inside[0] & ~np.any(inside[1:], axis=0)
            self._found[key] = rows if kept.all() else self._add(ghosts[kept])
        return self._found[key]

    def can_land_on(self, rows: Rows, regions: Sequence[Region]) -> bool:
        """Whether a move from outside all the regions can end on any of some ghosts."""
        if any(self.mesh.drift):  # a node beyond a barrier now may be free at the next step
            return True
        if (key := ("reached", *map(id, regions))) not in self._found:
            is_free = ~np.any([self._inside(region) for region in regions], axis=0)
            self._found[key] = widened(is_free, max(*self.kernels.reach, 1)).ravel()
        return bool(self._found[key][self._ghosts["node"][slice(*rows)]].any())

    def _inside(self, region: Region) -> Mask:
        if (key := ("inside", id(region))) not in self._found:
            self._found[key] = np.broadcast_to(region.contains(self.prices), self.mesh.shape)
        return self._found[key]

    def _add(self, ghosts: Any) -> Rows:
        self._ghosts = _joined(self._ghosts, ghosts)
        return len(self._ghosts) - len(ghosts), len(self._ghosts)


def _table(columns: np.dtype[np.void], **values: Indices) -> Any:
    table = np.zeros(len(values["row"]), dtype=columns)
    for name, column in values.items():
        table[name] = column
    return table


def _joined(table: Any, rows: Any) -> Any:
    return np.concatenate([table, rows]) if len(table) else rows


def _tilted(ghosts: Ghosts, mesh: Mesh, kernels: Decomposition) -> Ghosts:
    """Weigh each image for the drift, by Girsanov's theorem, if steps are longer than a cell."""
    if kernels.is_compact:
        return ghosts
    mean, covariance = kernels.summary.target
    tilt = (mean / np.maximum(covariance.diagonal(axis1=1, axis2=2), 1)).mean(axis=0)
    places = np.stack(np.unravel_index(ghosts.nodes[:, 1:], mesh.shape), axis=-1)
    exponents = np.clip((places[:, 1:] - places[:, :1]) @ tilt, -_MOST_TILT, _MOST_TILT)
    return ghosts._replace(weights=ghosts.weights * np.exp(exponents))


def _amounts(payoff: Payoff, prices: Sequence[Array], sign: float, holder: int) -> Array:
    """Return what is paid at each node. On a jump, a holder gets its better side."""
    paid = sign * evaluate(payoff, prices)
    if not holder or payoff.declared_convexity(len(prices)) is not None:
        return paid
    size = np.abs(paid)
    for axis, nudge in itertools.product(range(len(prices)), (_NUDGE, -_NUDGE)):
        nudged = [price * (1 + nudge * (k == axis)) for k, price in enumerate(prices)]
        beside = sign * evaluate(payoff, nudged)
        paid = np.where(holder * (beside - paid) > _JUMP * (size + size.mean()), beside, paid)
    return paid
