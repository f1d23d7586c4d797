import csv
import datetime as dt
import io
import subprocess
import sys

import pandas as pd
import pytest

import mpcci as mp
from mpcci.io.tables import rows
from tests.cases import ROOT

TODAY = "2027-01-04"
BOOK = """quantity,type,strike,expiry,exercise,note
1500,call,4500.5,2027-03-19,,Zürich
-2.5,put,4200,2027-03-04,American,"hedge, rolled"
10,digital,4650.125,2028-01-04,European,
"""
STATED = {"exercise": "european", "multiplier": 1}
LEGS = (
    (1500, mp.Option(mp.Call(4500.5), 74 / 365)),
    (-2.5, mp.Option(mp.Put(4200), 59 / 365, mp.American())),
    (10, mp.Option(mp.Digital(4650.125), 1)),
)
CHAIN = """type,strike,expiry,bid,ask
call,3400,2027-03-19,1101.25,1103.5
put,3400,2027-03-19,0,0.125
call,4650.5,2027-03-04,12.5,13
put,4650.5,2027-03-04,160,161.5
"""
CBOE = """A made-up index,Last: 4500.125,Change:  3.5
"Date: January 4, 2027 at 8:09 PM EST",Bid: 4499,Ask: 4501,Size: 1*1,Volume: 0
Expiration Date,Calls,Last Sale,Bid,Ask,IV,Strike,Puts,Last Sale,Bid,Ask,IV
Fri Mar 19 2027,IDX270319C03400000,1,1101.25,1103.5,0.3,3400.00,IDX270319P03400000,1,0,0.125,0.3
Thu Mar 04 2027,IDXW270304C04650500,1,12.5,13,0.2,4650.50,IDXW270304P04650500,1,160,161.5,0.2
"""
QUOTES = [
    mp.MarketQuote(mp.Option(mp.Call(3400), 74 / 365), 1101.25, 1103.5),
    mp.MarketQuote(mp.Option(mp.Put(3400), 74 / 365), 0, 0.125),
    mp.MarketQuote(mp.Option(mp.Call(4650.5), 59 / 365), 12.5, 13),
    mp.MarketQuote(mp.Option(mp.Put(4650.5), 59 / 365), 160, 161.5),
]


def resaved(text, cell=str, row=list, **dialect):
    out = io.StringIO()
    table = csv.reader(io.StringIO(text))
    csv.writer(out, **dialect).writerows(row([cell(text) for text in line]) for line in table)
    return out.getvalue()


def numbers(change):
    def cell(text):
        try:
            return change(float(text))
        except ValueError:
            return text

    return cell


def dates(change):
    def cell(text):
        for form in ("%Y-%m-%d", "%a %b %d %Y"):
            try:
                return change(dt.datetime.strptime(text, form))
            except ValueError:
                continue
        return text

    return cell


