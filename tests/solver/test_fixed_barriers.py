"""A barrier that is watched at all times, on a fixed grid: priced as that, or refused."""

import re

import numpy as np
import pytest

import mpcci as mp
from mpcci.validation import single_barrier
from tests.cases import fitted_order, lattice
from tests.references import WITH_STATES

U = mp.UncertainVolatility
KINDS = {"call": mp.Call, "put": mp.Put, "out": mp.KnockOut, "in": mp.KnockIn}


def priced(model, strike, maturity, kind, knock, **terms):
    option = mp.Option(KINDS[kind](strike), maturity, barrier=KINDS[knock](**terms))
    return option, single_barrier(model, 100, strike, maturity, kind, knock, **terms)


def as_advised(grid, *problem):
    with pytest.raises(mp.ResolutionError, match="watched at all times") as refusal:
        mp.Pricer(grid, 2).solve(*problem)
    steps = re.search(r"steps=([\d,]+)", str(refusal.value))[1]
    return mp.Pricer(grid, int(steps.replace(",", ""))).solve(*problem).price


@pytest.mark.parametrize("seed", range(40))
def test_the_steps_that_a_refusal_advises_are_good_to_about_a_percent(seed):
    random = np.random.default_rng(seed)
    vol, maturity = random.uniform(0.08, 0.5), random.choice([0.1, 1, 3])
    model = U(random.uniform(-0.02, 0.12), vol, dividend_x=random.uniform(0, 0.08))
    deviation, side = vol * maturity**0.5, random.choice([1, -1])
    level = 100 * np.exp(side * deviation * random.choice([0.05, 0.2, 0.5, 1]))
    option, exact = priced(
        model,
        100 * np.exp(deviation * random.uniform(-1, 1)),
        maturity,
        random.choice(["call", "put"]),
        random.choice(["out", "in"]),
        rebate=random.choice([0, 2]),
        **{"above" if side > 0 else "below": level},
    )
    price = as_advised(mp.Grid(512), option, model, 100)
    assert price == pytest.approx(exact, rel=0.015, abs=2e-3)


def test_the_advice_holds_for_correlated_assets():
    row = WITH_STATES["known outside barrier"]
    assert as_advised(mp.Grid(256), *row[:3]) == pytest.approx(row.upper, rel=0.015)


@pytest.mark.parametrize("knock", ["out", "in"])
@pytest.mark.parametrize("kernel", ["paper", "lattice"])
def test_second_order_in_the_spacing(kernel, knock):
    model, sizes = U(0.05, 0.25, dividend_x=0.01), (64, 128, 256, 512)
    option, exact = priced(model, 100, 1, "call", knock, above=123, rebate=3)
    width = 8 * np.log(1.23)  # which puts a node on the barrier

    def pricer(n):
        if kernel == "lattice":
            return lattice(n, half_width=width)
        return mp.Pricer(mp.Grid(n, width), n * n // 250)

    errors = [pricer(n).solve(option, model, 100).price - exact for n in sizes]
    assert fitted_order(sizes, errors) == pytest.approx(2, abs=0.25)


def test_under_a_range_the_papers_kernel_is_first_order_in_the_step():
    row, steps = WITH_STATES["up and out"], (20, 80, 320)
    prices = [mp.Pricer(mp.Grid(2048), n).solve(*row[:3]).price for n in steps]
    assert fitted_order(steps, np.subtract(prices, row.upper)) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("pricer", [mp.Pricer(mp.Grid(512), 64), lattice(256)])
def test_with_known_parameters_the_legs_of_a_book_do_not_disturb_each_others_barriers(pricer):
    model = U(0.03, 0.3)
    legs, exact = zip(
        *(priced(model, 90, 1, "call", "out", above=level) for level in range(120, 130)),
        strict=True,
    )
    assert pricer.solve(sum(legs), model, 100).price == pytest.approx(sum(exact), rel=5e-3)
    for barrier in (None, mp.KnockOut(above=125)):
        right = mp.Option(mp.Call(100), 1, mp.American(), barrier=barrier)
        apart = sum(pricer.solve(leg, model, 100).price for leg in (right, legs[5]))
        assert pricer.solve(right + legs[5], model, 100).price == pytest.approx(apart, abs=1e-9)


def test_a_kernel_that_jumps_is_refused():
    class Jumping(mp.Kernel):
        def weights(self, transition):
            return mp.Weights([0.001, *[0] * 8, 0.2, 0.598, 0.2, *[0] * 8, 0.001])

    with pytest.raises(mp.ResolutionError, match="Jumping can jump over a barrier"):
        mp.Pricer(mp.Grid(256), 500, kernel=Jumping()).solve(*WITH_STATES["benchop"][:3])


def test_a_book_of_nested_barriers_on_moving_nodes_is_the_sum_of_its_legs():
    pricer = mp.Pricer(
        mp.Grid(100, drift=0.2),
        300,
        kernel=mp.LatticeKernel(),
        quadrature=mp.ShapedJumps(),
        stepper=mp.StencilStepper(),
    )
    calls = [mp.Option(mp.Call(90), 1, barrier=mp.KnockOut(above=level)) for level in (110, 114)]
    together, *legs = (pricer.solve(own, U(0.05, 0.25), 100).price for own in (sum(calls), *calls))
    assert together == pytest.approx(sum(legs), abs=1e-12)


def test_nested_barriers_have_ghosts_in_proportion_to_their_number():
    ghosts = []

    class Counting(mp.StencilStepper):
        def prepare_segment(self, kernels, rules):
            ghosts.append(rules.ghosts)
            return super().prepare_segment(kernels, rules)

    pricer = mp.Pricer(mp.Grid(256), 1400, kernel=mp.LatticeKernel(), stepper=Counting())
    model, levels = mp.UncertainVolatility(0.05, 0.2), np.geomspace(110.3, 190, 12)
    calls = [mp.Option(mp.Call(100), 1, barrier=mp.KnockOut(above=level)) for level in levels]
    together = pricer.solve(sum(calls), model, 100).price
    assert ghosts == [len(levels)]
    assert together == pytest.approx(sum(pricer.solve(own, model, 100).price for own in calls))
