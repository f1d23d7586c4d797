"""Contracts with very many dates, or a first one that is very near, against plain solvers."""

import math

import numpy as np
import pytest

import mpcci as mp
from benchmarks.problems import translate
from benchmarks.yardsticks import lattice
from benchmarks.yardsticks.terms import Note

MARKET = lattice.Assets(0.03, (0.0,), ((0.2, 0.3),))
MODEL = translate.model_of(MARKET)


@pytest.mark.slow
@pytest.mark.parametrize("bound", ["lower", "upper"])
def test_a_step_down_note_whose_first_date_is_in_a_week(bound):
    times = tuple(week / 52 for week in range(1, 132, 26))
    note = Note(times, (95, 90, 90, 85, 80, 75), 3.5, 70, False, 55, 100, 100, times[-1:])
    true = lattice.solve(note, MARKET, [96], bound, (16, 24, 40, 64))
    found = mp.price(translate.contract(note), MODEL, 96, bound)
    assert found.converged and abs(found.price - true.price) <= found.error + true.doubt < 0.02


@pytest.mark.slow
def test_a_note_with_memory_and_120_dates_within_a_small_budget():
    """The value is the limit of `lattice.Solver` on 4, 6, 9 and 14 steps a month."""
    times = tuple(month / 12 for month in range(1, 121))
    note = Note(times, (100,) * 120, 1, 80, True, 60, 100, 100, times[-1:])
    found = mp.price(translate.contract(note), MODEL, 100, tol=0.5, budget=mp.Budget(1e9))
    assert found.converged and abs(found.price - 106.026) <= found.error + 0.04


class Accumulator(mp.Contract):
    """Buys a share at 95 each day, or two below that, until a close is at 105 or more."""

    days = np.arange(1, 121) / 252

    def conditions(self):
        bought = mp.Call(95) - 2 * mp.Put(95)
        return [mp.Trigger(self.days, mp.Above(105)), mp.Payment(self.days, bought)]


def accumulated(sign, cells):
    """Return explicit differences with so many cells from the spot to 105, less a half."""
    cell = math.log(1.05) / (cells - 0.5)
    prices = 100 * np.exp(cell * np.arange(-20 * cells, 6 * cells))
    steps = math.ceil(1.5 * 0.3**2 / 252 / cell**2)
    gains = np.outer(prices, np.exp(cell * np.linspace(-0.495, 0.495, 100))) - 95
    values, paid = 0 * prices, sign * np.minimum(gains, 2 * gains).mean(axis=1)
    for _ in Accumulator.days:
        values = np.where(prices < 105, values + paid, 0)
        for _ in range(steps):
            slope = (values[2:] - values[:-2]) / (2 * cell)
            bend = np.diff(values, 2) / cell**2 - slope
            variance = np.where(bend > 0, 0.3**2, 0.2**2)
            values[1:-1] += (variance * bend / 2 + 0.03 * (slope - values[1:-1])) / (252 * steps)
    return sign * values[20 * cells]


@pytest.mark.slow
@pytest.mark.parametrize(("bound", "sign"), [("lower", -1), ("upper", 1)])
def test_an_accumulator_converges_at_its_default_tolerance(bound, sign):
    values = [accumulated(sign, cells) for cells in (12, 18, 27)]
    found = mp.price(Accumulator(), MODEL, 100, bound)
    assert found.converged and 0.01 < found.tol < 0.2
    # Those converge irregularly, so their spread stands for their error.
    assert abs(found.price - values[-1]) <= found.error + np.ptp(values) < 2 * found.tol
