"""The flags that read a file of quotes, take its forwards, and filter it."""

import argparse
import datetime
import re
from typing import Any

import attrs

from mpcci import checks
from mpcci.assets import CASH_DIVIDENDS, DIVIDENDS, NAMES
from mpcci.case import Case
from mpcci.contracts.times import SAME_DATE
from mpcci.dates import Calendar, as_date, day_of, has_time
from mpcci.errors import InputError, warn_accuracy
from mpcci.io.tables.listed import UNSTATED
from mpcci.io.tables.quotes_file import read_quotes
from mpcci.market.implied_dividends import implied_dividends
from mpcci.market.market_quote import KINDS
from mpcci.market.quotes import Quotes
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.problem import Problem

# The flag for each of the reader's keywords that a refusal may name.
_FLAGS = {
    keyword: "--chain-expiry" if keyword == "expiry" else f"--{keyword.replace('_', '-')}"
    for keyword in read_quotes.__kwdefaults__ or ()
    if keyword != "day_count"
} | {"today": "--today"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the quotes")
    add = group.add_argument
    add("--quotes", required=True, metavar="CSV", help="listed options, with a bid and an ask")
    add("--today", metavar="DATE", help="for their expiries (default: FILE's, or else the CSV's)")
    add_reading(group)
    add(
        "--implied-dividends",
        "--implied-forwards",
        action="store_true",
        help="replace the model's dividends by those at which all the calls and puts agree",
    )
    add("--type", type=str.lower, choices=list(KINDS), help="keep this type")
    add(
        "--out-of-the-money",
        action="store_true",
        help="keep puts below the spot, and calls at or above it",
    )


def add_reading(group: Any) -> None:
    """Add the flags that `read` and `selected` need, but for the file and today."""
    add = group.add_argument
    add("--assets", nargs="+", metavar="NAME=x", help="which underlying is x, y or z")
    add("--exercise", default=UNSTATED, help="their style, where no column gives it")
    add("--decimal", choices=".,", help="the decimal mark, where the CSV leaves it in doubt")
    add("--day-first", action=argparse.BooleanOptionalAction, help="whether 03/04 is in April")
    add("--columns", nargs="+", metavar="HEADING=MEANING", help="as in bid_1545=bid or Size=ignore")
    add("--where", nargs="+", metavar="HEADING=VALUE", help="read only the rows with these values")
    add("--underlying", nargs="+", metavar="NAME", help="read only the rows on these underlyings")
    add("--root", nargs="+", metavar="ROOT", help="read only these roots, such as SPXW")
    add("--chain-expiry", metavar="WHEN", help="the expiry of every row, if the CSV has none")
    add("--expiry-time", metavar="HH:MM", help="the time of day at which they expire")
    add("--drop-crossed", action="store_true", help="leave out quotes with a bid above the ask")
    add("--expiry", nargs="+", metavar="WHEN", help="keep these dates, or maturities in years")
    add("--strikes", nargs=2, type=float, metavar=("LOW", "HIGH"), help="keep this range")


def read_market(
    options: argparse.Namespace, case: Case, calendar: Calendar
) -> tuple[UncertainVolatility, Quotes]:
    """Return the model, with implied dividends if they were asked for, and the quotes to use."""
    today = options.today and as_date("--today", options.today)
    if today and calendar.today and day_of(today) != day_of(calendar.today):
        remedy = f"{options.file} counts from {calendar.today}; leave it out"
        checks.reject("--today", options.today, remedy)
    whole = read(options, calendar.today or today, calendar.day_count)
    sides = {"type": options.type, "out_of_the_money": options.out_of_the_money}
    kept = selected(options, whole, spot=case.spot, **sides)
    if has_time(calendar.today):
        _warn_of_hours(case, kept)
    if not options.implied_dividends:
        return case.model, kept
    spots, changes = checks.per_axis("spot", case.spot, case.model.assets), dict[str, Any]()
    for axis, spot in enumerate(spots):
        if own := whole.select(asset=NAMES[axis]):
            changes[DIVIDENDS[axis]] = implied_dividends(own, spot, case.model.rate)
            changes[CASH_DIVIDENDS[axis]] = ()
    return attrs.evolve(case.model, **changes), kept


def selected(options: argparse.Namespace, whole: Quotes, **filters: Any) -> Quotes:
    expiry = options.expiry and [_years_or_date(text) for text in options.expiry]
    kept = whole.select(expiry=expiry, strikes=options.strikes, **filters)
    if whole and not kept:
        raise InputError(f"None of the {len(whole):,} quotes passes the filters; widen them.")
    return kept


def read(options: argparse.Namespace, today: datetime.date | None, day_count: str) -> Quotes:
    settings: dict[str, Any] = {name: getattr(options, name, None) for name in _FLAGS} | {
        "today": today,
        "assets": _assets(options.assets),
        "columns": dict(_pairs("--columns", options.columns, "bid_1545=bid")),
        "where": {},
        "expiry": options.chain_expiry and _years_or_date(options.chain_expiry),
    }
    for heading, value in _pairs("--where", options.where, "exchange=CBOE"):
        settings["where"].setdefault(heading, []).append(value)
    try:
        return read_quotes(options.quotes, day_count=day_count, **settings)
    except InputError as error:
        named = dict.fromkeys(re.findall(r"\b(\w+)=", str(error)))
        if flags := [f"{name}= is {_FLAGS[name]}" for name in named if name in _FLAGS]:
            error.args = (f"{error} On the command line, {' and '.join(flags)}.",)
        raise


def _warn_of_hours(case: Case, quotes: Quotes) -> None:
    """A pricing file's date is the start of its day, and a listed option lasts until the close."""
    maturity = Problem.of(case.option, case.model, case.spot).maturity
    if any(SAME_DATE < time - maturity < 1 / 365 for time in quotes.maturities):
        warn_accuracy(
            "The contract ends hours before the quoted options of its last day. If it ends with "
            "them, write its maturity with their time of day, as in 2027-06-18T16:00:00."
        )


def _assets(texts: list[str] | None) -> dict[str, str] | str | None:
    if texts is None or (len(texts) == 1 and texts[0].lower() in NAMES):
        return texts[0] if texts else None
    return dict(_pairs("--assets", texts, "SPX=x"))


def _pairs(flag: str, texts: list[str] | None, example: str) -> list[tuple[str, str]]:
    for text in texts or ():
        if "=" not in text:
            checks.reject(flag, text, f"write each as a name and a value, as in {example}")
    return [(text.rpartition("=")[0], text.rpartition("=")[2]) for text in texts or ()]


def _years_or_date(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
