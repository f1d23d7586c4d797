"""Schedules, windows and fixings in pricing files."""

import datetime
import json
import os

import pytest

import mpcci as mp
from mpcci.cli import main
from mpcci.io.config.configuration import read_cases, read_pricing_file

FILE = """
today = {today}
spot = 90
fixings = "closes.csv"
[model]
rate = {{ times = [2027-03-01, 2027-09-01, 2028-06-01], values = [0.01, 0.02, 0.03] }}
vol_x = [0.2, 0.3]
cash_dividends_x = [[2027-02-01, 1], {{ time = 2027-11-01, amount = 2 }}]
[option]
times = {{ start = 2027-01-04, end = 2028-01-04, every = "3M", holidays = [2027-07-05] }}
call_level = 105
coupon = 2
coupon_level = 80
memory = true
knock_in = 70
strike = 100
[pricer]
grid = {{ intervals = 256, half_width = 1.5 }}
steps = 8
"""
CLOSES = "Date,Close\n2026-06-01,50\n2027-04-05,95\n2027-05-12,69\n2027-07-06,78\n2027-10-04,106\n"


def written(folder, today, closes=CLOSES):
    (folder / "closes.csv").write_text(closes)
    (folder / "note.toml").write_text(FILE.format(today=today))
    return folder / "note.toml"


def test_one_file_prices_every_day_of_a_trades_life(tmp_path):
    states = {"2027-01-04": (0, False), "2027-05-11": (0, False), "2027-05-12": (0, True)}
    for today, state in (states | {"2027-10-04": None, "2029-01-01": None}).items():
        assert read_pricing_file(written(tmp_path, today)).roll.state == state
    assert read_cases(tmp_path / "note.toml")[0].solve().price == 0
    case = read_cases(written(tmp_path, today := "2027-08-02"))[1]
    rate = mp.Curve(mp.years(today, ["2027-09-01", "2028-06-01"]), [0.02, 0.03])
    dividends = [(mp.years(today, "2027-11-01"), 2)]
    model = mp.UncertainVolatility(rate, (0.2, 0.3), cash_dividends_x=dividends)
    state = {"memory": True, "strike": 100, "missed": 1, "knocked_in": True}
    note = mp.Autocallable(mp.years(today, ["2027-10-04", "2028-01-04"]), 105, 2, 80, **state)
    assert case.model == model
    assert case.solve().price == pytest.approx(case.pricer.solve(note, model, 90).price)


def test_the_command_prints_the_state_and_what_was_paid(tmp_path, capsys):
    file = str(written(tmp_path, "2027-08-02"))
    assert main(["price", file]) == 0
    shown = capsys.readouterr().out
    assert "missed=1, knocked_in=True" in shown and "2 on 2027-04-05" in shown
    assert main(["price", file, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["roll"]["paid"] == [[91 / 365, 2]]


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="a pipe has no path here")
def test_a_file_from_a_pipe_keeps_its_roll(command):
    closes = "{ 2027-04-05 = 95, 2027-05-12 = 69, 2027-07-06 = 78 }"
    text = FILE.format(today="2027-08-02").replace('"closes.csv"', closes)
    output, entry = os.pipe()
    os.write(entry, text.encode())
    os.close(entry)
    shown = command("price", f"/dev/fd/{output}")[1]
    os.close(output)
    assert "2 on 2027-04-05" in shown


@pytest.mark.parametrize(
    ("closes", "message"),
    [
        ("date,close\n2027-04-05,95\n", "none for 2027-07-06"),
        (CLOSES + "2027-04-05,96\n", "row 7.*given twice"),
        ("date,x,y\n2027-04-05,95,96\n", "2 price.*1 asset"),
        ("date,close\n2027-04-05,high\n", "row 2.*not a number"),
        ("", "no columns"),
        ("date,close\n46482.67,95\n", "row 2.*give a date"),
        ("date,close\n2027-04-05,95,5\n", "row 2 has 3 cells"),
        ("date,x,y\n2027-04-05,95\n", "row 2 has 2 cells"),
        ("date,close\n2027-04-0x,95\n2027-07-06,78\n", "row 2.*not a date"),
        ("Closes\n2027-04-05,high\n", "row 2.*not a number"),
    ],
)
def test_bad_closes_are_refused(tmp_path, closes, message):
    with pytest.raises(mp.InputError, match=message):
        read_cases(written(tmp_path, "2027-08-02", closes))


def test_a_worst_of_takes_no_close_of_an_asset_that_the_model_lacks(tmp_path):
    file = written(tmp_path, "2027-05-03", "date,x,y,z\n2027-04-05,95,90,3\n")
    text = file.read_text().replace("spot = 90", "spot = [90, 90]")
    file.write_text(text.replace("[option]", 'vol_y = 0.2\ncorr = 0.5\n[option]\non = "Minimum"'))
    with pytest.raises(mp.InputError, match=r"3 price.*spot has 2"):
        read_cases(file)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Date,Open,Close,Volume\n2027-04-05,1,2,3\n", (2,)),
        ("day;y;x\n15.04.2027;1,5;2,5\n", (2.5, 1.5)),
        ("2027-04-05,1,\n", (1, None)),
    ],
)
def test_closes_in_other_layouts(tmp_path, text, expected):
    (tmp_path / "closes.csv").write_text(text)
    assert list(mp.read_fixings(tmp_path / "closes.csv").values()) == [expected]


