"""Skews, and other weights that vary by node, on a fixed Pricer."""

import math

import attrs
import numpy as np
import pytest
from scipy.stats import ncx2

import mpcci as mp
from mpcci.kernels.decomposition import Discounted
from mpcci.problem import Problem
from mpcci.validation import monte_carlo, simulate_hedge

SKEW = mp.Skew([70, 100, 120], [(0.30, 0.38), (0.18, 0.24), (0.13, 0.19)])
MODEL = mp.UncertainVolatility(0.03, SKEW, dividend_x=0.01)
PUT = mp.Option(mp.Put(100), 1.0)
# From benchmarks/yardsticks/skews.py, good to 2e-5.
PUT_BAND = {"lower": 6.13456, "upper": 8.55325}
OTHER = mp.Skew([70, 110], [(0.32, 0.38), (0.22, 0.28)])


def lattice(intervals, steps=1, **changes):
    grid = mp.Grid(intervals, half_width=changes.pop("half_width", 1.6))
    parts = {"kernel": mp.LatticeKernel(martingale=True), "stepper": mp.StencilStepper()}
    return mp.Pricer(grid, steps, quadrature=mp.CellAverage(), **parts | changes)


@pytest.mark.parametrize("bound", PUT_BAND)
def test_the_error_is_second_order_wherever_the_levels_fall(bound):
    sizes = np.array([100, 150, 220, 330])
    prices = [lattice(n, n**2 // 50).solve(PUT, MODEL, 100, bound).price for n in sizes]
    errors = np.abs(np.subtract(prices, PUT_BAND[bound]))
    assert np.polyfit(np.log(sizes), np.log(errors), 1)[0] == pytest.approx(-2, abs=0.1)


def test_a_long_step_is_split():
    assert lattice(300, steps=7).solve(PUT, MODEL, 100).price == pytest.approx(8.55325, abs=5e-3)


def test_tables_that_would_not_fit_are_refused_before_they_are_made(monkeypatch):
    monkeypatch.setattr("mpcci.machine.usable_memory", lambda: 4e9)
    curve = mp.Curve(np.arange(1, 51) / 50, [SKEW, OTHER] * 25)
    model = mp.UncertainVolatility.of(0.03, [curve] * 3 + [(0.3, 0.5)] * 3)
    with pytest.raises(mp.InputError, match=r"GB of memory.*a Curve with fewer skews"):
        lattice(150).solve(mp.Option(mp.Put(100, mp.Minimum()), 1.0), model, [100] * 3)


def test_a_flat_skew_is_the_plain_range_under_any_components():
    flat = mp.UncertainVolatility(0.03, mp.Skew([90, 110], [(0.2, 0.3)] * 2))
    pricer, fly = mp.Pricer(mp.Grid(128), 8), mp.Option(mp.Butterfly(90, 110), 1)
    plain = pricer.solve(fly, mp.UncertainVolatility(0.03, (0.2, 0.3)), 100)
    assert pricer.solve(fly, flat, 100).price == plain.price


@pytest.mark.parametrize("assets", [2, 3])
def test_each_node_has_the_covariance_of_its_own_prices(assets):
    third = {"vol_z": 0.25} if assets == 3 else {}
    model = mp.UncertainVolatility(0.03, SKEW, OTHER, (-0.3, 0.4) if assets == 2 else 0.7, **third)
    pricer = lattice(48 if assets == 2 else 40, 400, kernel=mp.LatticeKernel(longest=4))
    plan = pricer.plan(Problem.of(mp.Option(mp.Put(100, mp.Minimum()), 1), model, [100] * assets))
    (segment,), mesh = plan.segments, plan.mesh
    moves, weights, places = Discounted(segment.decomposition).by_node(mesh)
    assert weights.min() >= 0
    for prices in ([30, 400, 100], [85, 90, 60], [110, 80, 100], [200, 40, 100]):
        node = [
            np.abs(axis - price).argmin() for axis, price in zip(mesh.axes(), prices, strict=False)
        ]
        x, y = (mesh.axes()[axis][node[axis]] for axis in (0, 1))
        own = weights[-1, :, *(place[k] for place, k in zip(places, node, strict=True))]
        found = np.cov((moves * mesh.spacing).T, aweights=own, ddof=0) / segment.steps.duration
        vols, corr = np.array([SKEW.at(x)[1], OTHER.at(y)[1], 0.25][:assets]), model.corr[1]
        expected = np.outer(vols, vols) * (corr + (1 - corr) * np.eye(assets))
        np.testing.assert_allclose(found, expected, rtol=0.015)


@pytest.mark.parametrize("boundary", [mp.DiscountedPayoff(), mp.AsymptoticHJB()])
def test_an_asset_that_the_payoff_ignores_changes_nothing(boundary):
    model = mp.UncertainVolatility(0.03, OTHER, SKEW, (0.2, 0.4), dividend_y=0.01)
    put, pricer = mp.Option(mp.Put(100, mp.Asset(1)), 1.0), lattice(64, 160, boundary=boundary)
    alone = pricer.solve(PUT, MODEL, 100).price
    assert pricer.solve(put, model, (90, 100)).price == pytest.approx(alone, abs=2e-4)


def test_theta_and_the_control_are_those_of_the_local_range():
    pricer, day = lattice(400, 4000), 0.005
    upper = pricer.solve(PUT, MODEL, 100)
    sooner, later = (pricer.solve(mp.Option(mp.Put(100), 1 + d), MODEL, 100) for d in (-day, day))
    for spot in (80, 100, 115):
        change = (sooner.at(spot).price - later.at(spot).price) / (2 * day)
        assert upper.at(spot).theta == pytest.approx(change, abs=5e-3)
        assert upper.control.at(spot).vol_x == pytest.approx(SKEW.at(spot)[1])
    (prices,) = upper.control.axes
    near = (prices > 60) & (prices < 140)
    np.testing.assert_allclose(upper.control.vol_x[near], SKEW.at(prices[near])[1])


def test_a_saved_solution_keeps_its_skews(tmp_path):
    model = mp.UncertainVolatility(0.03, mp.Curve([0.3, 0.6, 1], [SKEW, 0.2, OTHER]))
    solution = lattice(64).solve(PUT, model, 100, keep_controls=True)
    mp.save_solution(solution, tmp_path / "put.npz")
    loaded = mp.load_solution(tmp_path / "put.npz")
    assert loaded.model == model
    assert loaded.at(85).theta == solution.at(85).theta
    for kept, read in zip(solution.policy, loaded.policy, strict=True):
        assert read.at(85) == kept.at(85)


def test_monte_carlo_follows_the_local_volatility():
    solution = lattice(100).solve(PUT, MODEL, 100, "lower", keep_controls=True)
    found = monte_carlo(solution, 30_000)
    assert found.price == pytest.approx(PUT_BAND["lower"], abs=3 * found.standard_error)


def test_a_hedge_under_a_known_skew_breaks_even_however_seldom_it_is_reset():
    known = attrs.evolve(MODEL, vol_x=mp.Skew(SKEW.levels, [high for _, high in SKEW.values]))
    # Held at its starting volatility, a path would make this put nearly worthless.
    put = mp.Option(mp.Put(70), 1.0)
    pnl = simulate_hedge(put, known, 100, rebalances=2, paths=4000, pricer=lattice(200)).pnl
    assert pnl.mean() == pytest.approx(0, abs=3 * pnl.std() / math.sqrt(len(pnl)))


class SquareRoot(mp.Kernel):
    """Cox's constant elasticity of variance: the volatility falls as the root of the price."""

    def weights(self, transition):
        ((prices,), (cell,)) = transition.mesh.interior_axes(), transition.mesh.spacing
        moving = transition.covariance[0, 0] * 100 / prices
        up = moving / (1 + math.exp(cell))  # which keeps the price a martingale
        return mp.Weights(np.column_stack([moving - up, 1 - moving, up]), by_node=True)


def cox_call(vol, strike):
    """Schroder's (1989) formula, for a spot of 100, a year and no rate."""
    x, y = 4 / vol**2, 4 * strike / (100 * vol**2)
    return 100 * ncx2.sf(y, 4, x) - strike * ncx2.cdf(x, 2, y)


@pytest.mark.parametrize(("bound", "vol"), [("lower", 0.15), ("upper", 0.2)])
def test_a_kernel_of_ones_own_may_vary_by_node(bound, vol):
    pricer = lattice(300, 4000, kernel=SquareRoot(), half_width=1.5)
    call, model = mp.Option(mp.Call(110), 1), mp.UncertainVolatility(0, (0.15, 0.2))
    assert pricer.solve(call, model, 100, bound).price == pytest.approx(
        cox_call(vol, 110), abs=3e-3
    )


@pytest.mark.parametrize(("bound", "vol"), [("lower", 0.15), ("upper", 0.2)])
def test_its_steps_shorten_as_the_domain_widens(bound, vol):
    call, model = mp.Option(mp.Call(110), 1), mp.UncertainVolatility(0, (0.15, 0.2))
    found = mp.price(call, model, 100, bound, tol=1e-3, kernel=SquareRoot())
    assert found.converged and abs(found.price - cox_call(vol, 110)) <= found.error


class Wrapped(mp.LatticeKernel):
    def weights(self, transition):
        return super().weights(transition)


class WrappedForSkews(Wrapped):
    serves_skews = True


def test_a_kernel_of_ones_own_may_serve_a_skew():
    own = lattice(64, kernel=WrappedForSkews(martingale=True)).solve(PUT, MODEL, 100)
    assert own.price == pytest.approx(lattice(64).solve(PUT, MODEL, 100).price, abs=1e-10)


class Middle(mp.EdgeControls):
    def controls(self, model):
        return [mp.Control(0.2)]


class Counting(mp.StencilStepper):
    def prepare(self, kernels, mesh):
        return super().prepare(list(kernels), mesh)


@pytest.mark.parametrize(
    "part",
    [
        {"kernel": mp.GreenKernel()},
        {"kernel": Wrapped()},
        {"kernel": SquareRoot()},
        {"stepper": mp.FFTStepper()},
        {"stepper": mp.CirculantStepper()},
        {"stepper": Counting()},
        {"controls": mp.FixedControls([0.2])},
        {"controls": Middle()},
    ],
    ids=lambda part: type(*part.values()).__name__,
)
def test_a_component_that_cannot_serve_a_skew_is_refused_by_name(part):
    ((keyword, component),) = part.items()
    with pytest.raises(mp.InputError, match=f"{keyword}={type(component).__name__} .*Skew"):
        lattice(64, 100, **part).solve(PUT, MODEL, 100)


def test_moving_nodes_and_misshapen_weights_are_refused():
    with pytest.raises(mp.InputError, match=r"drift=0\.02: .* need still nodes"):
        attrs.evolve(lattice(64), grid=mp.Grid(64, drift=0.02)).solve(PUT, MODEL, 100)

    class Short(mp.Kernel):
        def weights(self, transition):
            return mp.Weights(np.full((5, 3), 1 / 3), by_node=True)

    with pytest.raises(mp.InputError, match=r"kernel=Short .* the interior's shape \(63,\)"):
        lattice(64, kernel=Short()).solve(PUT, mp.UncertainVolatility(0, 0.2), 100)
