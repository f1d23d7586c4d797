"""The abstract quadrature, and the paper's."""

import functools
from abc import ABC, abstractmethod
from typing import ClassVar

import attrs
import numpy as np

from mpcci.arrays import Array
from mpcci.errors import InputError
from mpcci.grids.mesh import Mesh
from mpcci.payoffs.evaluation import evaluate
from mpcci.payoffs.payoff import Payoff


class Quadrature(ABC):
    """Decides how the integral samples a payoff, and how it weighs the nodes at every step.

    Attributes
    ----------
    signed : bool
        True if `sample` can overshoot the payoff near a kink. Only diffusion undoes that, so the
        `Pricer` refuses such a rule when it could choose a control that has none.
    """

    signed: ClassVar[bool] = False

    @abstractmethod
    def sample(self, payoff: Payoff, mesh: Mesh, time: float) -> Array:
        """Return the node values that stand for a payoff paid `time` years from today.

        The result has the shape ``mesh.shape``, and ``mesh.prices(time)`` gives the nodes' prices.
        Its sum against a smooth kernel should approximate the payoff's integral against it.
        """

    def node_weights(self, mesh: Mesh) -> Array | None:
        """Return non-negative factors on the values at every step, or None if they are all 1.

        They have the shape ``mesh.shape``.
        The default is the trapezoid rule, which is spectrally accurate once a step has smoothed
        the values. Its half weights matter only if the halo reaches the end of the domain.
        """
        if all(have < most for have, most in zip(mesh.halo, mesh.widest_halo, strict=True)):
            return None
        factors = [np.ones(size) for size in mesh.shape]
        for factor, have, most in zip(factors, mesh.halo, mesh.widest_halo, strict=True):
            factor[[0, -1]] = 0.5 if have == most else 1.0
        return functools.reduce(np.multiply.outer, factors)


def checked_node_weights(quadrature: Quadrature, mesh: Mesh) -> Array | None:
    if (factors := quadrature.node_weights(mesh)) is None:
        return None
    if np.shape(factors) != mesh.shape or not 0 <= np.min(factors) <= np.max(factors) < np.inf:
        raise InputError(
            f"quadrature={type(quadrature).__name__} returned node weights of shape "
            f"{np.shape(factors)}, from {np.min(factors):.3g} to {np.max(factors):.3g}; return "
            f"finite, non-negative ones of shape {mesh.shape}, or None."
        )
    return factors


@attrs.frozen
class Trapezoid(Quadrature):
    """The payoff's values at the nodes, as in the paper. The default, and the cheapest.

    It is second order for a kink and first order for a jump. The error is erratic unless they
    lie on nodes.
    """

    def sample(self, payoff: Payoff, mesh: Mesh, time: float) -> Array:
        return evaluate(payoff, mesh.prices(time)).copy()
