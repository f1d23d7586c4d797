"""Running cases, in this process or on a Dask cluster."""

import contextlib
from collections.abc import Callable, Generator, Iterator, Mapping
from typing import Any

from mpcci.case import Case
from mpcci.errors import InputError
from mpcci.experiments.outcome import Outcome, run_case
from mpcci.progress import Progress

Runner = Callable[
    [Mapping[str, Case], Callable[[str], Progress]], Generator[tuple[str, Outcome], None, None]
]


@contextlib.contextmanager
def runner(workers: int | None, scheduler: str | None, client: Any = None) -> Iterator[Runner]:
    """Yield the function that yields each case's key and outcome, starting them in order."""
    chosen = {"workers": workers, "scheduler": scheduler, "client": client}
    if len(given := [name for name, value in chosen.items() if value is not None]) > 1:
        raise InputError(f"{' and '.join(given)} each say where to run; give only one.")
    if not given:
        yield lambda cases, progress: ((k, run_case(c, progress(k))) for k, c in cases.items())
        return
    # Imported here, since a plain price should not load what starts processes.
    from mpcci.experiments.cluster import Cluster
    from mpcci.experiments.dispatch import dispatch

    with contextlib.closing(Cluster(workers, scheduler, client)) as cluster:
        yield lambda cases, _: dispatch(cluster, cases)
