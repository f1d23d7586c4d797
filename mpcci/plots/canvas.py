"""What every plot needs from matplotlib."""

from typing import Any

from mpcci.extras import require
from mpcci.io.text import printable


def axes_for(ax: Any, **settings: Any) -> Any:
    """Return `ax`, or new axes, with these labels and scales."""
    if ax is None:
        _, ax = require("matplotlib.pyplot", "plot").subplots(layout="constrained")
    ax.set(**settings)
    return ax


def plain(label: object) -> str:
    """Return a user's text so that matplotlib neither typesets it nor hides it."""
    text = printable(f"{label:g}" if isinstance(label, float) else str(label)).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text
