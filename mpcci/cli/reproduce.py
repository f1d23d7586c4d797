"""Compute the paper's tables, and set them beside the printed values."""

import argparse
import json
import textwrap

from mpcci.cli.terminal import add_running, complain, running, wants_progress
from mpcci.experiments import paper
from mpcci.experiments.study import run_together
from mpcci.io.spelling import match
from mpcci.progress import part_of, reporting

# On two cores. It only sets the first guess; the progress bar then goes by the clock.
_SECONDS_PER_WORK = 6e-9
_LONG_SECONDS = 120


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--tables",
        nargs="+",
        metavar="NAME",
        help=f"any of {', '.join(paper.TABLES)} (default: all)",
    )
    parser.add_argument(
        "--levels", nargs="+", type=int, metavar="L", help="any of 0 to 4 (default: the quick ones)"
    )
    add_running(parser, "nothing is stored")
    parser.add_argument("--json", action="store_true", help="print each table's rows as JSON")


def run(options: argparse.Namespace) -> int:
    names = [
        match(name, paper.TABLES, "table", "--tables") for name in options.tables or paper.TABLES
    ]
    studies = {name: paper.studies(paper.TABLES[name], options.levels) for name in names}
    shares = {name: paper.work_of(parts.values()) for name, parts in studies.items()}
    total, done, tables = sum(shares.values()), 0.0, {}
    _announce(total * _SECONDS_PER_WORK)
    with running(options) as run_cases:
        for name, questions in studies.items():
            with reporting(wants_progress(), name) as report:
                progress = part_of(report, done, shares[name], total)
                results = run_together(
                    [*questions.values()], options.results, run_cases, progress, orders=False
                )
            done, table = done + shares[name], paper.TABLES[name]
            tables[name] = paper.beside_the_paper(table, dict(zip(questions, results, strict=True)))
            if not options.json:
                note = textwrap.fill(f"Note: {table.note}", 96) + "\n" if table.note else ""
                print(f"{table.title} ({name})\n{tables[name]}\n{note}", flush=True)
    if options.json:
        print(json.dumps({name: table.records() for name, table in tables.items()}, indent=2))
    return int(any("failure" in table.columns for table in tables.values()))


def _announce(seconds: float) -> None:
    if seconds > _LONG_SECONDS:
        length = f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:.0f} hours"
        complain(f"expect about {length} on two cores; with --results PATH it can be resumed")
