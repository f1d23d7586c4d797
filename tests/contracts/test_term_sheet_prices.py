"""Four notes against other solvers' limits, which are good to 3 in their last digit."""

import re

import numpy as np
import pytest

import mpcci as mp
from mpcci.io.config.configuration import read_cases
from tests.cases import ROOT

MONTHS, QUARTERS = np.arange(1, 13) / 12, np.arange(1, 9) / 4
SNOWBALL = mp.Autocallable(
    MONTHS,
    103,
    premium=20 * MONTHS,
    final_coupon=20,
    knock_in=80,
    knock_in_times=np.arange(1, 253) / 252,
    strike=100,
)
CALLABLE = mp.Autocallable(
    QUARTERS,
    None,
    2.5,
    70,
    issuer_call_times=QUARTERS[1:-1],
    knock_in=60,
    knock_in_times=[2],
    strike=100,
    payment_lag=0.02,
    funding_spread=0.01,
)
WORST_OF = """
spot = {spot}
tol = {tol}
[model]
rate = 0.03
{market}
[option]
times = {{ start = 0, end = {end}, every = "3M" }}
issuer_call_times = {{ start = 0, end = {last_call}, every = "3M" }}
call_level = "none"
on = "Minimum"
coupon = 2.5
coupon_level = {coupon_level}
knock_in = {knock_in}
knock_in_times = [{end}]
strike = 100
"""
PAIR = {"vol_x": [0.17, 0.23], "vol_y": [0.22, 0.28], "corr": [0.4, 0.6]}
PAIR |= {"dividend_x": 0.015, "dividend_y": 0.02}
TRIPLE = {"vol_x": [0.18, 0.24], "vol_y": [0.2, 0.28], "vol_z": [0.22, 0.3], "corr": [0.5, 0.7]}
TRIPLE |= {"corr_xz": [0.4, 0.6], "corr_yz": [0.45, 0.65], "dividend_x": 0.01, "dividend_y": 0.02}


def check(solutions, expected, doubt):
    for solution, true in zip(solutions, expected, strict=True):
        assert solution.converged and abs(solution.price - true) <= solution.error + doubt


@pytest.mark.parametrize(
    ("name", "vol", "note", "expected"),
    [
        ("snowball", "[0.17, 0.23]", SNOWBALL, (98.420, 102.748)),
        ("snowball", "0.2", SNOWBALL, (100.194, 100.194)),
        ("callable_note", "[0.22, 0.3]", CALLABLE, (97.134, 101.438)),
    ],
    ids=["snowball", "known", "callable"],
)
def test_on_one_asset_from_a_file_and_from_python(tmp_path, name, vol, note, expected):
    text = (ROOT / "examples" / f"{name}.toml").read_text()
    (tmp_path / "note.toml").write_text(re.sub("vol_x = .*", f"vol_x = {vol}", text))
    cases = read_cases(tmp_path / "note.toml")
    assert len(text.splitlines()) < 25 and cases[0].tol == 0.005
    check([case.solve() for case in cases], expected, 0.003)
    check(mp.price_range(note, cases[0].model, 100, tol=0.005), expected, 0.003)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("market", "spot", "end", "levels", "tol", "expected", "doubt"),
    [
        (PAIR, [98, 101], 2, (75, 65), 0.01, (94.986, 100.684), 0.003),
        (TRIPLE, [100] * 3, 1, (70, 70), 0.03, (94.78, 100.97), 0.03),
    ],
    ids=["two", "three"],
)
def test_worst_of_notes_that_the_issuer_calls(
    tmp_path, market, spot, end, levels, tol, expected, doubt
):
    terms = {"coupon_level": levels[0], "knock_in": levels[1]}
    model = "\n".join(f"{name} = {value}" for name, value in market.items())
    text = WORST_OF.format(spot=spot, tol=tol, market=model, end=end, last_call=end - 0.25, **terms)
    (tmp_path / "note.toml").write_text(text)
    cases, times = read_cases(tmp_path / "note.toml"), QUARTERS[: 4 * end]
    terms |= {"issuer_call_times": times[:-1], "knock_in_times": [end], "on": mp.Minimum()}
    assert cases[0].option == mp.Autocallable(times, None, 2.5, strike=100, **terms)
    assert len(text.strip().splitlines()) < 25
    check([case.solve() for case in cases], expected, doubt)
