"""Joining a fine solution that holds near the spot to a coarser one that holds everywhere."""

import attrs
import numpy as np

from mpcci.arrays import Array, Indices, Mask
from mpcci.automatic.refine.blend import resampled
from mpcci.results.maps import ControlMap
from mpcci.results.points import nearest_nodes
from mpcci.results.solution import Solution
from mpcci.results.surface import Surface
from mpcci.solver.cone import Cone

# The fine values fade out between these shares of the distance that today's step updated. Further
# out its edge disturbs them, and a shorter fade would show in gamma.
_FADE_FROM, _FADE_TO = 0.45, 0.85


def joined(narrow: Solution, cone: Cone, whole: Solution) -> Solution:
    """Return the `narrow` solution, with the `whole` one's values away from the spot."""
    distance = cone.distance(cone.mesh)[cone.mesh.interior] / cone.radius(np.zeros(1))[0]
    faded = np.clip((distance - _FADE_FROM) / (_FADE_TO - _FADE_FROM), 0, 1, dtype=float)
    # The pricer is given back whole, so that all of what a user solves with it holds.
    pricer = attrs.evolve(narrow.pricer, grid=attrs.evolve(narrow.pricer.grid, radius=None))
    return attrs.evolve(
        narrow,
        pricer=pricer,
        surface=_surface(narrow.surface, whole.surface, faded),
        control=_control(narrow.control, whole.control, faded < 1),
        exercise_regions=whole.exercise_regions,
    )


def _surface(narrow: Surface, whole: Surface, faded: Array) -> Surface:
    within = [
        np.clip(own, *other[[0, -1]]) for own, other in zip(narrow.axes, whole.axes, strict=True)
    ]
    stack, fading = resampled(whole, within), faded < 1
    share = faded[fading] ** 2 * (3 - 2 * faded[fading])  # level at both ends, so delta is smooth
    stack[:, fading] = share * stack[:, fading] + (1 - share) * narrow.stack[:, fading]
    nearest = _nearest(whole.axes, narrow.axes)

    def theta(name: str) -> Array | None:
        near, far = getattr(narrow, name), getattr(whole, name)
        if near is None and far is None:
            return None
        far = np.nan if far is None else far[:, *nearest]
        return np.where(fading, np.nan if near is None else near, far) + 0 * stack

    region = narrow.region
    if region is not None:
        region = np.where(fading, region, whole.exercised[nearest])
    return attrs.evolve(
        narrow,
        stack=stack,
        trusted=whole.trusted,
        edge_theta=theta("edge_theta"),
        wall_theta=theta("wall_theta"),
        region=region,
    )


def _control(narrow: ControlMap, whole: ControlMap, is_near: Mask) -> ControlMap:
    controls = tuple(dict.fromkeys((*narrow.controls, *whole.controls)))
    places = np.array([controls.index(control) for control in whole.controls])
    places = places.astype(np.min_scalar_type(len(controls)))
    nearest = _nearest(whole.axes, narrow.axes)

    def merged(near: Indices, far: Indices) -> Indices:
        return np.where(is_near, near, places[far][nearest])

    by_state = {state: merged(own, whole.by_state[state]) for state, own in narrow.by_state.items()}
    index = merged(narrow.index, whole.index)
    return attrs.evolve(narrow, controls=controls, index=index, by_state=by_state)


def _nearest(axes: tuple[Array, ...], onto: tuple[Array, ...]) -> tuple[Indices, ...]:
    """Return the index that takes an array on `axes` to the nearest nodes of others."""
    return np.ix_(*nearest_nodes(axes, [np.log(axis) for axis in onto]))
