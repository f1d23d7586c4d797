"""How the loops are compiled."""

from typing import Any

import numba
import numpy as np

# Unsigned indices spare the test for a negative one, which would stop vectorisation.
at = np.uint64

_OPTIONS = {"fastmath": {"contract", "nnan", "nsz"}, "nogil": True, "error_model": "numpy"}


def inner(function: Any) -> Any:
    """Compile a function that only other compiled ones call."""
    return numba.njit(**_OPTIONS)(function)


def cached(parallel: bool = False) -> Any:
    """Compile a function once for all processes, if there is somewhere to keep it."""

    def decorate(function: Any) -> Any:
        try:
            return numba.njit(cache=True, parallel=parallel, **_OPTIONS)(function)
        except RuntimeError:
            return numba.njit(parallel=parallel, **_OPTIONS)(function)

    return decorate
