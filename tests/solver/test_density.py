import numpy as np
import pytest

import mpcci as mp
from mpcci.problem import Problem
from mpcci.solver.density import DensitySolve
from mpcci.steppers import soft_steps

ONE = mp.UncertainVolatility(0.05, (0.15, 0.25))
PAYING = mp.UncertainVolatility(0.05, (0.15, 0.25), cash_dividends_x=[(0.3, 2.0), (0.5, 3.0)])
CURVED = mp.UncertainVolatility(
    mp.Curve([0.4, 1], [0.02, 0.05]), mp.Curve([0.25, 1], [(0.2, 0.25), (0.15, 0.22)])
)
TWO = mp.UncertainVolatility(0.03, (0.2, 0.25), (0.2, 0.25), (0.3, 0.6))
UP_AND_OUT = mp.Option(mp.Call(100), 1.0, barrier=mp.KnockOut(above=120, rebate=1))
AMERICAN = mp.Option(mp.Put(100), 1.0, mp.American())
NOTE = mp.Autocallable(
    times=[0.25, 0.5, 0.75], call_level=105, coupon=2, coupon_level=85, memory=True, knock_in=75,
    strike=100, notional=100,
)  # fmt: skip


class Cancellable(mp.StepCondition):
    def acts(self, prices, staying, leaving):
        return np.broadcast_to(prices[0] < 90, staying.shape)


class Own(mp.Contract):
    def conditions(self):
        return [Cancellable(0.4, pays=2.0), mp.Payment(1.0, mp.Call(95))]


CASES = {
    "barrier": (UP_AND_OUT, ONE, 0.0),
    "beside a barrier": (mp.Option(mp.Put(105), 1.0, barrier=mp.KnockIn(below=98.5)), ONE, 0.0),
    "past a barrier": (mp.Option(mp.Put(105), 1.0, barrier=mp.KnockIn(below=101)), ONE, 0.0),
    "american": (AMERICAN, ONE, 0.0),
    "american on moving nodes": (AMERICAN, ONE, 0.05),
    "american with a barrier": (
        mp.Option(mp.Call(100), 1.0, mp.American(), barrier=mp.KnockOut(above=123)), ONE, 0.0
    ),
    "bermudan": (mp.Option(mp.Put(100), 1.0, mp.Bermudan([0.25, 0.5, 0.75])), ONE, 0.0),
    "autocallable": (NOTE, ONE, 0.0),
    "dividends": (UP_AND_OUT - mp.Option(mp.Call(95), 0.8, mp.American()), PAYING, 0.0),
    "tapered": (UP_AND_OUT, PAYING, 0.0),
    "curves": (UP_AND_OUT, CURVED, 0.0),
    "own condition": (Own(), ONE, 0.0),
    "two assets": (
        mp.Option(mp.Put(100, on=mp.Minimum()), 1.0, barrier=mp.KnockIn(below=75)), TWO, 0.0
    ),
}  # fmt: skip
MULTIPLES = np.array([0.4, -0.7, 0.3])


def solve_of(name, sign, **options):
    contract, model, drift = CASES[name]
    x, y = (mp.Asset(0), mp.Asset(1)) if model.assets == 2 else (None, None)
    extras = [(0.5, mp.Put(95, on=x)), (1.0, mp.Call(110, on=y)), (1.0, mp.Put(100, on=x))]
    spot, size = ((100, 100), 32) if model.assets == 2 else (100, 80)
    pricer = mp.Pricer(
        mp.Grid(size, half_width=1.2, drift=drift, taper=name == "tapered"),
        40 if model.assets == 2 else 120,
        kernel=mp.LatticeKernel(), quadrature=mp.CellAverage(), stepper=mp.StencilStepper(),
    )  # fmt: skip
    options_paid = [mp.Option(payoff, time) for time, payoff in extras]
    plan = pricer.plan(Problem.of(contract + 0 * sum(options_paid), model, spot))
    book = contract + sign * mp.Portfolio(list(zip(MULTIPLES, options_paid, strict=True)))
    return DensitySolve(plan, pricer.quadrature, sign, extras, **options), pricer, book, spot


@pytest.mark.parametrize("sign", [1.0, -1.0])
@pytest.mark.parametrize("name", CASES)
def test_the_density_gives_the_gradient(name, sign):
    solve = solve_of(name, sign)[0]
    # What softness adds is in single precision, so a shorter step would see its rounding.
    solve.value(MULTIPLES, 0.1)
    gradient = solve.expectations().extras
    differences = [
        (solve.value(MULTIPLES + step, 0.1) - solve.value(MULTIPLES - step, 0.1)) / 2e-4
        for step in 1e-4 * np.eye(3)
    ]
    assert gradient == pytest.approx(differences, abs=2e-6)


@pytest.mark.parametrize("sign", [1.0, -1.0])
@pytest.mark.parametrize("name", CASES)
def test_the_expected_payments_add_up_to_the_pricers_price(name, sign):
    solve, pricer, book, spot = solve_of(name, sign)
    value = solve.value(MULTIPLES)
    contract, extras = solve.expectations()
    assert contract + extras @ MULTIPLES == pytest.approx(value, abs=1e-6)
    price = pricer.solve(book, CASES[name][1], spot, "upper" if sign > 0 else "lower").price
    # On a date the pricer integrates across the edge of exercise, where this reads the nodes.
    assert sign * value == pytest.approx(
        price, abs=0.01 if name in ("bermudan", "dividends") else 2e-3
    )


@pytest.mark.parametrize("name", ["american with a barrier", "dividends", "two assets"])
def test_numpy_and_a_short_tape_give_the_same(name, monkeypatch):
    def results(**options):
        solve = solve_of(name, 1.0, **options)[0]
        return [solve.value(MULTIPLES, 0.1), *np.hstack(solve.expectations())]

    usual = results()
    assert results(tape_bytes=2e4) == pytest.approx(usual, abs=1e-12)
    in_numpy = soft_steps.march_back, soft_steps.march_forward
    monkeypatch.setattr(soft_steps, "marches", lambda: in_numpy)
    assert results() == pytest.approx(usual, abs=1e-7)
