"""Everything around a price on three assets, against a payoff whose bounds are known exactly."""

import itertools
import json

import numpy as np
import pytest

import mpcci as mp

RANGES = [(0.18, 0.24), (0.2, 0.28), (0.22, 0.3), (0.3, 0.5), (0.1, 0.3), (0.2, 0.4)]
NAMES = ["vol_x", "vol_y", "vol_z", "corr", "corr_xz", "corr_yz"]
RATE, YIELDS, SPOT = 0.03, (0.01, 0.02, 0.04), (1.0, 1.2, 0.9)
MODEL = mp.UncertainVolatility.of(RATE, RANGES, YIELDS)
POWERS = np.array([1.5, -0.5, 0.6])
WORST_OF = mp.Option(mp.Put(1, on=mp.Minimum()), 1.0)


class Powers(mp.Payoff):
    def __call__(self, x, y, z):
        return x**1.5 * y**-0.5 * z**0.6


def exact(ranges=RANGES, rate=RATE, yields=YIELDS, spot=SPOT):
    """The upper price of `Powers` in a year, which grows at the fastest corner's rate."""

    def growth(x, y, z, xy, xz, yz):
        covariance = np.outer((x, y, z), (x, y, z)) * [[1, xy, xz], [xy, 1, yz], [xz, yz, 1]]
        drift = rate - np.array(yields) - covariance.diagonal() / 2
        return POWERS @ drift + POWERS @ covariance @ POWERS / 2

    fastest = max(itertools.starmap(growth, itertools.product(*ranges)))
    return Powers()(*spot) * np.exp(fastest - rate)


def lattice(intervals=24, steps=24):
    parts = mp.EdgeControls(), mp.LatticeKernel(), mp.CellAverage()
    return mp.Pricer(
        mp.Grid(intervals, truncation=1e-5), steps, *parts, stepper=mp.StencilStepper()
    )


@pytest.fixture(scope="module")
def upper():
    return lattice().solve(mp.Option(Powers(), 1.0), MODEL, SPOT, keep_controls=True)


@pytest.fixture(scope="module")
def note():
    terms = {"call_level": 1.1, "knock_in": 0.7, "strike": 1, "notional": 1, "on": mp.Minimum()}
    contract = mp.Autocallable([0.5, 1], coupon=0.05, coupon_level=0.8, **terms)
    return mp.PriceRange(
        *(
            lattice(24, 40).solve(contract, MODEL, SPOT, bound, keep_controls=True)
            for bound in ("lower", "upper")
        )
    )


def test_a_ladder_names_each_greek_of_each_asset(upper):
    spots = np.array([SPOT, (1.1, 1.1, 1.0)])
    ladder, value = mp.PriceRange(upper, upper).at(spots), exact(spot=spots.T)
    assert ladder["upper"] == pytest.approx(value, rel=5e-3) and len(ladder) == 3 + 2 * 11
    for i, j in itertools.combinations_with_replacement(range(3), 2):
        a, b = "xyz"[i], "xyz"[j]
        gamma = value * POWERS[i] * (POWERS[j] - (i == j)) / (spots[:, i] * spots[:, j])
        assert ladder[f"spot_{a}"] == pytest.approx(spots[:, i])
        assert ladder[f"upper_delta_{a}"] == pytest.approx(
            value * POWERS[i] / spots[:, i], rel=0.01
        )
        assert ladder[f"upper_gamma_{a}{b}"] == pytest.approx(gamma, rel=0.03)
    with pytest.raises(mp.InputError, match="list of triples"):
        mp.PriceRange(upper, upper).at([(1, 1), (1.1, 1)])


def test_the_control_map_has_every_range(upper):
    best = max(itertools.product(*RANGES), key=lambda point: exact([[v] for v in point]))
    assert upper.control.at(SPOT).values == best
    assert tuple(getattr(upper.control, name)[12, 12, 12] for name in NAMES) == best


