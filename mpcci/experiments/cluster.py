"""Reaching a Dask cluster, or starting one on this machine."""

import contextlib
import logging
import signal
import threading
import time
from collections.abc import Iterator
from typing import Any, NoReturn

from mpcci import checks
from mpcci.errors import InputError, reason
from mpcci.experiments.local_workers import NO_PROFILERS, LocalWorkers
from mpcci.extras import require

MOST_WORKERS = 256
# How long to wait for a scheduler to answer, and for a worker when there is none.
CONNECT_SECONDS, WORKER_SECONDS = 5, 30
_STARTING_POLL_SECONDS = 0.05
# Dask would let a case kill four workers before it told us. We try the suspects again ourselves.
_TELL_AT_ONCE = {"distributed.scheduler.allowed-failures": 0}


class Cluster:
    """Where cases run. It connects when first asked to, so a finished study starts nothing."""

    def __init__(self, workers: int | None, scheduler: str | None, client: Any) -> None:
        self.distributed = require("distributed", "cluster")
        if workers is not None:
            workers = checks.count("workers", workers, most=MOST_WORKERS)
        if client is not None:
            checks.instance("client", client, self.distributed.Client, "Client(address)")
        self.workers, self.scheduler, self.client = workers, scheduler, client
        self._local: LocalWorkers | None = None
        self._opened = contextlib.ExitStack()

    def connect(self) -> Any:
        """Return a client. An adaptive cluster may have no workers until it is given cases."""
        try:
            if self.workers and self.client is None:
                self._start(self.workers)
            elif self.client is None:
                self._join(self.scheduler)
            self.client.nthreads()
        except (OSError, RuntimeError, TypeError, ValueError) as error:
            self.refuse(reason(error))
        return self.client

    def refuse(self, why: str) -> NoReturn:
        """Raise the complaint that no case could be started."""
        if self.workers:
            remedy = f"they did not start ({why}); use fewer, or leave it out"
            checks.reject("workers", self.workers, remedy)
        raise InputError(
            f"scheduler={self.scheduler or self.client!r}: cannot reach a Dask scheduler with "
            f"workers there ({why}); check the address, and that dask scheduler and "
            "dask worker are running."
        ) from None

    def threads(self) -> dict[str, int]:
        """Return each live worker's threads by its address, and replace local ones that died."""
        if self._local and self.workers:
            self._local.fill(self.workers)
        with contextlib.suppress(OSError):  # a lost scheduler has no workers
            return dict(self.client.nthreads()) if self.client.status == "running" else {}
        return {}

    def has_asked_for_workers(self) -> bool:
        """Whether a user's cluster has ordered workers, as from a batch queue."""
        return bool(getattr(self.client.cluster, "requested", None))

    def close(self) -> None:
        """Close what `connect` opened. A user's own client stays open."""
        with deferring_interrupts():
            self._opened.close()

    def _start(self, count: int) -> None:
        # Dask logs each worker's end, which we report ourselves, until after its cluster closes.
        logger = logging.getLogger("distributed")
        self._opened.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
        with deferring_interrupts():
            with require("dask", "cluster").config.set(NO_PROFILERS | _TELL_AT_ONCE):
                scheduler = self.distributed.LocalCluster(
                    n_workers=0,
                    host="127.0.0.1",
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                    silence_logs=logging.CRITICAL,
                )
            self._join(self._opened.enter_context(scheduler).scheduler_address)
            self._local = LocalWorkers(scheduler.scheduler_address)
            self._opened.callback(self._local.close)
            self._local.fill(count)
        # The first cases are the longest, so let every worker be there to share them.
        deadline = time.monotonic() + WORKER_SECONDS
        while len(self.client.nthreads()) < count and time.monotonic() < deadline:
            self._local.check()
            time.sleep(_STARTING_POLL_SECONDS)

    def _join(self, address: str | None) -> None:
        client = self.distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        self.client = self._opened.enter_context(client)


@contextlib.contextmanager
def deferring_interrupts() -> Iterator[None]:
    """Hold one Ctrl-C back until the end. Inside Dask it may be lost, or leave a lock held."""
    if threading.current_thread() is not threading.main_thread() or not callable(
        handler := signal.getsignal(signal.SIGINT)
    ):
        yield
        return
    pressed = []

    def note(*_: object) -> None:
        pressed.append(True)
        signal.signal(signal.SIGINT, handler)  # so that a second one acts at once

    signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if pressed:
            signal.raise_signal(signal.SIGINT)
