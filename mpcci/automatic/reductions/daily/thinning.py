"""A watch with its calendar stretched, so that a coarse grid can resolve its gaps."""

import itertools
from collections import Counter
from typing import NamedTuple

import numpy as np

from mpcci.automatic.reductions.daily.overshoot import (
    Overshoot,
    overshoots,
    pattern_of,
    stretches_of,
)
from mpcci.automatic.reductions.daily.watches import Watch
from mpcci.contracts.times import SAME_DATE

# Of the contract's other dates, those nearer together than this share of a repeat are not all kept.
_LEAST_SPAN = 0.7


class Thinned(NamedTuple):
    """A watch with longer gaps, and its overshoot during each of the original gaps."""

    watch: Watch
    overshoot: Overshoot


def thinned(watch: Watch, factor: float, halvings: int, other_dates: set[float]) -> Thinned:
    """Return a watch with longer gaps.

    They are about `factor` times as long, and then halved so many times. They repeat the calendar's
    usual pattern, such as a week with its weekend. The watch still looks on the contract's other
    dates, and comes to each on the same day of that week.
    """
    edges = np.array(watch.dates)
    stretches = list(stretches_of(watch.gaps))
    patterns = Counter(pattern for own in stretches for pattern in [pattern_of(own)] * len(own))
    usual = np.array(patterns.most_common(1)[0][0])
    days = [day + 1 for own in stretches for day in range(len(own))]
    days[: len(stretches[0])] = range(1 - len(stretches[0]), 1)  # the first week is cut short
    repeat, cuts = factor * watch.gap * len(usual), [watch.dates[-1]]
    for date in sorted(other_dates, reverse=True):
        if watch.dates[0] + _LEAST_SPAN * repeat < date < cuts[-1] - _LEAST_SPAN * repeat:
            cuts.append(date)
    times, longest = [watch.dates[0]], np.zeros(len(days))
    for early, late in itertools.pairwise([watch.dates[0], *reversed(cuts)]):
        day = days[np.searchsorted(edges[1:], late - SAME_DATE)]
        gaps = np.tile(np.roll(usual, -day), max(round((late - early) / repeat), 1) * 2**halvings)
        gaps *= (late - early) / gaps.sum()
        times += [*(early + np.cumsum(gaps[:-1])).tolist(), late]
        longest[edges[1:] > early] = gaps.max()
    found = np.array(overshoots(usual))[:, :1] * np.sqrt(longest)[:, None, None]
    return Thinned(watch._replace(dates=tuple(times)), Overshoot(*found))
