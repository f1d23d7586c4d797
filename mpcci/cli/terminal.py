"""What the commands share: messages, progress, and where a study runs."""

import argparse
import sys
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

from mpcci.io.text import printable

if TYPE_CHECKING:
    from mpcci.experiments.execution import Runner


def complain(message: str) -> None:
    print(f"mpcci: {printable(message)}", file=sys.stderr)


def wants_progress() -> bool:
    return sys.stderr.isatty()


def add_overwrite(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--overwrite", action="store_true", help="replace output files that exist")


def add_running(parser: argparse.ArgumentParser, default_results: str) -> None:
    parser.add_argument(
        "--results",
        metavar="PATH",
        help=f"store each case here as it ends, and resume from it (default: {default_results})",
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="start a local Dask cluster")
    where.add_argument("--scheduler", metavar="ADDRESS", help="join a running Dask scheduler")


def running(options: argparse.Namespace) -> AbstractContextManager["Runner"]:
    """Return the place to run cases that `add_running` asked for."""
    import logging

    from mpcci.experiments.execution import runner

    if options.workers or options.scheduler:
        logging.disable(logging.ERROR)  # Dask logs a traceback for each fault that we report
    return runner(options.workers, options.scheduler)
