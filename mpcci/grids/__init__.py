"""The user's choice of nodes, and the nodes of one solve."""

from mpcci.grids.grid import Grid
from mpcci.grids.mesh import Mesh

__all__ = ["Grid", "Mesh"]
