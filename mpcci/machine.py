"""What the machine offers: cores and memory."""

import contextlib
import ctypes
import functools
import itertools
import math
import os
import sys
from contextvars import ContextVar
from pathlib import Path, PurePosixPath

from mpcci import checks
from mpcci.context import setting
from mpcci.errors import InputError

# Linux keeps the limits of a container or a batch job in control groups, of version 1 or 2.
_GROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_SIZES = Path("/proc/self/statm")
_ASSUMED_MEMORY = 64e9  # where the system does not say
_sharers: ContextVar[int | None] = ContextVar("sharers", default=None)


def check_threads(value: int | None) -> int | None:
    return None if value is None else checks.count("threads", value, most=4096)


def thread_count(requested: int | None = None) -> int:
    """Return `requested`, else the MPCCI_THREADS variable, else every core we may use."""
    has_affinity = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    cores = max(int(min(cores, _cpu_quota())), 1)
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
    with contextlib.suppress(KeyError, OSError):
        limit = _windows_memory()
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limit = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    for group, name in itertools.product(_groups("memory"), ("max", "limit_in_bytes")):
        with contextlib.suppress(ValueError, OSError):
            limit = min(limit, int((group / f"memory.{name}").read_text()))
    return limit if limit < 2**60 else _ASSUMED_MEMORY


def usable_memory() -> float:
    """Return the bytes that this process may take, given its own limits as well."""
    return min(total_memory(), _left_under_ulimit())


def memory_for_a_solve(wanted: float) -> float:
    """Return the bytes that one solve may hold when the library chooses its grid."""
    return min(wanted, usable_memory() / 2)


def require_memory(needed: float, what: str, remedy: str) -> None:
    """Refuse work that would need more bytes than there are."""
    if needed > 2**27 and needed > (usable := usable_memory()):
        limit = "this machine has" if usable == total_memory() else "this process's ulimit leaves"
        raise InputError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, and {limit} "
            f"{usable / 1e9:,.1f} GB; {remedy}."
        )


def _windows_memory() -> float:
    # MEMORYSTATUSEX is eight words of 64 bits. The first holds its length, the second the total.
    status = (ctypes.c_uint64 * 8)(64)
    is_filled = vars(ctypes)["windll"].kernel32.GlobalMemoryStatusEx(status)
    return status[1] if is_filled else math.inf


def _left_under_ulimit() -> float:
    """Return what ``ulimit -v`` and ``ulimit -d`` allow beyond what is already taken."""
    if sys.platform == "win32":
        return math.inf
    import resource

    left = math.inf
    for kind, field in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            with contextlib.suppress(OSError):
                limit -= int(_SIZES.read_text().split()[field]) * resource.getpagesize()
            left = min(left, max(limit, 1))
    return left


@functools.cache
def _cpu_quota() -> float:
    """Return how many cores' worth of time this process is allowed."""
    quota, versions = math.inf, (["max"], ["cfs_quota_us", "cfs_period_us"])
    for group, names in itertools.product(_groups("cpu"), versions):
        with contextlib.suppress(ValueError, OSError):
            text = " ".join((group / f"cpu.{name}").read_text() for name in names)
            allowed, period = map(int, text.split())  # no limit is "max", or -1
            quota = min(quota, allowed / period) if allowed > 0 < period else quota
    return quota


def _groups(resource: str) -> set[Path]:
    """Return the folder of every control group that may limit this process's use of a resource."""
    own = [PurePosixPath()]
    with contextlib.suppress(ValueError, OSError):
        for _, resources, path in (
            line.split(":", 2) for line in _MEMBERSHIP.read_text().splitlines()
        ):
            if not resources or resource in resources.split(","):
                inside = PurePosixPath(path.lstrip("/"))
                own += [inside, *inside.parents]
    return {root / path for root in (_GROUPS, _GROUPS / resource) for path in own}
