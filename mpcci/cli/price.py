"""Price the contract in a TOML file."""

import argparse
import json
import math
from typing import Any

import attrs
import numpy as np

from mpcci.case import Case
from mpcci.cli.terminal import wants_progress
from mpcci.io.configuration import read_cases
from mpcci.problem import BOUNDS
from mpcci.results.solution import Solution


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="without [pricer], it is priced to a tolerance"
    )
    add_question(parser)
    parser.add_argument(
        "--json", action="store_true", help="print one JSON object, with all digits"
    )


def add_question(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--bound",
        type=str.lower,
        choices=(*BOUNDS, "both"),
        help="which price (default: the file's bound, or else both)",
    )
    parser.add_argument("--tol", type=float, help="absolute error allowed, in place of the file's")


def chosen_cases(options: argparse.Namespace) -> list[Case]:
    cases = read_cases(options.file)
    if options.bound:
        bounds = BOUNDS if options.bound == "both" else (options.bound,)
        cases = [attrs.evolve(cases[0], bound=bound) for bound in bounds]
    return [case if options.tol is None else attrs.evolve(case, tol=options.tol) for case in cases]


def run(options: argparse.Namespace) -> int:
    solutions = [case.solve(wants_progress()) for case in chosen_cases(options)]
    if options.json:
        print(json.dumps({each.bound: _fields(each) for each in solutions}, allow_nan=False))
    else:
        print("\n\n".join(map(str, solutions)))
    return 0


def _fields(solution: Solution) -> dict[str, Any]:
    names = ("price", "error", "converged", "tol", "delta", "gamma", "theta")
    fields = {name: np.asarray(getattr(solution, name)).tolist() for name in names}
    return fields | ({"error": None} if solution.error == math.inf else {})
