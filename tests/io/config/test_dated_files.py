import pytest

import mpcci as mp
from mpcci.io.config.configuration import read_cases, read_pricing_file
from mpcci.io.config.vocabulary import build

MARKET = "today = 2027-01-04\nspot = 100\nmodel = { rate = 0.05, vol_x = [0.1, 0.2] }\n"
PUT = """[option]
payoff = { type = "Put", strike = 100 }
maturity = 2028-01-04
exercise = { type = "Bermudan", times = [2027-03-18, "2027-05-30", 0.6] }
"""


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "book.csv").write_text("qty,type,strike,expiry\n-2,C,90,04/01/2028")
        (tmp_path / "dated.toml").write_text(text)
        return tmp_path / "dated.toml"

    return write


def test_any_time_may_be_a_date(file):
    option = read_cases(file(MARKET + PUT))[0].option
    assert option == mp.Option(mp.Put(100), 1, mp.Bermudan([0.2, 0.4, 0.6]))
    path = file('Day_Count = "ACT/360"\n' + MARKET + PUT)
    assert read_cases(path)[0].option.maturity == 365 / 360
    assert read_pricing_file(path).calendar.day_count == "ACT/360"


def test_dates_in_a_sweep(file):
    sweep = """[sweep]
    option.maturity = [2028-01-04, { label = 2029-01-03, value = 2029-01-03 }]
    "option.exercise.times.0" = [2027-01-05]"""
    labelled = sweep.replace("[2028-01-04,", '[{ label = "near", value = 2028-01-04 },')
    cases = mp.read_study(file(MARKET + PUT + labelled)).cases()
    assert [(c.option.maturity, c.option.exercise.times[0]) for c in cases] == [
        (1, 1 / 365),
        (2, 1 / 365),
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("today = 2027-01-04", "", "option.maturity.*give today"),
        ("today = 2027-01-04", "today = 2027-04-01", r"times\[0\]='2027-03-18'.*before today"),
        ("today = 2027-01-04", 'today = "4/1/2027"', "today=.*year-month-day"),
        ("today = 2027-01-04", 'day_count = "ACT/360"', "without today"),
        ("2028-01-04", '"04/01/2028"', "maturity=.*year-month-day"),
        ("2028-01-04", "04/01/2028", "year-month-day"),
        ("strike = 100", "strike = 2028-01-04", "strike=.*this is a date"),
        ("[option]", "[option]\ntoday = 2027-01-04", "above the first table"),
        ("spot", "daycount = 1\nspot", 'Did you mean "day_count"'),
        ("spot = ", "spot =\xa0", r"U\+00A0"),
    ],
)
def test_a_mistake_is_named(old, new, message, file):
    with pytest.raises(mp.InputError, match=message):
        read_cases(file((MARKET + PUT).replace(old, new)))


def test_a_file_names_a_book_beside_it(file):
    table = '[option]\nbook = "book.csv"\nday_first = true\nexercise = "American"'
    short = mp.Option(mp.Call(90), 1, mp.American())
    assert read_cases(file(MARKET + table))[0].option.legs == ((-2, short),)
    with pytest.raises(mp.InputError, match=r"dated.toml: option: .*book.csv: row 2.*day_first"):
        read_cases(file(MARKET + 'option = "book.csv"'))


def test_a_description_cannot_open_a_file(file):
    with pytest.raises(mp.InputError, match="unknown key 'book'"):
        build("option", {"book": str(file("").with_name("book.csv"))}, "option")


def test_a_named_book_takes_the_readers_keywords(file):
    table = """[option]
    book = "book.csv"
    day_first = true
    multiplier = 100
    columns = { qty = "quantity" }
    where = { type = "C" }"""
    assert read_cases(file(MARKET + table))[0].option.legs == ((-200, mp.Option(mp.Call(90), 1)),)
