"""A book's rows mean what the desk meant, or the reader says what is in doubt."""

import io

import numpy as np
import pandas as pd
import pytest

import mpcci as mp
from mpcci.validation import black_scholes

TODAY = "2027-01-04"
HEAD, ROW = "Quantity,Type,Strike,Expiry", "2,put,400,2028-01-04"
PUT = mp.Option(mp.Put(400), 1)
STATED = {"exercise": "european", "multiplier": 1}


def book(text, today=TODAY, **options):
    return mp.read_book(io.StringIO(text), today, **options)


def sizes(text, **options):
    return [quantity for quantity, _ in book(text, **options).legs]


@pytest.mark.parametrize("heading", ["Action", "L/S", "Side", "Trans Code", "Geschäft"])
@pytest.mark.parametrize(
    ("sale", "purchase"),
    [
        ("Sell to Open", "Buy to Close"),
        ("SELL_TO_OPEN", "BUY_TO_OPEN"),
        ("STO", "BTO"),
        ("SLD", "BOT"),
        ("short", "long"),
        ("Seller", "Buyer"),
        ("Sell Short", "Buy to Cover"),
        ("YOU SOLD OPENING TRANSACTION", "YOU BOUGHT CLOSING TRANSACTION"),
    ],
)
def test_buying_and_selling_count_under_any_heading(heading, sale, purchase):
    assert book(f"{heading},{HEAD}\n{sale},{ROW}").legs == ((-2, PUT),)
    assert sizes(f"{heading},{HEAD}\n{purchase},{ROW}\n{sale},{ROW}") == [2, -2]


def test_single_letters_count_when_both_are_there():
    assert sizes(f"Code,{HEAD}\nS,{ROW}\nB,{ROW}") == [-2, 2]


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Exchange", "STO"),
        ("Note", "short-dated hedge"),
        ("Holding", "Short Term"),
        ("Region", "American"),
        ("Status", "Open"),
        ("Open/Close", "Close"),
        ("Settlement", "Cash"),
        ("Trade Date", "2026-03-02"),
        ("Currency", "USD"),
    ],
)
def test_other_subjects_change_nothing(heading, cell):
    assert book(f"{heading},{HEAD}\n{cell},{ROW}").legs == ((2, PUT),)


def test_a_strategy_does_not_sign_legs_that_have_signs():
    assert sizes(f"Strategy,{HEAD}\nShort butterfly,{ROW}\nShort butterfly,-{ROW}") == [2, -2]


@pytest.mark.parametrize(
    ("heading", "cells", "message"),
    [
        ("Description", ["Sold 2 XYZ Jan 400 puts"], "read as long"),
        ("Note", ["we are short these"], "read as long"),
        ("Code", ["S"], "read as long"),
        ("Is Short", ["TRUE"], "which positions are short"),
        ("Product", ["Asian"], "plain call or put"),
        ("Asset Class", ["FOP"], "plain call or put"),
        ("Deliverable", ["50 XYZ and $12"], "size of a contract"),
        ("Non-standard", ["Y"], "adjusted contract"),
        ("Contract Size (shares)", ["100"], "size of a contract"),
        ("Name", ["AAPL", "MSFT"], "one underlying"),
        ("Ccy", ["USD", "EUR"], "EUR and USD"),
    ],
)
def test_a_doubtful_column_is_a_warning_until_it_is_ignored(heading, cells, message):
    text = "\n".join([f"{heading},{HEAD}", *(f"{cell},{ROW}" for cell in cells)])
    with pytest.warns(mp.AccuracyWarning, match=message):
        assert sizes(text) == [2] * len(cells)
    assert sizes(text, columns={heading: "ignore"}) == [2] * len(cells)


