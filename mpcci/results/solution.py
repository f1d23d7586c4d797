"""The one type that every solve returns."""

from typing import Any, NamedTuple

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.contracts.contract import Contract, maturity_of
from mpcci.errors import InputError
from mpcci.lazily import lazily
from mpcci.models.uncertain_volatility import UncertainVolatility
from mpcci.problem import Bound
from mpcci.results.digits import with_error
from mpcci.results.display import as_html, numbers
from mpcci.results.maps import ControlMap, ExerciseRegion
from mpcci.results.quote import Quote
from mpcci.results.spot_ladder import SpotLadder, spot_ladder
from mpcci.results.surface import Surface


@attrs.frozen
class Refinement:
    """One level of the refinement behind a price from `price`.

    Attributes
    ----------
    intervals : tuple of int
    steps, controls : int
        The size of the level's solve.
    price : float
        That solve's own price.
    extrapolated : float
        The best price after this level.
    order : float or None
        The order in the spacing that was observed, once there are three levels.
    error : float
        The estimate of the error in `extrapolated`. Infinite while levels are too few.
    """

    intervals: tuple[int, ...]
    steps: int
    controls: int
    price: float
    extrapolated: float
    order: float | None
    error: float


@attrs.frozen(eq=False, repr=False, slots=False, kw_only=True)
class Solution:
    """A price, with its Greeks, its surface and how it was found.

    Greeks are in prices, not log prices; see `Quote` for their signs and shapes.

    Attributes
    ----------
    price : float
        The price at `spot`.
    error : float or None
        An estimate of the largest absolute error in `price`. None from a single fixed grid.
    converged : bool or None
        Whether `error` met the tolerance. None from a single fixed grid.
    tol : float or None
        The tolerance that was asked for, or its default.
    bound : {"lower", "upper"}
    spot : tuple of float
    option : Contract
    model : UncertainVolatility
        The question that was asked.
    pricer : Pricer
        What produced the surface. From `price` it is the finest one, and the surface is its own,
        extrapolated as the price is. If the contract ignores some of three assets, `price` leaves
        them out, and this and `history` are for the others alone.
    surface : Surface
        Today's value over the interior.
    control : ControlMap
        The optimal control at each node today, among those that were tried.
    policy : tuple of ControlMap
        The same for every step from today on, if solved with ``keep_controls=True``.
    exercise_regions : tuple of ExerciseRegion
        In order of time: up to about 64 of them, or 16 for an American on several assets.
    history : tuple of Refinement
        The levels that `price` went through.
    """

    price: float
    bound: Bound
    spot: tuple[float, ...]
    option: Contract
    model: UncertainVolatility
    pricer: Any
    surface: Surface
    control: ControlMap
    policy: tuple[ControlMap, ...] = ()
    exercise_regions: tuple[ExerciseRegion, ...] = ()
    error: float | None = None
    converged: bool | None = None
    tol: float | None = None
    history: tuple[Refinement, ...] = ()

    @lazily
    def _greeks(self) -> Quote:
        return self.surface.quote(at_the_spot(self.spot), (), warn=True)

    @property
    def delta(self) -> Any:
        """A number for one asset, or an array with one for each of several."""
        return self._greeks.delta

    @property
    def gamma(self) -> Any:
        """A number for one asset, or a square array with the cross terms."""
        return self._greeks.gamma

    @property
    def theta(self) -> float:
        """The change in price over a year of calendar time, dividends included."""
        return self._greeks.theta

    @property
    def values(self) -> Array:
        """Today's value at each interior node, with x along the first axis."""
        return self.surface.values

    @property
    def axes(self) -> tuple[Array, ...]:
        """The prices along each axis of `values`."""
        return self.surface.axes

    def at(self, *spot: Any) -> Quote:
        """Return the price and Greeks at other spots, without another solve; see `Surface.at`."""
        return self.surface.at(*spot)

    def exercise_region(self, time: float = 0.0) -> ExerciseRegion:
        """Return the exercise region at the kept time nearest to `time`.

        Its own `time` says which that is. None is kept from after exercise is all but certain.
        """
        time = checks.years("time", time)
        if not self.exercise_regions:
            raise InputError(
                "This contract has no early exercise, so no exercise region; give the option "
                "exercise=American() or Bermudan(times)."
            )
        if self.option is not None and time > (maturity := maturity_of(self.option)):
            remedy = f"this is past the maturity; give 0 to {maturity:g} years"
            checks.reject("time", time, remedy)
        return min(self.exercise_regions, key=lambda region: abs(region.time - time))

    def __repr__(self) -> str:
        state = ", not converged" if self.converged is False else ""
        return f"<Solution: {self.bound} price {with_error(self.price, self.error)}{state}>"

    def __str__(self) -> str:
        rows = {f"{self.bound} {n}" if n == "price" else n: t for n, t in _shown(self).items()}
        return "\n".join(f"{name:<13}{text}" for name, text in rows.items())

    def _repr_html_(self) -> str:
        return _side_by_side(self)


class PriceRange(NamedTuple):
    """Both bounds of one contract.

    Attributes
    ----------
    lower, upper : Solution
    """

    lower: Solution
    upper: Solution

    def at(self, *spots: Any) -> SpotLadder:
        """Return both bounds and their Greeks at other spots, without another solve.

        For one asset give a list of spots. For several, give a list with a row for each spot, or as
        in ``at(xs, ys)`` arrays that broadcast. Spots far from today's need a `span` when pricing;
        see `Surface.at`.
        """
        return spot_ladder({"lower": self.lower.surface, "upper": self.upper.surface}, spots)

    def __str__(self) -> str:
        return f"{self.lower}\n\n{self.upper}"

    def _repr_html_(self) -> str:
        return _side_by_side(*self)


def at_the_spot(spot: tuple[float, ...]) -> list[Array]:
    """Return a spot as the points that a `Surface` takes."""
    return [np.array([price]) for price in spot]


def _shown(solution: Solution) -> dict[str, str]:
    state = "  (not converged)" if solution.converged is False else ""
    greeks = {name: numbers(getattr(solution, name)) for name in ("delta", "gamma", "theta")}
    return {"price": with_error(solution.price, solution.error) + state, **greeks}


def _side_by_side(*solutions: Solution) -> str:
    columns = [_shown(solution) for solution in solutions]
    rows = ([name, *(column[name] for column in columns)] for name in columns[0])
    return as_html([["", *(solution.bound for solution in solutions)], *rows])
