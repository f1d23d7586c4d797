"""Reading text however it was saved, and writing files whole or not at all."""

import codecs
import os
import uuid
from collections.abc import Callable
from pathlib import Path

from mpcci import checks
from mpcci.errors import InputError

PathLike = str | os.PathLike[str]
RESULTS_MARK = "study results"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def as_path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike) or not Path(value).name:
        checks.reject(name, value, "give the path of a file")
    return Path(value)


def encoding_of(raw: bytes) -> str:
    """Return the encoding that a file's first bytes show."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    if len(raw) > 1 and (raw[0] == 0) != (raw[1] == 0):
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def read_text(path: Path, limit: int) -> str:
    """Return a file's text with plain newlines, refusing one of over `limit` bytes."""
    try:
        with path.open("rb") as file:
            raw = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}; check the path.") from error
    if len(raw) > limit:
        raise InputError(f"{path} is over the limit of {limit:,} bytes; is it the right file?")
    try:
        text = raw.decode(encoding_of(raw))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path} is not UTF-8 or UTF-16 at line {line}; save it as UTF-8."
        ) from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def check_target(path: PathLike, overwrite: bool) -> Path:
    """Return the path if it can be written. Call it before the work that makes the content."""
    target = as_path("path", path)
    if target.is_dir() or not target.parent.is_dir() or not os.access(target.parent, os.W_OK):
        checks.reject("path", str(path), "give a file in a folder that exists and can be written")
    if target.is_file() and os.access(target, os.R_OK):
        with target.open("rb") as file:
            if f'{{"mpcci": "{RESULTS_MARK}"'.encode() in file.read(40):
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
