"""What every plot needs from matplotlib, and the colours that they share."""

import weakref
from typing import Any

from mpcci.extras import require
from mpcci.io.text import printable

BOUND_COLOURS = {"lower": "#0072b2", "upper": "#d55e00"}
"""Blue and vermilion, which stay apart under the usual kinds of colour blindness."""
NEUTRAL = "#dcdcdc"

# What each panel shows, and of which bound.
_shown: weakref.WeakKeyDictionary[Any, tuple[object, str]] = weakref.WeakKeyDictionary()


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


def legend(ax: Any, is_map: bool = False) -> None:
    """Draw a legend in which each label appears once. A map has no room for it inside."""
    handles, labels = ax.get_legend_handles_labels()
    once = dict(zip(labels, handles, strict=True))
    below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.16), "ncols": 2, "frameon": False}
    ax.legend(once.values(), once.keys(), fontsize="small", framealpha=1, **below if is_map else {})


def match_scales(ax: Any, subject: object, bound: str, is_map: bool) -> None:
    """Put a panel on one scale with any in its figure that shows the subject's other bound.

    On a map both axes are prices, and the values are the colours of its first collection.
    """
    _shown[ax] = subject, bound
    for other in ax.figure.axes:
        theirs, their_bound = _shown.get(other, (None, bound))
        if theirs != subject or their_bound == bound:
            continue
        pair = (ax, other)
        across = _overlap([panel.get_xlim() for panel in pair])
        up = (_overlap if is_map else _union)([panel.get_ylim() for panel in pair])
        for panel in pair:
            panel.set(xlim=across, ylim=up)
        colours = [c for panel in pair for c in panel.collections[:1] if c.colorbar is not None]
        if len(colours) == 2:
            limits = _union([mesh.get_clim() for mesh in colours])
            for mesh in colours:
                mesh.set_clim(limits)


def _overlap(spans: list[tuple[float, float]]) -> tuple[float, float]:
    return max(low for low, _ in spans), min(high for _, high in spans)


def _union(spans: list[tuple[float, float]]) -> tuple[float, float]:
    return min(low for low, _ in spans), max(high for _, high in spans)
