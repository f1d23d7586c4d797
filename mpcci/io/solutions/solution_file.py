"""Saving a `Solution` as a zip of numpy arrays and one JSON text. Nothing is pickled."""

import json
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from mpcci import checks
from mpcci.arrays import Array
from mpcci.errors import InputError, MpcciError, reason
from mpcci.io.objects.description import describe
from mpcci.io.solutions.stored_conditions import loaded_conditions, rebuilt, stored_conditions
from mpcci.io.text import PathLike, as_path, check_format
from mpcci.io.writing import write_whole
from mpcci.machine import require_memory
from mpcci.models.control import Control
from mpcci.results.equation import Equation
from mpcci.results.maps import ControlMap, ExerciseRegion
from mpcci.results.solution import Refinement, Solution
from mpcci.results.surface import Surface
from mpcci.version import __version__

FORMAT = 2
_PLAIN = ("price", "bound", "error", "converged", "tol")
_OPTIONAL = ("theta", "edge_theta", "walls", "wall_theta")
_INPUTS = ("option", "model", "pricer")


def save_solution(solution: Solution, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a solution, with its surface, controls, exercise regions and history.

    Parameters
    ----------
    solution : Solution
    path : str or path
        By convention it ends in ``.npz``.
    overwrite : bool
        Whether an existing file may be replaced.
    """
    surface = checks.instance("solution", solution, Solution, "the result of price").surface
    arrays: dict[str, Any] = {"holding": surface.holding, "values": surface.values}
    arrays |= {"stack": surface.stack, "region": surface.exercised, "trusted": surface.trusted}
    arrays |= {name: own for name in _OPTIONAL if (own := getattr(surface, name)) is not None}
    arrays["covariances"] = surface.equation.covariances
    maps = solution.policy or (solution.control,)
    arrays |= _stacked("control", maps, [step.index for step in maps])
    others = [list(step.by_state.values())[1:] for step in maps]
    arrays["other_controls"] = np.concatenate(
        [np.zeros(0, np.uint8), *(index.ravel() for states in others for index in states)]
    )
    regions = solution.exercise_regions
    arrays |= _stacked("exercise", regions, [region.mask for region in regions])
    control_sets = {step.controls: None for step in maps}
    numbers = {controls: number for number, controls in enumerate(control_sets)}
    about = {name: getattr(solution, name) for name in (*_PLAIN, *_INPUTS, "spot")} | {
        "mpcci": "solution",
        "format": FORMAT,
        "version": __version__,
        "limits": surface.limits,
        "rate": surface.equation.rate,
        "carry": surface.equation.carry,
        "states": surface.states,
        "state": surface.state,
        "conditions": stored_conditions(surface, arrays),
        # What a subclass adds would need its code to be read again.
        "controls": [[Control.of(control.values) for control in own] for own in control_sets],
        "maps": [(numbers[step.controls], list(step.by_state)) for step in maps],
        "has_policy": bool(solution.policy),
        "history": [attrs.asdict(level) for level in solution.history],
    }
    if any(any(control.skews) for control in maps):
        numbers_of_skews = {skews: k for k, skews in enumerate({tuple(m.skews): 0 for m in maps})}
        about["skews"] = list(numbers_of_skews)
        about["skews_of_maps"] = [numbers_of_skews[tuple(control.skews)] for control in maps]
    arrays["about"] = np.frombuffer(json.dumps(describe(about)).encode(), dtype=np.uint8)

    def write(draft: Any) -> None:
        with draft.open("wb") as file:
            np.savez_compressed(file, **arrays)

    write_whole(path, overwrite, write)


def load_solution(path: PathLike) -> Solution:
    """Read what `save_solution` wrote. It never imports or runs a user's code.

    So `option` or `pricer` is None if it held a user's class. Such a payoff, level or
    decision, if it applies today, is interpolated between the nodes.

    Parameters
    ----------
    path : str or path
    """
    file = as_path("path", path)
    try:
        with zipfile.ZipFile(file) as archive:
            size = sum(member.file_size for member in archive.infolist())
        require_memory(2.0 * size, str(file), "open it on a larger machine")
        with np.load(file, allow_pickle=False) as arrays:
            about = json.loads(arrays["about"].tobytes())
            if about["format"] == 1:
                return _solution(*_from_format_1(about, dict(arrays)))
            check_format(file, about["format"], FORMAT)
            return _solution(about, dict(arrays))
    except MpcciError:
        raise
    except (
        OSError,
        EOFError,
        LookupError,
        TypeError,
        ValueError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        remedy = "give a whole file that save_solution wrote"
        raise InputError(
            f"Cannot read a solution from {file} ({reason(error)}); {remedy}."
        ) from error


def _stacked(name: str, maps: tuple[Any, ...], blocks: list[Any]) -> dict[str, Any]:
    """Lay maps end to end, since their shapes may differ."""
    if not maps:
        return {}
    return {
        name: np.concatenate([block.ravel() for block in blocks]),
        f"{name}_times": np.array([step.time for step in maps]),
        f"{name}_shapes": np.array([block.shape for block in blocks]),
        f"{name}_axes": np.concatenate([axis for step in maps for axis in step.axes]),
    }


def _unstacked(name: str, arrays: Mapping[str, Any]) -> list[tuple[float, tuple[Array, ...], Any]]:
    if name not in arrays:
        return []
    shapes = arrays[f"{name}_shapes"]
    axes = iter(np.split(arrays[f"{name}_axes"], np.cumsum(shapes)[:-1]))
    blocks = np.split(arrays[name], np.cumsum(shapes.prod(axis=1))[:-1])
    return [
        (time, tuple(next(axes) for _ in shape), block.reshape(shape))
        for time, shape, block in zip(arrays[f"{name}_times"].tolist(), shapes, blocks, strict=True)
    ]


def _from_format_1(
    about: dict[str, Any], arrays: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return a file of format 1 as format 2 would hold it: one state, and one set of controls."""
    conditions = [
        {"holder": holder, "is_certain": not holder, "times": times, "state": 0, "pays": payoff}
        | {"to": None if holder else 0, "where": None}
        for holder, times, payoff in reversed(about["conditions"])
    ]
    count = len(conditions)
    arrays |= {f"amounts{k}": arrays[f"amounts{count - 1 - k}"] for k in range(count)}
    renamed = {"stack": "holding", "theta": "decay", "edge_theta": "edge_decay"}
    arrays |= {new: arrays[old][None] for new, old in renamed.items() if old in arrays}
    arrays["other_controls"] = np.zeros(0, np.uint8)
    maps = [(0, [0])] * len(arrays["control_times"])
    about |= {"states": [0], "state": 0, "conditions": conditions, "maps": maps}
    return about | {"controls": [about["controls"]]}, arrays


def _control_maps(about: dict[str, Any], arrays: dict[str, Any]) -> list[ControlMap]:
    sets = [tuple(rebuilt("control", control) for control in tried) for tried in about["controls"]]
    maps, others = [], arrays["other_controls"]
    listed = zip(_unstacked("control", arrays), about["maps"], strict=True)
    for (time, axes, index), (number, states) in listed:
        own, others = np.split(others, [index.size * len(states[1:])])
        by_state = dict(zip(states, [index, *own.reshape(-1, *index.shape)], strict=False))
        maps.append(ControlMap(time, axes, sets[number], index, by_state))
    if "skews" not in about:
        return maps
    skews = [tuple(rebuilt("vol_x", skew) for skew in by_asset) for by_asset in about["skews"]]
    numbered = zip(maps, about["skews_of_maps"], strict=True)
    return [attrs.evolve(control, skews=skews[number]) for control, number in numbered]


def _solution(about: dict[str, Any], arrays: dict[str, Any]) -> Solution:
    inputs = {name: rebuilt(name, about[name]) for name in _INPUTS}
    maps = _control_maps(about, arrays)
    sign = 1.0 if about["bound"] == "upper" else -1.0
    equation = Equation(about["rate"], np.array(about["carry"]), arrays["covariances"], sign)
    surface = Surface(
        time=0.0,
        axes=maps[0].axes,
        stack=arrays["stack"],
        states=tuple(about["states"]),
        state=about["state"],
        conditions=loaded_conditions(about["conditions"], arrays, maps[0].axes),
        equation=equation._replace(skews=maps[0].skews, controls=maps[0].controls),
        trusted=arrays["trusted"],
        limits=(float(about["limits"][0]), float(about["limits"][1])),
        region=arrays["region"],
        **{name: arrays.get(name) for name in _OPTIONAL},
    )
    plain = {name: _number(about[name]) for name in _PLAIN}
    return Solution(
        **plain,
        **inputs,
        spot=tuple(about["spot"]),
        surface=surface,
        control=maps[0],
        policy=tuple(maps) if about["has_policy"] else (),
        exercise_regions=tuple(ExerciseRegion(*parts) for parts in _unstacked("exercise", arrays)),
        history=tuple(
            Refinement(**{name: _number(value) for name, value in level.items()})
            for level in about["history"]
        ),
    )


def _number(value: Any) -> Any:
    """Undo what JSON cannot hold."""
    if isinstance(value, list):
        return tuple(value)
    return float(value) if value == "inf" else value
