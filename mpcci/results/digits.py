"""Printing a number to the digits that its error supports."""

import math

_GRID_DECIMALS, _MOST_DIGITS = 8, 14


def supported(value: float, error: float | None) -> str:
    """Return the value down to the error's first digit, or to 8 decimals if there is no error."""
    size = math.floor(math.log10(abs(value))) if 0 < abs(value) < math.inf else 0
    if error is None:
        return f"{value:.{_GRID_DECIMALS}f}" if -3 <= size < 9 else f"{value:.{_GRID_DECIMALS}e}"
    if error == 0:
        return f"{value:.{_MOST_DIGITS}g}"
    if not math.isfinite(error):
        return f"{value:.2g}"
    decimals = min(-math.floor(math.log10(error)), _MOST_DIGITS - size)
    return f"{round(value, decimals) + 0.0:.{max(decimals, 0)}f}"


def with_error(value: float, error: float | None) -> str:
    return supported(value, error) + ("" if error is None else f" ± {error:.2g}")
