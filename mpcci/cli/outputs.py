"""The files and the picture that a command writes beside its answer."""

import argparse
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mpcci import checks
from mpcci.extras import require
from mpcci.io.writing import check_target, write_whole

PICTURE_ENDINGS = (".png", ".svg", ".pdf")
_PANEL_INCHES, _DOTS_AN_INCH = (5.2, 4.0), 150


def check_outputs(
    options: argparse.Namespace, inputs: Sequence[str], outputs: Mapping[str, str | None]
) -> None:
    """Refuse, before any work, a path that cannot be written. `--plot` is one of the outputs."""
    taken = {Path(path).resolve(): "an input" for path in inputs}
    for flag, path in {**outputs, "--plot": options.plot}.items():
        if path is None:
            continue
        if (target := check_target(path, options.overwrite).resolve()) in taken:
            checks.reject(flag, path, f"this file is {taken[target]}; choose another name")
        taken[target] = f"also that of {flag}"
    if options.plot is not None:
        require("matplotlib.figure", "plot")
        check_picture_ending("--plot", options.plot)


def check_picture_ending(flag: str, path: str) -> None:
    if Path(path).suffix.lower() not in PICTURE_ENDINGS:
        checks.reject(flag, path, f"end it in one of {', '.join(PICTURE_ENDINGS)}")


def panels(rows: int, columns: int, share_y: bool = False) -> tuple[Any, Any]:
    """Return a figure, and its axes as an array of rows."""
    size = (_PANEL_INCHES[0] * columns, _PANEL_INCHES[1] * rows)
    figure = require("matplotlib.figure", "plot").Figure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, sharey=share_y)


def write_picture(figure: Any, path: str, overwrite: bool) -> None:
    write_whole(path, overwrite, lambda draft: figure.savefig(draft, dpi=_DOTS_AN_INCH))
