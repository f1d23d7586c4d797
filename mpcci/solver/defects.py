"""What the errors in each control's weights compound to, in the price."""

from typing import NamedTuple

import numpy as np

from mpcci.models.control import Control
from mpcci.solver.plan import Plan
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


def defects(plan: Plan, floor: float) -> list[Defect]:
    return [_defect(plan, index, floor) for index in range(len(plan.controls))]


def _defect(plan: Plan, index: int, floor: float) -> Defect:
    control, spacing = plan.controls[index], np.array(plan.mesh.spacing)
    log_mass, drift, excess = 0.0, np.zeros_like(spacing), np.zeros_like(control.covariance)
    for period in plan.periods:
        mass, moments, target, _ = plan.decompositions[period.duration].summaries[index]
        log_mass += period.steps * np.log(max(mass, 1e-300))
        if target is not None and mass > 0:
            yearly = period.steps / plan.problem.maturity
            drift += yearly * (moments.mean - target.mean) * spacing
            excess += yearly * (moments.covariance - target.covariance) * np.outer(spacing, spacing)
    tolerance = max(_ONE_STEP_TOLERANCE / max(plan.steps, 1), _COMPOUNDED_TOLERANCE)
    defect = Defect(control, float(log_mass), 0.0, floor, tolerance)
    variances = np.linalg.eigvalsh(control.covariance)
    negligible = 1e-7 * variances[0] + 1e-12 * variances[-1]
    # A drift within the mesh's own second-order error is how a kernel keeps forwards exact.
    drift[np.abs(drift) <= negligible + spacing**2 * variances[-1]] = 0
    if defect.loses_mass or (np.abs(excess).max() <= negligible and not drift.any()):
        return defect
    exact = payouts(plan.problem, control.covariance)
    missed = payouts(plan.problem, control.covariance + excess, drift + excess.diagonal() / 2)
    return defect._replace(
        price_error=abs(float(np.mean(missed - exact))),
        price_size=max(float(np.abs(exact).mean()), floor),
    )
