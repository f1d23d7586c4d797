"""Barriers watched on every trading day: evenly spaced, or with weekends between them."""

import math

from benchmarks.problems import notes
from benchmarks.yardsticks.terms import Leg, Pay

# The steps in a day on the four grids of a true price.
_STEPS_ON_ONE, _STEPS_ON_TWO = (12, 24, 48, 96), (3, 4, 7, 12)


def _days(d, count):
    """Return the times of this many trading days."""
    if d.chance(0.5):
        return tuple(day / 252 for day in range(1, count + 1))
    today = d.random.integers(5)
    return tuple(day / 365 for day in range(1, 2 * count) if (today + day) % 7 < 5)[:count]


def _steps(days, steps):
    """Weekends make the shortest gap a calendar day, and a long life is given fewer steps."""
    scale = min(1, 1 / days[-1]) * min(252 * (days[1] - days[0]), 252 * (days[2] - days[1]), 1)
    return [max(rank + 2, round(count * scale)) for rank, count in enumerate(steps)]


def daily_barrier(d):
    """One level or two. One spot in five is within two days' spread of a level, on either side."""
    market, days = notes.draw_market(d, 1), _days(d, d.random.integers(60, 380))
    d.maturity, spot, vol = days[-1], d.spots[0], d.vols[0][1]
    barrier = d.barrier(spot, vol, d.maturity)._replace(times=days)
    if d.chance(0.2):
        near = spot * math.exp(d.random.uniform(-2, 2) * vol / math.sqrt(252))
        barrier = barrier._replace(below=None, above=None)
        barrier = barrier._replace(**{d.pick("below", "above"): near})
    pay = d.any_pay(spot, vol)
    if pay.digitals:
        pay = Pay(digitals=((10, pay.digitals[0][1]),))
    leg, tol = Leg(pay, d.maturity, barrier=barrier), d.pick(0.01, 0.005, None)
    return notes.on_lattice(d, leg, market, _steps(days, _STEPS_ON_ONE), tol)


def _daily_note(d, periods, days_in_one):
    days = _days(d, periods * days_in_one)
    return notes.draw_note(d, days[days_in_one - 1 :: days_in_one])._replace(knock_in_times=days)


def daily_note(d):
    market = notes.draw_market(d, 1)
    note = _daily_note(d, d.random.integers(3, 7), d.pick(21, 63))
    return notes.on_lattice(d, note, market, _steps(note.knock_in_times, _STEPS_ON_ONE))


def daily_worst_of(d):
    """Up to four months, since the work of a true price grows as the square of the days."""
    market = notes.draw_market(d, 2, [notes.draw_corr(d, 0, 0.9)])
    leg = _daily_note(d, d.random.integers(3, 5), 21)._replace(memory=False)
    days = leg.knock_in_times
    leg = d.pick(leg, notes.draw_barrier_option(d, days))
    return notes.on_lattice(d, leg, market, _steps(days, _STEPS_ON_TWO), tol=0.01)
