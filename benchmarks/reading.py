"""Time and memory of reading a book and a chain, which should be linear in the rows."""

import datetime
import functools
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

import mpcci as mp
from benchmarks.measure import report

TODAY = datetime.date(2027, 1, 4)
SIZES = (10_000, 30_000, 100_000)
MOST_SLOPE = 1.15  # of the logarithms; linear is 1, and the rest is for noise


def position(k, expiry, strike):
    return f"{k % 199 - 99.5},{('call', 'put')[k % 2]},{strike},{expiry:%d/%m/%Y}"


def quote(k, expiry, strike):
    return f"{('C', 'P')[k % 2]},{strike},{expiry},{k / 100},{k / 100 + 0.5:.2f}"


def call_and_put(k, expiry, strike):
    call, put = (f"IDX{expiry:%y%m%d}{right}{round(1000 * strike):08}" for right in "CP")
    prices = f"{k / 100},{k / 100 + 0.5:.2f}"
    return f"{expiry:%a %b %d %Y},{call},{prices},{strike},{put},{prices}"


LAYOUTS = {
    "book": (mp.read_book, "quantity,type,strike,expiry", position),
    "quotes": (mp.read_quotes, "type,strike,expiry,bid,ask", quote),
    "Cboe": (mp.read_quotes, "Expiration Date,Calls,Bid,Ask,Strike,Puts,Bid,Ask", call_and_put),
}


def written(path, header, line, rows):
    """Write a table in which no two rows have the same strike, so that no parse is shared."""
    days = [TODAY + datetime.timedelta(weeks=1 + k) for k in range(50)]
    path.write_text("\n".join([header, *(line(k, days[k % 50], 50 + k / 4) for k in range(rows))]))
    return path


def least_seconds(actions, rounds=2):
    """Return each action's processor time, which other programs disturb less than the clock."""

    def seconds(action):
        start = time.process_time()
        action()
        return time.process_time() - start

    return np.min([[seconds(action) for action in actions] for _ in range(rounds)], axis=0)


def peak_bytes(action):
    tracemalloc.start()
    action()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def slope(figures):
    return np.polyfit(np.log(SIZES), np.log(figures), 1)[0]


def main():
    with tempfile.TemporaryDirectory() as folder:
        for name, (read, header, line) in LAYOUTS.items():
            paths = [written(Path(folder, f"{rows}.csv"), header, line, rows) for rows in SIZES]
            actions = [functools.partial(read, path, TODAY) for path in paths]
            times, peaks = least_seconds(actions), [peak_bytes(action) for action in actions]
            most = f"for {SIZES[-1]:,} rows"
            for what, figures, last in (
                ("time", times, f"{times[-1]:.1f} s"),
                ("memory", peaks, f"{peaks[-1] / 1e6:.0f} MB"),
            ):
                title = f"{name}: {what} grows as rows to the power"
                report(title, slope(figures), at_most=MOST_SLOPE, detail=f"{last} {most}")


if __name__ == "__main__":
    main()