@pytest.mark.parametrize(
    ("heading", "wanted", "other"),
    [
        ("Status", "Open", "Closed"),
        ("State", "Filled", "Cancelled"),
        ("Active", "TRUE", "FALSE"),
        ("Close Date", "", "2026-12-01"),
        ("bound", "upper", "lower"),
        ("Level", "SUMMARY", "LOT"),
    ],
)
def test_rows_that_are_not_one_book_must_be_chosen(heading, wanted, other):
    text = f"{heading},{HEAD}\n{wanted},{ROW}\n{other},1{ROW}"
    with pytest.raises(mp.InputError, match=f"row 3, column '{heading}'.*where="):
        book(text)
    assert sizes(text, where={heading.lower(): wanted}) == [2]
    assert sizes(text, columns={heading: None}) == [2, 12]


@pytest.mark.parametrize(
    "text",
    [
        f"Action,{HEAD}\nSell to Open,{ROW}\nJournal,{ROW}",
        f"Side,{HEAD}\nclose long,{ROW}",
        f"Code,{HEAD}\nSTO,{ROW}\nSTO,-{ROW}",
        f"Code,Side,{HEAD}\nSTO,buy,{ROW}",
    ],
)
def test_sides_that_are_unknown_or_disagree_are_refused(text):
    with pytest.raises(mp.InputError, match="columns="):
        book(text)


def test_a_style_counts_under_any_heading():
    for heading, cell in (("Flavour", "American"), ("Exercise (A/E)", "A")):
        assert book(f"{heading},{HEAD}\n{cell},{ROW}").legs[0][1].exercise == mp.American()


def test_an_order_counts_even_under_a_heading_about_something_else():
    assert sizes(f"Market Action,{HEAD}\nSell to Open,{ROW}") == [-2]


def test_two_days_statements_are_not_added_up():
    text = f"Report Date,{HEAD}\n2026-12-31,1{ROW}\n2027-01-04,{ROW}"
    with pytest.warns(mp.AccuracyWarning, match="left out 1 rows.*2026-12-31"):
        assert sizes(text) == [2]
    with pytest.raises(mp.InputError, match=r"2026-12-31, 2027-01-04.*today="):
        book(text, "2027-01-05")


def test_a_listed_contract_needs_its_style_and_size_stated():
    text = "contracts,symbol\n10,AAPL280121P00250000"
    with pytest.warns(mp.AccuracyWarning, match="American.*100 shares"):
        assert sizes(text) == [10]
    held = ((1000, mp.Option(mp.Put(250), 382 / 365, mp.American())),)
    assert book(text, exercise="american", multiplier=100).legs == held
    assert book("contracts,symbol,style,mult\n10,AAPL280121P00250000,A,100").legs == held
    assert sizes(text.replace("AAPL", "SPX"), multiplier=100) == [1000]  # which is European


def test_two_roots_do_not_cancel_in_silence():
    text = "qty,symbol\n1,SPX270319P04500000\n-1,SPXW270319P04500000"
    with pytest.warns(mp.AccuracyWarning, match=r"SPX \(at the open\).*SPXW \(at the close\)"):
        book(text, multiplier=100)
    (_, early), (_, late) = book(text, "2027-01-04T10:00", multiplier=100).legs
    assert (late.maturity - early.maturity) * 365 * 24 == pytest.approx(6.5)
    assert sizes(text, root="spxw", multiplier=100) == [-100]


@pytest.mark.parametrize(
    ("today", "hours"),
    [("2027-01-04T15:45", 24.25), ("2027-01-04T20:45Z", 24.25), ("2027-01-04", 24)],
)
def test_a_listed_option_lasts_until_the_close(today, hours):
    ((_, call),) = book("qty,symbol\n1,SPXW270105C04500000", today, multiplier=1).legs
    assert call.maturity * 365 * 24 == pytest.approx(hours)


def test_an_unlisted_option_needs_its_time_of_expiry():
    text, now = f"{HEAD}\n1,call,100,2027-01-05", "2027-01-04T15:45"
    with pytest.warns(mp.AccuracyWarning, match="expiry_time="):
        book(text, now)
    assert book(text, now, expiry_time="9:45").maturity * 365 * 24 == pytest.approx(18)


