"""Fit ranges that follow the skew to a chain of quotes, and write the model as TOML."""

import argparse
import math
from typing import Any

import numpy as np

from mpcci import checks
from mpcci.cli import chain
from mpcci.cli.outputs import PICTURE_ENDINGS, check_outputs, panels, write_picture
from mpcci.cli.terminal import add_overwrite
from mpcci.dates import as_date
from mpcci.io.config.model_file import fitted_model_text
from mpcci.io.writing import write_whole
from mpcci.market.fitting import Fit, fit_chain
from mpcci.market.quotes import Quotes

_COLUMNS, _MOST_EXPIRIES_DRAWN = 4, 23


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("quotes", metavar="CSV", help="European calls and puts, with a bid and an ask")
    add("--rate", type=float, required=True, help="the risk-free rate, as a fraction a year")
    add("--spot", type=float, help="the price when the quotes were taken (default: the CSV's)")
    width = "how far each end of the range is from the fit, as a share (default: 0.1)"
    add("--width", type=float, default=0.1, help=width)
    add("--dividend", type=float, metavar="YIELD", help="a yield (default: from the quotes)")
    add("--output", "-o", metavar="PATH", help="write the model here (default: print it)")
    add("--plot", metavar="PATH", help=f"draw the fit: {', '.join(PICTURE_ENDINGS)}")
    add_overwrite(parser)
    group = parser.add_argument_group("the quotes")
    group.add_argument("--today", metavar="DATE", help="for their expiries (default: the CSV's)")
    group.add_argument("--day-count", default="ACT/365F", help="dates to years (default: ACT/365F)")
    chain.add_reading(group)


def run(options: argparse.Namespace) -> int:
    check_outputs(options, [options.quotes], {"--output": options.output})
    today = options.today and as_date("--today", options.today)
    quotes = chain.selected(options, chain.read(options, today, options.day_count))
    if (spot := quotes.spot if options.spot is None else options.spot) is None:
        checks.reject("--spot", None, f"{options.quotes} does not state the spot; give it")
    fit = fit_chain(quotes, spot, options.rate, options.width, options.dividend)
    inside = len(fit.quotes) - fit.missed
    summary = [
        f"Fitted at a spot of {spot:.10g}, with a width of {options.width:g}.",
        f"The middle prices {inside:,} of {len(fit.quotes):,} quotes inside their spreads.",
        f"Times are in years from {quotes.today or 'the day of the quotes'}.",
    ]
    text = fitted_model_text(fit.model, summary)
    if options.plot:
        write_picture(_figure(fit, spot), options.plot, options.overwrite)
    if options.output:
        write_whole(options.output, options.overwrite, lambda draft: draft.write_text(text))
        print("\n".join(summary))
    else:
        print(text, end="")
    return 0


def _figure(fit: Fit, spot: float) -> Any:
    """Return the local volatility, and then each expiry's quotes against the fit."""
    from mpcci import plots

    quotes = Quotes(fit.quotes)
    times = quotes.maturities
    chosen = np.linspace(0, len(times) - 1, min(len(times), _MOST_EXPIRIES_DRAWN)).round()
    columns = min(len(chosen) + 1, _COLUMNS)
    figure, grid = panels(math.ceil((len(chosen) + 1) / columns), columns)
    first, *axes = grid.ravel()
    if fit.model.has_skew:
        plots.skew(fit.model, first)
    for ax, index in zip(axes, chosen, strict=False):
        due = Quotes(quote for quote in quotes if quote.option.maturity == times[int(index)])
        plots.smile(due.select(out_of_the_money=True, spot=spot) or due, fit.model, spot, ax)
    for ax in axes[len(chosen) :]:
        ax.set_axis_off()
    return figure
