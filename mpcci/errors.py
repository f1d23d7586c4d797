"""The library's errors and its one warning."""

import inspect
import os
import warnings


class MpcciError(Exception):
    """Base class of every error that the library raises on purpose."""


class InputError(MpcciError, ValueError):
    """An argument or a file is wrong. The message names the parameter, value and remedy."""


class ResolutionError(MpcciError):
    """The chosen numerics would give a wrong price. The message says what would work."""


class AccuracyWarning(UserWarning):
    """A price was returned, but it may be less accurate than was asked or expected."""


def warn_accuracy(message: str) -> None:
    """Issue an `AccuracyWarning` that points at the first caller outside the library."""
    package = os.path.dirname(__file__) + os.sep
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)
