"""A chain has one quote for each option, of one day and one underlying."""

import datetime as dt
import io

import pytest

import mpcci as mp

TODAY = "2027-01-04"
HEAD, ROW = "expiry,type,strike,bid,ask", "2028-01-04,call,100"
ROOTS = """symbol,bid,ask
SPX270319P04500000,101,102
SPX270319P04400000,71,72
SPXW270319P04500000,103,104
SPX270618P04500000,180,182
"""
PAIRED = "Expiration Date,Calls,Bid,Ask,Strike,Puts,Bid,Ask\n"
PAIRED += "06/18/2027,SPX270618C04500000,9,10,4500,SPX270618P04500000,7,8"


def quotes(text, today=TODAY, **options):
    return mp.read_quotes(io.StringIO(text), today, **options)


def bids(text, today=TODAY, **options):
    return quotes(text, today, **options).bids.tolist()


@pytest.mark.parametrize("today", [TODAY, "2027-01-04T11:00"])
def test_of_two_roots_the_one_that_settles_at_the_close_is_kept(today):
    said = r'left out 2 quotes of SPX \(at the open\) expiring 2027-03-19.*root="SPX"'
    with pytest.warns(mp.AccuracyWarning, match=said):
        assert bids(ROOTS, today) == [103, 180]
    assert bids(ROOTS, today, root="SPX") == [101, 71, 180]
    assert bids(ROOTS, today, root="SPXW") == [103]
    with pytest.raises(mp.InputError, match="choose from SPX, SPXW"):
        bids(ROOTS, root="NDX")


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [("root", "SPX", "SPXW"), ("am_settlement", 1, 0), ("Settlement", "AM", "PM")],
)
def test_a_column_may_tell_the_series(heading, first, second):
    with pytest.warns(mp.AccuracyWarning, match="left out 1 quotes.*at the open"):
        assert bids(f"{heading},{HEAD}\n{first},{ROW},1,2\n{second},{ROW},3,4") == [3]


def test_adjusted_contracts_are_left_out():
    text = "symbol,bid,ask\nGE270319C00010000,5,6\nGE1270319C00010000,1,2\nGE1270319C00012000,0,1"
    with pytest.warns(mp.AccuracyWarning, match=r"left out 2 rows of GE1 \(adjusted\)"):
        assert bids(text, exercise="american", underlying="GE") == [5]
    with pytest.warns(mp.AccuracyWarning, match="adjusted contract"):
        assert bids(text, exercise="american", root="GE1") == [1, 0]


def test_options_on_shares_are_not_european_in_silence():
    with pytest.warns(mp.AccuracyWarning, match="American.*exercise="):
        quotes("symbol,bid,ask\nGE270319C00010000,5,6")


@pytest.mark.parametrize("heading", ["quote_date", "date", "As Of"])
def test_one_days_quotes(heading):
    text = f"{heading},{HEAD}\n2026-12-31,{ROW},1,2\n2027-01-04,{ROW},3,4"
    with pytest.warns(mp.AccuracyWarning, match="left out 1 rows.*2026-12-31"):
        assert bids(text) == [3]
    for today in (None, "2027-01-05"):
        with pytest.raises(mp.InputError, match=r"2026-12-31, 2027-01-04.*today="):
            bids(text, today)
    assert quotes(text, None, where={heading: dt.date(2027, 1, 4)}).maturities == (1,)
    with pytest.warns(mp.AccuracyWarning, match="are of 2026-12-31, but are read as of 2027-01-04"):
        bids(text, where={heading: "2026-12-31"})


def test_two_prices_for_one_option_are_refused_whatever_tells_them_apart():
    text = f"snap,{HEAD}\n10:00,{ROW},1,2\n15:45,{ROW},3,4"
    with pytest.raises(mp.InputError, match=r'row 2 and row 3.*where={"snap": "15:45"}'):
        bids(text)
    assert bids(text, where={"snap": "15:45"}) == [3]
    with pytest.warns(mp.AccuracyWarning, match="1 repeated"):
        assert bids(text.replace("3,4", "1,2")) == [1]


