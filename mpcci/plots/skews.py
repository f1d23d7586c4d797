"""A picture of a model's local volatility."""

from typing import Any

import numpy as np

from mpcci import checks
from mpcci.errors import InputError
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.plots.canvas import axes_for, legend

# The picture goes this factor past the outermost levels, to show the flat wings.
_PAST, _POINTS = 1.05, 400
_MOST_DRAWN = 6


def skew(model: UncertainVolatility, ax: Any = None, *, asset: int = 0) -> Any:
    """Draw one asset's range of local volatility against its price, as a band for each `Skew`.

    Of a curve with more than six pieces, six are drawn, evenly from the first to the last.
    """
    checks.instance("model", model, UncertainVolatility, "the result of fit_model")
    own = model.marginal(checks.count("asset", asset, least=0, most=model.assets - 1))
    pieces = [
        (start, found) for start in (0.0, *own.changes()) if (found := own.at(start).skews[0])
    ]
    if not pieces:
        raise InputError("model: this asset's range is the same at every price; give it a Skew.")
    chosen = np.linspace(0, len(pieces) - 1, min(len(pieces), _MOST_DRAWN)).round().astype(int)
    pieces = [pieces[index] for index in chosen]
    levels = [level for _, piece in pieces for level in piece.levels]
    prices = np.union1d(np.geomspace(min(levels) / _PAST, max(levels) * _PAST, _POINTS), levels)
    ax = axes_for(ax, xlabel="price", ylabel="local volatility", title="The range at each price")
    for index, (start, piece) in enumerate(pieces):
        low, high = piece.at(prices)
        label = f"from {start:.3g} years" if start else "from today"
        ax.fill_between(prices, low, high, color=f"C{index}", alpha=0.25, linewidth=0)
        ax.plot(prices, (low + high) / 2, color=f"C{index}", linewidth=1.2, label=label)
    legend(ax)
    return ax
