"""How a file spells curves, skews, cash dividends and missing levels."""

from collections.abc import Callable, Mapping
from typing import Any

from mpcci.assets import CORRELATIONS, DIVIDENDS, VOLS
from mpcci.errors import InputError, located
from mpcci.io.spelling import folded, match, read_keys
from mpcci.models.curve import Curve
from mpcci.models.skew import Skew

_Maker = Callable[[Any, Any], Curve]
_RATES: dict[str, _Maker] = {"values": Curve, "zero_rates": Curve.from_zero_rates}
_VOLS: dict[str, _Maker] = {"values": Curve, "term_volatilities": Curve.from_term_volatilities}

# For each keyword that takes a curve: the keys that may hold its values, and what reads each.
CURVES: dict[str, dict[str, _Maker]] = {
    **dict.fromkeys(("rate", *DIVIDENDS), _RATES),
    **dict.fromkeys(VOLS, _VOLS),
    **{name: {"values": Curve} for name in CORRELATIONS},
}


def curve(key: str, table: Mapping[str, Any], where: str) -> Curve | Skew:
    """Read ``{ times = [...], values = [...] }``, or zero rates or term volatilities, or a skew."""
    makers, lowered = CURVES[key], {folded(name): item for name, item in table.items()}
    if "levels" in lowered or folded(str(lowered.get("type"))) == "skew":
        return _skew(table, where)
    if names_a_chain(table):
        raise InputError(f"{where}: a chain can be named only as a volatility in [model].")
    given = read_keys(table, ["type", "times", *makers], where)
    match(str(given.pop("type", "Curve")), ["Curve"], "type", where)
    if "times" not in given or len(given) != 2:
        raise InputError(f"{where}: a curve has times, and {' or '.join(makers)}; give just those.")
    times = given.pop("times")
    name, values = given.popitem()
    if isinstance(values, list):
        values = [
            _skew(piece, f"{where}.{name}[{k}]") if isinstance(piece, Mapping) else piece
            for k, piece in enumerate(values)
        ]
    with located(where):
        return makers[name](times, values)


def _skew(table: Mapping[str, Any], where: str) -> Skew:
    """Read ``{ levels = [...], values = [...] }``."""
    given = read_keys(table, ["type", "levels", "values"], where)
    match(str(given.pop("type", "Skew")), ["Skew"], "type", where)
    if len(given) != 2:
        raise InputError(f"{where}: a skew has levels and values; give both.")
    with located(where):
        return Skew(**given)


def names_a_chain(value: Any) -> bool:
    """Whether this is a table such as ``{ chain = "quotes.csv", width = 0.1 }``."""
    return isinstance(value, Mapping) and bool({"chain", "width"} & set(map(folded, value)))


def cash_dividend(item: Any, where: str) -> Any:
    """Read ``[time, amount]``, or ``{ time = ..., amount = ... }``."""
    if not isinstance(item, Mapping):
        return item
    if len(given := read_keys(item, ("time", "amount"), where)) != 2:
        raise InputError(f"{where}: a cash dividend has a time and an amount; give both.")
    return given["time"], given["amount"]


def optional_level(item: Any) -> Any:
    """Read a note's level. TOML has no None, so it is ``"none"`` or ``false``."""
    return None if item is False or (isinstance(item, str) and folded(item) == "none") else item
