"""Tables, pictures and saved solutions."""

import csv
import io
import json
import shutil

import attrs
import numpy as np
import pandas as pd
import pytest

import mpcci as mp
from mpcci.validation import single_barrier
from tests.cases import (
    BUTTERFLY,
    CALL,
    KNOWN,
    LOPSIDED,
    MODEL,
    REFERENCES,
    ROOT,
    SPOT,
    Formula,
    lattice,
    strikes,
)
from tests.solver.parts import CURVES, TWO_CURVES, Chooser, Listed, Outside, book, note

LABELS = [
    "=1+1",
    "@SUM(A1)",
    "-2+3",
    'a,"b"\nc',
    "x | y",
    r"50% & $\frac{$ _u_ #",
    "<script>",
    "\x1b[2Jgone",
]


@pytest.fixture(scope="module")
def table():
    return strikes(dict(zip(LABELS, range(90, 98), strict=True))).run()


def test_records_and_json_keep_everything(table):
    assert pd.DataFrame(table.records())["option.payoff.strike"].tolist() == LABELS
    assert json.loads(table.to_json()) == table.records()


def test_csv_has_every_digit_and_no_live_formula(table):
    rows = list(csv.DictReader(io.StringIO(table.to_csv(), newline="")))
    assert [float(row["price"]) for row in rows] == [row["price"] for row in table]
    assert [row["option.payoff.strike"] for row in rows] == [
        f"'{label}" for label in LABELS[:3]
    ] + LABELS[3:]


def test_a_label_breaks_no_table(table):
    markdown, latex = table.to_markdown().splitlines(), table.to_latex().splitlines()
    assert len(markdown) == 10 and {line.replace(r"\|", "").count("|") for line in markdown} == {4}
    assert r"50\% \& \$\textbackslash{}frac\{\$ \_u\_ \# & " in latex[9]
    assert "<script>" not in table._repr_html_() and r"\<script\>" in markdown[8]
    assert "\x1b" not in str(table) and len(str(table).splitlines()) == 9


def test_a_label_stays_text_in_a_picture(table, figures):
    ax = mp.plots.sweep(table)
    ax.figure.canvas.draw()
    assert ax.get_xticklabels()[5].get_text().count(r"\$") == 2
    assert list(ax.lines[0].get_ydata()) == [row["price"] for row in table]


def test_pictures_show_the_solution_on_the_given_axes(figures):
    both = mp.PriceRange(
        *(lattice((64, 48)).solve(BUTTERFLY, LOPSIDED, (41, 38), b) for b in ("lower", "upper"))
    )
    _, (left, right) = figures.subplots(1, 2)
    assert (
        mp.plots.band(both, left, asset=1) is left
        and left.get_xlabel() == "price of y, with x at 41"
    )
    assert np.interp(38, *left.lines[0].get_data()) == pytest.approx(both.upper.price, abs=1e-3)
    colours = mp.plots.surface(both.upper, right).collections[0]
    centres = (colours.get_coordinates()[1:, 1:] + colours.get_coordinates()[:-1, :-1]) / 2
    np.testing.assert_allclose(
        colours.get_array()[3, 9], both.upper.at(*centres[3, 9]).price, atol=2e-2
    )


