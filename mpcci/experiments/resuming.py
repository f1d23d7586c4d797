"""Running the cases that a results file does not hold yet, and storing each as it ends."""

import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import attrs

from mpcci.case import Case, work
from mpcci.errors import warn_accuracy
from mpcci.experiments.execution import Runner
from mpcci.experiments.first_keys import first_key
from mpcci.experiments.keys import PREFIX, key_of
from mpcci.experiments.outcome import Outcome
from mpcci.io.objects.description import describe, digest
from mpcci.io.results_file import Record, ResultsFile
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


def kept_apart(entries: Iterable[Entry]) -> list[Entry]:
    """Give each row its own key, in case two differ in a way that their descriptions miss."""
    apart: list[Entry] = []
    seen: set[str] = set()
    for entry in entries:
        key = key_of([entry.key, entry.labels]) if entry.key in seen else entry.key
        seen.add(key)
        apart.append(entry._replace(key=key))
    return apart


def _stored(studies: list[list[Entry]], finished: dict[str, Record]) -> dict[str, Record]:
    """Return the entries' finished records, whichever release wrote them."""
    stored = {}
    if not all(key.startswith(PREFIX) for key in finished):
        pairs = itertools.chain.from_iterable(map(_with_first_keys, studies))
        stored = {key: finished[first] for key, first in pairs if first in finished}
    keys = (entry.key for entry in itertools.chain(*studies))
    return stored | {key: finished[key] for key in keys if key in finished}


def _with_first_keys(entries: list[Entry]) -> Iterator[tuple[str, str]]:
    """Pair each entry's key with the one that release 0.1.0 gave it."""
    seen: set[str] = set()
    for entry in entries:
        if isinstance(entry.case, Case):
            if (first := first_key(entry.case)) in seen:
                first = digest([first, describe(entry.labels)])
            seen.add(first)
            yield entry.key, first


def complete(
    studies: list[list[Entry]], run_cases: Runner, file: ResultsFile | None, progress: Progress
) -> dict[str, Outcome]:
    """Return every entry's outcome, running and storing those that the file does not hold."""
    entries = list(itertools.chain(*studies))
    stored = _stored(studies, file.finished) if file else {}
    written_by = {str(record.get("version")) for record in stored.values()}
    if versions := sorted(written_by - {__version__}):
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
