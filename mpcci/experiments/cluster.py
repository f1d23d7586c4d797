"""Reaching a Dask cluster, or starting one on this machine."""

import contextlib
import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from typing import Any

from mpcci import checks
from mpcci.errors import InputError, reason
from mpcci.extras import require

MOST_WORKERS = 256
CONNECT_SECONDS, WORKER_SECONDS = 5, 30
_LOCAL_SETTINGS = {
    # Dask has malloc hand back every freed array, and the page faults slow a solve by a third.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    # Its profilers, which only feed the dashboard, take the interpreter's lock very often.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
}


class Cluster:
    """Where cases run. It connects when first asked to, so a finished study starts nothing."""

    def __init__(self, workers: int | None, scheduler: str | None, client: Any) -> None:
        self.distributed = require("distributed", "cluster")
        if workers is not None:
            workers = checks.count("workers", workers, most=MOST_WORKERS)
        if client is not None:
            checks.instance("client", client, self.distributed.Client, "Client(address)")
        self.workers, self.scheduler, self.client = workers, scheduler, client
        self._opened = contextlib.ExitStack()

    def connect(self) -> Any:
        """Return a client that has workers."""
        try:
            if self.workers and self.client is None:
                with _deferring_interrupts():
                    local = _local_cluster(self.distributed, self.workers)
                    self._join(self._opened.enter_context(local).scheduler_address)
            elif self.client is None:
                self._join(self.scheduler)
            self.client.wait_for_workers(self.workers or 1, timeout=WORKER_SECONDS)
        except (OSError, RuntimeError, TypeError, ValueError) as error:
            if self.workers:
                remedy = f"they did not start ({reason(error)}); use fewer, or leave it out"
                checks.reject("workers", self.workers, remedy)
            raise InputError(
                f"scheduler={self.scheduler or self.client!r}: cannot reach a Dask scheduler with "
                f"workers there ({reason(error)}); check the address, and that dask scheduler and "
                "dask worker are running."
            ) from None
        return self.client

    def _join(self, address: str | None) -> None:
        client = self.distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        self.client = self._opened.enter_context(client)

    def close(self) -> None:
        """Close what `connect` opened. A user's own client stays open."""
        self._opened.close()


@contextlib.contextmanager
def _local_cluster(distributed: Any, workers: int) -> Iterator[Any]:
    with (
        require("dask", "cluster").config.set(_LOCAL_SETTINGS),
        _script_hidden(),
        _same_environment(),
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster


@contextlib.contextmanager
def _script_hidden() -> Iterator[None]:
    """Keep a new process from running the user's script again. Its code is sent with each case."""
    main = vars(sys.modules["__main__"])
    hidden: dict[str, Any] = {
        name: main.pop(name) for name in ("__file__", "__spec__") if name in main
    }
    main["__spec__"] = None
    try:
        yield
    finally:
        main.update(hidden)


@contextlib.contextmanager
def _same_environment() -> Iterator[None]:
    """Take back the variables, such as OMP_NUM_THREADS, that Dask sets here for its workers."""
    before = set(os.environ)
    try:
        yield
    finally:
        for name in set(os.environ) - before:
            del os.environ[name]


@contextlib.contextmanager
def _deferring_interrupts() -> Iterator[None]:
    """Hold Ctrl-C back until there is a whole cluster to close, and keep it from the workers."""
    pressed = []
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            handler = signal.signal(signal.SIGINT, lambda *_: pressed.append(True))
            stack.callback(signal.signal, signal.SIGINT, handler)
        if hasattr(signal, "pthread_sigmask"):
            # Threads and processes started from here inherit the mask. Python's helper process
            # would clear it as it starts, so a lock starts that first.
            multiprocessing.get_context("spawn").Lock()
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        yield
    if pressed:
        signal.raise_signal(signal.SIGINT)
