"""What a new process pays to import the library, and for its first price."""

import os
import statistics
import subprocess
import sys
from functools import partial

from benchmarks.measure import report, seconds

ROUNDS = 9
PRICE = "import mpcci as mp; mp.price({}, mp.UncertainVolatility(0.1, (0.15, 0.25)), 100)"
JOBS = {
    "import numpy, attrs": ["-c", "import numpy, attrs"],
    "import mpcci": ["-c", "import mpcci"],
    "import mpcci, and load mp.price": ["-c", "from mpcci import price"],
    "a first price, of a butterfly": ["-c", PRICE.format("mp.Option(mp.Butterfly(90, 110), 0.25)")],
    "a first price, of a call": ["-c", PRICE.format("mp.Option(mp.Call(100), 0.25)")],
    "mpcci price, of an American put": ["-m", "mpcci", "price", "examples/american_put.toml"],
}


def once(arguments):
    # An installed library has its bytecode, so a process must be free to keep it.
    variables = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, *arguments]
    return seconds(partial(subprocess.run, command, check=True, capture_output=True, env=variables))


if __name__ == "__main__":
    # The first round fills the caches. The jobs take turns, so that load hits them alike.
    rounds = [[once(arguments) for arguments in JOBS.values()] for _ in range(1 + ROUNDS)][1:]
    base, *times = map(statistics.median, zip(*rounds, strict=True))
    for name, time in zip(list(JOBS)[1:], times, strict=True):
        report(
            f"{name}, over numpy and attrs",
            time / base,
            at_most=2.5 if name == "import mpcci" else None,
            detail=f"{time:.3f} s against {base:.3f} s",
        )
