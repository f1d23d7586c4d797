"""Feeding cases to a Dask cluster whose workers come and go.

When a worker dies, Dask blames every case that was waiting on it. So such a case is only a
suspect. It is tried again at the end, alone on a worker, and fails only if that one dies too.
"""

import math
import threading
import time
from collections import Counter, deque
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import CancelledError
from typing import Any, NamedTuple

from mpcci.case import Case
from mpcci.errors import MpcciError, reason
from mpcci.experiments.cluster import WORKER_SECONDS, Cluster, deferring_interrupts
from mpcci.experiments.outcome import Outcome
from mpcci.experiments.shipping import packed, run_packed

# Enough for a new worker to find work at once, and for an adaptive cluster to see a demand. A
# short queue keeps the scheduler's memory flat, however many cases there are.
_QUEUED_PER_THREAD = 8
# One death may be an accident, such as a machine taken back.
_DEATHS_ALONE = 2
# How often to count the workers, and how long to wait for a result whose worker may be dead.
_CENSUS_SECONDS, _FETCH_SECONDS = 0.2, 3
# How long a batch queue may take over the first worker.
_ORDERED_SECONDS = 3600
# With no workers to count yet, assume that a case must keep to one core.
_UNKNOWN_SHARERS = 4096
_RESUME = "Finished cases are in the results file, if one was named; run again to resume."
_KILLER = (
    "it ended its worker's process, each time that it ran alone; it may need more memory than a "
    "worker has, or crash in compiled code"
)


class _Job(NamedTuple):
    key: str
    worker: str | None  # the one that a suspect has to itself


def dispatch(
    cluster: Cluster, cases: Mapping[str, Case]
) -> Generator[tuple[str, Outcome], None, None]:
    """Yield each case's key and outcome as it ends, starting them in order."""
    if not cases:
        return
    batch = _Batch(cluster, cases)
    try:
        while batch.waiting or batch.suspects or batch.running:
            try:
                with deferring_interrupts():
                    batch.advance()
            finally:  # what has ended is kept, even if the study now stops
                while batch.ended:
                    yield batch.ended.popleft()
    finally:
        if batch.running and batch.client.status == "running":
            with deferring_interrupts():
                batch.client.cancel(list(batch.running))


class _Batch:
    def __init__(self, cluster: Cluster, cases: Mapping[str, Case]) -> None:
        self.cluster, self.client, self.cases = cluster, cluster.connect(), cases
        self.waiting, self.suspects = deque(cases), deque[str]()
        self.running: dict[Any, _Job] = {}
        self.ended: deque[tuple[str, Outcome]] = deque()
        self.deaths: Counter[str] = Counter()
        self.news = threading.Event()
        self.threads: dict[str, int] = {}
        self.counted, self.empty_since = -math.inf, math.inf
        self.has_had_workers = False

    def advance(self) -> None:
        """Top the queue up, wait a moment, and collect what has ended."""
        if time.monotonic() - self.counted >= _CENSUS_SECONDS:
            self._count_workers()
        for job in self._next_jobs():
            try:
                case = packed(self.cases[job.key])
            except Exception as error:
                failure = f"it cannot be sent to a worker: {reason(error)}"
                self.ended.append((job.key, {"failure": failure}))
            else:
                self._submit(job, case)
        self.news.wait(_CENSUS_SECONDS)
        self.news.clear()
        for future, job in list(self.running.items()):
            if outcome := self._outcome(future, job):
                self.ended.append((job.key, outcome))

    def _count_workers(self) -> None:
        self.threads, self.counted = self.cluster.threads(), time.monotonic()
        self.empty_since = math.inf if self.threads else min(self.empty_since, self.counted)
        self.has_had_workers |= bool(self.threads)
        if (waited := self.counted - self.empty_since) > WORKER_SECONDS:
            if self.has_had_workers:
                raise MpcciError(f"The Dask cluster has no workers left. {_RESUME}")
            if waited > _ORDERED_SECONDS or not self.cluster.has_asked_for_workers():
                self.cluster.refuse(f"none came in {waited:.0f} seconds")

    def _next_jobs(self) -> Iterator[_Job]:
        room = _QUEUED_PER_THREAD * max(sum(self.threads.values()), 1)
        while self.waiting and len(self.running) < room:
            yield _Job(self.waiting.popleft(), None)
        taken = {job.worker for job in self.running.values()}
        if self.suspects and not self.waiting and None not in taken:
            free = [worker for worker in self.threads if worker not in taken]
            if not self.threads and not self.running:  # an adaptive cluster grows only for work
                yield _Job(self.suspects.popleft(), None)
            for worker in free[: len(self.suspects)]:
                yield _Job(self.suspects.popleft(), worker)

    def _submit(self, job: _Job, case: bytes) -> None:
        if self.client.status != "running":
            raise MpcciError(f"The Dask scheduler was lost. {_RESUME}")
        hosts: Counter[str] = Counter()
        for address, count in self.threads.items():
            hosts[address.rpartition(":")[0]] += count
        future = self.client.submit(
            run_packed,
            case,
            max(hosts.values(), default=_UNKNOWN_SHARERS),
            pure=False,
            workers=job.worker,
            priority=len(self.waiting),
            fifo_timeout="1 day",
        )
        self.running[future] = job
        future.add_done_callback(lambda _: self.news.set())

    def _outcome(self, future: Any, job: _Job) -> Outcome | None:
        """Return a job's outcome, or None if it is still to come."""
        if future.status == "cancelled":
            raise MpcciError(f"The Dask scheduler was lost. {_RESUME}")
        if job.worker and job.worker not in self.threads and future.status != "finished":
            return self._after_a_death(future, job)
        if not future.done():
            return None
        try:
            outcome: Outcome = future.result(timeout=_FETCH_SECONDS)
        except self.cluster.distributed.KilledWorker:
            return self._after_a_death(future, job)
        except Exception as error:
            if isinstance(error, TimeoutError | CancelledError) and future.status != "error":
                return None  # its worker died before handing it over
            outcome = {"failure": reason(error)}  # it cannot be unpacked there
        del self.running[future]
        return outcome

    def _after_a_death(self, future: Any, job: _Job) -> Outcome | None:
        del self.running[future]
        future.cancel()
        self.counted = -math.inf  # so that nothing more is given to the dead worker
        self.deaths[job.key] += 1
        if self.deaths[job.key] > _DEATHS_ALONE:  # at the first, it shared its worker
            return {"failure": _KILLER}
        self.suspects.append(job.key)
        return None