def continental(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


SAVED_AS = {
    "plain": lambda text: text,
    **{
        name: lambda text, name=name: text.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac-roman", "gbk")
    },
    "old line ends": lambda text: text.replace("\n", "\r"),
    "upper case": str.upper,
    "lower case": str.lower,
    "titles": lambda text: 'sep=,\n"Export, of type\n\nAccount,7\n' + text,
    "empty rows": lambda text: text.replace("\n", "\n,,,\n \n"),
    "total": lambda text: text + "Total,,12\n",
    "fence": lambda text: f"```csv\n{text}```\n",
    "trailing separators": lambda text: text.replace("\n", ",\n"),
    "padded": lambda text: resaved(text, lambda cell: f" {cell}\xa0"),
    "quoted": lambda text: resaved(text, quoting=csv.QUOTE_ALL),
    "reversed": lambda text: resaved(text, row=reversed),
    "tabs": lambda text: resaved(text, delimiter="\t"),
    "bars": lambda text: resaved(text, delimiter="|"),
    "decimal commas": lambda text: resaved(text, numbers(continental), delimiter=";"),
    "quoted decimal commas": lambda text: resaved(text, numbers(continental)),
    "thousands": lambda text: resaved(text, numbers("${:,}".format)),
    "swiss": lambda text: resaved(text, numbers(lambda x: f"{x:,}".replace(",", "’"))),
    "accounting": lambda text: resaved(text, numbers(lambda x: f"({-x})" if x < 0 else x)),
    "minus sign": lambda text: resaved(text, numbers(lambda x: str(x).replace("-", "−"))),
    "exponents": lambda text: resaved(text, numbers("{:.8E}".format)),
    "serials": lambda text: resaved(text, dates(lambda d: (d - dt.datetime(1899, 12, 30)).days)),
    **{
        form: lambda text, form=form: resaved(text, dates(lambda date: date.strftime(form)))
        for form in (
            *("%d/%m/%Y", "%m/%d/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y/%m/%d", "%Y%m%d", "%d-%b-%y"),
            *("%d%b%y", "%B %d, %Y", "%A, %d %B %Y", "%m/%d/%Y 12:00:00 AM", "%Y-%m-%dT00:00:00Z"),
        )
    },
}


def book(text, **options):
    return mp.read_book(io.StringIO(text), options.pop("today", TODAY), **options).legs


def quotes(text, **options):
    return mp.read_quotes(io.StringIO(text), TODAY, **options)


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_table_reads_the_same_however_it_was_saved(form, tmp_path):
    def saved(text):
        content, path = SAVED_AS[form](text), tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    assert mp.read_book(saved(BOOK), TODAY).legs == LEGS
    assert list(mp.read_quotes(saved(CHAIN), TODAY)) == QUOTES
    assert list(mp.read_quotes(saved(CBOE), TODAY)) == QUOTES


def test_open_files_and_frames():
    frame = pd.read_csv(io.StringIO(BOOK))
    typed = frame.assign(expiry=pd.to_datetime(frame.expiry)).convert_dtypes()
    for source in (io.BytesIO(BOOK.encode("utf-16")), frame, typed, typed.set_index("strike")):
        assert mp.read_book(source, TODAY).legs == LEGS
    assert list(mp.read_quotes(pd.read_csv(io.StringIO(CBOE), skiprows=2), TODAY)) == QUOTES
    with pytest.raises(mp.InputError, match="DataFrame: row 1, column 'quantity'"):
        mp.read_book(frame.assign(quantity=[1, None, 2]), TODAY)


def test_pandas_is_not_loaded():
    script = f"import io, sys, mpcci; mpcci.read_quotes(io.StringIO({CBOE!r}))"
    script += "; print('pandas' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True, cwd=ROOT) == "False\n"


def test_a_cboe_download_states_its_spot_and_date():
    chain = mp.read_quotes(io.StringIO(CBOE))
    assert (list(chain), chain.spot, chain.today) == (QUOTES, 4500.125, dt.date(2027, 1, 4))
    assert mp.read_quotes(io.StringIO(CBOE), "2027-01-05")[0].option.maturity == 73 / 365


@pytest.mark.parametrize(
    "text",
    [
        "Qty,Right,Strike Price,Expiration\n-200,P,95.5,2028-01-04",
        "symbol,position\nABC   280104P00095500,-200",
        "symbol,qty,expiry\nO:ABC280104P00095500,-200,01/04/2028",
        "Side,Contracts,Multiplier,Put/Call,K,Maturity (years)\nSell,2,100,Put,95.5,1",
        "position,quantity,side,strike,maturity\nshort,200,put,95.5,2028-01-04",
        "type,right,size,quantity,strike,maturity,expiry\nOPT,P,7,-200,95.5,1.01,2028-01-04",
    ],
)
def test_the_usual_other_names(text):
    assert book(text, **STATED) == ((-200, mp.Option(mp.Put(95.5), 1)),)


@pytest.mark.parametrize(
    "header",
    ["strike,maturity,call bid,call ask,put bid,put ask", ",,Calls,,Puts,\nK,T,Bid,Ask,Bid,Ask"],
)
def test_other_chains_side_by_side(header):
    call, put = quotes(header + "\n100,1,5,6,1,2")
    assert (call.option.payoff, call.bid, put.option.payoff, put.ask) == (
        mp.Call(100),
        5,
        mp.Put(100),
        2,
    )


def test_the_keyword_gives_the_style_of_rows_without_one():
    styles = [type(leg.exercise) for _, leg in book(BOOK, exercise=mp.American())]
    assert styles == [mp.American, mp.American, mp.European]


def test_what_is_ambiguous_is_asked_for():
    text = "quantity;type;strike;expiry\n1.500;call;100;03/04/2027"
    with pytest.raises(mp.InputError, match=r"row 2.*4 March 2027 or 3 April 2027.*day_first"):
        book(text, decimal=".")
    with pytest.raises(mp.InputError, match=r"row 2, column 'quantity'.*1.5 .* 1500 .*decimal="):
        book(text, day_first=True)
    assert book(text, decimal=",", day_first=True) == ((1500, mp.Option(mp.Call(100), 89 / 365)),)
    assert book(text, decimal=".", day_first=False) == ((1.5, mp.Option(mp.Call(100), 59 / 365)),)


HEAD = "quantity,type,strike,expiry"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"Title\n\n{HEAD}\n\n1,call,abc,2027-03-19", "row 5, column 'strike'.*'abc'"),
        (f"{HEAD}\n1,call,95%,2027-03-19", "row 2, column 'strike'"),
        (f"{HEAD}\n,call,100,2027-03-19", "row 2, column 'quantity'.*empty"),
        (f"{HEAD}\n1,stock,100,2027-03-19", "row 2, column 'type'"),
        (f"{HEAD}\n1,call,100,2027-01-03", "row 2, column 'expiry'.*before today"),
        (f"{HEAD}\n1,call,100,2027-02-30", "not a date"),
        (f"{HEAD}\n1,call,100,0.5", "column named maturity"),
        (f"{HEAD}\n1,call,100,Mar-27", "not a date"),
        (f"{HEAD}\n1,call,100,27-06-28", "ambiguous"),
        (f"{HEAD}\n1,call,100,19/03/2027\n1,call,100,03/19/2027", "all one way"),
        (f'{HEAD}\n"1,500",call,100,2027-03-19', "decimal="),
        (f'{HEAD}\n"1,5",call,100,2027-03-19\n2.5,call,100,2027-03-19', "all one way"),
        (f'{HEAD},note\n1,call,100,2027-03-19,"a\n1,put,90,2027-03-19,b', "row 2.*quotation"),
        ("type,strike,t,qty,note\nC,1,1,1,500,\nC,1,1,2,", "row 2 has 6 cells"),
        (f"{HEAD},multipler\n1,call,100,2027-03-19,100", 'Did you mean "multiplier"'),
        (f"{HEAD},multiplier\n1,C,9,2027-03-19,100\n1,C,9,2027-03-19,", "row 3, column 'multi"),
        (f"{HEAD},KO barrier\n1,call,100,2027-03-19,120", "about a barrier"),
        (f"{HEAD},side\n-1,call,100,2027-03-19,buy", "side is buy"),
        (f"{HEAD},qty\n1,call,100,2027-03-19,2", "another column gives the quantity"),
        (f"{HEAD},maturity\n1,call,100,2027-03-19,1", "0.2027 years from today"),
        (f"{HEAD},exercise\n1,call,100,2027-03-19,Bermudan", "European or American"),
        (f"{HEAD},symbol\n1,call,100,2027-03-19,A270319C00110000", "symbol has the strike 110"),
        (f"{HEAD},symbol\n1,call,100,2027-03-19,A270319P00100000", "symbol has the type put"),
        (f"{HEAD},symbol\n1,call,100,2027-03-19,A270618C00100000", "expires on 2027-06-18"),
        ("qty,symbol\n1,A270319C00110000\n1,A 19 Mar 110 C", "row 3"),
        ("quantity,type,strike,maturity (days)\n1,call,100,30", "no expiry column"),
        ("quantity,type,strike,maturity\n1,call,100,46465", "give years here"),
        ("quantity,type,strik,maturity\n1,call,100,1", 'Did you mean "strike"'),
        ("1,call,100,1", "is a header"),
        (HEAD, "no positions"),
        ("", "empty"),
        ("PK\x03\x04", "save it as CSV"),
    ],
)
def test_a_mistake_in_a_book_is_named(text, message):
    with pytest.raises(mp.InputError, match=message):
        book(text)


