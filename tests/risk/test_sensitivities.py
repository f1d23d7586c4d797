import attrs
import numpy as np
import pytest

import mpcci as mp
from mpcci.validation import black_scholes, margrabe, stulz
from tests.cases import BUTTERFLY, MODEL, ONE_ASSET, RAINBOW, SPOT

Model = mp.UncertainVolatility
FLY = mp.Option(mp.Butterfly(90, 110), 0.25)
CALL = mp.Option(mp.Call(100), 1.0)
# Central differences of an explicit finite-difference solver: the two ends, the rate, the yield.
TABLE = {"lower": (7.002, -15.909, -1.704, 1.129), "upper": (-23.316, 4.733, -3.747, 2.526)}


def slope(function, at, step=1e-5):
    return (function(at + step) - function(at - step)) / (2 * step)


def slopes(formula, model):
    """Return a formula's derivative by each of a known model's parameters."""
    names = ["vol_x", "rate", "dividend_x"] + ["vol_y", "corr", "dividend_y"] * (model.assets - 1)
    return {
        name: slope(
            lambda value, name=name: formula(attrs.evolve(model, **{name: value})),
            np.mean(getattr(model, name)),
        )
        for name in names
    }


def totals(risk):
    names = ("vol_x", "vol_y", "corr", "rate", "dividend_x", "dividend_y")
    return {name: np.sum(value) for name in names if (value := getattr(risk, name)) is not None}


def butterfly(model):
    return np.dot([1, -2, 1], [black_scholes(model, 100, k, 0.25) for k in (90, 100, 110)])


@pytest.mark.parametrize("bound", TABLE)
def test_the_butterfly_matches_another_solver(bound):
    risk = mp.sensitivities(FLY, ONE_ASSET, 100, bound, tol=1e-4)
    assert (*risk.vol_x, risk.rate, risk.dividend_x) == pytest.approx(TABLE[bound], rel=1e-3)
    assert risk.converged and risk.vol_y is risk.corr is risk.dividend_y is None


@pytest.mark.parametrize("bound", TABLE)
@pytest.mark.parametrize(
    ("model", "kind", "on"),
    [
        (RAINBOW, "call", mp.Maximum()),
        (RAINBOW, "put", mp.Minimum()),
        (RAINBOW, "call", mp.Minimum()),
        (Model(0.02, 0.15, 0.4, 0.7, 0.01), "call", mp.Maximum()),
    ],
)
def test_known_parameters_match_differences_of_stulz(model, kind, on, bound):
    option = mp.Option((mp.Call if kind == "call" else mp.Put)(98, on), 0.5)
    risk = mp.sensitivities(option, model, (100, 105), bound, tol=1e-4)
    expected = slopes(lambda m: stulz(m, (100, 105), 98, 0.5, kind, on), model)
    assert totals(risk) == pytest.approx(expected, rel=2e-3, abs=2e-3)


def test_a_known_volatility_is_split_as_a_narrow_range_would_be():
    known = mp.sensitivities(FLY, Model(0.1, 0.2), 100, tol=1e-4)
    assert totals(known) == pytest.approx(slopes(butterfly, Model(0.1, 0.2)), rel=1e-3)
    wider = mp.price(FLY, Model(0.1, (0.2, 0.2002)), 100, tol=1e-6).price
    assert known.vol_x[1] == pytest.approx((wider - butterfly(Model(0.1, 0.2))) / 2e-4, rel=5e-3)


@pytest.mark.parametrize(("bound", "end"), [("lower", 0), ("upper", 1)])
def test_curves_are_shifted_in_parallel(bound, end):
    ranges = np.array([(0.3, 0.5), (0.15, 0.25)])
    model = Model(mp.Curve([0.5, 1], [0.02, 0.05]), mp.Curve([0.25, 1], ranges))
    risk = mp.sensitivities(CALL, model, 100, bound, tol=1e-4)

    def call(shift, rate=0.035):
        vol = np.sqrt(np.dot([0.25, 0.75], (ranges[:, end] + shift) ** 2))
        return black_scholes(Model(rate, vol), 100, 100, 1.0)

    assert risk.vol_x[end] == pytest.approx(slope(call, 0), rel=1e-3)
    assert risk.vol_x[1 - end] == 0
    assert risk.rate == pytest.approx(slope(lambda rate: call(0, rate), 0.035), rel=1e-3)


