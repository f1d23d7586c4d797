import io
import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest

import mpcci as mp
from mpcci.validation import black_scholes, stulz
from tests.cases import CALL, MODEL, ROOT, SPOT

Model = mp.UncertainVolatility
FILE = """
spot = 100
[model]
rate = 0.05
vol_x = [0.1, 0.2]
[option]
maturity = 0.25
payoff = { type = "Call", strike = 100 }
"""


def call(vol, spot, rate=0.05):
    return black_scholes(Model(rate, vol), spot, 100, 0.25)


@pytest.fixture(scope="module")
def one():
    return mp.price_range(mp.Option(mp.Call(100), 0.25), Model(0.05, (0.1, 0.2)), 100, span=0.1)


@pytest.fixture(scope="module")
def two():
    return mp.price_range(CALL, MODEL, SPOT)


@pytest.fixture
def file(tmp_path):
    (tmp_path / "call.toml").write_text(FILE)
    return tmp_path / "call.toml"


def test_a_ladder_is_a_data_frame_of_both_bounds(one):
    spots = np.array([92.0, 100, 107])
    frame = pd.DataFrame(one.at(pd.Series(spots, index=list("abc"))))
    assert list(frame)[:5] == ["spot", "lower", "upper", "lower_delta", "lower_gamma"]
    for bound, vol in [("lower", 0.1), ("upper", 0.2)]:
        assert frame[bound].to_numpy() == pytest.approx(call(vol, spots), abs=1e-3)
        delta = (call(vol, spots + 1e-3) - call(vol, spots - 1e-3)) / 2e-3
        assert frame[f"{bound}_delta"].to_numpy() == pytest.approx(delta, abs=1e-3)
    assert len(pd.DataFrame(one.at(100))) == 1 and len(pd.DataFrame(one.at([]))) == 0
    assert pickle.loads(pickle.dumps(one.at(100))).upper.price == pytest.approx(one.upper.price)


def test_two_assets_take_pairs_or_two_arrays(two):
    pairs, crossed = two.at([(38, 41), (43, 39)]), two.at([[38], [43]], [41, 39])
    assert pd.DataFrame(crossed).iloc[[0, 3]].values.tolist() == pd.DataFrame(pairs).values.tolist()
    assert crossed.upper.gamma.shape == (2, 2, 2, 2)

    def exact(dx=0.0, dy=0.0):
        return stulz(Model(0.05, 0.5, 0.5, 0.3), (38 + dx, 41 + dy), 40, 0.25)

    cross = (exact(0.1, 0.1) + exact(-0.1, -0.1) - exact(0.1, -0.1) - exact(-0.1, 0.1)) / 0.04
    row = [pairs[name][0] for name in ("upper", "upper_delta_y", "upper_gamma_xy")]
    assert row == pytest.approx([exact(), (exact(0, 0.1) - exact(0, -0.1)) / 0.2, cross], abs=1e-3)
    with pytest.raises(mp.InputError, match="list of pairs"):
        two.at([[38, 39, 40], [41, 42, 43]])


@pytest.mark.parametrize("spots", [np.array([100], "m8[D]"), "100", [True], np.array([100 + 1j])])
def test_a_spot_is_a_plain_number(one, spots):
    for read in (one.at, one.upper.at):
        with pytest.raises(mp.InputError, match=r"^spot="):
            read(spots)


def test_results_show_as_tables(one, two):
    def cells(result):
        rows = re.findall("<tr>(.*?)</tr>", result._repr_html_())
        return [re.findall("<t[hd]>(.*?)</t[hd]>", row) for row in rows]

    assert cells(one)[0] == ["", "lower", "upper"]
    assert cells(one)[1][2] == cells(one.upper)[1][1] and cells(one)[1][2].startswith("4.61")
    assert cells(two.upper.at(40, 40))[0][:3] == ["price", "delta_x", "delta_y"]
    long = cells(one.at(np.linspace(95, 105, 1000)))
    assert (len(long), long[1][0], long[31][0], long[-1][0]) == (62, "95", "...", "105")
    risk = mp.sensitivities(one.upper.option, one.upper.model, 100)
    assert [row[0] for row in cells(risk)[1:]] == ["vol_x_low", "vol_x_high", "rate", "dividend_x"]


def test_the_command_reaches_far_spots(command, file):
    code, out, messages = command("price", file, "--ladder", "40:160:30", "99.5")
    frame = pd.read_csv(io.StringIO(out))
    assert (code, messages, list(frame.spot)) == (0, "", [40, 70, 100, 130, 160, 99.5])
    assert frame.lower.to_numpy() == pytest.approx(call(0.1, frame.spot.to_numpy()), abs=1e-3)


def test_the_command_writes_a_ladder_beside_sensitivities(command, file, tmp_path):
    flags = ("--bound", "upper", "--ladder", "90", "-o", tmp_path / "out.csv")
    answer = json.loads(command("price", file, *flags, "--json", "--sensitivities")[1])
    vega = (call(0.2001, 100) - call(0.1999, 100)) / 2e-4
    assert answer["upper"]["sensitivities"]["vol_x"] == pytest.approx([0, vega], rel=1e-3)
    assert list(pd.read_csv(tmp_path / "out.csv"))[:3] == ["spot", "upper", "upper_delta"]
    assert "this file exists" in command("price", file, *flags)[2]
    assert re.search(r"vol_x_high +19\.6", command("price", file, "--sensitivities")[1])


def test_the_command_crosses_two_assets(command):
    file = ROOT / "examples" / "first_price.toml"
    out = command("price", file, "--tol", "0.01", "--bound", "upper", "--ladder", "38:42:4,39:41:2")
    assert [line[:9] for line in out[1].split()[1:3]] == ["38.0,39.0", "38.0,41.0"]


@pytest.mark.parametrize(
    "words", ["95,100", "x", "0", "nan", "80:120", "80:120:0", "1:2:1e-9", "1e9", "90 --json"]
)
def test_the_command_names_a_bad_ladder(command, file, words):
    code, out, messages = command("price", file, "--ladder", *words.split())
    assert (code, out) == (1, "") and "--ladder=" in messages
