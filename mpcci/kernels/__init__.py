"""Kernels: the probability of each move over one step, under one control."""

from mpcci.kernels.green import GreenKernel
from mpcci.kernels.kernel import Kernel, Transition, Weights
from mpcci.kernels.lattice import LatticeKernel

__all__ = ["GreenKernel", "Kernel", "LatticeKernel", "Transition", "Weights"]