def test_maps_have_x_across_and_y_up(figures):
    def at_the_corners(ax):
        colours = ax.collections[0].get_array()  # rows go up
        return colours[-1, 0], colours[0, -1]

    # A call on x wants x's highest volatility, and a short call on y wants y's lowest.
    payoff = mp.Call(41, mp.Asset(0)) - mp.Call(38, mp.Asset(1))
    solution = lattice((64, 48)).solve(mp.Option(payoff, 0.25), LOPSIDED, (41, 38))
    for field, expected in (("vol_x", 0.35), ("vol_y", 0.3)):
        colours = mp.plots.control(solution, field=field).collections[0].get_array()
        assert colours[len(colours) // 2, colours.shape[1] // 2] == expected
    high_y, high_x = at_the_corners(mp.plots.error(solution, exact=lambda x, y: 1e6 * x))
    assert (high_y, high_x) == pytest.approx(1e6 * solution.axes[0][[0, -1]], rel=1e-4)
    put = mp.Option(mp.Put(41, mp.Asset(0)), 0.25, mp.American())
    ax = mp.plots.exercise_region(lattice((64, 48)).solve(put, LOPSIDED, (41, 38)))
    shaded = ax.collections[0].get_paths()[0].vertices
    assert shaded[:, 0].max() < 41 and shaded[:, 1].min() < 38 < shaded[:, 1].max()


@pytest.mark.parametrize("kind", ["surface", "control", "exercise_region", "error"])
def test_a_picture_of_one_bound_refuses_both(kind):
    with pytest.raises(mp.InputError, match=r"\.lower or \.upper"):
        getattr(mp.plots, kind)(mp.price_range(CALL, MODEL, SPOT))


def test_the_convergence_picture_names_the_fitted_order(figures):
    study = mp.Study(
        CALL, MODEL, SPOT, pricer=mp.Pricer(mp.Grid(32, 1.2), 1), levels=3, reference="closed_form"
    )
    ax = mp.plots.convergence(study.run())
    assert ax.get_legend().get_texts()[0].get_text() == "order 2.00" and ax.get_xscale() == "log"


# The file of format 2 holds these. The curve and the dividend lie past the maturity.
KNOCK_IN = mp.Option(mp.Put(100), 1, barrier=mp.KnockIn(below=85, rebate=2))
STEPPED_RATE = attrs.evolve(KNOWN, rate=mp.Curve([1, 2], [0.05, 0.01]), cash_dividends_x=[(2, 3)])

SOLUTIONS = {
    "american": lambda: mp.price(*REFERENCES["american put"][:3], tol=1e-2),
    "policy": lambda: lattice((72, 64), 40, taper=True).solve(
        BUTTERFLY, LOPSIDED, SPOT, "lower", keep_controls=True
    ),
    "states": lambda: lattice(64, 40).solve(book() + note(), CURVES, 100, keep_controls=True),
    "states, refined": lambda: mp.price(book(), CURVES, 100, "lower", tol=0.1),
    "two assets, a date today": lambda: lattice(48, 30).solve(
        mp.Autocallable([0, 0.5], 104, 2, 90, knock_in=85, strike=100, on=mp.Minimum((1, 2))),
        TWO_CURVES,
        (100, 51),
    ),
    "one-touch": lambda: mp.price(-mp.Option(mp.Digital(105), 1, mp.American()), KNOWN, 100),
    "expired": lambda: mp.price(mp.Option(mp.Put(110), 0), KNOWN, 100, span=0.2),
}


def assert_same(loaded, solution, within=0.0):
    for name in ("option", "model", "spot", "bound", "pricer", "converged"):
        assert getattr(loaded, name) == getattr(solution, name)
    near = [price * np.array([0.8, 1.0, 1.07]) for price in solution.spot]
    pairs = [
        (loaded.price, solution.price),
        (loaded.values, solution.values),
        *zip(loaded.axes, solution.axes, strict=True),
    ]
    for a, b in [
        *pairs,
        *zip(*(attrs.astuple(s.at(*near)) for s in (loaded, solution)), strict=True),
    ]:
        np.testing.assert_allclose(a, b, rtol=0, atol=within)


@pytest.mark.parametrize("name", SOLUTIONS)
def test_a_solution_saves_and_loads_whole(name, tmp_path):
    solution, path = SOLUTIONS[name](), tmp_path / "solution.npz"
    mp.save_solution(solution, path)
    loaded = mp.load_solution(path)
    assert_same(loaded, solution)
    assert (loaded.history, loaded.error, loaded.tol) == (
        solution.history,
        solution.error,
        solution.tol,
    )
    for field, part in (("policy", "vol_x"), ("exercise_regions", "mask")):
        for a, b in zip(getattr(loaded, field), getattr(solution, field), strict=True):
            assert a.time == b.time and np.array_equal(getattr(a, part), getattr(b, part))
            assert all(map(np.array_equal, a.axes, b.axes))
    for a, b in zip(loaded.policy, solution.policy, strict=True):
        np.testing.assert_equal(dict(a.by_state), dict(b.by_state))
    with pytest.raises(mp.InputError, match="this file exists"):
        mp.save_solution(solution, path)
    assert list(tmp_path.iterdir()) == [path]


def test_loading_never_imports_a_users_class(tmp_path):
    row = REFERENCES["american put"]
    solution = mp.price(
        attrs.evolve(row.option, payoff=Formula(mp.Put(100))), row.model, 100, tol=1e-2
    )
    mp.save_solution(solution, tmp_path / "mine.npz")
    loaded = mp.load_solution(tmp_path / "mine.npz")
    assert loaded.option is None and loaded.at(65).price == pytest.approx(35)
    np.testing.assert_allclose(loaded.values, solution.values, rtol=0, atol=1e-12)


class Doubled(mp.Underlying):
    def __call__(self, x):
        return 2 * x


@pytest.mark.parametrize(
    "contract",
    [
        Chooser(100, 0, 0.5),
        -Listed(Outside([0, 0.2], pays=1), mp.Payment(0.5, mp.Call(95))),
        mp.Option(mp.Call(95), 0.5, barrier=mp.KnockOut(above=230, rebate=1, on=Doubled())),
    ],
    ids=["contract", "condition", "underlying"],
)
def test_a_solution_with_a_users_class_opens_without_it(contract, tmp_path):
    solution = lattice(256).solve(contract, CURVES, 100)
    mp.save_solution(solution, tmp_path / "mine.npz")
    loaded, spots = mp.load_solution(tmp_path / "mine.npz"), np.array([85, 93, 100, 114, 118])
    assert loaded.option is None and loaded.model == CURVES
    np.testing.assert_allclose(loaded.values, solution.values, rtol=0, atol=1e-12)
    np.testing.assert_allclose(*(attrs.astuple(s.at(spots)) for s in (loaded, solution)), atol=1e-9)


def test_a_file_of_format_2_still_opens():
    loaded = mp.load_solution(ROOT / "tests/data/format-2/states.npz")
    assert (loaded.option, loaded.model) == (KNOCK_IN, STEPPED_RATE)
    spots = np.array([80, 85.01, 100, 110])
    exact = single_barrier(KNOWN, spots, 100, 1, "put", "in", below=85, rebate=2)
    np.testing.assert_allclose(loaded.at(spots).price, exact, rtol=0, atol=2e-3)
    assert loaded.history and loaded.converged and abs(loaded.price - exact[2]) <= loaded.error


def test_a_damaged_or_pickled_file_is_an_input_error(tmp_path):
    (tmp_path / "cut.npz").write_bytes(
        (ROOT / "tests/data/format-1/american.npz").read_bytes()[:900]
    )
    np.savez(tmp_path / "pickled.npz", about=np.array([{}], dtype=object))
    for name in ("cut.npz", "pickled.npz", "absent.npz"):
        with pytest.raises(mp.InputError, match="Cannot read a solution"):
            mp.load_solution(tmp_path / name)


@pytest.mark.filterwarnings("ignore:Some stored cases were computed by")
def test_files_of_format_1_still_open(tmp_path, monkeypatch):
    stored = shutil.copytree(ROOT / "tests/data/format-1", tmp_path / "stored")
    assert_same(mp.load_solution(stored / "policy.npz"), SOLUTIONS["policy"](), within=1e-9)
    american = mp.load_solution(stored / "american.npz")
    assert american.option == REFERENCES["american put"].option and american.history
    assert abs(
        american.at(100).price - 9.8701
    ) < american.error and american.exercise_region().contains(65)
    monkeypatch.setattr("mpcci.experiments.execution.run_case", None)  # nothing is computed
    table = mp.read_study(stored / "study.toml").run(stored / "study.results.jsonl")
    assert table[2]["price"] == pytest.approx(6.84492757, abs=2e-8)
