"""Three assets, at correlations up to 0.9."""

import itertools
import math

import numpy as np
from scipy.spatial import ConvexHull
from scipy.special import ndtri
from scipy.stats import qmc

import mpcci as mp
from benchmarks.problems import hedged, notes, translate
from benchmarks.yardsticks import markets, states
from benchmarks.yardsticks.lattice import Assets
from benchmarks.yardsticks.limits import Truth
from benchmarks.yardsticks.terms import Leg

# The steps to maturity on the four grids of a note's true price.
_STEPS = (20, 30, 44, 64)
# Along each side of a face of the box of volatilities. A variance is then off by under 1e-6.
_SAMPLES = 65
_SCRAMBLES, _POINTS = 8, 2**17


def _corrs(d, widest=0.2):
    """Return three ranges, each of whose corners is well inside the correlation matrices."""
    while True:
        middle = d.pick(d.random.uniform(0, 0.7), d.random.uniform(0.7, 0.9))
        highs = np.minimum(middle + d.random.uniform(-1, 1, 3) * (1 - middle) / 2, 0.9)
        corrs = [(high - d.random.uniform(0.2, 1) * widest, high) for high in highs]
        corners = Assets(0, (), ((1, 1),) * 3, corrs).covariances(2)
        if min(np.linalg.eigvalsh(corner)[0] for corner in corners) > 0.04:
            return corrs


def power_market(assets, powers):
    """Return the market of a product of powers, whose drift and variance are both controlled.

    Both are linear along rays of squared volatility, so the faces of the box are enough.
    """
    lines = [np.linspace(*vols, _SAMPLES) for vols in assets.vols]
    faces = ([*lines[:axis], assets.vols[axis], *lines[axis + 1 :]] for axis in range(3))
    vols = np.hstack([np.reshape(np.meshgrid(*face), (3, -1)) for face in faces]).T
    drift = (assets.rate - np.array(assets.dividends) - vols**2 / 2) @ powers
    (x, y, z), points = (vols * powers).T, []
    for xy, xz, yz in itertools.product(*assets.corrs):
        variance = x * x + y * y + z * z + 2 * (xy * x * y + xz * x * z + yz * y * z)
        points.append(np.column_stack([(drift + variance / 2).round(9), variance]))
    points = np.vstack(points)
    drifts, variances = points[ConvexHull(points, qhull_options="QJ").vertices].T
    least, most = markets._floor(drifts, variances), markets._floor(drifts, -variances)
    rows = np.union1d(least[0], most[0])
    table = np.column_stack([rows, np.interp(rows, *least), -np.interp(rows, *most)])
    return markets.Controlled(assets.rate, table)


def three_powers(d):
    """f(x**a * y**b * z**c) beside shares, to 2e-3 of its height."""
    assets, d.maturity = notes.draw_market(d, 3, _corrs(d)), d.random.uniform(0.25, 2)
    powers = d.random.uniform(0.3, 1, 3) * [1, d.pick(-1, 1), d.pick(-1, 1, 1)]
    variances = [powers @ covariance @ powers for covariance in assets.covariances(2)]
    pay, height = d.bounded(1.0, math.sqrt(max(variances)))
    leg, on = Leg(pay, d.maturity), translate.Product(powers, d.spots)
    alone = d.problem(
        lambda: (translate.contract(leg, on), translate.model_of(assets)),
        lambda: states.solve([leg], power_market(assets, powers), 1.0, d.bound),
        assets=3,
        tol=2e-3 * height,
    )
    return hedged._with_shares(d, alone)


def simulated(pay, assets, spots, maturity):
    """Return the `Truth` at known parameters, by Sobol points. The doubt is 3 standard errors."""
    (covariance,) = assets.covariances(1)
    variances, axes = np.linalg.eigh(covariance * maturity)
    drift = (assets.rate - np.array(assets.dividends) - covariance.diagonal() / 2) * maturity
    means = []
    for seed in range(_SCRAMBLES):
        normals = ndtri(qmc.Sobol(3, seed=seed).random(_POINTS).clip(1e-12))
        moves = (normals[:, ::-1] * np.sqrt(variances)) @ axes.T
        means.append(pay(spots * np.exp(drift + moves)).mean())
    truth = Truth(np.mean(means), 3 * np.std(means, ddof=1) / math.sqrt(_SCRAMBLES))
    return truth.times(math.exp(-assets.rate * maturity))


def three_known(d):
    """An option on the minimum, the maximum or a basket, at known parameters."""
    assets, d.maturity = notes.draw_market(d, 3, _corrs(d, widest=0)), d.random.uniform(0.25, 2)
    assets = assets._replace(vols=tuple((high, high) for _, high in assets.vols))
    weights = d.random.dirichlet([4, 4, 4])
    level, on = d.pick(
        (lambda prices: prices.min(axis=1), mp.Minimum),
        (lambda prices: prices.max(axis=1), mp.Maximum),
        (lambda prices: prices @ weights, lambda: mp.Basket(tuple(weights))),
    )
    pay = d.any_pay(notes.STRIKE, 0.15, jumps=False)
    return d.problem(
        lambda: (translate.contract(Leg(pay, d.maturity), on()), translate.model_of(assets)),
        lambda: simulated(lambda prices: pay(level(prices)), assets, d.spots, d.maturity),
        assets=3,
    )


def three_asset_note(d):
    """Two to four dates and no memory, to 0.05."""
    assets = notes.draw_market(d, 3, _corrs(d))
    times = (d.pick(0.25, 0.5) * np.arange(1, d.random.integers(2, 5) + 1)).tolist()
    note = notes.draw_note(d, times)._replace(memory=False, knock_in_times=(times[-1],))
    return notes.on_lattice(d, note, assets, notes.steps_for(note, _STEPS), tol=0.05)
