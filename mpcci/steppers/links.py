"""What barriers and rights do between two steps, and what they do to a density going forward.

A *link* is a barrier or a right: it leads from one state to another, and pays something. Every
loop calls the functions here. Values have a row of flat nodes for each state.

`spans` has the start and the stop of the nodes in use on each row of the mesh, or is None for all.
"""

from typing import Any, NamedTuple

import numpy as np

from mpcci.arrays import Array
from mpcci.steppers.portable import (
    add_at,
    best_for,
    is_outside,
    nodes,
    portable,
    soft_max,
    stretch_from,
    where,
)

ENDED = -1
"""In place of a row of the stack, for a contract that has ended and is worth 0."""


def _columns(integers: str, reals: str = "") -> np.dtype[np.void]:
    kinds = [(name, np.int64) for name in integers.split()]
    return np.dtype([*kinds, *((name, np.float64) for name in reals.split())])


# `pays` is a row of the amounts. `holder` is 0 for a barrier, 1 for our right and -1 for the other
# side's. `ended_by` has a bit k for each barrier, k links up, that puts an end to a right.
LINK = _columns("state to pays holder first_run last_run ended_by")
# Flat nodes, all on one row of the mesh.
RUN = _columns("start stop row")
# A node beyond a barrier, and the two nodes around its mirror image.
GHOST = _columns("node row near far", "near_weight far_weight")
# The ghosts of one barrier in one state. That may come before the barrier's own state, since one
# move can jump several barriers.
MIRROR = _columns("link state first_ghost last_ghost")


class Links(NamedTuple):
    """A segment's links in the order applied, in tables with the columns above."""

    links: Any
    # By flat node. The first row is all zeros.
    amounts: Array
    runs: Any
    ghosts: Any
    mirrors: Any


NO_LINKS = Links(
    np.zeros(0, LINK), np.zeros((0, 0)), np.zeros(0, RUN), np.zeros(0, GHOST), np.zeros(0, MIRROR)
)


@portable
def settle(
    values: Any, tables: Links, spans: Any, discount: float, softness: float, exercised: Any
) -> None:
    """Apply the barriers and the rights, with their payments multiplied by `discount`.

    Given `exercised`, each right is taken softly, and fills a row with the share that is used.
    """
    right = 0
    for index in range(len(tables.links)):
        link = tables.links[index]
        own, paid, holder = values[link["state"]], tables.amounts[link["pays"]], link["holder"]
        following = tables.amounts[0] if link["to"] == ENDED else values[link["to"]]
        run = link["first_run"]
        while run < link["last_run"]:
            stretch, run = stretch_from(tables.runs, run, link["last_run"], spans)
            if holder == 0:
                for node in stretch:
                    own[node] = discount * paid[node] + following[node]
            elif exercised is None:
                for node in stretch:
                    own[node] = best_for(holder, own[node], discount * paid[node] + following[node])
            else:
                shares = exercised[right]
                for node in stretch:
                    leaving = discount * paid[node] + following[node]
                    best, shares[node] = soft_max(holder * own[node], holder * leaving, softness)
                    own[node] = holder * best
        right += holder != 0


@portable
def unsettle(density: Any, tables: Links, exercised: Any, paid_at: Any) -> None:
    """Move a density along the links, as the transpose of `settle`, and add up what they pay."""
    right = len(exercised)
    for index in range(len(tables.links) - 1, -1, -1):
        link = tables.links[index]
        own, paid, is_right = density[link["state"]], tables.amounts[link["pays"]], link["holder"]
        following = paid_at[1] if link["to"] == ENDED else density[link["to"]]
        right -= is_right != 0
        run = link["first_run"]
        while run < link["last_run"]:
            stretch, run = stretch_from(tables.runs, run, link["last_run"], None)
            for node in stretch:
                mass = own[node] * (exercised[right, node] if is_right else 1.0)
                own[node] -= mass
                following[node] += mass
                paid_at[0, node] += mass * paid[node]


