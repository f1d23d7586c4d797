"""Books and early exercise."""

import itertools

import attrs
import numpy as np
import pytest

import mpcci as mp
from benchmarks.yardsticks import implicit
from mpcci.validation import black_scholes
from tests.cases import BUTTERFLY, CALL, LOPSIDED, MAXIMUM, REFERENCES, SPOT, lattice

U = mp.UncertainVolatility
RANGE = U(0.05, (0.15, 0.3), dividend_x=0.01)
BOUNDS = ("lower", "upper")
LEGS = [
    (1, mp.Option(mp.Call(95), 1)),
    (-2, mp.Option(mp.Call(105), 0.3712)),
    (0.5, mp.Option(mp.Put(100), 0.7)),
]
TWO_ASSET_LEGS = [
    (1, CALL),
    (-1, attrs.evolve(BUTTERFLY, maturity=0.1234)),
    (-1, mp.Option(mp.Call(41, mp.Asset(1)), 0.2)),
]


def test_cash_flows_fall_on_their_exact_dates():
    known, legs = U(0.05, 0.2, dividend_x=0.01), [*LEGS, (3, mp.Option(mp.Put(102), 0))]
    exact = sum(
        q * black_scholes(known, 100, o.payoff.strike, o.maturity, type(o.payoff).__name__.lower())
        for q, o in legs
    )
    pricer = mp.Pricer(mp.Grid(512), 7, quadrature=mp.KinkAlignedSimpson())
    assert pricer.solve(mp.Portfolio(legs), known, 100).price == pytest.approx(exact, abs=1e-6)
    assert mp.price(mp.Portfolio(legs), known, 100, tol=1e-7).price == pytest.approx(
        exact, abs=1e-7
    )


@pytest.mark.parametrize(
    ("legs", "model", "spot"), [(LEGS, RANGE, 100), (TWO_ASSET_LEGS, LOPSIDED, SPOT)]
)
def test_a_book_lies_inside_the_sum_of_its_legs_in_any_order(legs, model, spot):
    def prices(legs):
        return np.array(
            [each.price for each in mp.price_range(mp.Portfolio(legs), model, spot, tol=1e-2)]
        )

    (lower, upper), (loose_lower, loose_upper) = prices(legs), sum(prices([leg]) for leg in legs)
    assert loose_lower + 0.3 < lower < upper < loose_upper - 0.3
    assert prices(legs[::-1]) == pytest.approx([lower, upper], abs=1e-10)


@pytest.mark.parametrize("exercise", [mp.European(), mp.American()])
def test_a_leg_and_its_opposite_price_to_zero(exercise):
    book = mp.Portfolio([(size, mp.Option(mp.Butterfly(90, 110), 1, exercise)) for size in (2, -2)])
    assert [each.price for each in mp.price_range(book, RANGE, 100)] == [0, 0]
    assert lattice(64).solve(book, RANGE, 100).price == 0


def test_a_short_american_is_the_other_sides_right():
    row = REFERENCES["american put"]
    both = mp.price_range(mp.Portfolio([(-2, row.option)]), row.model, 100, tol=1e-3)
    assert [each.price for each in both] == pytest.approx(
        [-2 * row.upper, -2 * row.lower], abs=1e-3
    )


@pytest.mark.parametrize("bound", BOUNDS)
@pytest.mark.parametrize(
    ("payoff", "rate"),
    [(mp.Put(100), 0.05), (mp.Call(100), -0.05), (mp.Call(100), 0.05), (mp.Put(100), -0.01)],
)
def test_an_american_is_never_below_intrinsic_or_european(payoff, rate, bound):
    model = U(rate, (0.15, 0.3))
    for spot in (70, 100, 130):
        european, american = (
            mp.price(mp.Option(payoff, 1, style), model, spot, bound)
            for style in (mp.European(), mp.American())
        )
        assert american.price >= max(european.price, payoff(spot))
        assert (american.values >= payoff(american.axes[0])).all()
        exact = implicit.solve([(1, payoff)], [100], spot, rate, 0, (0.15, 0.3), bound, None, 4)
        assert american.price == pytest.approx(exact, abs=american.tol)


def test_an_american_call_on_the_maximum_equals_the_european():
    option = attrs.evolve(CALL, exercise=mp.American())
    row = REFERENCES["call"]
    both = mp.price_range(option, row.model, SPOT, tol=1e-3)
    assert [each.price for each in both] == pytest.approx([row.lower, row.upper], abs=1e-3)


@pytest.mark.parametrize("bound", BOUNDS)
def test_bermudan_prices_rise_toward_the_american(bound):
    row = REFERENCES["american put"]
    options = [
        attrs.evolve(row.option, exercise=mp.Bermudan(np.arange(1, n + 1) / n))
        for n in (1, 4, 16, 64)
    ]
    gaps = [
        getattr(row, bound) - mp.price(option, row.model, 100, bound, tol=1e-3).price
        for option in options
    ]
    assert all(0 < after < before / 3 for before, after in itertools.pairwise(gaps))


def test_known_parameters_take_one_step_between_dates():
    row, times = REFERENCES["bermudan"], []
    pricer = mp.price(*row[:3], tol=2e-2).pricer
    solution = pricer.solve(*row[:3], on_step=lambda surface: times.append(surface.time))
    assert pricer.kernel == mp.GreenKernel() and times == pytest.approx(np.arange(8, -1, -1) / 3)
    region = solution.exercise_region(1.0)
    assert region.time == 1 and len(solution.exercise_regions) == 8
    # On the diagonal a call on the maximum is always worth holding.
    assert region.contains([160, 60, 160, 90], [60, 160, 160, 90]).tolist() == [
        True,
        True,
        False,
        False,
    ]


def test_the_american_puts_exercise_boundary():
    solution = mp.price(*REFERENCES["american put"][:3], "lower", tol=1e-4)
    edges = [region.axes[0][region.mask].max() for region in solution.exercise_regions]
    assert edges == sorted(edges)

    def time_value(spot):
        return implicit.solve(
            [(1, mp.Put(100))], [100], spot, 0.05, 0, (0.2, 0.2), "lower", None, 4
        ) - (100 - spot)

    assert time_value(edges[0] - 1) < 1e-6 < 1e-3 < time_value(edges[0] + 1)


def test_dates_may_be_unsorted_repeated_or_today():
    assert mp.Bermudan([0.5, 0.25, 0.5]) == mp.Bermudan((0.25, 0.5))
    now, later = (
        mp.Option(mp.Put(100, MAXIMUM), 1, mp.Bermudan(dates))
        for dates in ([0, 0.1 * 3, 0.3], [0.3])
    )
    model = U(0.1, 0.2, 0.2, 0.5)
    assert mp.price(now, model, (50, 40)).price == 50 > mp.price(later, model, (50, 40)).price + 2
