"""What must hold for any contract, over seeded random ones."""

import attrs
import numpy as np
import pytest

import mpcci as mp
from tests.cases import lattice
from tests.solver.parts import U

PRICER = lattice(128, 200, half_width=1.5)
# Dates that fall on the steps, so that every book is solved with the same ones.
DATES = np.arange(1, 9) / 8
# Averaging over a cell and mirroring in a barrier are not monotone, so these hold to the grid.
GRID = 5e-3


class World:
    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        times = [random.choice(DATES[:-1]), 1]
        ranges = np.sort(random.uniform(0.2, 0.35, (2, 2)))
        self.model = U(
            mp.Curve(times, random.uniform(-0.02, 0.08, 2)),
            mp.Curve(times, ranges),
            cash_dividends_x=[(random.choice(DATES), random.choice([0, 3]))],
        )

    def dates(self):
        return sorted(self.random.choice(DATES, 3, replace=False))

    def barrier(self):
        below, above = self.random.uniform((75, 108), (92, 130))
        levels = self.pick({"below": below}, {"above": above}, {"below": below, "above": above})
        return levels | {"times": self.pick(None, self.dates())}

    def payoff(self):
        strike = self.random.uniform(90, 110)
        return self.pick(mp.Call(strike), mp.Put(strike), mp.CallSpread(strike, strike + 15))

    def contract(self):
        kind = self.pick(mp.KnockOut, mp.KnockIn)
        barrier = self.pick(None, kind(**self.barrier(), rebate=self.pick(0, 2)))
        style = self.pick(mp.European(), mp.American(), mp.Bermudan(self.dates()))
        option = mp.Option(self.payoff(), 1, style, barrier=barrier)
        times, memory = sorted({*self.dates(), 1}), self.pick(True, False)
        note = mp.Autocallable(times, 105, 2, 85, memory=memory, knock_in=75, strike=100)
        return self.pick(1, -1, 0.5, -2) * self.pick(option, option, option, 0.2 * note)

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def with_ranges(self, change):
        own = self.model.vol_x
        return attrs.evolve(self.model, vol_x=mp.Curve(own.times, [change(*r) for r in own.values]))

    def price(self, contract, bound="upper", model=None):
        return PRICER.solve(contract, model or self.model, 100, bound).price


@pytest.fixture(params=range(10))
def world(request):
    return World(request.param)


def test_a_books_price_mirrors_scales_and_ignores_the_order_of_its_legs(world):
    p, q = world.contract(), world.contract()
    assert world.price(p + q) == pytest.approx(-world.price(-3 * q - 3 * p, "lower") / 3, abs=1e-8)


def test_a_book_lies_within_the_sum_of_its_legs(world):
    p, q = world.contract(), world.contract()
    assert world.price(p + q) <= world.price(p) + world.price(q) + GRID
    assert world.price(p + q) >= world.price(p) + world.price(q, "lower") - GRID


def test_wider_ranges_widen_the_interval_around_any_constant_price(world):
    book = world.contract() + world.contract()
    wider = world.with_ranges(lambda low, high: (low - 0.02, high + 0.02))
    known = world.with_ranges(lambda low, high: (low + high) / 2)
    lower = [world.price(book, "lower", model) for model in (wider, world.model, known)]
    upper = [world.price(book, "upper", model) for model in (known, world.model, wider)]
    assert (np.diff(lower + upper) > -1e-9).all() and upper[0] == pytest.approx(lower[-1], abs=1e-8)


def test_with_known_parameters_a_book_is_the_sum_of_its_legs(world):
    legs, known = [world.contract() for _ in range(3)], world.with_ranges(max)
    apart = sum(world.price(leg, model=known) for leg in legs)
    assert world.price(sum(legs), model=known) == pytest.approx(apart, abs=GRID)


@pytest.mark.parametrize("bound", ["lower", "upper"])
def test_a_knock_in_and_its_knock_out_are_the_vanilla_under_any_ranges(world, bound):
    payoff, terms = world.payoff(), world.barrier()
    both = sum(mp.Option(payoff, 1, barrier=kind(**terms)) for kind in (mp.KnockIn, mp.KnockOut))
    vanilla = world.price(mp.Option(payoff, 1), bound)
    assert world.price(both, bound) == pytest.approx(vanilla, abs=GRID)