@portable
def _leaving(values: Any, tables: Links, link: Any, node: Any, discount: float) -> Any:
    paid = discount * tables.amounts[link["pays"], node]
    return paid if link["to"] == ENDED else paid + values[link["to"], node]


@portable
def at_barrier(values: Any, tables: Links, barrier: int, node: Any, discount: float) -> Any:
    """Return the value on the point of touching, when the state's rights may still be used.

    With it comes the link that gives that value.
    """
    links = tables.links
    best, taken = _leaving(values, tables, links[barrier], node, discount), barrier
    for index in range(barrier + 1, len(links)):
        right = links[index]
        if right["state"] != links[barrier]["state"]:
            break
        if (right["ended_by"] >> (index - barrier)) & 1:
            leaving = _leaving(values, tables, right, node, discount)
            is_better = right["holder"] * (leaving - best) > 0
            best, taken = where(is_better, leaving, best), where(is_better, index, taken)
    return best, taken


@portable
def reflect(
    values: Any, tables: Links, spans: Any, discount: float, excess: Any, taken: Any
) -> None:
    """Make the value, less that at the barrier, odd about the barrier.

    `excess` is room for a number for each ghost of each mirror. If `taken` is given, it gets the
    links that `at_barrier` found at each ghost's two images.
    """
    done = 0
    for mirror in tables.mirrors:
        barrier, ghosts = (
            mirror["link"],
            tables.ghosts[mirror["first_ghost"] : mirror["last_ghost"]],
        )
        own, room = values[tables.links[barrier]["state"]], excess[done:]
        for number in nodes(0, len(ghosts)):
            ghost = ghosts[number]
            if is_outside(ghost, spans):
                continue
            near, near_link = at_barrier(values, tables, barrier, ghost["near"], discount)
            far, far_link = at_barrier(values, tables, barrier, ghost["far"], discount)
            near, far = own[ghost["near"]] - near, own[ghost["far"]] - far
            room[number] = ghost["near_weight"] * near + ghost["far_weight"] * far
            if taken is not None:
                taken[done:][number, 0], taken[done:][number, 1] = near_link, far_link
        done += len(ghosts)
    # One state's ghost can be another's image, so all are read before any is changed.
    done = 0
    for mirror in tables.mirrors:
        ghosts = tables.ghosts[mirror["first_ghost"] : mirror["last_ghost"]]
        own, room = values[mirror["state"]], excess[done:]
        for number in nodes(0, len(ghosts)):
            if not is_outside(ghosts[number], spans):
                own[ghosts[number]["node"]] -= room[number]
        done += len(ghosts)


@portable
def unreflect(density: Any, tables: Links, beyond: Any, taken: Any, paid_at: Any) -> None:
    """Be the transpose of `reflect`: what lands on a ghost stands for paths that touched."""
    done = 0
    for mirror in tables.mirrors:
        ghosts = tables.ghosts[mirror["first_ghost"] : mirror["last_ghost"]]
        for number in nodes(0, len(ghosts)):
            beyond[done:][number] = density[mirror["state"], ghosts[number]["node"]]
        done += len(ghosts)
    done = 0
    for mirror in tables.mirrors:
        ghosts = tables.ghosts[mirror["first_ghost"] : mirror["last_ghost"]]
        state, links = tables.links[mirror["link"]]["state"], taken[done:]
        for number in nodes(0, len(ghosts)):
            ghost, mass = ghosts[number], beyond[done:][number]
            near, far = ghost["near_weight"] * mass, ghost["far_weight"] * mass
            _leave(density, tables, state, links[number, 0], ghost["near"], near, paid_at)
            _leave(density, tables, state, links[number, 1], ghost["far"], far, paid_at)
        done += len(ghosts)


@portable
def _leave(
    density: Any, tables: Links, state: int, index: Any, node: Any, mass: Any, paid_at: Any
) -> None:
    link = tables.links[index]
    goes_on = link["to"] != ENDED
    add_at(density[state], node, -mass)
    add_at(density, (where(goes_on, link["to"], state), node), where(goes_on, mass, 0.0))
    add_at(paid_at[0], node, mass * tables.amounts[link["pays"], node])
