"""A kernel for a value that depends on two prices through one combination of them."""

from typing import ClassVar

import attrs
import numpy as np

from mpcci.errors import ResolutionError
from mpcci.grids.mesh import Mesh
from mpcci.kernels.kernel import Kernel, Moments, Stencils, Transition, Weights
from mpcci.kernels.lattice import LatticeKernel


@attrs.frozen
class OneFactorKernel(Kernel):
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
        mean, growth = moves.mean @ normal, np.ones(len(variance))
        if self.degree:
            # A move of the other price is the opposite move of this one, and a factor on the value.
            forwards = (moves.mean + moves.covariance.diagonal(axis1=1, axis2=2) * cell / 2) * cell
            mean = (forwards[:, own] - forwards[:, other]) / cell[own] - variance * cell[own] / 2
            growth = np.exp(forwards[:, other])
        along = Moments(mean[:, None], variance[:, None, None])
        if (line := LatticeKernel(martingale=True).compact_weights(mesh.along(own), along)) is None:
            return None
        aim = np.zeros(moves.covariance.shape)
        aim[:, own, own] = variance
        steps = np.roll(np.pad(line.moves, ((0, 0), (0, 0), (0, 1))), own, axis=2)
        return Stencils(steps, line.chances, aim, growth)
