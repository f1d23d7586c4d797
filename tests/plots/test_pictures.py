"""Scales, colours, ties and marks, on every kind of contract."""

import functools

import numpy as np
import pytest
from matplotlib.colors import same_color

import mpcci as mp
from mpcci.contracts.conditions import Choice, Payment, Trigger
from mpcci.contracts.regions import Above
from mpcci.contracts.times import Until
from mpcci.plots.canvas import BOUND_COLOURS
from tests.cases import BUTTERFLY, MODEL, ROOT, SPOT
from tests.references import UNDER_CURVES, WITH_STATES

U = mp.UncertainVolatility
ONE, TWO = U(0.05, (0.2, 0.3)), U(0.03, (0.2, 0.3), (0.2, 0.3), (0.3, 0.6))


class CappedChooser(mp.Contract):
    def conditions(self):
        yield Trigger(Until(0.5), Above(125), pays=25)
        yield Choice(0.25, to="put")
        yield Payment(0.5, mp.Call(100))
        yield Payment(0.5, mp.Put(100), state="put")


_BASKET = mp.KnockOut(above=110, on=mp.Basket((0.5, 0.5)))
_SPREAD = mp.Option(mp.CallSpread(90, 110), 1)
CASES = {name: row[:3] for name, row in (WITH_STATES | UNDER_CURVES).items()} | {
    "user's": (CappedChooser(), ONE, 100),
    "nested": (mp.Portfolio([(2, mp.Portfolio([(1, _SPREAD)]))]), ONE, 100),
    "forward": (mp.Option(mp.Call(100) - mp.Put(100), 1), ONE, 100),
    "expiring": (mp.Option(mp.Call(100), 0), ONE, 100),
    "short once in": (mp.Option(-mp.Put(100), 1, barrier=mp.KnockIn(below=90)), ONE, 100),
    "bermudan": (
        mp.Option(mp.Put(100), 1, mp.Bermudan([0.25, 0.5]), barrier=mp.KnockOut(above=130)),
        ONE,
        100,
    ),
    "butterfly": (BUTTERFLY, MODEL, SPOT),
    "on x alone": (mp.Option(mp.Butterfly(90, 110, mp.Asset(0)), 0.25), TWO, (100, 100)),
    "basket": (mp.Option(mp.Put(100, mp.Minimum()), 1, barrier=_BASKET), TWO, (100, 100)),
}


@functools.cache
def both(name):
    intervals, steps = (256, 800) if CASES[name][1].assets == 1 else (64, 120)
    parts = mp.EdgeControls(), mp.LatticeKernel(martingale=True), mp.CellAverage()
    pricer = mp.Pricer(
        mp.Grid(intervals, truncation=1e-7), steps, *parts, stepper=mp.StencilStepper()
    )
    return mp.PriceRange(*(pricer.solve(*CASES[name], bound) for bound in ("lower", "upper")))


def labelled(ax, label):
    return [line for line in ax.lines if line.get_label() == label]


def places(ax, label):
    return sorted(line.get_xdata()[0] for line in labelled(ax, label))