@pytest.mark.parametrize(
    ("option", "model"),
    [
        (mp.Option(mp.Put(100), 1, mp.American()), Model(0.05, (0.2, 0.3))),
        (
            mp.Option(mp.Put(100), 1, mp.American()),
            Model(mp.Curve([0.5, 1], [0.02, 0.05]), (0.2, 0.3)),
        ),
        (mp.Option(mp.Call(100), 1, barrier=mp.KnockOut(above=120)), Model(0.05, (0.15, 0.25))),
        (
            mp.Option(mp.CallSpread(90, 110), 1),
            Model(0.04, (0.2, 0.3), cash_dividends_x=[(0.5, 4)]),
        ),
    ],
)
def test_rights_barriers_and_dividends_match_differences_of_prices(option, model):
    def priced(**changes):
        return mp.price(option, attrs.evolve(model, **changes), 100, tol=1e-5).price

    risk, (low, high) = mp.sensitivities(option, model, 100, tol=1e-5), model.vol_x
    expected = (
        slope(lambda vol: priced(vol_x=(vol, high)), low, low / 50),
        slope(lambda vol: priced(vol_x=(low, vol)), high, high / 50),
        slope(lambda q: priced(dividend_x=q), 0.0, 0.004),
    )
    assert (*risk.vol_x, risk.dividend_x) == pytest.approx(expected, rel=5e-3, abs=2e-3)


def test_under_a_strong_carry_an_american_put_is_perpetual():
    # Its edge of exercise stands still, beside a node that several levels share.
    def perpetual(model):
        drift = model.carry[0] / model.vol_x[0] ** 2 - 0.5
        power = drift + np.sqrt(drift**2 + 2 * model.rate / model.vol_x[0] ** 2)
        return 100 / (1 + power) * (power / (1 + power)) ** power

    put, model = mp.Option(mp.Put(100), 1, mp.American()), Model(0.45, 0.05)
    with pytest.warns(mp.AccuracyWarning, match="did not settle"):
        risk = mp.sensitivities(put, model, 100, tol=1e-4, budget=mp.Budget(1e11))
    for name, exact in slopes(perpetual, model).items():
        assert abs(totals(risk)[name] - exact) <= totals(risk.error)[name] < 0.04 * abs(exact)


def test_a_payoff_on_one_of_two_assets_feels_only_that_one():
    option = mp.Option(mp.Butterfly(90, 110, mp.Asset(0)), 0.25)
    risk = mp.sensitivities(option, Model(0.1, (0.15, 0.25), (0.1, 0.3), (0, 0.5)), (100, 80))
    assert (*risk.vol_x, risk.rate, risk.dividend_x) == pytest.approx(TABLE["upper"], rel=0.01)
    assert (*risk.vol_y, *risk.corr, risk.dividend_y) == pytest.approx([0] * 5, abs=1e-6)


def test_a_symmetric_problem_has_symmetric_sensitivities():
    risk = mp.sensitivities(BUTTERFLY, MODEL, SPOT, "lower", tol=1e-3)
    assert risk.vol_x == pytest.approx(risk.vol_y, rel=1e-4)
    assert risk.vol_x[0] > 0 > risk.vol_x[1] and risk.corr[0] > 0 > risk.corr[1]
    # Raising the rate and both yields alike only discounts the price, which is 0.91147.
    assert risk.rate + risk.dividend_x + risk.dividend_y == pytest.approx(-0.25 * 0.91147, rel=5e-3)


def test_either_of_two_tied_corners_can_gain():
    exchange = mp.Option(mp.Call(0, mp.Spread()), 1)
    risk = mp.sensitivities(exchange, Model(0, (0.1, 0.2), (0.1, 0.2), 0.85), (100, 100), tol=1e-4)
    expected = slopes(lambda m: margrabe(m, (100, 100), 1), Model(0, 0.1, 0.2, 0.85))
    for pair in (risk.vol_x, risk.vol_y):
        assert pair == pytest.approx((expected["vol_x"], expected["vol_y"]), rel=5e-3)


