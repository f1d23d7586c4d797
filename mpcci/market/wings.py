"""Wings for an expiry whose strikes stop short, borrowed from the expiry after it.

Expiries are fitted in order, and variance once spent cannot be taken back. So a wing that was
guessed too high would put the next expiry's quotes out of reach.
"""

import math

import numpy as np

from mpcci.arrays import Array
from mpcci.market.black import log_vega, time_value
from mpcci.market.smiles import Smile

# Where wings are borrowed, in standard deviations, and how far past the last strike they start.
_PLACES, _GAP = np.linspace(-3, 3, 13), 0.4
# A borrowed volatility counts as known to this share of itself.
_RELATIVE_ERROR = 0.05


def with_borrowed_wings(smiles: list[Smile]) -> list[Smile]:
    """Return the smiles with made-up quotes after their own, so that `quotes` is then shorter."""
    found, donor = [], None
    for smile in reversed(smiles):
        if smile.is_two_sided.any():
            donor = smile = _extended(smile, donor) if donor else smile
        found.append(smile)
    return found[::-1]


def _extended(smile: Smile, donor: Smile) -> Smile:
    (own, vols), (theirs, their_vols) = _shape(smile), _shape(donor)
    is_past = (own[0] - _GAP > _PLACES) | (own[-1] + _GAP < _PLACES)
    places = _PLACES[is_past & (theirs[0] <= _PLACES) & (theirs[-1] >= _PLACES)]
    # Each wing joins the smile's own last strike on that side.
    scales = np.interp(places, own, vols / np.interp(own, theirs, their_vols))
    borrowed = scales * np.interp(places, theirs, their_vols)
    strikes, deviations = np.exp(places * smile.deviation), borrowed * math.sqrt(smile.time)
    x = -np.abs(np.log(strikes))
    mids = np.maximum(1 - strikes, 0) + np.sqrt(strikes) * time_value(x, deviations)
    vegas = np.sqrt(strikes) * np.exp(log_vega(x, deviations))
    return smile._replace(
        strikes=np.append(smile.strikes, strikes),
        mids=np.append(smile.mids, mids),
        half_spreads=np.append(
            smile.half_spreads,
            np.maximum(_RELATIVE_ERROR * deviations * vegas, smile.half_spreads.min()),
        ),
        vols=np.append(smile.vols, borrowed),
    )


def _shape(smile: Smile) -> tuple[Array, Array]:
    """Return each strike in standard deviations, with the volatility of its tightest quote."""
    live = np.flatnonzero(smile.is_two_sided)
    live = live[np.argsort(smile.half_spreads[live], kind="stable")]
    strikes, first = np.unique(smile.strikes[live], return_index=True)
    return np.log(strikes) / smile.deviation, smile.vols[live[first]]
