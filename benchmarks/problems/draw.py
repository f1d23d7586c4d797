"""The random market that every family starts from, and the problem that a family returns."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benchmarks.yardsticks.limits import Truth


class Problem(NamedTuple):
    """`build` returns the contract and the model. A `tol` of None is the library's default."""

    build: Callable[[], tuple]
    spot: list
    bound: str
    truth: Callable[[], Truth]
    tol: float | None = None


class Draw:
    """The market that every kind of problem starts from."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.bound = str(random.choice(["lower", "upper"]))
        self.maturity = math.exp(random.uniform(math.log(0.05), math.log(3)))
        self.rate = random.uniform(-0.02, 0.1)
        self.dividends = random.uniform(0, 0.06, 2) * (random.random(2) < 0.6)
        self.spots = 10 ** random.uniform(-1, 3) * np.array([1, random.uniform(0.9, 1.1)])
        highs = random.uniform(0.15, 0.6, 2)
        self.vols = [(high * random.uniform(0.4, 0.9), high) for high in highs]
        low = random.uniform(-0.8, 0.5)
        self.corr = (low, low + random.uniform(0, 0.3))

    def strike(self, spot, vol):
        return spot * math.exp(self.random.uniform(-1, 1) * vol * math.sqrt(self.maturity))

    def problem(self, build, truth, assets=1, tol=None):
        return Problem(build, self.spots[:assets].tolist(), self.bound, truth, tol)

    def exact(self, price):
        """Return a closed form's price, which is good to rounding."""
        return Truth(price, 1e-13 * self.spots[0])
