"""Keeping compiled loops on disk, so that no state of that cache can stop a price or change it.

numba's own cache notices a change only in the file of the cached function, trusts what it reads,
and raises if it cannot read or write.
"""

import contextlib
import functools
import hashlib
import logging
import pickle
import re
import time
from pathlib import Path
from typing import Any

import llvmlite
import numba

from mpcci.version import __version__

# Files with another stamp may serve another environment or processor, so they stay for a while.
_KEPT_SECONDS = 7 * 86400
_STAMPED = re.compile(r".+_([0-9a-f]{12})-\d+\.py\w+(\.\d+)?\.nb[ic](\.tmp.*)?")


@functools.cache
def source_stamp() -> str:
    """Return a digest of the versions, the processor, and every file whose code a loop may hold."""
    from numba.core.registry import cpu_target

    processor = cpu_target.target_context.codegen().magic_tuple()
    versions = (__version__, numba.__version__, llvmlite.__version__, processor)
    digest = hashlib.sha256(repr(versions).encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


def keep_on_disk(dispatcher: Any) -> None:
    """Give a compiled function a guarded cache, or none if that cannot be done."""
    try:
        from numba.core.caching import FunctionCache

        function = dispatcher.py_func
        function.__qualname__ += f"_{source_stamp()}"  # which names the files
        dispatcher._cache = _Guarded(FunctionCache(function))
    except Exception:  # numba reads only a folder that it could also write
        _say_not_kept()


@functools.cache
def _say_not_kept() -> None:
    logging.getLogger("mpcci").warning(
        "mpcci: numba has nowhere to keep the compiled loops, so every process compiles them "
        "again, which takes seconds. Set NUMBA_CACHE_DIR to a folder that can be written."
    )


def remove_stale(folder: Path) -> None:
    """Delete the files that other versions of these loops left long ago."""
    for path in folder.iterdir():
        if (found := _STAMPED.fullmatch(path.name)) and found[1] != source_stamp():
            with contextlib.suppress(OSError):
                if time.time() - path.stat().st_mtime > _KEPT_SECONDS:
                    path.unlink()


class _Guarded:
    """Wraps numba's cache. Whatever goes wrong in it, the function is compiled again."""

    def __init__(self, cache: Any) -> None:
        self.cache, files = cache, cache._cache_file
        save, load = files._save_data, files._load_data

        def seal(name: str, raw: bytes) -> bytes:
            return hashlib.sha256(name.encode() + raw).digest()  # the name holds the stamp

        def save_checked(name: str, data: Any) -> None:
            raw = files._dump(data)
            save(name, (seal(name, raw), raw))

        def load_checked(name: str) -> Any:
            digest, raw = load(name)
            if seal(name, raw) != digest:
                raise ValueError("The machine code is damaged, or is not ours.")
            return pickle.loads(raw)

        files._save_data, files._load_data = save_checked, load_checked

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            found = self.cache.load_overload(signature, context)
            # Two processes that write at once can leave an index that points at the wrong code.
            if found is None or tuple(found.signature.args) == tuple(signature):
                return found
        except Exception:
            pass
        with contextlib.suppress(Exception):
            self.cache.flush()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            self.cache.save_overload(signature, result)
        except Exception:
            _say_not_kept()
        with contextlib.suppress(Exception):
            remove_stale(Path(self.cache.cache_path))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.cache, name)
