"""Price the contract in a TOML file."""

import argparse
import json
import math
from typing import Any

import attrs
import numpy as np

from mpcci import checks
from mpcci.case import Case
from mpcci.cli import ladder
from mpcci.cli.terminal import add_overwrite, wants_progress
from mpcci.io.config.configuration import PricingFile, read_pricing_file
from mpcci.io.writing import check_target, write_whole
from mpcci.problem import BOUNDS
from mpcci.results.risk import FIELDS, Sensitivities
from mpcci.results.solution import Solution
from mpcci.rolling.roll import Roll, in_words


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="without [pricer], it is priced to a tolerance"
    )
    add_question(parser)
    parser.add_argument(
        "--json", action="store_true", help="print one JSON object, with all digits"
    )
    parser.add_argument(
        "--sensitivities",
        action="store_true",
        help="also give the derivatives by each end of each range, the rate and the yields",
    )
    parser.add_argument(
        "--ladder",
        nargs="+",
        metavar="SPOTS",
        help="write prices and Greeks at these spots as CSV: 95, or 80:120:5 for 80 to 120 in "
        "steps of 5; for several assets X,Y or X,Y,Z, with either form for each",
    )
    parser.add_argument("-o", "--output", metavar="PATH", help="write the ladder to this file")
    add_overwrite(parser)


def add_question(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--bound",
        type=str.lower,
        choices=(*BOUNDS, "both"),
        help="which price (default: the file's bound, or else both)",
    )
    parser.add_argument("--tol", type=float, help="absolute error allowed, in place of the file's")


def read_file(options: argparse.Namespace) -> PricingFile:
    """Return the pricing file, with the bounds and the tolerance that the flags ask for."""
    cases, calendar, rolled = read_pricing_file(options.file)
    if options.bound:
        bounds = BOUNDS if options.bound == "both" else (options.bound,)
        cases = [attrs.evolve(cases[0], bound=bound) for bound in bounds]
    if options.tol is not None:
        cases = [attrs.evolve(case, tol=options.tol) for case in cases]
    return PricingFile(cases, calendar, rolled)


def run(options: argparse.Namespace) -> int:
    _check_outputs(options)
    cases, _, rolled = read_file(options)
    spots = ladder.read_spots(options.ladder, cases[0].model.assets) if options.ladder else None
    solved = cases if spots is None else [ladder.reaching(case, spots) for case in cases]
    solutions = [case.solve(wants_progress()) for case in solved]
    risks = [_sensitivities(case) if options.sensitivities else None for case in cases]
    if spots is not None:
        text = ladder.as_csv(solutions, spots)
        if options.output is None:
            print(text, end="")
            return 0
        write_whole(options.output, options.overwrite, lambda draft: draft.write_text(text))
    answers = list(zip(solutions, risks, strict=True))
    if options.json:
        fields = {solution.bound: _fields(solution, risk) for solution, risk in answers}
        print(json.dumps(fields | ({"roll": _history(rolled)} if rolled else {}), allow_nan=False))
    else:
        parts = [rolled, *(part for answer in answers for part in answer)]
        print("\n\n".join(str(part) for part in parts if part))
    return 0


def _check_outputs(options: argparse.Namespace) -> None:
    if options.output is not None:
        if not options.ladder:
            checks.reject("--output", options.output, "it is for a ladder; give --ladder too")
        check_target(options.output, options.overwrite)
    elif options.ladder and (options.json or options.sensitivities):
        flag = "--json" if options.json else "--sensitivities"
        remedy = f"its CSV cannot share the output with {flag}; give it a file, with -o PATH"
        checks.reject("--ladder", " ".join(options.ladder), remedy)


def _sensitivities(case: Case) -> Sensitivities:
    from mpcci.risk.sensitivities import sensitivities

    settings: dict[str, Any] = {"tol": case.tol, "budget": case.budget, "pricer": case.pricer}
    question = (case.option, case.model, case.spot, case.bound)
    return sensitivities(*question, progress=wants_progress(), **settings)


def _fields(solution: Solution, risk: Sensitivities | None) -> dict[str, Any]:
    names = ("price", "error", "converged", "tol", "delta", "gamma", "theta")
    fields = {name: np.asarray(getattr(solution, name)).tolist() for name in names}
    if risk:
        errors = risk.error and _derivatives(risk.error)
        fields["sensitivities"] = _derivatives(risk) | {
            "error": errors,
            "converged": risk.converged,
        }
    return fields | ({"error": None} if solution.error == math.inf else {})


def _history(rolled: Roll) -> dict[str, Any]:
    flows = {"paid": rolled.paid, "owed": rolled.owed}
    return {"state": in_words(rolled.state), "variables": rolled.variables, **flows}


def _derivatives(risk: Sensitivities) -> dict[str, Any]:
    """Return those that the model has. JSON has no infinity, which an error may be."""
    given = {name: value for name in FIELDS if (value := getattr(risk, name)) is not None}
    return {
        name: np.where(np.isfinite(v), np.array(v, object), np.array(None)).tolist()
        for name, v in given.items()
    }