def test_dates_need_today_and_a_position_may_expire_on_it():
    with pytest.raises(mp.InputError, match="give today"):
        book(BOOK, today=None)
    assert book(BOOK, today="2027-03-04T10:30")[1][1].maturity == 0


@pytest.mark.parametrize(
    "text",
    [
        "underlying,qty,type,strike,t\nabc,1,C,5,1\nXYZ,1,C,5,1",
        "symbol,qty,type,strike,t\nABC,1,C,5,1\nXYZ,1,C,5,1",
        "symbol,qty,underlying\nABC280104C00005000,1,5.5\nXYZ280104C00005000,1,5.5",
    ],
)
def test_mixed_underlyings_are_never_read_as_one(text):
    for assets in (None, "x"):
        with pytest.raises(mp.InputError, match=r"mixes the underlyings ABC, XYZ.*assets="):
            book(text, assets=assets)
    with pytest.raises(mp.InputError, match=r"row 3.*'XYZ'"):
        book(text, assets={"ABC": "x"})
    legs = book(text, assets={"ABC": "y", "xyz": "x"}, **STATED)
    assert [leg.payoff for _, leg in legs] == [mp.Call(5, mp.Asset(1)), mp.Call(5, mp.Asset(0))]


def test_a_ticker_that_looks_empty_is_an_underlying():
    with pytest.raises(mp.InputError, match="mixes the underlyings NA, RY"):
        book("ticker,qty,type,strike,t\nNA,1,C,5,1\nRY,1,C,5,1")


