"""Barriers whose dates are closer together than the first grids resolve."""

import numpy as np
import pytest

import mpcci as mp

MODEL = mp.UncertainVolatility(
    mp.Curve([0.625, 9], [0.03, 0.08]),
    vol_x=0.2,
    vol_y=0.2,
    vol_z=0.2,
    corr=0.6,
    corr_xz=0.3,
    corr_yz=-0.2,
    dividend_y=0.03,
    cash_dividends_y=[(2.5, 9)],
    cash_dividends_z=[(2.5, 2)],
)
DATES = np.linspace(0, 2.5, 97)[1:]
PUT = mp.Option(mp.Put(100, on=mp.Minimum()), 2.5, barrier=mp.KnockOut(above=110, times=DATES))
SPOT = (105, 105, 105)
# From 400,000 paths simulated on those dates, with a standard error of 0.02.
SIMULATED, NOISE = 10.114, 0.05


def test_levels_that_agree_before_they_resolve_a_gap_do_not_pass_for_converged():
    with pytest.warns(mp.AccuracyWarning, match="between two dates of a barrier"):
        solution = mp.price(PUT, MODEL, SPOT, tol=0.1, budget=mp.Budget(1e10))
    assert solution.price == pytest.approx(SIMULATED, abs=solution.error)


def test_a_narrow_level_is_kept_when_the_next_one_loses_the_tolerance():
    solution = mp.price(PUT, MODEL, SPOT, tol=0.4)
    assert solution.converged and solution.history[-1].intervals == solution.pricer.grid.intervals
    assert solution.price == pytest.approx(SIMULATED, abs=solution.error + NOISE)


def test_the_error_of_a_moved_barrier_allows_for_a_tip():
    barrier = mp.KnockOut(above=106, times=np.linspace(0, 1, 101)[1:])
    put = mp.Option(mp.Put(100, on=mp.Minimum()), 1, barrier=barrier)
    solution = mp.price(put, mp.UncertainVolatility(0.03, 0.2, 0.25, 0.6), (100, 100), tol=0.5)
    # Exact steps from each date to the next, with no barrier moved, give this to 2e-4.
    assert solution.price == pytest.approx(7.7305, abs=solution.error)
