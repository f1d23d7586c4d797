import csv
import json

import pytest

import mpcci as mp
from tests.cases import ROOT

BARRIER = """
spot = 100
tol = 5e-3
model = { rate = 0.05, vol_x = [0.15, 0.25] }
[option]
maturity = 1
payoff = { type = "Call", strike = 100 }
barrier = { type = "KnockOut", above = 120 }
"""
CALLS = """type,strike,maturity,bid,ask
call,100,1,10.40,10.50
call,110,1,5.99,6.09
call,120,1,3.20,3.30
"""
EXAMPLE = ROOT / "examples/up_and_out.toml", "--quotes", ROOT / "examples/made_up_chain.csv"


@pytest.fixture
def hedge(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*flags, file=BARRIER, quotes=CALLS):
        (tmp_path / "a.toml").write_text(file)
        (tmp_path / "q.csv").write_text(quotes)
        return command("hedge", "a.toml", "--quotes", "q.csv", *flags)

    return run


def test_it_prints_both_prices_before_and_after_with_the_trades(hedge):
    code, output, messages = hedge()
    prices = [float(line[13:].split()[0]) for line in output.splitlines() if "±" in line]
    assert (code, messages) == (0, "")
    assert prices == pytest.approx([0.41320, 0.36398, 2.46706, 2.86884], abs=6e-3)
    assert "call 110 at maturity 1, for 5.99" in output


def test_json_the_csv_and_the_picture_agree(hedge, tmp_path):
    flags = "--bound", "upper", "--json", "--lot", 0.25, "--trades", "t.csv", "--plot", "h.svg"
    found = json.loads(hedge(*flags)[1])["upper"]
    assert found["converged"] and found["unhedged"]["price"] == pytest.approx(2.86884, abs=5e-3)
    assert found["price"] == pytest.approx(found["residual"]["price"] + found["cost"])
    with (tmp_path / "t.csv").open() as file:
        rows = list(csv.DictReader(file))
    lots = [trade["lots"] for trade in found["trades"]]
    assert lots and [int(row["lots"]) for row in rows] == lots
    assert [size for size, _ in mp.read_book("t.csv").legs] == [0.25 * each for each in lots]
    assert (tmp_path / "h.svg").stat().st_size > 1e4


def test_the_chain_gives_its_forwards_before_it_is_filtered(command):
    flags = (
        "--expiry",
        "2027-06-18",
        "--out-of-the-money",
        "--strikes",
        100,
        115,
        "--bound",
        "upper",
    )
    code, output, _ = command("hedge", *EXAMPLE, *flags, "--implied-forwards", "--json")
    trades = json.loads(output)["upper"]["trades"]
    assert code == 0 and {(t["type"], t["expiry"]) for t in trades} == {("call", "2027-06-18")}
    assert all(100 <= trade["strike"] <= 115 for trade in trades)
    code, _, messages = command("hedge", *EXAMPLE)
    assert code == 1 and "forward" in messages and "--implied-dividends" in messages


def test_unexplained_quotes_are_dropped_only_on_request(hedge):
    stale = CALLS + "call,105,1,9.0,9.1\n"
    code, output, messages = hedge(quotes=stale)
    assert (code, output) == (1, "") and "call 105" in messages
    code, output, messages = hedge("--drop-unexplained", "--json", quotes=stale)
    assert code == 0 and "Left out" in messages and "call 105" in messages
    assert json.loads(output)["upper"]["price"] == pytest.approx(2.46706, abs=5e-3)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--trades", "q.csv", "--overwrite"), "is an input"),
        (("--plot", "h.txt"), "end it in"),
        (("--strikes", 1, 2), "passes the filters"),
        (("--expiry", 2), "no quote expires then"),
        (("--exercise", "american"), "exercised early"),
        (("--assets", "SPX"), "SPX=x"),
        (("--lot", -1), "lot"),
    ],
)
def test_bad_flags_are_refused(hedge, flags, words):
    code, output, messages = hedge(*flags)
    assert (code, output) == (1, "") and words in messages


def test_a_fixed_grid_is_refused(hedge):
    file = BARRIER.replace("tol = 5e-3", "pricer = { grid = { intervals = 64 }, steps = 10 }")
    assert "remove [pricer]" in hedge(file=file)[2]
