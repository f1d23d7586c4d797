"""`price_range` finds both bounds at once, and a user cannot tell, except by the clock."""

import threading
import time

import numpy as np
import pytest

import mpcci as mp
from mpcci import turns
from mpcci.machine import thread_count

pytestmark = pytest.mark.skipif(thread_count(2) < 2, reason="needs two threads")
MODEL = mp.UncertainVolatility(0.03, vol_x=(0.17, 0.23), vol_y=(0.22, 0.28), corr=(0.4, 0.6))
NOTE = mp.Autocallable([0.5, 1], 100, 2.5, 75, knock_in=65, strike=100, on=mp.Minimum())
SPOT = (98, 101)


class Watched(mp.Payoff):
    """A call spread that notes who calls it, and whether two do at once."""

    def __init__(self):
        self.inside, self.most, self.threads = 0, 0, set()

    def __call__(self, x, y):
        self.inside += 1
        self.threads.add(threading.get_ident())
        time.sleep(1e-4)
        self.most, self.inside = max(self.most, self.inside), self.inside - 1
        return np.clip(np.minimum(x, y) - 90, 0, 20)


def test_each_bound_has_the_digits_that_it_has_alone():
    both = mp.price_range(NOTE, MODEL, SPOT, tol=0.02, threads=2)
    for found in both:
        alone = mp.price(NOTE, MODEL, SPOT, found.bound, tol=0.02, threads=1)
        assert (found.price, found.error) == (alone.price, alone.error)
        assert np.array_equal(found.values, alone.values)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_users_payoff_is_never_called_twice_at_once(threads):
    payoff = Watched()
    mp.price_range(mp.Option(payoff, 1), MODEL, SPOT, tol=0.02, threads=threads)
    assert payoff.most == 1
    assert len(payoff.threads) == threads


def test_warnings_come_in_order_and_point_at_the_caller():
    with pytest.warns(mp.AccuracyWarning) as caught:
        mp.price_range(NOTE, MODEL, SPOT, tol=1e-6, budget=mp.Budget(1e9), threads=2)
    assert [str(own.message).split()[1] for own in caught] == ["lower", "upper"]
    assert {own.filename for own in caught} == {__file__}


def test_progress_comes_from_the_callers_thread_and_ends_full():
    calls = []

    def note(done, planned):
        calls.append((threading.get_ident(), done, planned))

    mp.price_range(NOTE, MODEL, SPOT, tol=0.02, threads=2, progress=note)
    callers, done, planned = zip(*calls, strict=True)
    assert set(callers) == {threading.get_ident()}
    assert np.diff(done).min() >= -1e-9 * done[-1]
    assert done[-1] == pytest.approx(planned[-1])


@pytest.mark.parametrize("error", [KeyboardInterrupt, ValueError])
@pytest.mark.parametrize("failing", [0, 1])
def test_an_error_in_either_job_ends_the_other(error, failing):
    ended = threading.Event()

    def fail():
        with turns.out_of_turn():
            time.sleep(0.02)
        raise error

    def go_on():
        try:
            while True:
                with turns.out_of_turn():
                    time.sleep(1e-3)
        finally:
            ended.set()

    jobs = (go_on, fail) if failing else (fail, go_on)
    with pytest.raises(error):
        turns.side_by_side(*jobs, waiting=lambda: None)
    assert ended.wait(10)
