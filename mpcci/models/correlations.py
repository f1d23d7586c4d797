"""Correlation matrices, and the check that ranges of correlation hold nothing else."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpcci import checks
from mpcci.arrays import Array
from mpcci.assets import CORRELATIONS, pairs
from mpcci.errors import InputError

# A singular matrix, such as one of all ones, may have an eigenvalue this far below 0 by rounding.
_ROUNDING = 1e-12


def check_correlation(name: str, value: Any) -> float:
    corr = checks.finite(name, value)
    if abs(corr) > 1:
        checks.reject(name, value, "a correlation lies in [-1, 1]; give a number in that range")
    return corr


def correlation_matrices(correlations: ArrayLike, assets: int) -> Array:
    """Return a matrix for each row of correlations, which are in the order of `pairs`."""
    rows = np.asarray(correlations, dtype=float)
    matrices = np.ones((len(rows), assets, assets))
    for column, (i, j) in enumerate(pairs(assets)):
        matrices[:, i, j] = matrices[:, j, i] = rows[:, column]
    return matrices


def invalid_corner(ranges: Sequence[Sequence[float]], assets: int) -> tuple[float, ...] | None:
    """Return the first corner that is not a correlation matrix, or None if all are.

    Correlation matrices are a convex set, so a box lies in it if its corners do.
    """
    if len(ranges) < 2:  # any one correlation makes a matrix
        return None
    corners = list(itertools.product(*ranges))
    least = np.linalg.eigvalsh(correlation_matrices(corners, assets))[:, 0]
    return next(itertools.compress(corners, least < -_ROUNDING), None)


@functools.lru_cache(maxsize=256)  # a set of controls has many with the same correlations
def check_corners(ranges: tuple[tuple[float, ...], ...], assets: int, when: str = "") -> None:
    """Refuse ranges of correlation, or single values as ranges of one, that make no matrix."""
    if (corner := invalid_corner(ranges, assets)) is None:
        return
    fault = f"{_spelt([[corr] for corr in corner])}{when} is not a correlation matrix"
    if any(min(ends) < max(ends) for ends in ranges):
        fault += ", and is a corner of the ranges, since each pair of assets moves on its own"
    raise InputError(f"{fault}. These nearby would do: {_spelt(_nearby(ranges, assets))}.")


def _nearby(ranges: Sequence[Sequence[float]], assets: int) -> list[list[float]]:
    """Return the ranges shrunk just enough, toward their middles or, if those fail, toward 0."""
    ends = np.array(ranges)
    centre = ends.mean(axis=1, keepdims=True)
    shrunk = (
        np.round(target + share * (ends - target), 3).tolist()
        for target in (centre, 0 * centre)
        for share in np.linspace(1, 0, 101)
    )
    return next(found for found in shrunk if invalid_corner(found, assets) is None)


def _spelt(ranges: Sequence[Sequence[float]]) -> str:
    texts = (
        f"{ends[0]:g}" if ends[0] == ends[-1] else f"({ends[0]:g}, {ends[-1]:g})" for ends in ranges
    )
    return ", ".join(f"{name}={text}" for name, text in zip(CORRELATIONS, texts, strict=False))
