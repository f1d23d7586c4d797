import json
import re

import pytest

import mpcci as mp
from mpcci.io.config.configuration import read_cases
from mpcci.io.config.vocabulary import build
from mpcci.io.objects.description import describe
from tests.cases import ROOT

TEXT = """today = 2027-01-04
spot = [100, 40]

[model]
rate = { times = [0.5, 2028-01-04], zero_rates = [0.02, 0.035] }
vol_x = { times = [0.25, 1], term_volatilities = [0.3, 0.25] }
vol_y = { type = "Curve", times = [0.25, 1], values = [[0.3, 0.5], 0.2] }
corr = [0.3, 0.6]
cash_dividends_x = [[2027-03-18, 4], { time = "2027-05-30", amount = 1 }]

[[option.legs]]
quantity = 1
type = "Autocallable"
times = [2027-05-30, 2028-01-04]
call_level = ["none", 100]
knock_in = 70
knock_in_times = [2028-01-04]
strike = 100
on = { type = "Minimum", weights = [1, 2.5] }

[[option.legs]]
quantity = -2

[[option.legs.legs]]
quantity = 0.5
payoff = { type = "Put", strike = 100, on = "Maximum" }
maturity = 1
barrier = { type = "KnockIn", below = 70, times = [2027-03-18], rebate = 1 }
"""
MODEL = mp.UncertainVolatility(
    mp.Curve.from_zero_rates([0.5, 1], [0.02, 0.035]),
    mp.Curve.from_term_volatilities([0.25, 1], [0.3, 0.25]),
    mp.Curve([0.25, 1], [(0.3, 0.5), 0.2]),
    (0.3, 0.6),
    cash_dividends_x=[(0.2, 4), (0.4, 1)],
)
NOTE = mp.Autocallable(
    [0.4, 1], [None, 100], knock_in=70, knock_in_times=[1], strike=100, on=mp.Minimum((1, 2.5))
)
PUT = mp.Option(mp.Put(100, mp.Maximum()), 1, barrier=mp.KnockIn(below=70, times=[0.2], rebate=1))
BOOK = mp.Portfolio([(1, NOTE), (-2, mp.Portfolio([(0.5, PUT)]))])


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "note.toml").write_text(text)
        return tmp_path / "note.toml"

    return write


@pytest.mark.parametrize("case", [str, str.upper, str.lower])
def test_curves_dividends_barriers_notes_and_nested_books(case, file):
    assert read_cases(file(case(TEXT)))[0] == mp.Case(BOOK, MODEL, (100, 40), "lower")


@pytest.mark.parametrize(("key", "value"), [("model", MODEL), ("option", BOOK)])
def test_a_description_builds_the_same_object(key, value):
    assert build(key, json.loads(json.dumps(describe(value))), key) == value


def test_sweeps_take_them_too(file):
    sweep = """[sweep]
    model.rate = [0.01, { times = [2028-01-04], values = [0.02] }]
    model.cash_dividends_x = [[[2027-03-18, 2]]]"""
    models = [case.model for case in mp.read_study(file(TEXT + sweep)).cases()]
    assert [model.rate for model in models] == [0.01, mp.Curve([1], [0.02])]
    assert models[0].cash_dividends_x == ((0.2, 2),)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("zero_rates", "term_volatilities", "model.rate: unknown key"),
        ("zero_rates", "values = [0, 0], zero_rates", "values or zero_rates"),
        ("[0.5, 2028-01-04]", "[1.5, 2028-01-04]", r"model.rate: times\[1\].*rising"),
        ("[2027-03-18, 4]", "[4, 2027-03-18]", "amount=.*this is a date"),
        ("[2027-03-18, 4]", "[2026-03-18, 4]", "before today"),
        ("[2027-03-18, 4]", "[2027-03-18, -4]", "negative"),
        ("{ time =", "{ date =", 'Did you mean "time"'),
        ("cash_dividends_x", "dividends", '"dividend_x" .a yield. or "cash_dividends_x"'),
        ('type = "KnockIn", ', "", "KnockOut, KnockIn"),
    ],
)
def test_a_mistake_is_named(old, new, message, file):
    with pytest.raises(mp.InputError, match=message):
        read_cases(file(TEXT.replace(old, new)))


def test_a_users_contract(file, tmp_path):
    (tmp_path / "desk_contracts.py").write_text(
        "import mpcci as mp\n"
        "class Late(mp.Contract):\n"
        "    def __init__(self, paid, barrier): self.paid, self.barrier = paid, barrier\n"
        "    def conditions(self): return mp.Option(mp.Call(1), self.paid).conditions()\n"
    )
    text = """today = 2027-01-04
    spot = 1
    model = { rate = 0, vol_x = 0.2 }
    option = { type = "desk_contracts:Late", paid = 2028-01-04, barrier = { type = "up" } }"""
    assert vars(read_cases(file(text))[0].option) == {"paid": 1, "barrier": {"type": "up"}}


def test_the_manuals_tables_are_valid(file):
    page = (ROOT / "docs/files.md").read_text(encoding="utf-8")
    model, _skew, _chain, legs, dated, _book = re.findall(r"^```toml\n(.*?)^```", page, re.M | re.S)
    case = read_cases(file(f"spot = [100, 40]\n{model}vol_y = 0.2\ncorr = 0\n{legs}"))[0]
    assert case.option.legs[0][1].call_level == (None, 100, 100, 95)
    assert read_cases(file(dated))[0].option.maturity == 347 / 365
