"""Running two jobs at once, as far as their long compiled loops allow.

The jobs take turns at everything else. So they can share their set-up with no locks of its own, and
a user's payoff or contract is never called twice at once.
"""

import contextlib
import contextvars
import threading
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from mpcci.context import setting

T = TypeVar("T")

# While the first job's thread waits for the second, it wakes this often, in seconds.
_WAKING = 0.1


class _Stopped(BaseException):
    """Ends one job because the other failed or was interrupted."""


class _Turns:
    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.running = 2
        self.is_stopped = False

    def take(self) -> None:
        self.lock.acquire()
        if self.is_stopped:
            raise _Stopped

    def run(self, job: Callable[[], T]) -> T:
        try:
            self.take()
            return job()
        except BaseException:
            self.is_stopped = True
            raise
        finally:
            self.running -= 1
            with contextlib.suppress(RuntimeError):  # Ctrl-C may have come while it waited
                self.lock.release()


_turns: contextvars.ContextVar[_Turns | None] = contextvars.ContextVar("turns", default=None)


def side_by_side(
    first: Callable[[], T], second: Callable[[], T], waiting: Callable[[], object]
) -> tuple[T, T]:
    """Return both results. `waiting` is called now and then, once the first job has ended."""
    outcome: dict[str, Any] = {}

    def run_second() -> None:
        try:
            outcome["result"] = turns.run(second)
        except BaseException as error:
            outcome["error"] = error

    def start_and_run_first() -> T:
        thread.start()
        return first()

    with setting(_turns, _Turns()) as turns:
        context = contextvars.copy_context()
        thread = threading.Thread(target=context.run, args=(run_second,), daemon=True)
        try:
            with contextlib.suppress(_Stopped):
                result = turns.run(start_and_run_first)
            while thread.is_alive():
                thread.join(_WAKING)
                waiting()
        finally:
            turns.is_stopped = True
    if "error" in outcome:
        raise outcome["error"]
    return result, outcome["result"]


@contextlib.contextmanager
def out_of_turn() -> Iterator[None]:
    """Let the other job go on during a block, which must touch nothing that they share."""
    if (turns := _turns.get()) is None:
        yield
        return
    turns.lock.release()
    yield
    turns.take()  # not after an error, which ends the job anyway


def jobs_at_once() -> int:
    """Return how many jobs are sharing the cores with this thread's, itself included."""
    return 1 if (turns := _turns.get()) is None else max(turns.running, 1)