@pytest.mark.parametrize(
    "text",
    [
        "date,x,y\n46482,3920.5,37.125\n",
        "date,x,y\n20270405,3920.5,37.125\n",
        "date,x,y,\n2027-04-05,3920.5,37.125,\n",
        "y,Date,x\n37.125,2027-04-05,3920.5\n",
        'date,x,y\n2027-04-05,"3920,5","37,125"\n',
        "date\tx\ty\n2027-04-05\t3920.5\t37.125\n",
        "sep=;\nCloses, daily\nDesk;7\n\nTag;Nestlé;L'Oréal\n05.04.2027;3.920,5;37,125\n",
        "Closes\n2027-04-05,3920.5,37.125\n",
        ",SPX,KO\n2027-04-05,3920.5,37.125\n",
        "date,Underlying 1,Underlying 2\n2027-04-05,3920.5,37.125\n",
    ],
)
def test_closes_mean_the_same_however_they_were_saved(tmp_path, text):
    (tmp_path / "closes.csv").write_text(text, encoding="cp1252")
    assert mp.read_fixings(tmp_path / "closes.csv") == {datetime.date(2027, 4, 5): (3920.5, 37.125)}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("close,time\n98.5,0.25\n", {0.25: (98.5,)}),
        ("0,25;98,5\n1;97\n", {0.25: (98.5,), 1: (97,)}),
        ("date,close\n", {}),
    ],
)
def test_closes_by_years_or_none_yet(tmp_path, text, expected):
    (tmp_path / "closes.csv").write_text(text)
    assert mp.read_fixings(tmp_path / "closes.csv") == expected


def test_schedules_in_years_and_windows(tmp_path):
    (file := tmp_path / "note.toml").write_text(
        "spot = 100\n[model]\nrate = 0.03\nvol_x = 0.2\n[option]\n"
        'times = { start = 0, end = 1, every = "3M" }\ncall_level = "none"\nknock_in = 70\n'
        'strike = 100\nknock_in_times = { type = "Until", start = 0.5, time = 1 }\n'
    )
    window = {"knock_in": 70, "strike": 100, "knock_in_times": mp.Until(1, start=0.5)}
    case = read_cases(file)[0]
    assert case.option == mp.Autocallable([0.25, 0.5, 0.75, 1], None, **window)
    solution = mp.Pricer(mp.Grid(256), 30).solve(case.option, case.model, 100)
    mp.save_solution(solution, tmp_path / "note.npz")
    assert mp.load_solution(tmp_path / "note.npz").option == case.option
