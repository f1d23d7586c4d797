"""Notes: their time beside a plain solver's, as their levels move, and when watched daily.

Each time is that of `mp.price_range`, warm. Name parts to run only those.
"""

import argparse
from functools import partial
from pathlib import Path
from typing import NamedTuple

import attrs
import numpy as np

import mpcci as mp
from benchmarks.measure import medians, peak_bytes, report
from benchmarks.problems.translate import model_of
from benchmarks.yardsticks import notes, three_assets
from benchmarks.yardsticks.lattice import Assets
from mpcci.io.config.configuration import read_cases

SINGLE = {"rate": 0.03, "dividends": (0.02,), "vols": ((0.17, 0.23),), "corrs": ()}
QUARTERS = [quarter / 4 for quarter in range(1, 13)]


class Job(NamedTuple):
    """`terms` and `cell` are the yardstick's. The time may be `allowed` times the yardstick's."""

    market: dict
    spots: tuple
    terms: dict
    tol: float
    cell: float
    allowed: float
    reference: tuple

    def contract(self, **changes):
        terms = self.terms
        own = {
            "memory": terms.get("memory", False),
            "knock_in": terms["barrier"],
            "knock_in_times": None if terms.get("watched") else terms["times"][-1:],
            "on": mp.Minimum() if len(self.spots) > 1 else None,
        }
        if "premiums" in terms:
            own["premium"] = terms["premiums"]
        schedule = (terms[name] for name in ("times", "calls", "coupon", "coupon_level"))
        return mp.Autocallable(*schedule, strike=100, **own | changes)

    def price(self, **changes):
        model = model_of(Assets(**self.market))
        return mp.price_range(self.contract(**changes), model, self.spots, tol=self.tol)

    def yardstick(self):
        arguments = self.market, self.spots
        return [notes.limit(self.cell, sign, *arguments, **self.terms) for sign in (-1, 1)]

    def moved(self, random):
        """Return the job with each level and each spot moved by up to 3%."""
        call, coupon, barrier, *spots = random.uniform(0.97, 1.03, 3 + len(self.spots)).tolist()
        terms = self.terms | {
            "calls": [level and level * call for level in self.terms["calls"]],
            "coupon_level": self.terms["coupon_level"] * coupon,
            "barrier": self.terms["barrier"] * barrier,
        }
        return self._replace(spots=tuple(np.multiply(self.spots, spots)), terms=terms)


_MEMORY = notes.QUARTERLY | {"times": QUARTERS, "calls": [None] * 3 + [100] * 9}
_MEMORY |= {"memory": True, "watched": True}
_ONE_YEAR = {"times": QUARTERS[:4], "calls": [100] * 4, "coupon": 2.5}
_ONE_YEAR |= {"coupon_level": 70, "barrier": 70}
_STEP_DOWN = {"times": QUARTERS[1::2], "calls": [90, 90, 85, 85, 80, 75], "coupon": 0}
_STEP_DOWN |= {"coupon_level": 55, "barrier": 55, "premiums": [3.5 * k for k in range(1, 7)]}
JOBS = {
    "quarterly": Job(notes.PAIR, (98, 101), notes.QUARTERLY, 0.01, 0.013, 1, (95.366, 102.416)),
    "memory": Job(notes.PAIR, (100, 100), _MEMORY, 0.01, 0.02, 0.5, (91.949, 101.022)),
    "one_year": Job(three_assets.MARKET, (100,) * 3, _ONE_YEAR, 0.03, 0.045, 1, (94.93, 102.46)),
    "step_down": Job(three_assets.MARKET, (100,) * 3, _STEP_DOWN, 0.05, 0.06, 1, (89.49, 99.06)),
}


def _shown(prices):
    return " to ".join(f"{bound.price:.4f} ± {bound.error:.4f}" for bound in prices)


def beside_the_yardstick(name, rounds):
    job, found = JOBS[name], []
    ours, plain = medians(rounds, lambda: found.append(job.price()), job.yardstick)
    detail = f"{ours:.2f} s against {plain:.2f} s"
    report(
        f"{name} note: time over the yardstick's", ours / plain, at_most=job.allowed, detail=detail
    )
    gap = max(abs(bound.price - true) for bound, true in zip(found[0], job.reference, strict=True))
    report("  gap to the reference", gap, at_most=job.tol, detail=_shown(found[0]))


def as_levels_move(rounds, count=8):
    random = np.random.default_rng(0)
    for name in ("quarterly", "memory"):
        jobs = [JOBS[name], *(JOBS[name].moved(random) for _ in range(count))]
        first, *moved = medians(rounds, *(job.price for job in jobs))
        change = max(max(moved) / first, first / min(moved))
        detail = f"{first:.2f} s; moved, {min(moved):.2f} to {max(moved):.2f} s"
        report(f"{name} note: greatest change of time", change, at_most=2, detail=detail)


def watched_daily(rounds):
    for name in ("quarterly", "memory"):
        pair = JOBS[name]
        days = np.arange(1, round(252 * pair.terms["times"][-1]) + 1) / 252
        for job in (pair._replace(market=SINGLE, spots=pair.spots[:1]), pair):
            prices = [partial(job.price, knock_in_times=times) for times in (days.tolist(), None)]
            daily, always = medians(rounds, *prices)
            detail = f"{daily:.2f} s against {always:.2f} s; {_shown(prices[0]())}"
            label = f"{name} note on {len(job.spots)}: daily over at all times"
            report(label, daily / always, at_most=3, detail=detail)


def term_sheets(rounds):
    examples = Path(__file__).parents[1] / "examples"
    snowball, income = (
        read_cases(examples / f"{n}.toml")[0] for n in ("snowball", "callable_note")
    )
    known = attrs.evolve(snowball, model=attrs.evolve(snowball.model, vol_x=0.2))
    cases = {"snowball": snowball, "snowball at a known vol": known, "callable note": income}
    prices = [partial(mp.price_range, c.option, c.model, c.spot, tol=c.tol) for c in cases.values()]
    pair = JOBS["quarterly"]._replace(tol=snowball.tol)
    quarterly, *times = medians(rounds, pair.price, *prices)
    for name, price, time in zip(cases, prices, times, strict=True):
        detail = f"{time:.2f} s against {quarterly:.2f} s; {_shown(price())}"
        report(
            f"{name}: time over the quarterly note's", time / quarterly, at_most=1, detail=detail
        )


PARTS = {name: partial(beside_the_yardstick, name) for name in JOBS}
PARTS |= {"levels": as_levels_move, "daily": watched_daily, "term_sheets": term_sheets}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.notes", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--rounds", type=int, default=3, help="timings to take the median of")
    given = parser.parse_args()
    for part in given.parts:
        PARTS[part](given.rounds)
    report("peak GB", peak_bytes() / 1e9, at_most=2)
