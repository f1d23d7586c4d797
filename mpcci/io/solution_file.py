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
from mpcci.contracts.conditions import CashFlow, Right
from mpcci.errors import InputError, MpcciError, reason
from mpcci.io.description import describe
from mpcci.io.text import PathLike, as_path, check_format
from mpcci.io.vocabulary import build
from mpcci.io.writing import write_whole
from mpcci.machine import require_memory
from mpcci.payoffs.evaluation import evaluate
from mpcci.payoffs.payoff import Payoff
from mpcci.results.equation import Equation
from mpcci.results.maps import ControlMap, ExerciseRegion
from mpcci.results.solution import Refinement, Solution
from mpcci.results.surface import Surface
from mpcci.version import __version__

FORMAT = 1
_PLAIN = ("price", "bound", "error", "converged", "tol")
_OPTIONAL = ("decay", "edge_decay")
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
    arrays = {"holding": surface.holding, "values": surface.values, "region": surface.exercised}
    arrays |= {"trusted": surface.trusted, "covariances": surface.equation.covariances}
    arrays |= {name: own for name in _OPTIONAL if (own := getattr(surface, name)) is not None}
    for k, rule in enumerate(surface.conditions):
        arrays[f"amounts{k}"] = evaluate(rule.payoff, np.ix_(*surface.axes))
    arrays |= _stacked("control", solution.policy or (solution.control,), "index")
    arrays |= _stacked("exercise", solution.exercise_regions, "mask")
    about = {name: getattr(solution, name) for name in (*_PLAIN, *_INPUTS, "spot")} | {
        "mpcci": "solution",
        "format": FORMAT,
        "version": __version__,
        "limits": surface.limits,
        "rate": surface.equation.rate,
        "carry": surface.equation.carry,
        "conditions": [(rule.holder, rule.times, rule.payoff) for rule in surface.conditions],
        "controls": solution.control.controls,
        "has_policy": bool(solution.policy),
        "history": [attrs.asdict(level) for level in solution.history],
    }
    arrays["about"] = np.frombuffer(json.dumps(describe(about)).encode(), dtype=np.uint8)

    def write(draft: Any) -> None:
        with draft.open("wb") as file:
            np.savez_compressed(file, **arrays)

    write_whole(path, overwrite, write)


def load_solution(path: PathLike) -> Solution:
    """Read what `save_solution` wrote. It never imports or runs a user's code.

    So `option` or `pricer` is None if it held a user's class. Such a payoff, if it can be taken
    today, is interpolated between the nodes.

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
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        remedy = "give a whole file that save_solution wrote"
        raise InputError(
            f"Cannot read a solution from {file} ({reason(error)}); {remedy}."
        ) from error


def _stacked(name: str, maps: tuple[Any, ...], field: str) -> dict[str, Any]:
    """Lay maps end to end, since their shapes may differ."""
    if not maps:
        return {}
    return {
        name: np.concatenate([getattr(each, field).ravel() for each in maps]),
        f"{name}_times": np.array([each.time for each in maps]),
        f"{name}_shapes": np.array([getattr(each, field).shape for each in maps]),
        f"{name}_axes": np.concatenate([axis for each in maps for axis in each.axes]),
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


def _rebuilt(key: str, description: Any) -> Any:
    return None if _names_a_module(description) else build(key, description, key)


def _names_a_module(value: Any) -> bool:
    if isinstance(value, dict | list):
        return any(map(_names_a_module, value.values() if isinstance(value, dict) else value))
    return isinstance(value, str) and ":" in value


def _solution(about: dict[str, Any], arrays: dict[str, Any]) -> Solution:
    inputs = {name: _rebuilt(name, about[name]) for name in _INPUTS}
    controls = tuple(_rebuilt("control", control) for control in about["controls"])
    maps = [
        ControlMap(t, axes, controls, index) for t, axes, index in _unstacked("control", arrays)
    ]
    conditions = []
    for k, (holder, dates, described) in enumerate(about["conditions"]):
        payoff = _rebuilt("payoff", described) or _Tabulated(maps[0].axes, arrays[f"amounts{k}"])
        times = None if dates is None else tuple(dates)
        conditions.append(Right(payoff, times, holder > 0) if holder else CashFlow(payoff, times))
    sign = 1.0 if about["bound"] == "upper" else -1.0
    surface = Surface(
        time=0.0,
        axes=maps[0].axes,
        holding=arrays["holding"],
        conditions=tuple(conditions),
        equation=Equation(about["rate"], np.array(about["carry"]), arrays["covariances"], sign),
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
        exercise_regions=tuple(ExerciseRegion(*each) for each in _unstacked("exercise", arrays)),
        history=tuple(
            Refinement(**{name: _number(value) for name, value in level.items()})
            for level in about["history"]
        ),
    )


def _number(value: Any) -> Any:
    """Undo what JSON cannot hold."""
    return float(value) if value == "inf" else tuple(value) if isinstance(value, list) else value


@attrs.frozen(eq=False)
class _Tabulated(Payoff):
    axes: tuple[Array, ...]
    amounts: Array

    def __call__(self, *prices: Array) -> Array:
        from scipy.interpolate import interpn

        points = np.stack(prices, axis=-1)
        return interpn(self.axes, self.amounts, points, bounds_error=False, fill_value=None)
