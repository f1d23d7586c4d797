import math

import numpy as np
import pandas as pd
import pytest

import mpcci as mp
from tests.contracts.term_sheets import by_date, payments

MODEL = mp.UncertainVolatility(0.03, (0.2, 0.3))
PRICER = mp.Pricer(mp.Grid(intervals=192), 30)
DAYS = [month / 12 for month in range(1, 25)]
NOTE = mp.Autocallable([0.25, 0.5, 1], 110, 2, 80, memory=True, knock_in=75, strike=100)


def price(contract, spot=100):
    return PRICER.solve(contract, MODEL, spot).price


@pytest.mark.parametrize("seed", range(16))
def test_a_rolled_note_is_the_note_written_with_what_is_left(seed):
    random = np.random.default_rng(seed)
    terms = {"times": DAYS[2::3], "call_level": list(np.linspace(125, 105, 8)), "coupon": 2.0}
    terms |= {"coupon_level": 95, "memory": seed % 4 > 0, "knock_in": 85, "strike": 100}
    terms |= {"premium": list(range(8)), "final_coupon": 3, "funding_spread": 0.01}
    terms |= {"payment_lag": 0.1 * (seed % 2)} | ({"knock_in_times": DAYS} if seed % 3 else {})
    levels = 100 * np.exp(np.cumsum(0.07 * random.standard_normal((24, 1)), axis=0))
    elapsed = DAYS[month := random.integers(2, 23)] + 0.03
    now = mp.roll(mp.Autocallable(**terms), elapsed, dict(zip(DAYS, levels[:, 0], strict=True)))

    past = list(payments(terms, DAYS[: month + 1], levels[: month + 1]))
    flows = {day + lag: paid[0] for day, lag, paid, *_ in past}
    for due, expected in flows.items():
        listed = now.paid if due <= elapsed else now.owed
        assert sum(amount for time, amount in listed if time == due) == pytest.approx(expected)
    assert sum(amount for _, amount in now.paid + now.owed) == pytest.approx(sum(flows.values()))
    expected = sum(flows[due] * math.exp(-0.04 * (due - elapsed)) for due in flows if due > elapsed)
    *_, missed, alive = past[-1]
    if alive[0]:
        left = {name: by_date(terms, name)[len(past) :] for name in ("call_level", "premium")}
        for name in {"times", "knock_in_times"} & set(terms):
            left[name] = [time - elapsed for time in terms[name] if time > elapsed]
        state = {"missed": missed[0], "knocked_in": bool(levels[: month + 1].min() <= 85)}
        assert now.state == tuple(state.values())
        left |= {"knock_in_times": None} if state["knocked_in"] else {}
        expected += price(mp.Autocallable(**terms | left | state))
    assert (now.state is None) == (not alive[0])
    assert price(now.contract) == pytest.approx(expected, abs=1e-6)


def test_missed_coupons_keep_their_own_amounts():
    note = mp.Autocallable([1, 2, 3], None, [1, 10, 100], 80, memory=True)
    second = mp.roll(note, 2.5, {1: 70, 2: 70})
    assert mp.roll(second.contract, 1, {0.5: 90}).paid == [(0.5, 111), (0.5, 100)]


def test_today_is_past_only_if_it_has_a_fixing():
    fixed, waiting = mp.roll(NOTE, 0.25, {0.25: 100}), mp.roll(NOTE, 0.25)
    assert fixed.paid == [(0.25, 2)] and waiting.paid == []
    assert price(waiting.contract) == pytest.approx(price(fixed.contract) + 2)


def test_a_book_with_barriers_rights_and_legs_that_have_ended():
    window = mp.KnockOut(above=110, rebate=3, times=mp.Until(1, start=0.3))
    american = mp.Option(mp.Put(100), 1, mp.American())
    book = 2 * mp.Option(mp.Call(100), 1, barrier=window) - mp.Option(mp.Put(120), 0.2) + american
    now = mp.roll(book, 0.5, {0.1: 60, 0.2: 115, 0.4: 111})
    assert now.paid == [(0.2, -5), (0.4, 6)] and now.state == [None, None, "alive"]
    assert price(now.contract) == pytest.approx(price(mp.Option(mp.Put(100), 0.5, mp.American())))
    assert mp.price(mp.roll(book, 2, {0.2: 115, 1: 100}).contract, MODEL, 100).price == 0


