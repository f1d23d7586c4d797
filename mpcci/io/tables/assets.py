"""Which asset each row of a book or a chain is on."""

from collections.abc import Mapping, Sequence
from typing import Any

from mpcci import checks
from mpcci.assets import LIMIT
from mpcci.errors import InputError
from mpcci.io.tables.cells import number_readings, tidy
from mpcci.io.tables.roots import Symbol, parse_symbol, underlying_of
from mpcci.io.tables.sheet import Sheet
from mpcci.market.market_quote import ASSETS, in_brief
from mpcci.payoffs.underlyings import Asset

Assets = Mapping[str, str | int | Asset] | str | None


def upper_name(text: Any) -> str:
    return str(tidy(text) or text).upper()


def _is_number(text: str) -> bool:
    return text[-1].isdigit() and not text[0].isalpha() and bool(number_readings(text))


def _asset(value: Any) -> Asset:
    if isinstance(value, Asset):
        return value
    index = ASSETS.get(value.strip().lower()) if isinstance(value, str) else value
    if type(index) is not int or index not in ASSETS.values():
        remedy = 'map each underlying to "x", "y" or "z", as in {"SPX": "x"}'
        checks.reject("assets", value, f"{remedy}; {LIMIT}")
    return Asset(index)


def underlyings(sheet: Sheet, symbols: Sequence[Symbol | None]) -> list[str | None]:
    """Return each row's underlying: from its own column, or else from the symbol."""
    columns = [*sheet.texts("underlying"), *sheet.texts("root"), *sheet.texts("symbol")]
    names = []
    for row, symbol in enumerate(symbols):
        texts = [text for column in columns if (text := column[row])]
        # A number may be the underlying's price, so a name is preferred to it.
        text = min(texts, key=_is_number, default=None)
        coded = parse_symbol(text) if text else symbol
        plain = upper_name(text) if text else None
        names.append(coded.root if coded else plain)
    return names


def read_assets(
    sheet: Sheet, names: Sequence[str | None], assets: Any, is_one: bool = False
) -> Sequence[Asset | None]:
    """Return the `on` of each row's payoff. With `is_one`, all the names are of one asset."""
    distinct = [name for name in dict.fromkeys(names) if name]
    if assets is None or isinstance(assets, str):
        distinct = list(dict.fromkeys(map(underlying_of, distinct)))
        if len(distinct) > 1 and not is_one:
            example = f'assets={{"{distinct[0][:40]}": "x", "{distinct[1][:40]}": "y"}}'
            raise InputError(
                f"it mixes the underlyings {in_brief(name[:40] for name in distinct)}; pick one, "
                f'as in underlying="{distinct[0][:40]}", or say which asset each is, as in '
                f"{example}. Two names for one asset both map to x."
            )
        return [None if assets is None else _asset(assets)] * len(names)
    checks.instance("assets", assets, Mapping, '{"SPX": "x", "NDX": "y"}')
    known = {upper_name(name): _asset(asset) for name, asset in assets.items()}
    by_underlying = {underlying_of(name): asset for name, asset in known.items()}
    aliases = {name: by_underlying.get(underlying_of(name)) for name in distinct}
    known = {name: asset for name, asset in aliases.items() if asset} | known
    found = {known[name] for name in distinct if name in known}
    if is_one and len(found) > 1:
        checks.reject("assets", assets, "this chain is on one underlying; map it to one asset")
    if is_one and found:
        known = dict.fromkeys(distinct, found.pop()) | known
    if len(sheet) and not distinct:
        checks.reject(
            "assets", assets, 'no column names an underlying; add one, or give "x", "y" or "z"'
        )
    role = "underlying" if "underlying" in sheet.roles else "symbol"
    for row, name in enumerate(names):
        if name not in known:
            fault = f"assets does not have {(name or '')[:40]!r}; add it, or pick with underlying="
            sheet.refuse(row, role, fault if name else "name the underlying")
    return [known[name or ""] for name in names]
