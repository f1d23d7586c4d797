"""What a model and a control share: keywords named after the assets, of which some are left out."""

from collections.abc import Sequence
from typing import Any

import attrs

from mpcci import checks
from mpcci.assets import COUNTS, LIMIT, range_names

_THIRD_ASSET = ("vol_z", "corr_xz", "corr_yz", "dividend_z", "cash_dividends_z")
_NAMES_BY_COUNT = {len(names): names for names in map(range_names, COUNTS)}


def complete_correlations(owner: Any) -> None:
    """Check that the volatilities and correlations belong together, and fill in the defaults."""
    if owner.vol_z is not None and owner.vol_y is None:
        checks.reject("vol_z", owner.vol_z, "there is no second asset; give vol_y and corr first")
    if owner.vol_y is not None and owner.corr is None:
        checks.reject("corr", None, "two assets need a correlation; give one, such as corr=0")
    if owner.vol_y is None and owner.corr is not None:
        remedy = "one asset has no correlation; give vol_y, or leave corr out"
        checks.reject("corr", owner.corr, remedy)
    for name in ("corr_xz", "corr_yz"):
        given = getattr(owner, name)
        if owner.vol_z is None and given is not None:
            checks.reject(name, given, f"there is no third asset; give vol_z, or leave {name} out")
        if owner.vol_z is not None and given is None:
            object.__setattr__(owner, name, owner.corr)


def by_range_name(values: Sequence[Any]) -> dict[str, Any]:
    """Return the keywords for each asset's volatility, followed by each pair's correlation."""
    if names := _NAMES_BY_COUNT.get(len(values)):
        return dict(zip(names, values, strict=True))
    remedy = "give a volatility for each asset and then a correlation for each pair"
    checks.reject("values", values, f"{remedy}; {LIMIT}")


def short_repr(owner: Any) -> str:
    """Return the usual text of an attrs object, without the keywords of an absent third asset."""
    hidden = _THIRD_ASSET if owner.vol_z is None else ()
    names = (f.name for f in attrs.fields(type(owner)) if f.repr and f.name not in hidden)
    shown = ", ".join(f"{name}={getattr(owner, name)!r}" for name in names)
    return f"{type(owner).__name__}({shown})"
