"""The scheme for two assets that act as one factor: a one-asset scheme, on each of a few rows."""

import functools
import math
from typing import Any, Self

import attrs
import numpy as np

from mpcci.automatic.analysis.frame import Frame
from mpcci.automatic.analysis.least_variance import has_edges
from mpcci.automatic.analysis.one_factor import Factor
from mpcci.automatic.analysis.traits import Traits
from mpcci.automatic.schemes.controls import ExtremesAcross, ExtremesWithDrift, nameable
from mpcci.automatic.schemes.lattice import LatticeScheme
from mpcci.automatic.schemes.node_drift import wants_a_rise
from mpcci.automatic.schemes.scheme import Resolution, Scheme
from mpcci.grids.grid import Grid
from mpcci.kernels.one_factor import OneFactorKernel
from mpcci.models.control import covariances_of
from mpcci.models.control_sets import ControlSet, EdgeControls, checked_controls
from mpcci.models.curve import Curve
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.pricer import Pricer
from mpcci.solver.cost import Cost, cost_of

# The rows do not feel each other, so they serve only the surface and its Greeks. They reach this
# many standard deviations each way, in about this many intervals.
_ROW_REACH, _ROWS = 1.0, 28
# Beside a boundary layer thinner than this, the Greeks need rows close together and the price
# needs fine cells, so there are only so many rows. As few serve if the other asset is ignored.
_THIN, _FEW_ROWS = 0.2, 12
# With so many rows, a level costs more than its set-up, so start coarser than one asset does, and
# take one level more.
_FIRST_INTERVALS = 64
# Most of these give the same few corners, so there are far fewer controls than angles. With fewer,
# the rest can add far more on a fine grid than on the coarse one that measures it.
_FIRST_ANGLES = 96