@pytest.mark.parametrize(
    "text",
    [
        "qty,type,strike,expiry\n100,Stock,,\n-100,call,105,2028-01-04",
        "ticker,qty,type,strike,expiry\nXYZ,100,,,\nXYZ,-100,C,105,2028-01-04",
        "symbol,qty,multiplier\nXYZ,100,\nXYZ280104C00105000,-1,100",
        "type,right,side,qty,strike,t\nSTK,,long,100,0,\nOPT,C,short,100,105,1",
    ],
)
def test_a_covered_call(text):
    model = mp.UncertainVolatility(0.03, 0.2, dividend_x=0.04)
    found = mp.price(book(text, exercise="european"), model, 100, tol=1e-3)
    call = [black_scholes(model, spot, 105, 1) for spot in (99.99, 100, 100.01)]
    assert found.price == pytest.approx(100 * (100 - call[1]), abs=1e-3)
    assert found.delta == pytest.approx(100 * (1 - (call[2] - call[0]) / 0.02), abs=0.01)


@pytest.mark.parametrize(
    "text",
    [
        f"{HEAD}\n{ROW}\n100,,,",
        f"{HEAD}\n{ROW}\n100,future,,",
        "symbol,qty\nXYZ280104C00105000,1\nUSD,5000",
        "symbol,qty,note\nXYZ,1,Jan 105 call",
    ],
)
def test_a_row_that_only_lacks_terms_is_not_shares(text):
    with pytest.raises(mp.InputError):
        book(text, **STATED)


def test_headings_can_be_named():
    text = "Anzahl;Art;Basispreis;Fälligkeit\n2;Put;400;04.01.2028"
    with pytest.raises(mp.InputError, match="columns="):
        book(text)
    names = {"anzahl": "qty", "Art": "type", "Basispreis": "strike", "Fälligkeit": "expiry"}
    assert book(text, columns=names).legs == ((2, PUT),)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"Strike": "stryke"}}, "one of quantity, side"),
        ({"columns": {"Nominal": "quantity"}}, "no column has this heading"),
        ({"columns": ["Strike"]}, "columns="),
        ({"where": {"Account": "A"}}, "no column has this heading"),
        ({"where": {"Type": "call"}}, "choose from 'put'"),
        ({"underlying": "XYZ"}, "no column says"),
        ({"expiry": "2028-01-04"}, "expiries of its own"),
        ({"expiry_time": "teatime"}, "time of day"),
        ({"multiplier": 0}, "multiplier=0"),
    ],
)
def test_a_bad_argument_is_named(options, message):
    with pytest.raises(mp.InputError, match=message):
        book(f"{HEAD}\n{ROW}", **options)


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("expiry", pd.to_datetime(["2028-01-04"])),
        ("expiry", pd.PeriodIndex(["2028-01-04"], freq="D")),
        ("maturity", pd.PeriodIndex(["2028-01-04"], freq="D")),
        ("expiry", pd.to_timedelta(["365D"])),
        ("maturity", pd.to_timedelta(["365D"])),
    ],
)
def test_the_times_of_pandas(name, column):
    frame = pd.DataFrame({"qty": [2], "type": "P", "strike": 400, name: column})
    assert mp.read_book(frame, pd.Timestamp(TODAY, tz="Asia/Tokyo")).legs == ((2, PUT),)


@pytest.mark.parametrize("kinds", [["float32"], ["Float32"], ["float32", "float64"]])
def test_a_strike_in_single_precision(kinds):
    frame = pd.DataFrame({"qty": [1], "symbol": "F280104C00012300", "strike": np.float32(12.3)})
    for kind in kinds:
        frame = frame.astype({"strike": kind})
    assert mp.read_book(frame, TODAY, **STATED).legs[0][1].payoff == mp.Call(12.3)
