"""Contracts with states that do not reduce to one asset. Their true prices take seconds."""

import math

import numpy as np

import mpcci as mp
from benchmarks.problems import translate
from benchmarks.yardsticks import two_assets
from benchmarks.yardsticks.limits import Truth
from benchmarks.yardsticks.terms import Barrier, Leg, Note, Pay

_SPOT = 100.0
# Levels are whole numbers of these, in deviations from the spot, so that every grid has them.
_UNIT = 0.2
_CELLS_IN_A_UNIT = (2, 3, 4, 6, 8)
# How far the grid reaches, in deviations. Going to 6.5 moved twenty prices by less than the doubt.
_REACH, _EDGE_DOUBT = 4.4, 3e-5
_LEVELS = {
    "minimum": (np.minimum, mp.Minimum()),
    "maximum": (np.maximum, mp.Maximum()),
    "x": (lambda x, y: x + 0 * y, mp.Asset(0)),
    "y": (lambda x, y: y + 0 * x, mp.Asset(1)),
}


def limit(price, cells, orders):
    """Fit these powers of the cell to the finest grids, and again to all but the finest."""
    prices, count = [price(each) for each in cells], len(orders) + 1
    powers = (1 / np.array(cells)[:, None]) ** np.array([0, *orders])
    last, before = (
        np.linalg.solve(powers[part], prices[part])[0]
        for part in (slice(-count, None), slice(-count - 1, -1))
    )
    return Truth(float(last), float(max(abs(last - before), abs(last - prices[-1]) / 30)))


def option_terms(leg, paid_on, watched):
    """Return the events and the link of a European option with one barrier, always watched."""
    knock = leg.barrier

    def pay(average, _):
        live = average(lambda x, y: leg.pay(paid_on(x, y)))
        return [live] if knock.knock == "out" else [np.full_like(live, knock.rebate), live]

    hits = {}

    def link(x, y, values):
        if x.size not in hits:
            hits[x.size] = knock.hit(watched(x, y)) > 0
        np.copyto(
            values[0], knock.rebate if knock.knock == "out" else values[1], where=hits[x.size]
        )

    return {leg.maturity: pay}, link


def note_terms(note):
    """Return the events and the link of a new note on the minimum, without memory."""

    def on_date(time, level):
        def settle(average, values):
            called = average(lambda x, y: np.minimum(x, y) >= level)
            paid = note.coupon * average(lambda x, y: np.minimum(x, y) >= note.coupon_level)
            if time == note.maturity:
                # The note is called above its strike or at it, where it would repay in full anyway.
                return [
                    paid + note.notional,
                    paid + average(lambda *xy: note.payout(np.minimum(*xy))),
                ]
            return [paid + called * note.notional + (1 - called) * each for each in values]

        return settle

    knock_in = Leg(Pay(), note.maturity, barrier=Barrier("in", below=note.knock_in))
    events = {t: on_date(t, level) for t, level in zip(note.times, note.call_level, strict=True)}
    return events, option_terms(knock_in, np.minimum, np.minimum)[1]


def two_asset_states(d):
    """Ranges are kept to those in which the explicit yardstick is monotone."""
    high, d.spots = d.vols[0][1], np.array([_SPOT, _SPOT])
    d.vols, d.corr = [(0.65 * high, high), (0.7 * high, high)], tuple(np.clip(d.corr, -0.6, 0.6))
    d.maturity = min(d.maturity, (0.5 / high) ** 2)
    d.sometimes_known()
    deviation = high * math.sqrt(d.maturity)

    def level(least, most):
        return _SPOT * math.exp(_UNIT * deviation * d.random.integers(least, most + 1))

    if d.chance(0.3):
        times, coupon, strike = (d.maturity / 2, d.maturity), d.random.uniform(1, 5), level(0, 1)
        leg = Note(times, (strike,) * 2, coupon, level(-5, -2), False, level(-7, -4), strike, _SPOT)
        names, terms, orders = ("minimum", "minimum"), note_terms(leg), (1, 2, 3)
    else:
        names = d.pick(("minimum",) * 2, ("maximum",) * 2, ("x", "y"), ("minimum", "maximum"))
        sides = (level(-6, -3), None) if names[1] == "minimum" else (None, level(3, 6))
        knock = Barrier(d.pick("out", "in"), *sides, d.pick(0.0, 10 * deviation))
        strike = ((1, level(-1, 1)),)
        leg = Leg(d.pick(Pay(calls=strike), Pay(puts=strike)), d.maturity, barrier=knock)
        terms, orders = option_terms(leg, *(_LEVELS[name][0] for name in names)), (2, 3)
    sign, unit = 1 if d.bound == "upper" else -1, _SPOT * math.exp(_UNIT * deviation)
    reach = _REACH * deviation + abs(d.rate - d.dividends).max() * d.maturity

    def price(cells):
        market = d.rate, d.dividends, *d.vols, d.corr
        return two_assets.solve(cells, sign, _SPOT, unit, terms[0], *market, terms[1], reach)

    on = [_LEVELS[name][1] for name in names]
    return d.problem(
        lambda: (translate.contract(leg, *on), translate.model(d.pair())),
        lambda: limit(price, _CELLS_IN_A_UNIT[-len(orders) - 2 :], orders).plus(
            Truth(0, _EDGE_DOUBT)
        ),
        assets=2,
    )
