"""Timing, and reporting a figure against its target."""

import re
import resource
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple


def seconds(action):
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def best_of(rounds, *actions):
    """Return each action's least time, warm. They take turns, so that load hits them alike."""
    return [
        min(each)
        for each in zip(*([seconds(a) for a in actions] for _ in range(rounds)), strict=True)
    ]


def peak_bytes():
    # On Linux, getrusage would count the peak of the process that started this one.
    if (status := Path("/proc/self/status")).exists():
        return 1024 * int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def in_new_process(code):
    """Return the seconds and the peak bytes of a fresh interpreter that runs `code`."""
    report = "\nfrom benchmarks.measure import peak_bytes; print(peak_bytes())"
    start = time.perf_counter()
    output = subprocess.check_output([sys.executable, "-c", code + report], text=True)
    return time.perf_counter() - start, int(output.split()[-1])


def report(name, value, *, at_least=None, at_most=None, detail=""):
    target = ""
    if at_least is not None:
        target = f"{'met' if value >= at_least else 'MISSED'}: at least {at_least:.3g}"
    if at_most is not None:
        target = f"{'met' if value <= at_most else 'MISSED'}: at most {at_most:.3g}"
    print(f"{name:<58}{value:>10.3g}  {target:<26}{detail}", flush=True)


def medians(rounds, *actions):
    """Return each action's median time, warm. They take turns, so that load hits them alike.

    An action may time itself, and return `Timed`.
    """

    def timed(action):
        start = time.perf_counter()
        result = action()
        return result.seconds if isinstance(result, Timed) else time.perf_counter() - start

    for action in actions:
        action()
    times = [[timed(action) for action in actions] for _ in range(rounds)]
    return [statistics.median(each) for each in zip(*times, strict=True)]


class Timed(NamedTuple):
    value: float
    seconds: float
