"""Windows, repeated dates, and the size of what a timetable pays."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import mpcci as mp
from mpcci.problem import Problem
from mpcci.solver.sampling import typical_payout
from mpcci.validation import black_scholes, single_barrier

KNOWN, RANGE = mp.UncertainVolatility(0.03, 0.25), mp.UncertainVolatility(0.03, (0.2, 0.3))
PRICER = mp.Pricer(mp.Grid(intervals=128, half_width=1.5), 20)


class Terms(mp.Contract):
    def __init__(self, *conditions):
        self.listed = conditions

    def conditions(self):
        return self.listed


@pytest.mark.parametrize("spot", [100, 125])
@pytest.mark.parametrize("kind", [mp.KnockOut, mp.KnockIn])
def test_a_barrier_in_a_window_is_the_plain_barrier_averaged_over_its_start(kind, spot):
    def once_open(z):
        price = spot * math.exp((0.03 - 0.25**2 / 2) * 0.4 + 0.25 * math.sqrt(0.4) * z)
        return norm.pdf(z) * single_barrier(KNOWN, price, 100, 0.6, "call", "out", above=120)

    edge = (math.log(120 / spot) - (0.03 - 0.25**2 / 2) * 0.4) / (0.25 * math.sqrt(0.4))
    expected = math.exp(-0.03 * 0.4) * quad(once_open, -8, edge)[0]
    if kind is mp.KnockIn:
        expected = black_scholes(KNOWN, spot, 100, 1, "call") - expected
    option = mp.Option(mp.Call(100), 1, barrier=kind(above=120, times=mp.Until(1, start=0.4)))
    solution = mp.price(option, KNOWN, spot, tol=1e-3)
    assert solution.converged and abs(solution.price - expected) <= solution.error


def test_regions_that_are_joined_pay_where_both_hold_or_either_does():
    beyond = {level: norm.cdf((math.log(100 / level) + 0.03) / 0.25 - 0.125) for level in (90, 115)}
    between = beyond[90] - beyond[115]
    for where, chance in [
        (mp.Above(90) & mp.Below(115), between),
        (mp.Below(90) | mp.Above(115), 1 - between),
        (mp.Above(90) | mp.Above(115), beyond[90]),
    ]:
        found = mp.price(Terms(mp.Payment(1, 1, where=where)), KNOWN, 100, tol=1e-4)
        assert found.price == pytest.approx(math.exp(-0.03) * chance, abs=1e-4)


def test_joined_regions_on_two_assets_are_the_minimum_and_the_maximum():
    model = mp.UncertainVolatility(0.03, (0.2, 0.25), (0.25, 0.3), (0.3, 0.5))
    x, y = (mp.Below(90, mp.Asset(axis)) for axis in (0, 1))
    for joined, on in [(x | y, mp.Minimum()), (x & y, mp.Maximum())]:
        first, second = (
            mp.price(Terms(mp.Payment(0.5, 1, where=where)), model, (100, 95), tol=2e-3)
            for where in (joined, mp.Below(90, on))
        )
        assert abs(first.price - second.price) <= first.error + second.error


def test_a_right_cannot_be_used_before_its_window():
    later = Terms(mp.Choice(mp.Until(1, start=0.5), pays=mp.Put(200)))
    expected = 200 * math.exp(-0.1 * 0.5) - 100  # so deep that it is used at the first chance
    model = mp.UncertainVolatility(0.1, 0.1)
    assert mp.price(later, model, 100, tol=1e-3).price == pytest.approx(expected, abs=1e-3)


def test_a_window_must_open_before_it_ends():
    with pytest.raises(mp.InputError, match=r"start=1.*before it ends"):
        mp.Until(1, start=1)


@pytest.mark.parametrize("where", [None, mp.Above(90)])
def test_a_date_listed_twice_pays_twice(where):
    once, twice = (
        PRICER.solve(Terms(mp.Payment(times, 1, where=where)), RANGE, 100).price
        for times in ([0.5], [0.5, 0.5])
    )
    assert twice == pytest.approx(2 * once, rel=1e-12)


def test_a_cycle_of_barriers_is_refused_in_the_users_names():
    cycle = Terms(
        mp.Trigger(mp.Until(1), mp.Above(110), to="high"),
        mp.Trigger(mp.Until(1), mp.Below(90), state="high", to="alive"),
    )
    with pytest.raises(mp.InputError, match="from 'alive' to 'high' to 'alive'"):
        Problem.of(cycle, RANGE, 100)


def test_the_default_tolerance_follows_what_is_paid():
    quarters, days = [0.25, 0.5, 0.75, 1], np.arange(1, 121) / 252
    corridor = Terms(
        mp.Payment(quarters, 1, where=mp.Above(90)), mp.Payment(quarters, -1, where=mp.Above(110))
    )
    assert 1 <= typical_payout(Problem.of(corridor, RANGE, 100)) <= 4
    accumulator = Terms(
        mp.Trigger(days, mp.Above(110)), mp.Payment(days, mp.Call(90) - 2 * mp.Put(90))
    )
    assert 100 <= typical_payout(Problem.of(accumulator, RANGE, 100)) <= 1200
    near, far = (
        mp.Option(0 * mp.Cash(), 1, barrier=mp.KnockOut(above=level, rebate=0.1))
        for level in (110, 120)
    )
    assert 0.05 <= typical_payout(Problem.of(near - far, RANGE, 100)) <= 0.1


def test_dates_that_are_alike_share_their_conditions():
    months, days = np.arange(1, 37) / 12, np.arange(1, 757) / 252
    note = mp.Autocallable(
        months, 100, 1, 80, memory=True, knock_in=60, knock_in_times=days, strike=100
    )
    problem = Problem.of(note, RANGE, 100)
    assert len({id(date.conditions) for date in problem.dates}) <= 3 * len(months)
    assert 90 <= typical_payout(problem) <= 125
