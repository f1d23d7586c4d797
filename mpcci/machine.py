"""What the machine offers: cores and memory."""

import contextlib
import functools
import math
import os
from contextvars import ContextVar
from pathlib import Path

from mpcci import checks
from mpcci.context import setting
from mpcci.errors import InputError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ASSUMED_MEMORY = 64e9  # where the system does not say
_sharers: ContextVar[int | None] = ContextVar("sharers", default=None)


def check_threads(value: int | None) -> int | None:
    return None if value is None else checks.count("threads", value, most=4096)


def thread_count(requested: int | None = None) -> int:
    """Return `requested`, else the MPCCI_THREADS variable, else every core we may use."""
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    if requested is None and (given := os.environ.get("MPCCI_THREADS", "").strip()):
        number = int(given) if given.isdecimal() else given
        requested = checks.count("MPCCI_THREADS", number, most=4096)
    if (sharers := _sharers.get() or 1) > 1:
        return min(requested or cores, max(cores // sharers, 1))
    return requested or cores


def sharing_cores(sharers: int) -> contextlib.AbstractContextManager[int]:
    """Keep this thread's solves to their share, when `sharers` of them run on the machine."""
    return setting(_sharers, sharers)


@functools.cache
def total_memory() -> float:
    """Return the bytes of memory of the machine, or of the container if that has less."""
    limit = math.inf
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limit = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(ValueError, OSError):
            limit = min(limit, int(Path(path).read_text()))
    return limit if limit < 2**60 else _ASSUMED_MEMORY


def require_memory(needed: float, what: str, remedy: str) -> None:
    """Refuse work that would need more bytes than there are."""
    if needed > 2**27 and needed > (total := total_memory()):
        raise InputError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, and this machine has "
            f"{total / 1e9:,.1f} GB; {remedy}."
        )
