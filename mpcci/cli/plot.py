"""Draw a picture of a pricing file or a study file."""

import argparse
from typing import Any

import attrs

from mpcci import checks, plots
from mpcci.assets import pairs, range_names
from mpcci.cli import price, study
from mpcci.cli.outputs import PICTURE_ENDINGS, check_picture_ending, panels, write_picture
from mpcci.cli.terminal import add_overwrite, add_running, wants_progress
from mpcci.extras import require
from mpcci.io.writing import check_target
from mpcci.problem import BOUNDS
from mpcci.results.solution import PriceRange
from mpcci.validation.exact_bounds import closed_form

_OF_A_PRICE = ("surface", "band", "control", "exercise-region", "error")
_OF_A_STUDY = ("convergence", "error-against-time", "sweep")
# The kinds to which each optional flag applies.
_FLAGS = {
    "bound": set(_OF_A_PRICE) - {"band"},
    "tol": _OF_A_PRICE,
    "time": ("exercise-region",),
    **dict.fromkeys(("results", "workers", "scheduler"), _OF_A_STUDY),
}
# Each bound fills whole rows, with its three planes or its three or six ranges.
_PANELS_A_ROW = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "kind",
        metavar="KIND",
        type=lambda text: text.lower().replace("_", "-"),
        choices=(*_OF_A_PRICE, *_OF_A_STUDY),
        help=f"of a pricing file: {', '.join(_OF_A_PRICE)}; of a study: {', '.join(_OF_A_STUDY)}",
    )
    parser.add_argument("file", metavar="FILE", help="a pricing file or a study file")
    endings = ", ".join(PICTURE_ENDINGS)
    parser.add_argument("-o", "--output", required=True, metavar="PATH", help=endings)
    add_overwrite(parser)
    price.add_question(parser)
    parser.add_argument(
        "--time", type=float, help="of an exercise region on several assets, in years"
    )
    add_running(parser, study.DEFAULT_RESULTS)


def run(options: argparse.Namespace) -> int:
    require("matplotlib.figure", "plot")
    check_target(options.output, options.overwrite)
    check_picture_ending("output", options.output)
    for name in (name for name, kinds in _FLAGS.items() if options.kind not in kinds):
        if (value := getattr(options, name)) is not None:
            checks.reject(f"--{name}", value, f"it does not apply to {options.kind}; leave it out")
    subjects = _subjects(options)
    columns = min(len(subjects), _PANELS_A_ROW)
    figure, grid = panels(len(subjects) // columns, columns, share_y=options.kind == "band")
    for ax, (subject, settings) in zip(grid.flat, subjects, strict=True):
        getattr(plots, options.kind.replace("-", "_"))(subject, ax, **settings)
    write_picture(figure, options.output, options.overwrite)
    return 0


def _subjects(options: argparse.Namespace) -> list[tuple[Any, dict[str, Any]]]:
    """Return what to draw in each panel, and with which settings."""
    if options.kind in _OF_A_STUDY:
        return [(study.run_study(options, [options.output]), {})]
    cases = price.read_file(options).cases
    if options.kind == "band":
        both = (attrs.evolve(cases[0], bound=bound).solve(wants_progress()) for bound in BOUNDS)
        prices = PriceRange(*both)
        return [(prices, {"asset": asset}) for asset in range(cases[0].model.assets)]
    if options.kind == "error":
        for case in cases:
            closed_form(case.option, case.model, case.bound)  # refuse before the solve
    solutions = [case.solve(wants_progress()) for case in cases]
    assets = cases[0].model.assets
    timed = {} if options.time is None else {"time": options.time}
    if options.kind == "control":
        views: list[dict[str, Any]] = [{"field": name} for name in range_names(assets)]
    else:
        views = [timed | {"assets": plane} for plane in pairs(assets)] or [timed]
    return [(solution, view) for solution in solutions for view in views]
