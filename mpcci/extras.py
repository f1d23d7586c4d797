"""Importing the optional dependencies."""

import importlib
from types import ModuleType

from mpcci.errors import MpcciError


class MissingExtraError(MpcciError, ImportError):
    """An optional dependency is not installed."""


def require(module: str, extra: str) -> ModuleType:
    """Import a module that comes with an extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise MissingExtraError(
            f'This needs {package}, from the "{extra}" extra. Run pip install ".[{extra}]" in a '
            f"clone of mpcci, or pip install {package}."
        ) from error
