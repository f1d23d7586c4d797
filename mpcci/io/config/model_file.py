"""A fitted model as the ``[model]`` table of a pricing file."""

from collections.abc import Sequence
from typing import Any

from mpcci.models.curve import Curve
from mpcci.models.uncertain_volatility import UncertainVolatility


def fitted_model_text(model: UncertainVolatility, comments: Sequence[str]) -> str:
    """Return the result of `fit_model` as TOML, with every digit."""
    curve: Any = model.vol_x
    lines = [f"# {comment}" for comment in comments]
    lines += ["[model]", f"rate = {_inline(model.rate)}"]
    lines += [f"dividend_x = {_inline(model.dividend_x)}"]
    lines += ["high_volatility = true"] * model.high_volatility
    lines += ["", "[model.vol_x]", f"times = {list(curve.times)}"]
    for skew in curve.values:
        lines += ["", "[[model.vol_x.values]]", f"levels = {list(skew.levels)}", "values = ["]
        lines += [*(f"    {list(ends)}," for ends in skew.values), "]"]
    return "\n".join(lines) + "\n"


def _inline(value: float | Curve) -> str:
    if isinstance(value, Curve):
        return f"{{ times = {list(value.times)}, values = {list(value.values)} }}"
    return repr(value)
