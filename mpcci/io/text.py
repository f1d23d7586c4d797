"""A user's text: reading it however it was saved, and showing it safely."""

import codecs
import os
from pathlib import Path

from mpcci import checks
from mpcci.errors import InputError

PathLike = str | os.PathLike[str]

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


def check_format(path: Path, found: object, known: int) -> None:
    if found != known:
        raise InputError(
            f"{path} has format {found!r}, and this version reads format {known}; upgrade mpcci."
        )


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


def printable(text: str) -> str:
    """Return text on one line, with no character that a terminal would obey."""
    return "".join(char if char.isprintable() else " " for char in text)