def test_a_volatility_of_zero_has_its_one_sided_vega():
    for vol, bound, end in [(0.0, "upper", 1), ((0.0, 0.3), "lower", 0)]:
        # The forward is on the strike, where the price has a corner in the rate and the yield.
        with pytest.warns(mp.AccuracyWarning, match="settle for rate .* dividend_x"):
            risk = mp.sensitivities(CALL, Model(0.0, vol), 100, bound)
        assert risk.vol_x[end] == pytest.approx(100 / np.sqrt(2 * np.pi), rel=1e-3)
        assert risk.vol_x[1 - end] == pytest.approx(0, abs=1e-3)


@pytest.mark.filterwarnings("ignore::mpcci.AccuracyWarning")
def test_carry_moves_a_kink_that_the_best_control_keeps():
    model = Model(0.1, (0.0, 0.25))
    risk = mp.sensitivities(FLY, model, 100, tol=1e-3, budget=mp.Budget(1e11))
    # For a European, a yield acts only through the forward, as the spot does.
    delta = mp.price(FLY, model, 100, tol=1e-4).delta
    assert risk.dividend_x == pytest.approx(-0.25 * 100 * delta, rel=0.02)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mpcci.AccuracyWarning")
@pytest.mark.parametrize("corr", [-1.0, 1.0])
def test_a_known_correlation_at_its_limit_moves_inwards(corr):
    model, exchange = Model(0, 0.1, 0.3, corr), mp.Option(mp.Call(0, mp.Spread()), 1)
    risk = mp.sensitivities(exchange, model, (100, 100), tol=1e-3)
    inside = attrs.evolve(model, corr=corr * (1 - 1e-4))
    assert totals(risk) == pytest.approx(
        slopes(lambda m: margrabe(m, (100, 100), 1), inside), rel=5e-3, abs=50 * 1e-3
    )


@pytest.mark.parametrize("controls", [mp.EdgeControls(), mp.FixedControls([0.15, 0.25])])
def test_a_fixed_pricer_is_differentiated_on_its_own_grid(controls):
    parts = (controls, mp.LatticeKernel(), mp.CellAverage())
    stepper = mp.StencilStepper(mixed_precision=True)
    pricer = mp.Pricer(mp.Grid(256), 500, *parts, stepper=stepper)
    risk = mp.sensitivities(FLY, ONE_ASSET, 100, pricer=pricer)
    assert (*risk.vol_x, risk.rate, risk.dividend_x) == pytest.approx(TABLE["upper"], rel=5e-3)
    assert risk.error is risk.converged is None


def test_a_fixed_pricer_warns_at_a_volatility_of_zero():
    parts = {"kernel": mp.LatticeKernel(), "stepper": mp.StencilStepper()}
    pricer = mp.Pricer(mp.Grid(256, 1.5), 500, **parts)
    with pytest.warns(mp.AccuracyWarning, match="on a fixed grid can be far off"):
        risk = mp.sensitivities(CALL, Model(0.0, (0.0, 0.25)), 100, pricer=pricer)
    vega = slope(lambda vol: black_scholes(Model(0.0, vol), 100, 100, 1.0), 0.25)
    assert risk.vol_x == pytest.approx((0, vega), abs=0.05)


def test_levels_that_disagree_warn():
    with pytest.warns(mp.AccuracyWarning, match="did not settle for .*vol_x"):
        risk = mp.sensitivities(
            mp.Option(mp.Butterfly(99, 101), 0.25), ONE_ASSET, 100, tol=1e-7, budget=mp.Budget(1)
        )
    assert risk.converged is False and "not converged" in str(risk)


def test_nothing_matters_at_expiry():
    risk = mp.sensitivities(mp.Option(mp.Call(90), 0), ONE_ASSET, 100)
    assert risk.figures() == dict.fromkeys(["vol_x_low", "vol_x_high", "rate", "dividend_x"], 0)


@pytest.mark.parametrize(
    "bad",
    [{"bound": "both"}, {"tol": 0}, {"pricer": 1}, {"tol": 1, "pricer": mp.Pricer(mp.Grid(64), 1)}],
)
def test_bad_arguments_are_named(bad):
    with pytest.raises(mp.InputError, match=f"^{next(iter(bad))}="):
        mp.sensitivities(FLY, ONE_ASSET, 100, **bad)
