"""Running cases, in this process or on a Dask cluster."""

import contextlib
import queue
import time
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Mapping
from typing import Any

from mpcci.case import Case
from mpcci.errors import InputError, MpcciError, reason
from mpcci.experiments.cluster import WORKER_SECONDS, Cluster
from mpcci.experiments.outcome import Outcome, run_case
from mpcci.experiments.shipping import packed, run_packed
from mpcci.progress import Progress

Runner = Callable[
    [Mapping[str, Case], Callable[[str], Progress]], Generator[tuple[str, Outcome], None, None]
]

_QUEUED_PER_THREAD = 8
_FETCH_SECONDS = 3


@contextlib.contextmanager
def runner(workers: int | None, scheduler: str | None, client: Any = None) -> Iterator[Runner]:
    """Yield the function that yields each case's key and outcome, starting them in order."""
    chosen = {"workers": workers, "scheduler": scheduler, "client": client}
    if len(given := [name for name, value in chosen.items() if value is not None]) > 1:
        raise InputError(f"{' and '.join(given)} each say where to run; give only one.")
    if not given:
        yield lambda cases, progress: ((k, run_case(c, progress(k))) for k, c in cases.items())
        return
    with contextlib.closing(Cluster(workers, scheduler, client)) as cluster:
        yield lambda cases, _: _gather(cluster, cases)


def _gather(
    cluster: Cluster, cases: Mapping[str, Case]
) -> Generator[tuple[str, Outcome], None, None]:
    if not cases:
        return
    client = cluster.connect()
    threads: Counter[str] = Counter()
    for address, count in client.nthreads().items():
        threads[address.rpartition(":")[0]] += count
    running: dict[Any, str] = {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    try:
        for rank, (key, case) in enumerate(cases.items()):
            try:
                job = (run_packed, packed(case), max(threads.values()))
            except Exception as error:
                yield key, {"failure": f"it cannot be sent to a worker: {reason(error)}"}
                continue
            future = client.submit(*job, pure=False, priority=-rank, fifo_timeout="1 day")
            running[future] = key
            future.add_done_callback(finished.put)
            # A short queue keeps the scheduler's memory flat, however many cases there are.
            if len(running) >= _QUEUED_PER_THREAD * threads.total():
                yield _next_outcome(client, finished, running)
        while running:
            yield _next_outcome(client, finished, running)
    finally:
        if running and client.status == "running":
            client.cancel(list(running))


def _next_outcome(
    client: Any, finished: queue.SimpleQueue[Any], running: dict[Any, str]
) -> tuple[str, Outcome]:
    lost = "Finished cases are in the results file, if one was named; run again to resume."
    last_seen = time.monotonic()
    while (ended := _collect(finished)) is None:
        if client.status == "running" and client.nthreads():
            last_seen = time.monotonic()
        elif time.monotonic() - last_seen > WORKER_SECONDS:
            raise MpcciError(f"The Dask cluster has no workers left. {lost}")
    future, outcome = ended
    if future.status == "cancelled":
        raise MpcciError(f"The Dask scheduler was lost. {lost}")
    return running.pop(future), outcome


def _collect(finished: queue.SimpleQueue[Any]) -> tuple[Any, Outcome] | None:
    """Return a future that has ended, with its outcome, or None after a short wait."""
    try:
        future = finished.get(timeout=1)
    except queue.Empty:
        return None
    try:
        return future, future.result(timeout=_FETCH_SECONDS)
    except Exception as error:
        if isinstance(error, TimeoutError) and future.status != "error":
            finished.put(future)  # its worker died before handing it over, so it runs again
            return None
        return future, {"failure": reason(error)}  # it kills its workers, or cannot be unpacked