def entries(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize(
    "name",
    [
        "up and out, hedged",
        pytest.param("autocallable", marks=pytest.mark.slow),
        pytest.param("butterfly under curves", marks=pytest.mark.slow),
        pytest.param("call spread with a dividend", marks=pytest.mark.slow),
        "user's",
        "expiring",
        "worst-of autocallable",
    ],
)
def test_a_loaded_solution_draws_as_the_original_does(name, figures, tmp_path):
    for each in both(name):
        mp.save_solution(each, tmp_path / each.bound)
    loaded = mp.PriceRange(*(mp.load_solution(tmp_path / each.bound) for each in both(name)))
    assert (loaded.upper.option is None) == (name == "user's")

    def drawn(prices):
        yield mp.plots.band(prices).lines[0].get_ydata()
        for ax in mp.plots.surface(prices.lower), mp.plots.control(prices.upper):
            yield (
                ax.lines[0].get_ydata()
                if len(prices.upper.spot) == 1
                else ax.collections[0].get_array()
            )

    for first, second in zip(drawn(both(name)), drawn(loaded), strict=True):
        np.testing.assert_allclose(first, second, atol=1e-9)
    if name != "expiring":
        with pytest.raises(mp.InputError, match="exact="):
            mp.plots.error(loaded.upper)
    if name == "user's":
        assert places(mp.plots.band(loaded), "barrier") == pytest.approx([125], abs=0.05)
        assert mp.plots.exercise_region(loaded.upper).collections
    else:
        with pytest.raises(mp.InputError, match="no early exercise"):
            mp.plots.exercise_region(loaded.upper)


def test_both_bounds_of_a_contract_share_a_scale_and_other_panels_keep_theirs(figures):
    _, (low, high, other) = figures.subplots(1, 3)
    for solution, ax in zip(
        (*both("up and out"), both("down and in").upper), (low, high, other), strict=True
    ):
        mp.plots.surface(solution, ax)
    assert (
        low.get_ylim() == high.get_ylim() and 2.87 < low.get_ylim()[1] < 3.2 < other.get_ylim()[1]
    )
    _, panels = figures.subplots(1, 2)
    maps = [
        mp.plots.surface(*pair).collections[0]
        for pair in zip(both("butterfly"), panels, strict=True)
    ]
    ends = (maps[0].get_array().min(), maps[1].get_array().max())
    assert maps[0].get_clim() == maps[1].get_clim() == ends


def test_the_command_puts_its_panels_on_one_scale(command, tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr(
        "mpcci.plots.surface", lambda s, ax, f=mp.plots.surface: drawn.append(f(s, ax))
    )
    file, picture = ROOT / "examples/calendar_spread.toml", tmp_path / "both.png"
    assert command("plot", "surface", file, "--tol", "1e-2", "-o", picture)[0] == 0
    assert len(drawn) == 2 and drawn[0].get_ylim() == drawn[1].get_ylim()


def test_a_bound_has_one_colour_everywhere(figures):
    prices = both("up and out")
    sweep = {"bound": ["upper", "lower"], "spot": [90, 100, 110], "option.maturity": [0.5, 1]}
    table = mp.Study(mp.Option(mp.Call(100), 1), ONE, 100, sweep=sweep).run()
    swept = mp.plots.sweep(table).lines
    for each in prices:
        lines = [mp.plots.surface(each).lines[0], mp.plots.control(each).lines[0]]
        lines += labelled(mp.plots.band(prices), each.bound)
        own = [line for line in swept if each.bound in line.get_label()]
        assert len({line.get_marker() for line in own}) == 2
        assert all(same_color(line.get_color(), BOUND_COLOURS[each.bound]) for line in lines + own)


def test_a_parameter_that_does_not_matter_is_a_tie(figures):
    solution = both("on x alone").upper
    for field, share in ("vol_x", 0), ("vol_y", 1), ("corr", 1):
        ax = mp.plots.control(solution, field=field)
        assert np.ma.getmaskarray(ax.collections[0].get_array()).mean() == share
        assert ("tie" in entries(ax)) == bool(share)
    assert np.isnan(mp.plots.control(both("forward").upper).lines[0].get_ydata()).all()


def test_beyond_a_barrier_the_control_is_that_of_what_follows(figures):
    prices, vols = mp.plots.control(both("up and out").upper).lines[0].get_data()
    assert (np.isnan(vols) == (prices >= 120)).all()
    # Once in, a short put is concave, so its upper price takes the lowest volatility.
    prices, vols = mp.plots.control(both("short once in").upper).lines[0].get_data()
    assert set(vols[(prices > 70) & (prices < 90)]) == {0.2}


def test_the_control_is_drawn_on_todays_range(figures):
    low, high = mp.plots.control(both("butterfly under curves").upper).get_ylim()
    assert 0.25 < low < 0.3 and 0.5 < high < 0.55


def test_the_spot_and_the_levels_are_marked(figures):
    note = both("autocallable")
    for ax in mp.plots.band(note), mp.plots.surface(note.lower), mp.plots.control(note.upper):
        marks = {"spot": 100, "knock-in": 70, "coupon level": 80, "call level": 100}
        for label, level in marks.items():
            assert places(ax, label) == pytest.approx([level], abs=0.05)
    ax = mp.plots.band(both("double no-touch"))
    assert places(ax, "knock-out") == pytest.approx([85, 115], abs=0.05)
    assert entries(ax).count("knock-out") == 1


def test_a_barrier_on_a_basket_is_marked_where_it_lies(figures):
    (line,) = labelled(mp.plots.surface(both("basket").upper), "knock-out")
    np.testing.assert_allclose(np.mean(line.get_data(), axis=0), 110)
    ax = mp.plots.band(both("basket"), asset=1)
    assert places(ax, "knock-out") == pytest.approx([120], abs=0.05)


def test_a_level_that_the_picture_misses_is_named(figures):
    ax = mp.plots.band(both("known outside barrier"))
    assert "knock-out: out of view" in entries(ax) and not labelled(ax, "knock-out")


def test_the_payoff_is_drawn_only_where_there_is_one(figures):
    (line,) = labelled(mp.plots.band(both("nested")), "payoff")
    assert (line.get_ydata().min(), line.get_ydata().max()) == pytest.approx((0, 40))
    for name in ("up and out, hedged", "autocallable", "user's"):
        assert not labelled(mp.plots.band(both(name)), "payoff")


def test_a_barrier_does_not_join_a_bermudans_dates(figures):
    ax = mp.plots.exercise_region(both("bermudan").upper)
    widths = [np.ptp(each.get_paths()[0].vertices[:, 0]) for each in ax.collections]
    assert len(widths) == 2 and max(widths) < 0.02
    assert labelled(ax, "knock-out")[0].get_ydata()[0] == pytest.approx(130, abs=0.05)