def exact_sensitivities(step=1e-6):
    found = {"rate": (exact(rate=RATE + step) - exact()) / step}
    for k, end in itertools.product(range(6), range(2)):
        moved = np.array(RANGES)
        moved[k, end] += step
        found[NAMES[k] + ("_low", "_high")[end]] = (exact(moved) - exact()) / step
    for name, moved in zip("xyz", YIELDS + step * np.eye(3), strict=True):
        found[f"dividend_{name}"] = (exact(yields=moved) - exact()) / step
    return found


def test_sensitivities_to_six_ranges_and_three_yields():
    risk = mp.sensitivities(mp.Option(Powers(), 1.0), MODEL, SPOT, pricer=lattice(16, 10))
    assert risk.figures() == pytest.approx(exact_sensitivities(), rel=0.05, abs=1e-3)
    assert "corr_yz_high" in str(risk) and "dividend_z=" in repr(risk)


def test_monte_carlo_follows_the_controls(upper, note):
    estimate = mp.validation.monte_carlo(upper, 40_000, confidence=0.999)
    assert estimate.low < exact() < estimate.high
    for solution in note:
        assert mp.validation.monte_carlo(solution, 10_000).price == pytest.approx(
            solution.price, abs=0.015
        )


def test_the_deltas_hedge_three_assets():
    option = mp.Option(Powers(), 1.0)
    hedge = mp.validation.simulate_hedge(
        option, MODEL, SPOT, rebalances=48, paths=500, pricer=lattice()
    )
    assert hedge.pnl.mean() > 0 and np.quantile(hedge.pnl, 0.01) > -0.02 and hedge.pnl.std() < 0.03


def test_a_saved_solution_opens_whole(note, tmp_path):
    mp.save_solution(note.upper, tmp_path / "note.npz")
    loaded = mp.load_solution(tmp_path / "note.npz")
    assert (loaded.option, loaded.model) == (note.upper.option, MODEL)
    assert loaded.at(0.9, 1.1, 1.0).delta == pytest.approx(note.upper.at(0.9, 1.1, 1.0).delta)
    assert (loaded.policy[5].corr_yz == note.upper.policy[5].corr_yz).all()
    again = loaded.pricer.solve(loaded.option, loaded.model, loaded.spot, keep_controls=True)
    assert again.price == loaded.price


@pytest.mark.parametrize("assets", [None, (2, 0), (1, 2)])
def test_a_picture_is_a_plane_through_the_spot(upper, figures, assets):
    ax, shown = mp.plots.surface(upper, assets=assets), assets or (0, 1)
    (held,) = {0, 1, 2} - set(shown)
    assert ax.get_xlabel() == f"price of {'xyz'[shown[0]]}, with {'xyz'[held]} at {SPOT[held]:g}"
    corners, spot = ax.collections[0].get_coordinates(), list(SPOT)
    centres = (corners[1:, 1:] + corners[:-1, :-1]) / 2
    spot[shown[0]], spot[shown[1]] = centres[..., 0], centres[..., 1]
    assert np.asarray(ax.collections[0].get_array()) == pytest.approx(exact(spot=spot), rel=0.03)


def test_other_pictures_cut_the_same_way(upper, note, figures):
    error = mp.plots.error(upper, exact=lambda *spot: exact(spot=spot), assets=(2, 1))
    assert np.ma.median(error.collections[0].get_array()) < 0.01
    assert mp.plots.control(note.upper, field="corr_yz").get_xlabel() == "price of y, with x at 1"
    band = mp.plots.band(note, asset=2)
    assert band.get_xlabel() == "price of z, with x at 1 and y at 1.2"
    marked = {line.get_label(): line.get_xdata()[0] for line in band.lines if len(line.get_xdata())}
    assert marked["knock-in"] == pytest.approx(0.7, abs=1e-3)
    for assets in [3, (1, 1), (0, 1, 2)]:
        with pytest.raises(mp.InputError, match="assets="):
            mp.plots.surface(upper, assets=assets)