@pytest.mark.parametrize("assets", ["y", {"IDX": "y"}])
def test_a_download_can_be_on_the_second_asset(assets):
    assert {quote.option.payoff.on for quote in quotes(CBOE, assets=assets)} == {mp.Asset(1)}


def test_dead_quotes_are_left_out_with_one_warning():
    dead = "call,1,2027-01-04,1,2\ncall,1,2026-12-18,3,2\nput,1,2027-03-19,1,\nput,1,2027-03-19,0,0"
    with pytest.warns(
        mp.AccuracyWarning, match="4 of 9 quotes: 2 expired and 2 with no ask"
    ) as seen:
        *kept, no_bid = quotes(CHAIN + dead + "\nput,1,2027-03-19,-,0.05")
    assert (kept, no_bid.bid, len(seen)) == (QUOTES, 0, 1)


def test_a_crossed_quote_is_named():
    with pytest.raises(mp.InputError, match=r"row 4: .*call 4650.5 expiring 2027-03-04 is crossed"):
        quotes(CHAIN.replace("12.5,13", "13.5,13"))


def test_a_table_past_the_limits_is_refused(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(rows.MOST_BYTES + 1)
    with pytest.raises(mp.InputError, match="over the limit of 50,000,000 bytes"):
        mp.read_book(tmp_path / "huge.csv")
    with pytest.raises(mp.InputError, match="over the limit of 500,000 rows"):
        book(HEAD + "\n1" * 600_000)


@pytest.mark.parametrize(
    ("names", "cells", "barrier"),
    [
        ("knock_out_above,rebate", "120,3", mp.KnockOut(above=120, rebate=3)),
        ("Knock-in below,knock in above", "80,120", mp.KnockIn(below=80, above=120)),
        ("barrier,barrier type", "80,Down-and-In", mp.KnockIn(below=80)),
        ("barrier,barrier level", "up and out,120", mp.KnockOut(above=120)),
        ("barrier,below,above", "KnockOut,80,120", mp.KnockOut(below=80, above=120)),
    ],
)
def test_barrier_columns(names, cells, barrier):
    legs = book(f"{HEAD},{names}\n1,call,100,2028-01-04,{cells}\n1,put,90,2028-01-04")
    assert [leg.barrier for _, leg in legs] == [barrier, None]


@pytest.mark.parametrize(
    ("names", "cells", "message"),
    [
        ("barrier", "120", "barrier_type"),
        ("barrier,barrier_type", "120,knock-out", "up-and-out"),
        ("barrier,barrier_type", ",up-and-out", "no barrier level"),
        ("below,barrier_type", "80,up-and-out", "contradict"),
        ("knock_in_below,knock_out_above", "80,120", "not both"),
        ("knock_out_below,knock_out_above", "120,80", "swap"),
        ("knock_out_above", "0", "positive"),
    ],
)
def test_an_unclear_barrier_is_refused(names, cells, message):
    with pytest.raises(mp.InputError, match=f"row 2.*{message}"):
        book(f"{HEAD},{names}\n1,call,100,2028-01-04,{cells}")
