"""The library's errors and its one warning."""

import inspect
import os
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

from mpcci.context import setting

_PACKAGE = os.path.dirname(__file__) + os.sep
_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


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
    if (collected := _collected.get()) is not None:
        collected.append(message)
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)


def collecting_warnings() -> AbstractContextManager[list[str]]:
    """Gather accuracy warnings in a list instead. Unlike `warnings.catch_warnings`, per thread."""
    return setting(_collected, [])


@contextmanager
def located(where: object) -> Iterator[None]:
    """Put a place, such as a file, a key or a row, before any `InputError` from a block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from error.__cause__


def reason(error: BaseException) -> str:
    """Return an error as one line, with its type and place unless the library meant it."""
    text = " ".join(str(error).split())
    if isinstance(error, MpcciError):
        return text
    frames = traceback.extract_tb(error.__traceback__)
    own = [
        f for f in frames if not f.filename.startswith((_PACKAGE, sys.prefix, sys.base_prefix, "<"))
    ]
    where = f" ({os.path.basename(own[-1].filename)}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {text}{where}"


def was_interrupted(error: BaseException | None) -> bool:
    """Whether Ctrl-C caused an error. Compiled code reports it wrapped in another."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None