FILE = """
today = 2027-01-04
spot = [1.0, 1.2, 0.9]
[model]
rate = 0.03
vol_x = [0.18, 0.24]
vol_y = [0.2, 0.28]
vol_z = { times = [2027-07-05, 2028-01-04], values = [[0.22, 0.3], 0.25] }
corr = [0.3, 0.5]
corr_yz = 0.2
cash_dividends_z = [[2027-07-05, 0.02]]
[option]
maturity = 1
payoff = { type = "Put", strike = 1, on = "Minimum" }
[pricer]
grid = { intervals = 16, truncation = 1e-5 }
steps = 12
kernel = "LatticeKernel"
quadrature = "CellAverage"
stepper = "StencilStepper"
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "three.toml").write_text(FILE)
    return tmp_path / "three.toml"


def test_the_command_prices_a_file(file, command):
    half = 182 / 365
    model = mp.UncertainVolatility(
        RATE, *RANGES[:2], (0.3, 0.5), vol_z=mp.Curve([half, 1], [RANGES[2], 0.25]),
        corr_yz=0.2, cash_dividends_z=[(half, 0.02)],
    )  # fmt: skip
    expected = lattice(16, 12).solve(WORST_OF, model, SPOT)
    printed = json.loads(command("price", file, "--json", "--bound", "upper")[1])["upper"]
    assert (printed["price"], printed["delta"]) == (expected.price, expected.delta.tolist())
    lines = command("price", file, "--ladder", "1,1.2,0.8:1:0.1")[1].splitlines()
    assert lines[0].startswith("spot_x,spot_y,spot_z,lower,upper") and len(lines) == 4
    assert "triples" in command("price", file, "--ladder", "1,1.2")[2]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("corr_yz", "vol_w", "at most 3 assets"),
        ("0.9]", "0.9, 1]", "at most 3 assets"),
        (", 0.9]", "]", "the model has 3 asset"),
        ("corr_yz = 0.2", "corr_yz = -0.9", "not a correlation matrix"),
        ("corr_yz", "corr_zy", 'Did you mean "corr_yz"'),
        ('"Minimum"', '{ type = "Minimum", weights = [1, 1] }', "does not fit a model of 3"),
        ('"Minimum"', '"Spread"', "does not fit a model of 3"),
    ],
)
def test_a_bad_file_is_refused(file, command, old, new, message):
    file.write_text(FILE.replace(old, new))
    code, _, messages = command("price", file)
    assert code and message in messages


def test_a_sweep_of_corr_moves_the_correlations_that_were_left_to_it():
    def model(corr):
        return mp.UncertainVolatility(RATE, 0.2, 0.25, corr, vol_z=0.3, corr_yz=0.2)

    pricer = lattice(12, 6)
    study = mp.Study(WORST_OF, model(0), SPOT, pricer=pricer, sweep={"model.corr": [0.1, 0.4]})
    assert [row["price"] for row in study.run()] == [
        pricer.solve(WORST_OF, model(corr), SPOT).price for corr in (0.1, 0.4)
    ]


def test_books_and_quotes_on_the_third_asset(tmp_path):
    table = tmp_path / "table.csv"
    table.write_text(
        "underlying,type,strike,maturity,quantity,bid,ask\n"
        "A,call,100,1,1,8,9\nC,put,40,1,-2,3,4\nC,call,45,1,1,5,6\n"
    )
    assets = {"A": "x", "C": "z"}
    assert mp.read_book(table, assets=assets).legs[1][1].payoff == mp.Put(40, mp.Asset(2))
    quotes = mp.read_quotes(table, assets=assets)
    assert len(quotes.select(asset="z")) == 2
    kept = quotes.select(out_of_the_money=True, spot=(110, 1, 50))
    assert [quote.name for quote in kept] == ["put 40 on z at maturity 1"]
    with pytest.raises(mp.InputError, match="one spot for each asset"):
        quotes.select(out_of_the_money=True, spot=(110, 50))
