"""How the loops are compiled."""

import os
from typing import Any

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from mpcci.steppers.compiled.cache import keep_on_disk

# A child that was forked while another thread compiled would wait for that thread for ever.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )

# Unsigned indices spare the test for a negative one, which would stop vectorisation.
at = np.uint64

_OPTIONS = {"fastmath": {"contract", "nnan", "nsz"}, "nogil": True, "error_model": "numpy"}
BARE = {"_nrt": False, "forceinline": True, "no_cfunc_wrapper": True, **_OPTIONS}


def has_feature(name: str) -> bool:
    """Whether the loops are compiled for a processor with one of LLVM's features."""
    return f"+{name}" in cpu_target.target_context.codegen().magic_tuple()[2].split(",")


def has_wide_vectors() -> bool:
    """Whether the loops are compiled for registers of four doubles or more, or for many of two."""
    triple, name, _ = cpu_target.target_context.codegen().magic_tuple()
    if not triple.startswith(("x86", "i686", "i386")):
        return name != "generic"
    return has_feature("avx")


def inner(function: Any) -> Any:
    """Compile a function that only other compiled ones call."""
    return numba.njit(**_OPTIONS)(function)


def bare(function: Any) -> Any:
    """Likewise, for one that makes no array. It then skips the counting of references."""
    return numba.njit(no_cpython_wrapper=True, **BARE)(function)


def cached(function: Any) -> Any:
    """Compile a function once for all processes, if there is somewhere to keep it."""
    compiled = numba.njit(no_cfunc_wrapper=True, **_OPTIONS)(function)
    keep_on_disk(compiled)
    return compiled


def cached_bare(function: Any) -> Any:
    """Likewise, for one that makes no array."""
    compiled = numba.njit(**BARE)(function)
    keep_on_disk(compiled)
    return compiled
