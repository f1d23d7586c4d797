"""mpcci fit, and the three ways in which a pricing file takes a skew."""

import json
import shutil

import pytest

import mpcci as mp
from mpcci.io.config.configuration import read_cases
from tests.cases import ROOT

TODAY = "2026-12-18"
FIT = "fit", "chain.csv", "--rate", 0.03, "--spot", 100, "--today", TODAY
OPTION = """
[option]
maturity = 1
payoff = { type = "Put", strike = 100 }
"""
SKEW = "{ levels = [70, 100, 120], values = [[0.30, 0.38], [0.18, 0.24], [0.13, 0.19]] }"


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "examples/made_up_chain.csv", "chain.csv")

    def write(top, tables="", name="put.toml"):
        (tmp_path / name).write_text(f"today = {TODAY}\n{top}\n{OPTION}\n{tables}")
        return tmp_path / name

    return write


def fitted(width, **settings):
    return mp.fit_model(mp.read_quotes("chain.csv", TODAY), 100, 0.03, width, **settings)


def test_the_written_model_is_the_fitted_one_whether_named_or_pasted(command, write, figures):
    code, output, messages = command(*FIT, "--width", 0.2, "-o", "fit.toml", "--plot", "fit.png")
    assert (code, messages) == (0, "")
    assert "inside their spreads" in output
    named = write('spot = 100\nmodel = "fit.toml"')
    assert named.with_name("fit.png").stat().st_size > 20_000
    pasted = write("spot = 100", command(*FIT, "--width", 0.2)[1], "pasted.toml")
    assert read_cases(named)[0].model == read_cases(pasted)[0].model == fitted(0.2)


def test_a_file_may_name_a_chain_for_any_asset(write):
    chain, model = '{ chain = "chain.csv", width = 0.1 }', fitted(0.1)
    assert (
        read_cases(write(f"spot = 100\nmodel = {{ rate = 0.03, vol_x = {chain} }}"))[0].model
        == model
    )
    second = f"[model]\nrate = 0.03\nvol_x = 0.2\ncorr = 0.5\nvol_y = {chain}\ndividend_y = 0.011"
    path = write("spot = [50, 100]", second)
    path.write_text(path.read_text().replace("strike = 100", 'strike = 100, on = "Minimum"'))
    with pytest.warns(mp.AccuracyWarning, match="outside their spreads"):
        found, expected = read_cases(path)[0].model, fitted(0.1, dividend=0.011)
    assert (found.vol_y, found.dividend_y) == (expected.vol_x, 0.011)


@pytest.mark.parametrize("vol", [SKEW, f"{{ times = [2027-12-18, 2], values = [{SKEW}, 0.5] }}"])
def test_a_file_prices_under_a_skew(command, write, vol):
    path = write(
        "spot = 100\ntol = 1e-3", f"[model]\nrate = 0.03\ndividend_x = 0.01\nvol_x = {vol}"
    )
    found = json.loads(command("price", path, "--json")[1])
    assert [found[bound]["price"] for bound in found] == pytest.approx([6.13456, 8.55325], abs=1e-3)


def test_a_study_sweeps_a_skew_and_resumes_only_what_is_unchanged(write, tmp_path):
    model = f"[model]\nrate = 0.03\ndividend_x = 0.01\nvol_x = {SKEW}\n"
    sweep = '[sweep]\n"model.vol_x.values.1" = [[0.18, 0.24], [0.18, 0.3]]'
    path, results = write('spot = 100\nbound = "upper"\ntol = 1e-3', model + sweep), tmp_path / "r"
    first = mp.read_study(path).run(results=results)["price"]
    assert first[0] == pytest.approx(8.55325, abs=1e-3) and first[1] > first[0] + 1
    path.write_text(path.read_text().replace("[70, 100, 120]", "[90, 100, 120]"))
    assert mp.read_study(path).run(results=results)["price"][0] > first[0] + 0.1


@pytest.mark.parametrize(
    ("vol", "message"),
    [
        ("{ levels = [100, 70], values = [0.2, 0.3] }", r"model.vol_x: levels\[1\]=70"),
        ("{ levels = [70, 100] }", "a skew has levels and values"),
        ("{ times = [1], values = [{ level = [1], values = [1] }] }", 'Did you mean "levels"'),
        ('{ chain = "chain.csv" }', "give both a chain and a width"),
        ('{ chain = "chain.csv", width = 10 }', "model.vol_x: width=10"),
        ('{ chain = "none.csv", width = 0.1 }', "none.csv"),
        ('{ chain = "chain.csv", width = 0.1, exercise = "american" }', "exercised early"),
        ('{ chain = "chain.csv", width = 0.1 }\ncash_dividends_x = [[0.5, 1]]', "with a yield"),
    ],
)
def test_a_bad_skew_in_a_file_is_located(write, vol, message):
    with pytest.raises(mp.InputError, match=message):
        read_cases(write("spot = 100", f"[model]\nrate = 0.03\nvol_x = {vol}"))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("fit", "chain.csv", "--rate", 0.03, "--today", TODAY), "does not state the spot"),
        ((*FIT, "--width", 2, "-o", "fit.toml"), "width=2"),
        ((*FIT, "--strikes", 1, 2, "-o", "fit.toml"), "passes the filters"),
        ((*FIT, "-o", "fit.toml", "--plot", "fit.gif"), "end it in one of"),
        ((*FIT, "-o", "chain.csv", "--overwrite"), "this file is an input"),
    ],
)
def test_a_refusal_writes_nothing(command, write, tmp_path, flags, message):
    code, _, messages = command(*flags)
    assert code == 1 and message in messages
    assert [path.name for path in tmp_path.iterdir()] == ["chain.csv"]
