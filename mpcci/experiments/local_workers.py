"""Dask workers on this machine, each in a process of its own.

They are started afresh, not through `multiprocessing`, which would run the user's script again
in each of them. The user's code is sent with each case.
"""

import contextlib
import json
import logging
import os
import subprocess
import sys
import threading
import time

from mpcci.extras import require

# A profiler only feeds the dashboard, and takes the interpreter's lock very often.
NO_PROFILERS = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
}
# The workers already fill the cores, so a numerical library's own threads would only compete.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
_START = (
    "import json, sys; address, parent, sys.path[:] = json.loads(sys.argv[1]); "
    f"from {__name__} import serve; serve(address, parent)"
)
# How long a worker may outlive a study that was killed.
_WATCH_SECONDS = 0.5


class LocalWorkers:
    """A fixed number of worker processes for the scheduler at an address."""

    def __init__(self, address: str) -> None:
        self.address = address
        self.processes: list[subprocess.Popen[bytes]] = []

    def fill(self, count: int) -> None:
        """Start workers until `count` are alive."""
        self.processes = [process for process in self.processes if process.poll() is None]
        while len(self.processes) < count:
            settings = json.dumps([self.address, os.getpid(), [str(entry) for entry in sys.path]])
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", _START, settings],
                env=_ONE_THREAD | dict(os.environ),
                stdin=subprocess.DEVNULL,
                # Out of the terminal's reach, so that Ctrl-C comes to the study alone.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
            self.processes.append(process)

    def check(self) -> None:
        """Raise if a worker has ended."""
        for process in self.processes:
            if process.poll() is not None:
                raise RuntimeError(f"a worker ended with the status {process.returncode}")

    def close(self) -> None:
        """End the workers, whatever they are doing."""
        for process in self.processes:
            process.kill()
        for process in self.processes:
            process.wait()


def serve(address: str, parent: int) -> None:
    """Work for a scheduler until it, or the process `parent`, has gone."""
    import asyncio

    async def work() -> None:
        worker = require("distributed", "cluster").Worker
        local = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
        async with worker(address, nthreads=1, memory_limit=0, **local) as running:
            await running.finished()

    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    with require("dask", "cluster").config.set(NO_PROFILERS):
        require("distributed", "cluster")
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        asyncio.run(work())


def _end_with(parent: int) -> None:
    psutil = require("psutil", "cluster")  # which Dask installs
    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_WATCH_SECONDS)
    os._exit(1)
