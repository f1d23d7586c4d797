"""A kernel for a value that depends on two prices through one combination of them."""

from typing import ClassVar

import attrs
import numpy as np

from mpcci.errors import ResolutionError
from mpcci.grids.mesh import Mesh
from mpcci.kernels.kernel import Kernel, Moments, Stencils, Transition, Weights
from mpcci.kernels.lattice import LatticeKernel


@attrs.frozen
class RidgeKernel(Kernel):
    """Carries all the variance of ``log x + power * log y`` on steps of one cell in x.

    It is exact, at any correlation, for a value of the form ``y**degree * f(x * y**power)``, and
    wrong for any other. With `axis` 1 the two assets change places. Degree 1 needs a power of -1.
    """

    axis: int
    power: float
    degree: int
    may_add_variance: ClassVar[bool] = True

    def weights(self, transition: Transition) -> Weights:
        moves = Moments(transition.mean[None], transition.covariance[None])
        if (stencils := self.compact_weights(transition.mesh, moves)) is None:
            raise ResolutionError("A step of this kernel spreads over more than a cell; use more.")
        return Weights(stencils.dense(0), target=(transition.mean, transition.covariance))

    def compact_weights(self, mesh: Mesh, moves: Moments) -> Stencils | None:
        own, other, cell = self.axis, 1 - self.axis, np.array(mesh.spacing)
        normal = np.roll([1.0, self.power * cell[other] / cell[own]], own)
        variance = np.maximum(moves.covariance @ normal @ normal, 0)
        mean, aside = moves.mean @ normal, np.zeros((len(variance), 2))
        if self.degree:
            # The value grows with the other asset, so each forward must be kept by itself.
            growth = (moves.mean + moves.covariance.diagonal(axis1=1, axis2=2) * cell / 2) * cell
            growth[np.abs(growth) < 1e-12 * moves.covariance.max() * cell**2] = 0.0
            aside = np.maximum(np.expm1(growth[:, other, None]) / np.expm1(cell[other] * _WAYS), 0)
            drift = aside @ _WAYS * normal[other]
            # Those moves cross the ridge too. They take from the variance that is left to add.
            left = variance - aside.sum(axis=1) * normal[other] ** 2
            moved = growth[:, own] / cell[own] - variance * cell[own] / 2
            wanted, variance = variance, np.maximum(left + drift * (drift + 2 * moved), 0)
            mean = growth[:, own] / cell[own] - variance * cell[own] / 2
        along = Moments(mean[:, None], variance[:, None, None])
        line = LatticeKernel(martingale=True).compact_weights(mesh.along(own), along)
        if line is None or (chances := np.hstack([line.chances, aside])).sum(axis=1).max() > 1:
            return None
        steps = np.roll([[1, 0], [-1, 0], [0, 1], [0, -1]], own, axis=1)
        found = Stencils(np.repeat(steps[None], len(chances), axis=0), chances, moves.covariance)
        aim = found.moments().covariance
        aim[:, own, own] -= aim @ normal @ normal - (wanted if self.degree else variance)
        return found._replace(aim=aim)


_WAYS = np.array([1.0, -1.0])
