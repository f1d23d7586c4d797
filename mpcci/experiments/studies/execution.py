"""Running cases, in this process or on a Dask cluster."""

import contextlib
import logging
import queue
import signal
import sys
import threading
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Mapping
from typing import Any

from mpcci import checks
from mpcci.errors import InputError, MpcciError, reason
from mpcci.experiments.case import Case
from mpcci.experiments.studies.outcome import Outcome, run_case
from mpcci.experiments.studies.shipping import packed, run_packed
from mpcci.extras import require
from mpcci.progress import Progress

Runner = Callable[
    [Mapping[str, Case], Callable[[str], Progress]], Generator[tuple[str, Outcome], None, None]
]

MOST_WORKERS = 256
_CONNECT_SECONDS, _WORKER_SECONDS = 5, 30
_QUEUED_PER_THREAD = 8


def runner(workers: int | None, scheduler: str | None, client: Any) -> Runner:
    """Return the function that yields each case's key and outcome, starting them in order."""
    chosen = {"workers": workers, "scheduler": scheduler, "client": client}
    if len(given := [name for name, value in chosen.items() if value is not None]) > 1:
        raise InputError(f"{' and '.join(given)} each say where to run; give only one.")
    if not given:
        return lambda cases, progress: ((k, run_case(c, progress(k))) for k, c in cases.items())
    distributed = require("distributed", "cluster")
    if workers is not None:
        workers = checks.count("workers", workers, most=MOST_WORKERS)
    if client is not None:
        checks.instance("client", client, distributed.Client, "Client(address)")

    def on_cluster(
        cases: Mapping[str, Case], _: object
    ) -> Generator[tuple[str, Outcome], None, None]:
        if cases:
            with _connected(distributed, workers, scheduler, client) as connection:
                yield from _gather(connection, cases)

    return on_cluster


@contextlib.contextmanager
def _connected(distributed: Any, workers: int | None, scheduler: str | None, client: Any) -> Any:
    with contextlib.ExitStack() as stack:
        if workers is not None:
            scheduler = stack.enter_context(_local_cluster(distributed, workers)).scheduler_address
        try:
            if client is None:
                client = distributed.Client(
                    scheduler, timeout=_CONNECT_SECONDS, set_as_default=False
                )
                stack.enter_context(client)
            client.wait_for_workers(workers or 1, timeout=_WORKER_SECONDS)
        except (OSError, RuntimeError, TypeError, ValueError) as error:
            raise InputError(
                f"scheduler={scheduler or client!r}: cannot reach a Dask scheduler with workers "
                f"there ({reason(error)}); check the address, and that dask scheduler and dask "
                "worker are running."
            ) from None
        yield client


@contextlib.contextmanager
def _local_cluster(distributed: Any, workers: int) -> Any:
    with contextlib.ExitStack() as stack:
        # A new process would run the user's script again. It need not, since code is sent along.
        main = vars(sys.modules["__main__"])
        hidden: dict[str, Any] = {k: main.pop(k) for k in ("__file__", "__spec__") if k in main}
        stack.callback(lambda: main.update(hidden))
        main["__spec__"] = None
        with contextlib.ExitStack() as starting:
            if threading.current_thread() is threading.main_thread():
                # The workers inherit this, so that Ctrl-C reaches only us, and we close them.
                handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
                starting.callback(signal.signal, signal.SIGINT, handler)
            cluster = distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                memory_limit=0,
                silence_logs=logging.CRITICAL,
            )
        yield stack.enter_context(cluster)


def _gather(client: Any, cases: Mapping[str, Case]) -> Iterator[tuple[str, Outcome]]:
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
    idle = 0
    while True:
        try:
            future = finished.get(timeout=1)
            break
        except queue.Empty:
            idle = 0 if client.status == "running" and client.nthreads() else idle + 1
            if idle > _WORKER_SECONDS:
                raise MpcciError(f"The Dask cluster has no workers left. {lost}") from None
    if future.status == "cancelled":
        raise MpcciError(f"The Dask scheduler was lost. {lost}")
    try:
        return running[future], future.result()
    except Exception as error:  # the case kills its workers, or they cannot unpack it
        return running[future], {"failure": reason(error)}
    finally:
        del running[future]