def test_a_users_rule_acts_if_it_looks_at_prices_alone():
    class Between(mp.StepCondition):
        def acts(self, prices, staying, leaving):
            return abs(prices[0] - 100) < 5

    class Lazy(mp.StepCondition):
        def acts(self, prices, staying, leaving):
            return leaving > staying + 1

    class Own(mp.Contract):
        def conditions(self):
            return [Lazy(0.5, pays=50), Between([0.5, 1, 2], pays=7)]

    assert mp.roll(Own(), 1.5, {0.5: 90, 1: 102}).paid == [(1, 7)]


def test_tables_and_dates():
    days = mp.schedule("2027-01-04", "2028-01-04", "3M")
    note = mp.Autocallable(mp.years("2027-01-04", days), 110, 2, 80, on=mp.Minimum())
    frame = pd.DataFrame({"x": [98, 74, 1], "y": [103, 101, None]}, index=pd.to_datetime(days[:3]))
    for fixings in (frame, frame.reset_index(), [(days[0], 98, 103), (days[1], 74, 101)]):
        now = mp.roll(note, "2027-08-02", fixings, start="2027-01-04")
        assert now.paid == [(91 / 365, 2)] and "paid    2 on 2027-04-05" in str(now)
    with pytest.raises(mp.InputError, match="none for 2027-10-04"):
        mp.roll(note, "2027-11-01", frame, start="2027-01-04")


@pytest.mark.parametrize(
    ("fixings", "message"),
    [
        ({0.25: 90}, "none for time 0.5"),
        ([(0.25, 90), (0.5, 90), (0.25, 91)], "given twice"),
        ({0.25: (90, 95), 0.5: (90, 95)}, "2 price.*on 1 asset"),
        ({"2027-04-05": 90}, "start="),
        ({0.25: "high"}, "not a number"),
        ("closes.csv", "read_fixings"),
    ],
)
def test_bad_fixings_are_refused(fixings, message):
    with pytest.raises(mp.InputError, match=message):
        mp.roll(NOTE, 0.6, fixings)


def test_a_model_rolls_too():
    vols = mp.Curve([0.25, 0.5], [(0.1, 0.2), (0.2, 0.3)])
    model = mp.UncertainVolatility(
        mp.Curve([0.5, 1, 2], [0.01, 0.02, 0.03]), vols, cash_dividends_x=[(0.75, 1), (1.25, 2)]
    )
    expected = mp.UncertainVolatility(
        mp.Curve([0.25, 1.25], [0.02, 0.03]), (0.2, 0.3), cash_dividends_x=[(0.5, 2)]
    )
    assert mp.roll(model, 0.75) == expected


@pytest.mark.parametrize(
    ("day", "others", "is_refused"),
    [
        ((None, 50), (100, 100), True),
        ((math.nan, 90), (100, 100), False),
        ((None, None), (100, 100), False),
        ((None, 90), (None, 100), True),
    ],
)
def test_a_gap_never_hides_a_touch(day, others, is_refused):
    note = mp.Autocallable([0.5, 1], None, 2, 80, knock_in=70, strike=100, on=mp.Minimum())
    fixings = {0.1: others, 0.2: day, 0.3: others}
    if is_refused:
        with pytest.raises(mp.InputError, match="lacks a price"):
            mp.roll(note, 0.4, fixings)
    else:
        assert not mp.roll(note, 0.4, fixings).state.knocked_in


def test_a_gap_is_judged_by_what_was_known():
    def knock_in(on):
        return mp.Option(mp.Put(100, mp.Minimum()), 1, barrier=mp.KnockIn(below=70, on=on))

    worst, first = knock_in(mp.Minimum()), knock_in(mp.Asset(0))
    untouched = mp.roll(worst, 0.1).state
    for contract, fixings in (
        (worst, {0.05: (100, 100), 0.09: (100, None), 0.11: (100, 60)}),
        (worst, {-0.01: (100, 60), 0.0: (100, None), 0.05: (100, 100)}),
        (first, {0.05: (100, None)}),
    ):
        assert mp.roll(contract, 0.1, fixings).state == untouched
    for fixings in ({0.05: (100, 100), 0.1: (50, None)}, {0.05: (100, None)}):
        with pytest.raises(mp.InputError, match="lacks a price"):
            mp.roll(worst, 0.1, fixings)


def test_no_row_number_passes_for_an_asset(tmp_path):
    (file := tmp_path / "closes.csv").write_text(",Date,AAA\n0,2027-01-04,100\n1,2027-01-05,101\n")
    with pytest.raises(mp.InputError, match="comes before the dates"):
        mp.read_fixings(file)
    assert list(mp.read_fixings(file, columns=["AAA"]).values()) == [(100,), (101,)]
