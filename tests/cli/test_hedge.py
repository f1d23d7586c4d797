import csv
import itertools
import json

import pytest

import mpcci as mp
from mpcci.validation import black_scholes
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


def test_the_trades_of_both_bounds_are_not_one_book(hedge):
    found = json.loads(hedge("--json", "--trades", "t.csv")[1])
    with pytest.raises(mp.InputError, match=r'not one book.*where={"bound"'):
        mp.read_book("t.csv")
    for bound, fields in found.items():
        legs = mp.read_book("t.csv", where={"bound": bound}).legs
        assert [size for size, _ in legs] == [trade["quantity"] for trade in fields["trades"]]


def test_a_download_with_both_roots_needs_no_further_argument(hedge):
    lines = ["An index,Last: 100.00", "Date: 20 March 2026 at 07:34 GMT-4"]
    lines.append("Expiration Date,Calls,Bid,Ask,Strike,Puts,Bid,Ask")
    model = mp.UncertainVolatility(0.05, 0.2)
    for strike, (root, extra) in itertools.product((100, 110, 120), (("SPX", 0), ("SPXW", 0.2))):
        call, put = (
            f"{root}270319{kind[0].upper()}00{strike}000,{mid - 0.05:.2f},{mid + 0.05:.2f}"
            for kind in ("call", "put")
            for mid in [black_scholes(model, 100, strike, 364 / 365, kind) + extra]
        )
        lines.append(f"Fri Mar 19 2027,{call},{strike},{put}")
    file = BARRIER.replace("maturity = 1", f"maturity = {364 / 365}")
    code, output, messages = hedge("--json", file=file, quotes="\n".join(lines))
    lower, upper = json.loads(output).values()
    assert code == 0 and "left out 6 quotes of SPX (at the open)" in messages
    assert lower["unhedged"]["price"] < lower["price"] < upper["price"] < upper["unhedged"]["price"]


def test_a_refusal_names_the_flag_that_leads_on(hedge):
    text = "ticker,type,strike,b,ask\nA,call,100,10.4,10.5\nA,call,110,7,6\nB,call,100,1,2"
    steps = [["--columns", "b=bid"], ["--chain-expiry", 1], ["--underlying", "A"]]
    flags = ["--bound", "upper"]
    for step in [*steps, ["--drop-crossed"]]:
        code, _, messages = hedge(*flags, quotes=text)
        assert code and step[0] in messages
        flags += step
    assert hedge(*flags, "--where", "type=call", quotes=text)[0] == 0


def test_a_contract_that_ends_hours_before_its_hedges_is_a_warning(hedge):
    file = "today = 2027-01-04T10:00:00" + BARRIER.replace("maturity = 1", "maturity = 2028-01-04")
    chain = "type,strike,expiry,bid,ask\ncall,110,2028-01-04,5.99,6.09"
    assert "hours before" in hedge("--bound", "upper", file=file, quotes=chain)[2]
    file = file.replace("2028-01-04", "2028-01-04T16:00:00")
    assert hedge("--bound", "upper", file=file, quotes=chain)[2] == ""
