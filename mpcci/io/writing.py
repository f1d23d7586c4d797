"""Writing a file whole or not at all, and never over something that the user wants."""

import contextlib
import os
import shutil
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path

from mpcci import checks
from mpcci.errors import InputError
from mpcci.io.results_file import holds_results
from mpcci.io.text import PathLike, as_path


def check_target(path: PathLike, overwrite: bool) -> Path:
    """Return the path if it can be written. Call it before the work that makes the content."""
    target = as_path("path", path)
    if "\0" in str(target):
        checks.reject("path", str(path), "give a name without a null character")
    with _naming(target):
        real = Path(os.path.realpath(target))
        if not real.parent.is_dir() or not os.access(real.parent, os.W_OK):
            remedy = "give a file in a folder that exists and can be written"
            raise InputError(f"path={str(path)!r}: {remedy}.")
        if os.path.lexists(real) and not real.is_file():
            checks.reject("path", str(path), "this is not an ordinary file; give a file's name")
        if holds_results(real):
            checks.reject("path", str(path), "it holds a study's results; choose another name")
        if real.exists() and not overwrite:
            remedy = "choose another name, or pass overwrite=True (--overwrite on the command line)"
            checks.reject("path", str(path), f"this file exists; {remedy}")
    return target


def write_whole(path: PathLike, overwrite: bool, write: Callable[[Path], object]) -> None:
    """Have `write` fill a temporary file, and only then give it its name.

    A symbolic link is followed, and a file that is replaced passes on its permissions.
    """
    target = check_target(path, overwrite)
    real = Path(os.path.realpath(target))
    draft = real.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    with _naming(target):
        try:
            if real.exists():
                draft.touch(0o600)  # so that a private file's new content is never open to others
            write(draft)
            check_target(path, overwrite)
            if real.exists():
                _pass_on_permissions(real, draft)
            draft.replace(real)
        finally:
            with contextlib.suppress(OSError):
                draft.unlink()


def _pass_on_permissions(old: Path, new: Path) -> None:
    """Copy the group, owner and mode, as far as this user and this file system can."""
    status = old.stat()
    for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
        with contextlib.suppress(OSError, AttributeError):  # Windows has no chown
            os.chown(new, owner, group)
    with contextlib.suppress(OSError):
        shutil.copymode(old, new)


@contextlib.contextmanager
def _naming(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        why = error.strerror or error
        raise InputError(f"Cannot write {target}: {why}; choose another path.") from error
