"""Running cases, in this process or on a Dask cluster."""

import contextlib
import io
import logging
import pickle
import sys
from collections.abc import Callable, Generator, Iterator, Mapping
from typing import Any

from mpcci import checks
from mpcci.errors import InputError, MpcciError, reason
from mpcci.experiments.case import Case
from mpcci.experiments.files.description import is_users_module
from mpcci.experiments.studies.outcome import Outcome, run_case
from mpcci.extras import require
from mpcci.machine import sharing_cores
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
                yield from _gather(distributed, connection, cases)

    return on_cluster


@contextlib.contextmanager
def _connected(distributed: Any, workers: int | None, scheduler: str | None, client: Any) -> Any:
    with contextlib.ExitStack() as stack:
        if workers is not None:
            cluster = distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                memory_limit=0,
                silence_logs=logging.CRITICAL,
            )
            scheduler = stack.enter_context(cluster).scheduler_address
        try:
            if client is None:
                client = distributed.Client(
                    scheduler, timeout=_CONNECT_SECONDS, set_as_default=False
                )
                stack.enter_context(client)
            client.wait_for_workers(workers or 1, timeout=_WORKER_SECONDS)
        except (OSError, TypeError, ValueError) as error:
            raise InputError(
                f"scheduler={scheduler or client!r}: cannot reach a Dask scheduler with workers "
                f"there ({reason(error)}); check the address, and that dask scheduler and dask "
                "worker are running."
            ) from None
        yield client


def _gather(
    distributed: Any, client: Any, cases: Mapping[str, Case]
) -> Iterator[tuple[str, Outcome]]:
    threads: dict[str, int] = {}
    for address, count in client.nthreads().items():
        host = address.rpartition(":")[0]
        threads[host] = threads.get(host, 0) + count
    running: dict[Any, str] = {}
    finished = distributed.as_completed(loop=client.loop)
    try:
        for rank, (key, case) in enumerate(cases.items()):
            try:
                job = (_run_packed, _packed(case), max(threads.values()))
            except Exception as error:
                yield key, {"failure": f"it cannot be sent to a worker: {reason(error)}"}
                continue
            future = client.submit(*job, pure=False, priority=-rank, fifo_timeout="1 day")
            running[future] = key
            finished.add(future)
            # A short queue keeps the scheduler's memory flat, however many cases there are.
            if len(running) >= _QUEUED_PER_THREAD * sum(threads.values()):
                future = next(finished)
                yield running.pop(future), _outcome(future)
        for future in finished:
            yield running.pop(future), _outcome(future)
    finally:
        if running and client.status == "running":
            client.cancel(list(running))


def _outcome(future: Any) -> Outcome:
    if future.status == "cancelled":
        raise MpcciError(
            "The Dask scheduler was lost. Finished cases are kept; run again to resume."
        )
    try:
        return future.result()
    except Exception as error:  # the case kills its workers, or they cannot unpack it
        return {"failure": reason(error)}


def _packed(case: Case) -> bytes:
    """Pickle a case with the code of the user's own modules, which the workers may not have."""
    cloudpickle = require("cloudpickle", "cluster")
    lent = []

    class Pickler(cloudpickle.Pickler):  # type: ignore[name-defined]
        def reducer_override(self, value: Any) -> Any:
            name = (
                value.__name__ if isinstance(value, type(sys)) else getattr(value, "__module__", "")
            )
            if (
                isinstance(name, str)
                and name in sys.modules
                and name not in cloudpickle.list_registry_pickle_by_value()
                and is_users_module(name)
            ):
                lent.append(sys.modules[name])
                cloudpickle.register_pickle_by_value(lent[-1])
            return super().reducer_override(value)

    try:
        with io.BytesIO() as buffer:
            Pickler(buffer).dump(case)
            return buffer.getvalue()
    finally:
        for module in lent:
            cloudpickle.unregister_pickle_by_value(module)


def _run_packed(packed: bytes, sharers: int) -> Outcome:
    with sharing_cores(sharers):
        return run_case(pickle.loads(packed))
