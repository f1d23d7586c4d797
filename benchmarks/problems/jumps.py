"""Jumps that a grid cannot line up with: two of them close together, or one at a slant."""

import math

import mpcci as mp
from benchmarks.problems import hedged, translate
from benchmarks.yardsticks import states
from benchmarks.yardsticks.terms import Barrier, Leg, Pay
from tests.cases import Formula


def narrow_payoff(d):
    """A digital or a put that is out on its last date, just past its strike, or that payoff."""
    spot, vol = d.spots[0], d.vols[0][1]
    strike, width = d.strike(spot, vol), d.log_uniform(0.01, 0.2) * vol * math.sqrt(d.maturity)
    if d.chance(0.5):
        pay, levels = Pay(digitals=((1, strike),)), {"above": strike * math.exp(width)}
        height = 1.0
    else:
        pay, levels = Pay(puts=((1, strike),)), {"below": strike * math.exp(-width)}
        height = strike * width
    leg = Leg(pay, d.maturity, barrier=Barrier("out", **levels, times=(d.maturity,)))
    problem = d.on_one([leg], d.market())._replace(tol=d.pick(1e-3, 3e-4) * height)
    if d.chance(0.5):
        return problem
    option = mp.Option(Formula(lambda x: pay(x) * (1 - leg.barrier.hit(x))), d.maturity)
    return problem._replace(build=lambda: (option, translate.model(d.market())))


def tight_spread(d):
    """A call spread as tight as one that stands for a digital, which a coarse grid takes it for."""
    spot, vol = d.spots[0], d.vols[0][1]
    strike, width = d.strike(spot, vol), d.log_uniform(0.001, 0.1) * vol * math.sqrt(d.maturity)
    leg = Leg(Pay(calls=((1, strike), (-1, strike * math.exp(width)))), d.maturity)
    return d.on_one([leg], d.market())._replace(tol=d.pick(1e-3, 3e-4) * strike * width)


def oblique_jump(d):
    """A digital on x**a * y**b, to 1e-3. Most are beside shares, which rule out one factor."""
    d.corr = tuple(sorted(d.random.uniform(-0.8, 0.8, 2)))
    angle, pair = d.random.uniform(0, 2 * math.pi), d.pair()
    powers = math.cos(angle), math.sin(angle)
    market = pair.power(*powers)
    leg = Leg(Pay(digitals=((1, d.strike(1.0, math.sqrt(market.table[:, 2].max()))),)), d.maturity)
    alone = d.problem(
        lambda: (
            translate.contract(leg, translate.Product(powers, d.spots)),
            translate.model(pair),
        ),
        lambda: states.solve([leg], market, 1.0, d.bound),
        assets=2,
        tol=1e-3,
    )
    return hedged._with_shares(d, alone) if d.chance(0.75) else alone
