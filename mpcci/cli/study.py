"""Run the sweep or convergence study in a TOML file."""

import argparse
from pathlib import Path

from mpcci import checks
from mpcci.cli.terminal import add_overwrite, add_running, running, wants_progress
from mpcci.experiments.study import run_together
from mpcci.experiments.study_file import read_study
from mpcci.io.result_table import Table, exporter

RESULTS_ENDING = ".results.jsonl"
DEFAULT_RESULTS = f"beside FILE, ending in {RESULTS_ENDING}"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a pricing file with a sweep, levels or both")
    add_running(parser, DEFAULT_RESULTS)
    parser.add_argument(
        "--export",
        action="append",
        default=[],
        metavar="PATH",
        help="also write the table as .csv, .json, .md or .tex; may be repeated",
    )
    add_overwrite(parser)
    parser.add_argument("--json", action="store_true", help="print the rows as JSON")


def results_path(options: argparse.Namespace) -> Path:
    return Path(options.results or Path(options.file).with_suffix(RESULTS_ENDING))


def run_study(options: argparse.Namespace, outputs: list[str]) -> Table:
    study, results = read_study(options.file), results_path(options)
    for output in outputs:
        if Path(output).resolve() == results.resolve():
            checks.reject("path", output, "this is the results file; choose another name")
    with running(options) as run_cases:
        return run_together([study], results, run_cases, wants_progress())[0]


def run(options: argparse.Namespace) -> int:
    for path in options.export:
        exporter(path, options.overwrite)
    table = run_study(options, options.export)
    print(table.to_json().rstrip() if options.json else table)
    for path in dict.fromkeys(options.export):
        table.export(path, overwrite=options.overwrite)
    return int("failure" in table.columns)
