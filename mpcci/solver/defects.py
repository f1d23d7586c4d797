"""What the errors in each control's weights compound to, in the price."""

from typing import NamedTuple

import numpy as np

from mpcci.arrays import Array
from mpcci.models.control import Control
from mpcci.solver.plan import Plan, by_control
from mpcci.solver.sampling import payouts

_MASS_TOLERANCE = 1e-4
# One step may err as much as any coarse grid does. Many may not add up to more.
_ONE_STEP_TOLERANCE, _COMPOUNDED_TOLERANCE = 5e-3, 2e-4


class Defect(NamedTuple):
    """How one control's weights, applied over every step, miss what they stand for."""

    control: Control
    log_mass: float
    price_error: float
    price_size: float
    tolerance: float

    @property
    def loses_mass(self) -> bool:
        return abs(self.log_mass) > _MASS_TOLERANCE

    @property
    def severity(self) -> float:
        """The defect as a multiple of what is tolerated."""
        in_price = self.price_error / (self.tolerance * self.price_size) if self.price_error else 0
        return max(abs(self.log_mass) / _MASS_TOLERANCE, in_price)

    def __str__(self) -> str:
        if not self.loses_mass:
            return (
                f"its weights miss the drift or covariance by enough to move a price of about "
                f"{self.price_size:.3g} by {self.price_error:.2g}"
            )
        small = abs(self.log_mass) < 50
        factor = f"{np.exp(self.log_mass):.5g}" if small else f"1e{self.log_mass / np.log(10):.0f}"
        return f"its weights do not sum to 1, and over all steps would scale the price by {factor}"


def worst_defect(plan: Plan, floor: float) -> Defect:
    """Return the most severe defect. A price counts as no smaller than `floor`."""
    return max(defects(plan, floor), key=lambda defect: (defect.loses_mass, defect.severity))


def defects(plan: Plan, floor: float, of_drift_alone: bool = False) -> list[Defect]:
    """Return each control's defect, or only the part that carrying its drift caused."""
    cell, maturity = np.array(plan.mesh.spacing), plan.problem.maturity
    counts = [segment.steps.number for segment in plan.segments]
    parts = []
    for segment in plan.segments:
        own = segment.decomposition
        mass, moments, (mean, covariance) = own.summary
        gaps: tuple[Array, Array] = moments.mean - mean, moments.covariance - covariance
        if of_drift_alone and (added := own.added_by_drift()) is not None:
            gaps = 0 * gaps[0], added
        a_step = own.regime.covariances * own.regime.duration
        parts.append((np.log(np.maximum(mass, 1e-300)), *gaps, a_step))
    log_mass, drift, excess, covariances = (
        by_control(counts, rows) for rows in zip(*parts, strict=True)
    )
    drift[np.isnan(drift)] = excess[np.isnan(excess)] = 0.0  # weights with no mass have no moments
    drift, excess = drift * cell / maturity, excess * np.outer(cell, cell) / maturity
    covariances = covariances / maturity
    variances = np.linalg.eigvalsh(covariances)
    negligible = 1e-7 * variances[:, 0] + 1e-12 * variances[:, -1]
    # A drift within the mesh's own second-order error is how a kernel keeps forwards exact.
    drift[np.abs(drift) <= negligible[:, None] + cell**2 * variances[:, -1:]] = 0
    is_off = (np.abs(excess).max(axis=(1, 2)) > negligible) | drift.any(axis=1)
    tolerance = max(_ONE_STEP_TOLERANCE / max(plan.steps, 1), _COMPOUNDED_TOLERANCE)
    controls, found = max((segment.controls for segment in plan.segments), key=len), []
    for k, control in enumerate(controls):
        found.append(Defect(control, float(log_mass[k]), 0.0, floor, tolerance))
        if is_off[k] and not found[-1].loses_mass:
            found[-1] = _priced(found[-1], plan, covariances[k], excess[k], drift[k])
    return found


def _priced(defect: Defect, plan: Plan, covariance: Array, excess: Array, drift: Array) -> Defect:
    exact = payouts(plan.problem, covariance)
    missed = payouts(plan.problem, covariance + excess, drift + excess.diagonal() / 2)
    return defect._replace(
        price_error=abs(float(np.mean(missed - exact))),
        price_size=max(float(np.abs(exact).mean()), defect.price_size),
    )
