"""Running the cases that a results file does not hold yet, and storing each as it ends."""

import contextlib
import itertools
import math
from typing import Any, NamedTuple

import attrs

from mpcci.case import Case, work
from mpcci.errors import warn_accuracy
from mpcci.experiments.execution import Runner
from mpcci.experiments.outcome import Outcome
from mpcci.io.description import describe
from mpcci.io.results_file import ResultsFile
from mpcci.progress import Progress, part_of, reporting
from mpcci.version import __version__


class Entry(NamedTuple):
    """One row to be: its labels, and its case or the reason that there is none."""

    labels: dict[str, Any]
    case: Case | str
    key: str
    reference: float | None


def inputs_of(case: Case) -> Any:
    return describe(attrs.asdict(case, recurse=False))


def complete(
    entries: list[Entry], run_cases: Runner, file: ResultsFile | None, progress: Progress
) -> dict[str, Outcome]:
    """Return every entry's outcome, running and storing those that the file does not hold."""
    stored = {e.key: file.finished[e.key] for e in entries if file and e.key in file.finished}
    if versions := sorted(
        {str(record.get("version")) for record in stored.values()} - {__version__}
    ):
        warn_accuracy(
            f"Some stored cases were computed by mpcci {', '.join(versions)}, and are reused as "
            f"they are. To compute them with {__version__}, name a new results file."
        )
    outcomes = {key: record["outcome"] for key, record in stored.items()}
    pending = {entry.key: entry for entry in entries if entry.key not in outcomes}
    cases = {key: entry.case for key, entry in pending.items() if isinstance(entry.case, Case)}
    unbuilt = [(key, {"failure": entry.case}) for key, entry in pending.items() if key not in cases]
    costs = {key: work(case) for key, case in cases.items()}
    # Described now, since running a user's object may change its state.
    inputs = {key: inputs_of(case) for key, case in cases.items()} if file else {}
    total, done = math.fsum(costs.values()) or 1.0, 0.0
    with reporting(progress, "cases") as report:

        def within(key: str) -> Progress:
            return part_of(report, done, costs[key], total)

        longest_first = {key: cases[key] for key in sorted(cases, key=lambda key: -costs[key])}
        with contextlib.closing(run_cases(longest_first, within)) as finishing:
            for key, outcome in itertools.chain(unbuilt, finishing):
                outcomes[key], done = outcome, done + costs.get(key, 0.0)
                if file:
                    about = {
                        "labels": describe(pending[key].labels),
                        "inputs": inputs.pop(key, None),
                    }
                    file.append({"key": key, "version": __version__, **about, "outcome": outcome})
                if report:
                    report(done, total)
    return outcomes
