"""The chain of quotes that a pricing file names in place of a volatility."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mpcci import checks
from mpcci.assets import CASH_DIVIDENDS, DIVIDENDS, VOLS
from mpcci.dates import Calendar
from mpcci.errors import InputError, located
from mpcci.io.config.market_tables import names_a_chain
from mpcci.io.config.vocabulary import build
from mpcci.io.objects.description import describe
from mpcci.io.spelling import read_keys, take_keys
from mpcci.io.text import as_path
from mpcci.models.uncertain_volatility import UncertainVolatility

_KEYS = ("rate", *VOLS, *DIVIDENDS, *CASH_DIVIDENDS, "high_volatility")


def with_fitted_chains(table: dict[str, Any], folder: Path, calendar: Calendar) -> dict[str, Any]:
    """Return a file's table with a curve of skews in place of each volatility that names a chain.

    That asset also takes the yields that the chain implies, unless the file states its own.
    """
    if not isinstance(model := table.get("model"), Mapping):
        return table
    if not any(map(names_a_chain, model.values())):
        return table
    others = dict(model)
    model = take_keys(others, _KEYS, "model")
    for axis, (vol, yields, cash) in enumerate(zip(VOLS, DIVIDENDS, CASH_DIVIDENDS, strict=True)):
        if not names_a_chain(model.get(vol)):
            continue
        if "rate" not in model:
            raise InputError("model: rate must be given; add it.")
        if model.get(cash):
            remedy = "a chain is fitted with a yield; remove the cash dividends"
            raise InputError(f"model.{cash}: {remedy}.")
        rate = build("rate", model["rate"], "model.rate")
        dividend = build(yields, model.get(yields), f"model.{yields}")
        spot = table.get("spot")
        spot = spot[axis] if isinstance(spot, list) and axis < len(spot) else spot
        fitted = _fitted(model[vol], f"model.{vol}", folder, calendar, spot, rate, dividend)
        model[vol], model[yields] = describe(fitted.vol_x), describe(fitted.dividend_x)
        if fitted.high_volatility:
            model["high_volatility"] = True
    return table | {"model": model | others}


def _fitted(
    given: Any, where: str, folder: Path, calendar: Calendar, spot: Any, rate: Any, dividend: Any
) -> UncertainVolatility:
    # Most files name no chain, and need not wait for these to load.
    from mpcci.io.tables.quotes_file import read_quotes
    from mpcci.market.fitting import fit_model

    reading = (key for key in read_quotes.__kwdefaults__ or () if key != "day_count")
    settings = read_keys(given, ("chain", "width", "spot", *reading), where)
    with located(where):
        if not {"chain", "width"} <= settings.keys():
            raise InputError('give both a chain and a width, as { chain = "a.csv", width = 0.1 }.')
        path = folder / as_path("chain", settings.pop("chain")).expanduser()
        width, stated = settings.pop("width"), settings.pop("spot", None)
        quotes = read_quotes(path, calendar.today, day_count=calendar.day_count, **settings)
        # The quotes go with the spot at which they were taken, even if the price has moved since.
        spot = checks.positive("spot", (quotes.spot or spot) if stated is None else stated)
        return fit_model(quotes, spot, rate, width, dividend=dividend)
