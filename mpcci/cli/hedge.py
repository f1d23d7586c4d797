"""Find the cheapest hedge, with listed options, of the contract in a TOML file."""

import argparse
import csv
import json
import math
from pathlib import Path
from typing import Any

from mpcci import checks
from mpcci.assets import NAMES
from mpcci.case import Case
from mpcci.cli import chain, price
from mpcci.cli.outputs import PICTURE_ENDINGS, check_outputs, panels, write_picture
from mpcci.cli.terminal import add_overwrite, wants_progress
from mpcci.errors import warn_accuracy
from mpcci.hedging.arbitrage import ArbitrageError
from mpcci.hedging.hedge import StaticHedge, Trade
from mpcci.hedging.static_hedge import static_hedge
from mpcci.io.writing import write_whole
from mpcci.market.market_quote import in_brief, listed_terms
from mpcci.market.quotes import Quotes
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.results.solution import Solution

_COLUMNS = ("bound", "quantity", "lots", "type", "strike", "asset", "maturity", "expiry", "price")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a pricing file, without [pricer]")
    price.add_question(parser)
    chain.add_arguments(parser)
    add = parser.add_argument_group("the trades").add_argument
    add("--limit", type=float, metavar="UNITS", help="the largest position in any one quote")
    add("--lot", "--lot-size", type=float, metavar="UNITS", help="trade whole lots of this size")
    add(
        "--drop-unexplained",
        action="store_true",
        help="leave out the quotes that the ranges cannot explain, with a warning that names them",
    )
    add = parser.add_argument
    add("--json", action="store_true", help="print one JSON object, with all digits")
    add("--trades", "-o", metavar="PATH", help="write the trades to this CSV file")
    endings = ", ".join(PICTURE_ENDINGS)
    add("--plot", metavar="PATH", help=f"draw the quotes and the hedges: {endings}")
    add_overwrite(parser)


def run(options: argparse.Namespace) -> int:
    _check_outputs(options)
    cases, calendar, _ = price.read_file(options)
    if cases[0].pricer:
        remedy = "a hedge is found to a tolerance, on grids of its own; remove [pricer]"
        checks.reject("FILE", options.file, remedy)
    model, quotes = chain.read_market(options, cases[0], calendar)
    hedges: list[StaticHedge] = []
    for case in cases:
        hedges.append(_hedge(case, model, hedges[0].quotes if hedges else quotes, options))
    if options.trades:
        rows = [{"bound": h.bound, **_row(t, options.lot)} for h in hedges for t in h.trades]
        write_whole(options.trades, options.overwrite, lambda draft: _write_trades(draft, rows))
    if options.plot:
        write_picture(_figure(hedges, quotes, model), options.plot, options.overwrite)
    if options.json:
        print(json.dumps({h.bound: _fields(h, options.lot) for h in hedges}, allow_nan=False))
    else:
        print("\n\n".join(map(str, hedges)))
    return 0


def _check_outputs(options: argparse.Namespace) -> None:
    check_outputs(options, [options.file, options.quotes], {"--trades": options.trades})
    other_endings = (*PICTURE_ENDINGS, ".json", ".xlsx")
    if options.trades and Path(options.trades).suffix.lower() in other_endings:
        checks.reject("--trades", options.trades, "the trades are written as CSV; end it in .csv")


def _hedge(
    case: Case, model: UncertainVolatility, quotes: Quotes, options: argparse.Namespace
) -> StaticHedge:
    terms = {"tol": case.tol, "limits": options.limit, "lot": options.lot, "budget": case.budget}
    while True:
        try:
            question = (case.option, model, case.spot, quotes, case.bound)
            return static_hedge(*question, progress=wants_progress(), **terms)
        except ArbitrageError as error:
            if not options.drop_unexplained:
                hint = " The flags are --implied-dividends, --drop-unexplained and --limit."
                error.args = (f"{error}{hint}",)
                raise
            names = in_brief(quote.name for quote in error.quotes)
            warn_accuracy(f"Left out the quotes that the ranges cannot explain: {names}.")
            quotes = Quotes([quote for quote in quotes if quote not in error.quotes])


def _row(trade: Trade, lot: float | None) -> dict[str, Any]:
    quote = trade.quote
    kind, strike, asset = listed_terms(quote.option) or (None, None, 0)
    lots = round(trade.quantity / lot) if lot else None
    expiry = quote.expiry.isoformat() if quote.expiry else None
    terms = (kind, strike, NAMES[asset], quote.option.maturity, expiry)
    return dict(zip(_COLUMNS[1:], (trade.quantity, lots, *terms, trade.price), strict=True))


def _write_trades(path: Path, rows: list[dict[str, Any]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, _COLUMNS)
        writer.writeheader()
        writer.writerows(rows)


def _price_fields(found: StaticHedge | Solution) -> dict[str, Any]:
    error = None if found.error == math.inf else found.error
    return {"price": found.price, "error": error, "converged": found.converged, "tol": found.tol}


def _fields(hedge: StaticHedge, lot: float | None) -> dict[str, Any]:
    delta = hedge.residual.delta
    return _price_fields(hedge) | {
        "is_global": hedge.is_global,
        "cost": hedge.cost,
        "lot_cost": hedge.lot_cost,
        "unhedged": _price_fields(hedge.unhedged),
        "residual": _price_fields(hedge.residual)
        | {"delta": delta if isinstance(delta, float) else delta.tolist()},
        "trades": [_row(trade, lot) for trade in hedge.trades],
    }


def _figure(hedges: list[StaticHedge], quotes: Quotes, model: UncertainVolatility) -> Any:
    """Return a row for each asset: its quotes against the range, and then each bound's hedge."""
    from mpcci import plots

    figure, rows = panels(model.assets, 1 + len(hedges))
    for asset, row in enumerate(rows):
        if any(quotes.select(asset=NAMES[asset], type=kind) for kind in ("call", "put")):
            plots.smile(quotes, model, hedges[0].unhedged.spot, row[0], asset=asset)
        else:
            row[0].set_axis_off()
        for ax, hedge in zip(row[1:], hedges, strict=True):
            plots.hedge(hedge, ax, asset=asset)
    return figure
