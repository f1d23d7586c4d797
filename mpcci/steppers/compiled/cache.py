"""Keeping compiled loops on disk, so that no state of that cache can stop a price or change it.

numba's own cache notices a change only in the file of the cached function, trusts what it reads,
and raises if it cannot read or write.
"""

import contextlib
import functools
import hashlib
import pickle
from pathlib import Path
from typing import Any

import numba

from mpcci.version import __version__


@functools.cache
def source_stamp() -> str:
    """Return a digest of the versions, and of every file whose code a loop may hold."""
    digest = hashlib.sha256(f"{__version__} {numba.__version__}".encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


def keep_on_disk(dispatcher: Any) -> None:
    """Give a compiled function a guarded cache, or none if that cannot be done."""
    with contextlib.suppress(Exception):
        from numba.core.caching import FunctionCache

        function = dispatcher.py_func
        function.__qualname__ += f"_{source_stamp()}"  # which names the files
        dispatcher._cache = _Guarded(FunctionCache(function))


class _Guarded:
    """Wraps numba's cache. Whatever goes wrong in it, the function is compiled again."""

    def __init__(self, cache: Any) -> None:
        self.cache, files = cache, cache._cache_file
        save, load = files._save_data, files._load_data

        def save_checked(name: str, data: Any) -> None:
            raw = files._dump(data)
            save(name, (hashlib.sha256(raw).digest(), raw))

        def load_checked(name: str) -> Any:
            digest, raw = load(name)
            if hashlib.sha256(raw).digest() != digest:
                raise ValueError("The machine code is damaged.")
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
        with contextlib.suppress(Exception):
            self.cache.save_overload(signature, result)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.cache, name)
