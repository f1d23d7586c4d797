"""The parts that study a problem before it is solved."""

import math

import numpy as np
import pytest

import mpcci as mp
from mpcci.automatic.analysis.constant_control import constant_controls
from mpcci.automatic.analysis.one_factor import Factor, factor_of, is_separable
from mpcci.automatic.analysis.survey import Survey
from mpcci.automatic.analysis.traits import Traits
from mpcci.automatic.reductions.horizon import shortened
from mpcci.automatic.request import Request
from mpcci.automatic.schemes.alignment import Alignment, Anchor
from mpcci.automatic.schemes.long_moves import LongMoves
from mpcci.models.control import covariances_of
from mpcci.problem import Problem
from tests.cases import BUTTERFLY, CALL, MODEL, ONE_ASSET, SPOT, Formula

U = mp.UncertainVolatility


def survey(payoff, model=MODEL, spot=SPOT, **terms):
    problem = Problem.of(mp.Option(payoff, 0.25, **terms), model, spot)
    return Survey(problem, np.zeros(model.assets), problem.deviation)


@pytest.mark.parametrize("wrap", [lambda payoff: payoff, Formula])
def test_the_survey_finds_each_break_and_its_kind(wrap):
    payoff = wrap(mp.Put(90) + 3 * mp.Digital(105))
    lines = survey(payoff, ONE_ASSET, 100, barrier=mp.KnockOut(above=120)).straight_lines()
    found = {round(100 * math.exp(0.125 * line.place), 3): line for line in lines}
    assert set(found) == {90, 105, 120}
    assert [found[k].is_barrier for k in (90, 105, 120)] == [False, False, True]
    assert found[105].seen.jump == pytest.approx(3) and not found[90].seen.is_jump
    assert found[90].seen.kink == pytest.approx(90 * 0.125, rel=1e-3)


def test_the_survey_measures_an_oblique_kink():
    (line,) = survey(Formula(lambda x, y: np.maximum(x**2 / y**0.7 - 130, 0))).oblique_lines()
    assert line.normal == pytest.approx((1, -0.35), abs=1e-5)
    assert line.place == pytest.approx(math.log(130 / 40**1.3) / 2 / 0.25, abs=1e-5)


@pytest.mark.parametrize("places", [(0.3, -1.17), (0.0, 0.09), (-0.6, 2.5)])
def test_two_anchors_lie_on_nodes_at_every_fine_level(places):
    alignment = Alignment([Anchor((1.0,), place, 0.0, 1.0, True) for place in places], 1)
    for refinement in (4, 6, 8, 12):
        cell, (offset,) = alignment.fitted(alignment.first_cell(0.1) / refinement)
        nodes = np.array(places) / cell - offset
        assert nodes == pytest.approx(np.rint(nodes), abs=1e-9)


@pytest.mark.parametrize("slope", [-1.3, 0.45, -3.1])
def test_an_oblique_anchor_runs_through_nodes(slope):
    alignment = Alignment([Anchor((1.0, slope), 0.37, 0.0, 1.0, True)], 2, slope)
    cell, offset = alignment.fitted(0.1)
    x, y = (
        cell * side * (np.arange(-20, 21) + by)
        for side, by in zip(alignment.shape, offset, strict=True)
    )
    assert (np.abs(x[:, None] + slope * y - 0.37) < 1e-12).sum() >= 10


@pytest.mark.parametrize(
    ("payoff", "factor"),
    [
        (mp.Call(0, mp.Spread()), Factor(0, -1.0, 1)),
        (mp.Digital(0, mp.Spread()), Factor(0, -1.0, 0)),
        (Formula(lambda x, y: np.clip(x * y**0.5, 200, 300)), Factor(0, 0.5, 0)),
        (Formula(lambda x, y: np.clip(x * y**-2, 0.02, 0.03)), Factor(1, -0.5, 0)),
        (mp.Butterfly(34, 46, mp.Asset(1)), Factor(1, 0.0, 0)),
        (mp.Call(1, mp.Spread()), None),
        (BUTTERFLY.payoff, None),
        (mp.Call(0, mp.Spread()) + 1e-3 * mp.Put(30, mp.Asset(0)), None),
        (Formula(lambda x, y: np.maximum(x - y, 0) + (np.hypot(x - 45, y - 35) < 0.5)), None),
    ],
)
def test_only_a_true_factor_is_taken_for_one(payoff, factor):
    assert factor_of(survey(payoff)) == factor


def test_a_barrier_off_the_factor_spoils_it():
    barrier = mp.KnockOut(above=60, on=mp.Asset(0))
    assert factor_of(survey(mp.Call(0, mp.Spread()), barrier=barrier)) is None


def test_only_a_sum_of_one_asset_payoffs_is_separable():
    problem, apart = (
        Problem.of(CALL, MODEL, SPOT),
        mp.Call(40, mp.Asset(0)) - mp.Put(38, mp.Asset(1)),
    )
    assert is_separable(problem, apart, 0.25) and not is_separable(
        problem, apart + 1e-6 * CALL.payoff, 0.25
    )


def test_a_constant_control_follows_the_curves():
    model = U(0.05, mp.Curve([0.5, 1], [(0.1, 0.2), (0.3, 0.4)]))
    call, butterfly = (
        Problem.of(mp.Option(p, 1), model, 100) for p in (mp.Call(9), mp.Butterfly(8, 9))
    )
    assert constant_controls(call, 1.0) == [mp.Control(0.2), mp.Control(0.4)]
    assert constant_controls(call, -1.0) == [mp.Control(0.1), mp.Control(0.3)]
    assert constant_controls(butterfly, 1.0) is None


@pytest.mark.parametrize(
    ("payoff", "is_cut"), [(mp.Put(100), True), (mp.Put(100) + mp.Call(130), False)]
)
def test_a_horizon_is_cut_only_if_nothing_lies_beyond_it(payoff, is_cut):
    problem = Problem.of(mp.Option(payoff, 1, mp.American()), U(0.45, 0.01, dividend_x=0.05), 100)
    traits = Traits(Request(problem, 1.0, 1e-6, mp.Budget()), mp.EdgeControls())
    assert (shortened(traits).problem.maturity < 0.05) == is_cut


def test_moves_are_lengthened_if_only_the_corners_lie_on_the_lattice():
    """The corners' volatilities are as 1 to 1 or 2 to 1, but not those between them."""
    model = U(0, (0.16, 0.32), 0.31, (0.3, 1))
    corners = covariances_of(mp.EdgeControls().controls(model))
    assert LongMoves([corners], np.array([0.32, 0.31]), None, 0).grow


def test_cells_are_shaped_to_line_up_two_sharp_kinks_on_each_axis():
    payoff = mp.CallSpread(93, 108, mp.Maximum((1, 1.02))) - mp.CallSpread(97, 117, mp.Minimum())
    model, budget = U(0, (0, 0.25), (0, 0.3), (0.1, 0.3)), mp.Budget(1e11)
    assert mp.price(mp.Option(payoff, 0.5), model, (100, 100), tol=1e-2, budget=budget).converged