@attrs.frozen(eq=False, slots=False, kw_only=True)
class OneFactorScheme(Scheme):
    """Takes its levels from `line`, the scheme for the factor as if that were one asset."""

    factor: Factor
    line: LatticeScheme
    # How far apart the controls of least variance can take the factor by maturity.
    choice_of_drift: float

    @classmethod
    def of(cls, traits: Traits, reach: float, factor: Factor) -> Self:
        problem, tuning = traits.problem, traits.tuning
        model, controlled_drift, choice_of_drift = _model_of(factor, traits)
        alone = attrs.evolve(
            problem.marginal(factor.axis, problem.spot[1 - factor.axis]), model=model
        )
        own = Traits(traits.request.about(alone), EdgeControls())
        line = LatticeScheme.of(own, reach, controlled_drift, _FIRST_INTERVALS)
        usual = line.convergence
        return cls(
            frame=Frame(traits, traits.mean_carry),
            reach=reach,
            convergence=usual._replace(
                safety=tuning.one_factor_safety * usual.safety,
                least_levels=usual.least_levels + 1,
            ),
            shifts=line.shifts,
            adds_controls=_controls_the_drift(factor, traits),
            factor=factor,
            line=line,
            choice_of_drift=choice_of_drift / (line.frame.scale[0] or 1),
        )

    @property
    def resolving(self) -> Scheme:
        return self.line

    @property
    def refined_axes(self) -> list[int]:
        return [self.factor.axis]

    def reaching(self, reach: float) -> Scheme:
        return attrs.evolve(self, reach=reach, line=attrs.evolve(self.line, reach=reach))

    def cell(self, level: int) -> float:
        return self.line.cell(level)

    def cost(self, at: Resolution) -> Cost:
        pricer: Any = self.pricer(at._replace(is_wider=False))
        controls = len(pricer.controls.controls(self.problem.pieces[0][1]))
        shape, travel = pricer.grid.intervals, self.line.travel(at.level)
        return cost_of(self.problem, shape, pricer.steps, controls, taps=3, travel=travel)

    def _unshifted(self, at: Resolution) -> Pricer:
        axis, power, degree = self.factor
        line: Any = self.line.pricer(Resolution(at.level, is_wider=at.is_wider))
        cell = 2 * line.grid.half_width / line.grid.intervals
        rows, apart = self._rows(cell)
        intervals = line.grid.intervals + 2 * math.ceil(abs(power) * rows * apart / 2 / cell)
        # Rows that follow their forward need no factor for its growth, but still ones stay lined
        # up with barriers and exercise.
        row_drift = self.traits.mean_carry[1 - axis] * (degree and not self.problem.watched)

        def both(own: Any, other: Any) -> tuple[Any, Any]:
            return (other, own) if axis else (own, other)

        grid = Grid(
            both(intervals, rows),
            both(intervals * cell / 2, rows * apart / 2),
            drift=both(line.grid.drift - power * row_drift, row_drift),
            offset=both(line.grid.offset, 0.0),
        )
        quadrature = attrs.evolve(
            line.quadrature, along=both((line.quadrature.along or (1,))[0], 0)
        )
        controls, kernel = (
            _controls(self.factor, self.traits, at.density),
            OneFactorKernel(*self.factor),
        )
        return Pricer(grid, line.steps, controls, kernel, quadrature, stepper=line.stepper)

    def _rows(self, cell: float) -> tuple[int, float]:
        """Return the intervals between rows, and their width, for a cell of this log price."""
        request, power = self.request, abs(self.factor.power)
        reach = _ROW_REACH * self.traits.deviation[1 - self.factor.axis] + request.span
        layers, count = self.line.frame.layers, _ROWS if power else _FEW_ROWS
        is_thin = any(layer.width < _THIN and layer.value > request.tol for layer in layers)
        if power and is_thin and not request.span:
            reach, count = min(reach, _FEW_ROWS * cell / power), _FEW_ROWS
        apart = 2 * reach / count
        if power:  # rows that are a whole number of cells apart in the factor meet its kinks alike
            apart = min(max(round(apart * power / cell), 1) * cell / power, 2 * apart)
        return 2 * max(math.ceil(reach / apart), _FEW_ROWS // 2), apart


def _controls_the_drift(factor: Factor, traits: Traits) -> bool:
    """In units of the other asset, a value of degree 1 has no drift for a control to change."""
    is_free = not traits.is_constant and has_edges(traits.problem.model)
    return is_free and not factor.degree and bool(factor.power)


@functools.lru_cache(maxsize=8)
def _controls(factor: Factor, traits: Traits, density: int) -> ControlSet:
    model = traits.problem.model
    if _controls_the_drift(factor, traits):
        length = float(np.hypot(*(traits.deviation * factor.normal)))
        angles = _FIRST_ANGLES * traits.tuning.lattice(model.assets).control_refinement ** density
        return nameable(ExtremesWithDrift(factor.normal, length, angles), model)
    if traits.is_constant or traits.corners != EdgeControls():
        return traits.corners
    return nameable(ExtremesAcross(factor.normal), model)


def _model_of(factor: Factor, traits: Traits) -> tuple[UncertainVolatility, float, float]:
    """Return the factor's model, how far a control can move its carry, and the choice of drift.

    Its carry is that of a control of least variance, so that nodes which follow it hold a kink.
    """
    problem, normal, controls = (
        traits.problem,
        np.array(factor.normal),
        _controls(factor, traits, 0),
    )
    pick = np.max if wants_a_rise(problem, traits.request.sign, factor.normal) else np.min
    columns, choices, controlled_drift = [], [], 0.0
    for _, model in problem.pieces:
        covariances = covariances_of(checked_controls(controls, model))
        variances = np.maximum(covariances @ normal @ normal, 0)
        if factor.degree:
            carries = np.full(len(variances), model.carry @ normal)
        else:
            log_drifts = model.carry - covariances.diagonal(axis1=1, axis2=2) / 2
            carries = log_drifts @ normal + variances / 2
        of_least = carries[variances <= variances.min() + 1e-9 * variances.max()]
        choices.append(float(np.ptp(of_least)))
        controlled_drift = max(controlled_drift, float(np.abs(carries - pick(of_least)).max()))
        rate = model.dividends[1 - factor.axis] if factor.degree else model.rate
        columns.append((rate, np.sqrt([variances.min(), variances.max()]), rate - pick(of_least)))
    ends = [*(start for start, _ in problem.pieces[1:]), problem.maturity]
    fields: list[Any] = [
        Curve(ends, own) if ends[1:] else own[0] for own in zip(*columns, strict=True)
    ]
    rates, vols, yields = fields
    model = UncertainVolatility(rates, vols, dividend_x=yields, high_volatility=True)
    return model, controlled_drift, float(traits.durations @ choices)
