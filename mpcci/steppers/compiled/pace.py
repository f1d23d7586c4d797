"""When to use numba's threads, which wait for each other at every step.

On a busy machine one of them is often asleep, and a step then takes many times longer than on
one thread. The numbers are the same either way, so the clock may choose.
"""

import math
import os
import threading
import time
from collections.abc import Callable

# Time lost to the threads beyond this many seconds buys a rest from them, this many times as long.
_PATIENCE, _REST = 2e-3, 10
# The first step of either kind may include compiling, which says nothing about the machine.
_TRIAL_STEPS, _LONGEST_REST = 2, 0.2

# numba's thread pools may abort if entered twice at once, or in a forked child. Whoever cannot
# take this lock runs on one thread.
_pool = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _pool.acquire(blocking=False))


class Pace:
    """Runs each of a series of equal steps on one thread or on all, whichever is proving faster."""

    def __init__(self) -> None:
        self.steps, self.least_alone, self.lost, self.resume = 0, math.inf, 0.0, 0.0

    def run(self, alone: Callable[[], None], together: Callable[[], None]) -> None:
        start, self.steps = time.perf_counter(), self.steps + 1
        if self.steps <= _TRIAL_STEPS or start < self.resume or not _pool.acquire(blocking=False):
            alone()
            self.least_alone = min(self.least_alone, time.perf_counter() - start)
            return
        try:
            together()
        finally:
            _pool.release()
        now = time.perf_counter()
        # What the threads have gained pays for a hiccup, but only so much.
        self.lost = max(self.lost + now - start - self.least_alone, -5 * _PATIENCE)
        if self.lost > _PATIENCE:
            self.resume, self.lost = now + min(_REST * self.lost, _LONGEST_REST), 0.0
