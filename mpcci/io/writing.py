"""Writing a file whole or not at all, and never over something that the user wants."""

import os
import uuid
from collections.abc import Callable
from pathlib import Path

from mpcci import checks
from mpcci.errors import InputError
from mpcci.io.results_file import holds_results
from mpcci.io.text import PathLike, as_path


def check_target(path: PathLike, overwrite: bool) -> Path:
    """Return the path if it can be written. Call it before the work that makes the content."""
    target = as_path("path", path)
    if target.is_dir() or not target.parent.is_dir() or not os.access(target.parent, os.W_OK):
        checks.reject("path", str(path), "give a file in a folder that exists and can be written")
    if holds_results(target):
        checks.reject("path", str(path), "it holds a study's results; choose another name")
    if target.exists() and not overwrite:
        remedy = "choose another name, or pass overwrite=True (--overwrite on the command line)"
        checks.reject("path", str(path), f"this file exists; {remedy}")
    return target


def write_whole(path: PathLike, overwrite: bool, write: Callable[[Path], object]) -> None:
    """Have `write` fill a temporary file, and only then give it its name."""
    target = check_target(path, overwrite)
    draft = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        write(draft)
        draft.replace(check_target(path, overwrite))
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {error.strerror}; choose another path."
        ) from error
    finally:
        draft.unlink(missing_ok=True)
