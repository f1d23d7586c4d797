"""Sharing jobs between threads.

These are Python's own threads, not numba's, so they are safe beside a fork, other threads, and a
program's own use of numba.
"""

import _thread
import contextlib
from collections.abc import Callable, Iterator
from queue import SimpleQueue
from typing import Any


@contextlib.contextmanager
def crew(helpers: int) -> Iterator[Callable[[list[tuple[Any, ...]]], None]]:
    """Yield a function that runs jobs. The caller takes any that no helper has woken up for."""
    calls: SimpleQueue[list[tuple[Any, ...]] | None] = SimpleQueue()
    ended: SimpleQueue[BaseException | None] = SimpleQueue()

    def work(jobs: list[tuple[Any, ...]]) -> None:
        while True:
            try:
                function, *arguments = jobs.pop()
            except IndexError:
                return
            try:
                ended.put(function(*arguments))
            except Exception as error:
                ended.put(error)

    def serve() -> None:
        while (jobs := calls.get()) is not None:
            work(jobs)

    def share_out(jobs: list[tuple[Any, ...]]) -> None:
        count = len(jobs)
        for _ in range(helpers):
            calls.put(jobs)
        work(jobs)
        for error in [ended.get() for _ in range(count)]:
            if error is not None:
                raise error

    for _ in range(helpers):
        _thread.start_new_thread(serve, ())  # a Thread would wait here until it had woken
    try:
        yield share_out
    finally:
        for _ in range(helpers):
            calls.put(None)