@pytest.mark.parametrize(
    ("heading", "first", "second", "message"),
    [
        ("name", "AAPL", "MSFT", "one underlying"),
        ("product", "vanilla", "binary", "row 3 is read as a plain call"),
        ("currency", "GBP", "GBp", "one currency"),
        ("timestamp", "2027-01-04 10:00", "2026-11-04 10:00", "several days"),
    ],
)
def test_a_doubtful_column_is_a_warning_until_it_is_ignored(heading, first, second, message):
    text = f"{heading},{HEAD}\n{first},{ROW},1,2\n{second},{ROW}5,3,4"
    with pytest.warns(mp.AccuracyWarning, match=message):
        assert bids(text) == [1, 3]
    assert bids(text, columns={heading: "ignore"}) == [1, 3]


def test_strikes_in_thousandths():
    def strike(cell, symbol="", **options):
        head = "secid,date,exdate,cp_flag,strike_price,best_bid,best_offer,symbol"
        text = f"{head}\n1,2027-01-04,2027-02-19,P,{cell},7.5,7.9,{symbol}"
        return quotes(text, None, exercise="european", **options)[0].option.payoff.strike

    assert strike(4000000) == strike(4000000, "SPX 270219P4000000") == 4000
    assert strike(55000, "XYZ 270219P55000") == strike(55) == 55
    with pytest.warns(mp.AccuracyWarning, match="1,000 times the strike"):
        assert strike(4000) == 4000
    assert strike(4000, columns={"strike_price": "strike"}) == 4000
    assert strike(4000, columns={"strike_price": "strike_thousandths"}) == 4


def test_a_quote_lasts_until_the_close():
    chain = quotes(f"{HEAD}\n2027-01-04,C,9,1,2\n2027-01-05,C,9,1,2", "2027-01-04T15:45")
    assert [time * 365 * 24 for time in chain.maturities] == pytest.approx([0.25, 24.25])


def test_the_31st_has_not_expired_on_the_30th():
    chain = quotes(f"{HEAD}\n2027-03-31,C,9,1,2", "2027-03-30", day_count="30/360")
    assert chain.maturities == (1 / 360,)


@pytest.mark.parametrize(
    "titles",
    [
        "An index,Last: 4426.96,Change: -28.1\nDate: 14 March 2026 at 07:34 GMT-4,Bid: 1,Ask: 2",
        'An index,Last: 4426.96\n"Date: Saturday, 14 March 2026 at 07:34 GMT-4"',
        "An index,Last: 4426.96\nExpiry Date: 18 June 2027\nDate: 14/03/2026",
        "^SPX (An index),4426.96,-28.1\nMar 14 2026 @ 20:49 ET,Bid,1,Ask,2,Size,1x1,Vol,",
        "^SPX (An index),4426.96,+3,\nMar 14 2026 @ 20:49 ET",
    ],
)
def test_a_title_states_the_date_and_the_spot(titles):
    chain = quotes(f"{titles}\n{PAIRED}", None)
    assert (chain.today, chain.spot, len(chain)) == (dt.date(2026, 3, 14), 4426.96, 2)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (
            f"expiry,type,strike,bid_1545,ask_1545\n{ROW},1,2",
            {"columns": {"bid_1545": "bid", "ask_1545": "ask"}},
            [1],
        ),
        (
            'CALLS,,PUTS\nOI,BID QTY,BID,ASK,STRIKE,BID,ASK,OI\n-,75,1,2,"24,000.00",3,4,-',
            {"expiry": "04-Jan-2028"},
            [1, 3],
        ),
        (
            "\n".join([f"ticker,{HEAD}", *(f"{t},{ROW},{k},9" for k, t in enumerate("ABCDE"))]),
            {"underlying": "c"},
            [2],
        ),
        (f"{HEAD}\n{ROW},1,2\n{ROW}1,4,3", {"drop_crossed": True}, [1]),
    ],
)
@pytest.mark.filterwarnings("ignore:.*left out 1 of 2 quotes. 1 crossed")
def test_a_refusal_names_the_argument_that_leads_on(text, options, expected):
    with pytest.raises(mp.InputError, match=f"{next(iter(options))}="):
        quotes(text)
    chain = quotes(text, **options)
    assert (chain.bids.tolist(), chain.maturities) == (expected, (1,))
