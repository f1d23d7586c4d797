"""The flags that read a file of quotes, take its forwards, and filter it."""

import argparse
from typing import Any

import attrs

from mpcci import checks
from mpcci.case import Case
from mpcci.dates import as_date, day_of
from mpcci.errors import InputError
from mpcci.io.config.configuration import read_calendar
from mpcci.io.tables.quotes_file import read_quotes
from mpcci.market.implied_dividends import implied_dividends
from mpcci.market.market_quote import KINDS
from mpcci.market.quotes import Quotes
from mpcci.models.uncertain_volatility import UncertainVolatility


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the quotes").add_argument
    add("--quotes", required=True, metavar="CSV", help="listed options, with a bid and an ask")
    add("--today", metavar="DATE", help="for their expiries (default: FILE's, or else the CSV's)")
    add("--assets", nargs="+", metavar="NAME=x", help="which underlying is x, and which is y")
    add("--exercise", default="european", help="their style, where no column gives it")
    add("--decimal", choices=".,", help="the decimal mark, where the CSV leaves it in doubt")
    add("--day-first", action=argparse.BooleanOptionalAction, help="likewise, the order in dates")
    add(
        "--implied-dividends",
        "--implied-forwards",
        action="store_true",
        help="replace the model's dividends by those at which all the calls and puts agree",
    )
    add("--expiry", nargs="+", metavar="WHEN", help="keep these dates, or maturities in years")
    add("--strikes", nargs=2, type=float, metavar=("LOW", "HIGH"), help="keep this range")
    add("--type", type=str.lower, choices=list(KINDS), help="keep this type")
    add(
        "--out-of-the-money",
        action="store_true",
        help="keep puts below the spot, and calls at or above it",
    )


def read_market(options: argparse.Namespace, case: Case) -> tuple[UncertainVolatility, Quotes]:
    """Return the model, with implied dividends if they were asked for, and the quotes to use."""
    calendar = read_calendar(options.file)
    today = options.today and as_date("--today", options.today)
    if today and calendar.today and day_of(today) != day_of(calendar.today):
        remedy = f"{options.file} counts from {calendar.today}; leave it out"
        checks.reject("--today", options.today, remedy)
    whole = read_quotes(
        options.quotes,
        calendar.today or today,
        day_count=calendar.day_count,
        exercise=options.exercise,
        assets=_assets(options.assets),
        day_first=options.day_first,
        decimal=options.decimal,
    )
    kept = whole.select(
        expiry=options.expiry and [_years_or_date(text) for text in options.expiry],
        strikes=options.strikes,
        type=options.type,
        out_of_the_money=options.out_of_the_money,
        spot=case.spot,
    )
    if whole and not kept:
        raise InputError(f"None of the {len(whole):,} quotes passes the filters; widen them.")
    if not options.implied_dividends:
        return case.model, kept
    spots, changes = checks.per_axis("spot", case.spot, case.model.assets), dict[str, Any]()
    for name, spot in zip("xy", spots, strict=False):
        if own := whole.select(asset=name):
            changes[f"dividend_{name}"] = implied_dividends(own, spot, case.model.rate)
            changes[f"cash_dividends_{name}"] = ()
    return attrs.evolve(case.model, **changes), kept


def _assets(pairs: list[str] | None) -> dict[str, str] | str | None:
    if pairs is None or (len(pairs) == 1 and pairs[0].lower() in ("x", "y")):
        return pairs[0] if pairs else None
    for pair in (each for each in pairs if "=" not in each):
        checks.reject("--assets", pair, "write each as a name and x or y, as in SPX=x")
    return {pair.rpartition("=")[0]: pair.rpartition("=")[2] for pair in pairs}


def _years_or_date(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
