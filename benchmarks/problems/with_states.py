"""Barriers, autocallables and books of them, on one asset or on the ratio of two."""

from benchmarks.yardsticks.terms import Leg


def barrier(d):
    d.sometimes_known()
    return d.on_one([d.barrier_leg()], d.market())


def dated_barrier(d):
    d.sometimes_known()
    return d.on_one([d.barrier_leg(dated=True)], d.market())


def barrier_with_exercise(d):
    d.sometimes_known()
    return d.on_one([d.barrier_leg(dated=d.chance(0.3), early=True)], d.market())


def ratio_barrier(d):
    """There is no rebate, as cash would not scale with x."""
    d.sometimes_known()
    spot, vol = d.spots[1] / d.spots[0], d.pair().ratio().vols[1]
    knock = d.barrier(spot, vol, d.maturity, dated=d.chance(0.3), rebate=0.0)
    style = d.early(d.maturity) if d.chance(0.2) else ()
    return d.on_ratio([Leg(d.vanilla(spot, vol), d.maturity, style, knock)], d.pair())


def autocallable(d):
    d.sometimes_known()
    return d.on_one([d.note()], d.market())


def book_with_states(d):
    """Two legs with states, of which at most one has a right of exercise, and a plain hedge."""
    d.sometimes_known()
    spot, vol = d.spots[0], d.vols[0][1]
    times = [d.pick(d.maturity, d.maturity * d.random.uniform(0.3, 1)) for _ in range(2)]
    note = d.note(most_dates=2)
    note = note._replace(notional=spot, coupon=note.coupon * spot / note.notional)
    first = d.pick(d.barrier_leg(), d.barrier_leg(), d.barrier_leg(dated=True), note)
    exercisable = Leg(d.vanilla(spot, vol), times[0], d.pick(None, d.early(times[0])))
    second = d.pick(exercisable, exercisable, d.barrier_leg(early=d.chance(0.3), maturity=times[0]))
    hedge = Leg(d.vanilla(spot, vol), times[1])
    legs = d.pick([first, second], [first, hedge], [exercisable, hedge], [first, second, hedge])
    sizes = [d.pick(-1, 1) * d.random.uniform(0.5, 2) for _ in legs]
    legs = [leg._replace(quantity=size) for leg, size in zip(legs, sizes, strict=True)]
    return d.on_one(legs, d.market())
