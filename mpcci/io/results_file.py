"""The file in which a study keeps each case as it finishes: one JSON object a line.

Lines are only ever appended. A kill can tear the last one, which is then skipped, and its case
is computed again.
"""

import contextlib
import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, Self

from mpcci.errors import InputError, warn_accuracy
from mpcci.io.text import PathLike, as_path, check_format, encoding_of

Record = dict[str, Any]

FORMAT = 1
_MARK = "study results"
_HEADER = json.dumps({"mpcci": _MARK, "format": FORMAT}).encode() + b"\n"
_LONGEST_HEADER = 1000
# On Windows nobody else can read a locked byte, so the lock is on one far past any data.
_LOCKED_BYTE = 2**31 - 2


class ResultsFile:
    """A results file, held against other runs for as long as it is open."""

    def __init__(self, path: PathLike) -> None:
        self.path = as_path("results", path)
        self.file = _open(self.path, "a+b")
        try:
            _lock(self.file, self.path)
            self.finished: dict[str, Record] = {
                record["key"]: {name: record.get(name) for name in ("version", "outcome")}
                for record in _records(self.file, self.path)
                if record and "price" in record["outcome"]
            }
            self._start_a_line()
        except BaseException as error:
            self.__exit__()
            if isinstance(error, OSError):
                raise _cannot_read(self.path, error) from error
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        with contextlib.suppress(OSError):  # only a write that has already been reported is left
            self.file.close()

    def append(self, record: Record) -> None:
        self._write(json.dumps({"format": FORMAT, **record}, allow_nan=False).encode() + b"\n")

    def _start_a_line(self) -> None:
        self.file.seek(0)
        if _HEADER.startswith(start := self.file.read(len(_HEADER))) and start != _HEADER:
            self._write(_HEADER[len(start) :])
        self.file.seek(-1, os.SEEK_END)
        if self.file.read(1) != b"\n":
            self._write(b"\n")

    def _write(self, line: bytes) -> None:
        try:
            self.file.write(line)
            self.file.flush()
        except OSError as error:
            remedy = "what it holds is safe, so make room and run again"
            raise InputError(f"Cannot write {self.path}: {error.strerror}; {remedy}.") from error


def read_results(path: PathLike) -> list[Record]:
    """Return every record in a study's results file, oldest first, without running anything.

    A case that was computed again, after a failure or a change, is there once for each time. For
    the current table, run the study again on the file.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    list of dict
        Each has the case's ``labels``, ``inputs`` and ``outcome``, the library's ``version``,
        the ``format``, and the ``key`` that identifies the inputs.
    """
    with _open(as_path("path", path), "rb") as file:
        try:
            records = list(_records(file, Path(path)))
        except OSError as error:
            raise _cannot_read(Path(path), error) from error
    if damaged := records.count({}):
        warn_accuracy(
            f"{damaged} damaged line(s) of {path} were skipped; the study would redo them."
        )
    return [record for record in records if record]


def holds_results(path: Path) -> bool:
    """Whether this is a study's results file, which nothing may overwrite."""
    if not path.is_file() or not os.access(path, os.R_OK):
        return False
    with path.open("rb") as file:
        return _parsed(file.readline(_LONGEST_HEADER)).get("mpcci") == _MARK


def _open(path: Path, mode: str) -> Any:
    try:
        return path.open(mode)
    except (OSError, ValueError) as error:
        why = getattr(error, "strerror", None) or error
        remedy = "check the path" if mode == "rb" else "name a results file that can be written"
        raise InputError(f"Cannot open {path}: {why}; {remedy}.") from error


def _cannot_read(path: Path, error: OSError) -> InputError:
    return InputError(f"Cannot read {path}: {error.strerror or error}; check that it is a file.")


def _records(file: BinaryIO, path: Path) -> Iterator[Record]:
    """Yield each line's record, or an empty one for a line that is damaged."""
    file.seek(0)
    first = file.readline(_LONGEST_HEADER)
    if _HEADER.startswith(first) and first != _HEADER:
        return
    if encoding_of(first) != "utf-8-sig":
        raise InputError(
            f"{path} is not in UTF-8; if it holds a study's results, save it as UTF-8."
        )
    header = _parsed(first)
    if header.get("mpcci") != _MARK:
        raise InputError(
            f"{path} is not a study's results file, and is untouched; name another. If it was one, "
            f"its first line must be {_HEADER.decode().strip()} alone."
        )
    check_format(path, header.get("format"), FORMAT)
    for record in map(_parsed, filter(bytes.strip, file)):
        whole = isinstance(record.get("key"), str) and isinstance(record.get("outcome"), dict)
        yield record if whole else {}


def _parsed(line: bytes) -> Record:
    try:
        value = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}


def _lock(file: BinaryIO, path: Path) -> None:
    """Take a lock that the system frees when the process ends, however it ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            os.lseek(file.fileno(), _LOCKED_BYTE, os.SEEK_SET)
            try:
                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            finally:
                os.lseek(file.fileno(), 0, os.SEEK_END)  # where the buffered file believes it is
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        remedy = "wait for it to end, or name another results file"
        raise InputError(f"Another run is using {path}; {remedy}.") from None
    except OSError:
        pass  # Some network file systems have no locks. Two runs there may only repeat a case.
