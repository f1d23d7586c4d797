"""Importing the module that a file's ``type = "module:Class"`` names."""

import importlib
import importlib.machinery
import sys
from contextlib import AbstractContextManager
from contextvars import ContextVar
from pathlib import Path
from types import ModuleType

from mpcci.context import setting

_folder: ContextVar[Path | None] = ContextVar("folder", default=None)


def importing_beside(folder: Path) -> AbstractContextManager[Path]:
    return setting(_folder, folder)


def import_module(name: str) -> ModuleType:
    """Import from beside the file being read, else from Python's path or the current folder."""
    folder, top = str(_folder.get() or Path.cwd()), name.partition(".")[0]
    importlib.invalidate_caches()
    beside = importlib.machinery.PathFinder.find_spec(top, [folder])
    # These stay on the path, as a script's folder does, for what the module imports later.
    if beside and beside.origin:
        loaded = getattr(sys.modules.get(top), "__file__", beside.origin)
        if Path(loaded).resolve() != Path(beside.origin).resolve():
            raise ImportError(f"another module of that name, {loaded}, is loaded; rename one")
        sys.path[:] = [folder, *(entry for entry in sys.path if entry != folder)]
    else:
        sys.path += [
            entry for entry in dict.fromkeys([folder, str(Path.cwd())]) if entry not in sys.path
        ]
    return importlib.import_module(name)
