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
        raise MissingExtraError(why_missing(error, module.partition(".")[0], extra)) from error


def why_missing(error: BaseException, package: str, extra: str) -> str:
    """Say that a package is not installed, or else give its own reason for failing to load."""
    if isinstance(error, ModuleNotFoundError) and (error.name or "").partition(".")[0] == package:
        return (
            f'This needs {package}, from the "{extra}" extra. Run pip install ".[{extra}]" in a '
            f"clone of mpcci, or pip install {package}."
        )
    return (
        f"This needs {package}, which is installed but cannot be loaded "
        f"({' '.join(str(error).split()).rstrip('.')}). Try pip install --upgrade {package}."
    )
