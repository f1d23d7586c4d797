"""Whether compiled loops would repay their start. It is decided without importing numba.

Loading them from numba's cache takes a moment, and compiling them takes many seconds. Either is
put off until numpy has spent about as long. The time towards compiling is added up over processes,
so that a short job is never held up, and one that is often repeated still gets fast.
"""

import atexit
import contextlib
import functools
import importlib.util
import os
import sys
from pathlib import Path

# The seconds in numpy after which the loops are loaded, and after which they are compiled.
_LOADING, _COMPILING = 0.6, 8.0
_LEDGER = "mpcci-seconds-in-numpy"

_spent = 0.0


def is_time_to_compile(seconds: float, at_once: bool = False) -> bool:
    """Count a job that would take numpy so long, and say whether to use the compiled loop.

    With `at_once`, only compiling is put off, and not loading.
    """
    global _spent
    if "numba" in sys.modules:
        return True
    _spent += seconds
    return (at_once or _spent > _LOADING) and _spent >= _left_until_compiling()


@functools.cache
def _left_until_compiling() -> float:
    """Return the seconds of numpy after which the loops are compiled: 0 if they have been."""
    if importlib.util.find_spec("numba") is None:
        return 0.0  # so that the hint to install it comes soon
    folder, earlier = _cache_folder(), 0.0
    with contextlib.suppress(OSError, ValueError):
        if any(folder.glob("*.nbi")) or any(folder.glob("compiled_*/*.nbi")):
            return 0.0
        earlier = sum(map(float, (folder / _LEDGER).read_text().split()))
    if not earlier < _COMPILING:
        return 0.0
    atexit.register(_record, folder)
    return _COMPILING - earlier


def _cache_folder() -> Path:
    """Return the folder in or under which numba keeps the loops."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen)
    if os.access(loops := Path(__file__).with_name("compiled"), os.W_OK):
        return loops / "__pycache__"
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "numba")


def _record(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        with (folder / _LEDGER).open("a") as ledger:
            ledger.write(f"{_spent:.3f}\n")
