"""Notes as term sheets have them, with levels and spots that line up with nothing."""

import math

import numpy as np

import mpcci as mp
from benchmarks.problems import translate
from benchmarks.yardsticks import lattice
from benchmarks.yardsticks.terms import Barrier, Leg, Note, Pay

STRIKE = 100.0
# The steps to maturity on the four grids of a true price on two assets, with two states.
_STEPS = (100, 170, 290, 500)


def draw_market(d, assets, corrs=()):
    """Return a market of shares or indices, with spots within a few percent of the strike."""
    d.spots = STRIKE * np.exp(d.random.uniform(-0.08, 0.06, assets))
    highs = d.random.uniform(0.17, 0.42, assets)
    d.vols = [(high * d.random.uniform(0.6, 0.9), high) for high in highs]
    d.dividends = d.random.uniform(0, 0.04, assets)
    d.rate = d.random.uniform(0, 0.05)
    if d.chance(0.15):
        d.vols, corrs = [(high, high) for high in highs], [(high, high) for _, high in corrs]
    return lattice.Assets(d.rate, tuple(d.dividends), tuple(d.vols), tuple(corrs))


def draw_corr(d, least, most):
    """Return a range whose top lies between these."""
    high = d.random.uniform(least, most)
    return high - d.random.uniform(0.05, 0.3), high


def draw_note(d, times):
    """Return a note whose call level may step down, and whose coupon level may be another's."""
    d.maturity, count = times[-1], len(times)
    deviation = min(max(high for _, high in d.vols) * math.sqrt(d.maturity), 0.45)
    first, step = STRIKE * d.pick(1, d.random.uniform(0.93, 1.06)), d.random.uniform(0.005, 0.03)
    calls = first * (1 - d.pick(0, step) * np.arange(count))
    calls = [None if date < d.pick(0, 0, 1) else level for date, level in enumerate(calls.tolist())]
    knock_in = min(STRIKE * math.exp(-d.random.uniform(0.7, 1.4) * deviation), 0.95 * calls[-1])
    between = d.random.uniform(knock_in, calls[-1])
    coupon_level = d.pick(between, between, knock_in, first, knock_in * d.random.uniform(1, 1.01))
    coupon = STRIKE * d.random.uniform(0.04, 0.14) * d.maturity / count
    terms = coupon, coupon_level, d.chance(0.4), knock_in, STRIKE, STRIKE
    return Note(tuple(times), tuple(calls), *terms, d.pick(None, tuple(times[-1:])))


def draw_dates(d, most):
    """Return dates a period apart. A note in mid-life has a shorter first period."""
    period, count = d.pick(1 / 12, 0.25, 0.25, 0.5), d.random.integers(2, most + 1)
    return (period * (np.arange(count) + d.pick(1, 1, 1 / 2, 1 / 3))).tolist()


def on_lattice(d, leg, market, steps, tol=None):
    """Return the problem of a leg on the minimum. `steps` are as `lattice.solve` takes them."""
    assets = len(market.vols)
    on = mp.Minimum() if assets > 1 else None
    return d.problem(
        lambda: (translate.contract(leg, on), translate.model_of(market)),
        lambda: lattice.solve(leg, market, d.spots, d.bound, steps),
        assets,
        tol,
    )


def steps_for(leg, totals=_STEPS):
    """Return the steps in the shortest gap that give about these totals, or fewer with memory."""
    gap = np.diff(sorted({0.0, *leg.dates})).min()
    saving = min(1, 2 / math.sqrt(leg.states(leg.maturity)))
    first = math.ceil(totals[0] * saving * gap / leg.maturity)
    return [round(first * total / totals[0]) for total in totals]


def one_asset_note(d):
    draw_market(d, 1)
    return d.on_one([draw_note(d, draw_dates(d, 8))], d.market())


def close_levels(d):
    """The coupon's level is at the call level or the knock-in, or within a percent on any side."""
    draw_market(d, 1)
    note = draw_note(d, draw_dates(d, 4))
    gap = d.pick(0, -1, -1, 1, 1) * d.log_uniform(1e-4, 1e-2)
    level = d.pick(note.knock_in, note.call_level[-1]) * (1 + gap)
    return d.on_one([note._replace(coupon_level=level)], d.market())


def _two_asset_note(d, corr, most_dates):
    market = draw_market(d, 2, [corr])
    note = draw_note(d, draw_dates(d, most_dates))
    return on_lattice(d, note, market, steps_for(note))


def two_asset_note(d):
    return _two_asset_note(d, draw_corr(d, -0.2, 0.8), 8)


def correlated_note(d):
    return _two_asset_note(d, draw_corr(d, 0.8, 0.95), 4)


def draw_barrier_option(d, times):
    """Return a put or a call with a barrier below the spots, watched on `times` or always."""
    deviation = max(high for _, high in d.vols) * math.sqrt(d.maturity)
    level = min(d.spots) * math.exp(-d.random.uniform(0.3, 1.3) * deviation)
    strike = ((1, STRIKE * math.exp(d.random.uniform(-0.2, 0.2) * deviation)),)
    knock, pay = d.pick(
        *[("in", Pay(puts=strike))] * 2, ("out", Pay(strike)), ("out", Pay((), strike))
    )
    rebate = d.pick(0.0, 0.0, d.random.uniform(5, 15) * deviation)
    return Leg(pay, d.maturity, barrier=Barrier(knock, level, None, rebate, times))


def correlated_barrier(d):
    """At a tolerance of 0.01, which is a basis point of the strike as for a note."""
    market, d.maturity = draw_market(d, 2, [draw_corr(d, 0.8, 0.95)]), d.random.uniform(0.25, 2)
    quarters = tuple(d.maturity * quarter / 4 for quarter in (1, 2, 3, 4))
    leg = draw_barrier_option(d, d.pick(None, None, quarters))
    return on_lattice(d, leg, market, steps_for(leg), tol=0.01)
