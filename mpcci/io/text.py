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
# Each byte that UTF-8 could not read, as Windows' code page 1252 has it.
_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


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


def read_bytes(path: Path, limit: int) -> bytes:
    """Return a file's content, refusing one of over `limit` bytes."""
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size  # a pipe has none
            raw = b"" if size > limit else file.read(-1 if size else limit + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}; check the path.") from error
    if max(size, len(raw)) > limit:
        raise InputError(f"{path} is over the limit of {limit:,} bytes; is it the right file?")
    return raw


def decoded(raw: bytes, any_code_page: bool = False) -> str:
    """Return text with plain newlines.

    With `any_code_page`, bytes that are not UTF-8 are read as Western European ones. That suits
    a table, whose numbers and keywords are the same in every code page.
    """
    encoding = encoding_of(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if not any_code_page or encoding != "utf-8-sig":
            line = raw.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"it is not UTF-8 or UTF-16 at line {line}; save it as UTF-8."
            ) from None
        text = raw.decode(encoding, "surrogateescape").translate(_WESTERN)
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def printable(text: str) -> str:
    """Return text on one line, with no character that a terminal would obey."""
    return "".join(char if char.isprintable() else " " for char in text)
