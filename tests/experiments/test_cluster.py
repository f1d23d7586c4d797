"""Studies on real Dask processes, all on loopback."""

import contextlib
import importlib
import json
import os
import signal
import socket
import subprocess
import sys

import pytest
from distributed import Client

import mpcci as mp
from mpcci.experiments import execution
from mpcci.machine import sharing_cores, thread_count
from mpcci.validation import black_scholes
from tests.cases import KNOWN, ROOT, strikes

# Dask leaves sockets and loops for the garbage collector.
pytestmark = pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")

USERS_MODULE = """
import os, signal
import numpy as np
import mpcci as mp

class Fatal(mp.Payoff):
    '''A call. The first worker to price the strike 105 is killed.'''

    def __init__(self, strike, marker, home):
        self.strike, self.marker, self.home = strike, marker, home

    def __call__(self, x):
        if self.strike == 105 and os.getpid() != self.home and not os.path.exists(self.marker):
            open(self.marker, "w").close()
            os.kill(os.getpid(), signal.SIGKILL)
        return np.maximum(x - self.strike, 0)
"""


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture
def cluster(tmp_path):
    (folder := tmp_path / "elsewhere").mkdir()
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", address, "--nthreads", "1", "--no-nanny", *local]
    with contextlib.ExitStack() as stack:
        processes = []
        for arguments in (["scheduler", "--port", str(port), *local], worker, worker):
            start = [sys.executable, "-m", "dask", *arguments]
            processes.append(
                stack.enter_context(subprocess.Popen(start, cwd=folder, stderr=subprocess.DEVNULL))
            )
            stack.callback(processes[-1].kill)
        yield address, processes[1:]


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_users_class_on_two_workers_of_which_one_is_killed(cluster, tmp_path, monkeypatch):
    address, workers = cluster
    (tmp_path / "only_here.py").write_text(USERS_MODULE)
    monkeypatch.syspath_prepend(tmp_path)
    payoff = importlib.import_module("only_here").Fatal(100, str(tmp_path / "died"), os.getpid())
    study = strikes(list(range(95, 125)), payoff)
    expected = [row["price"] for row in study.run()]
    with Client(address, timeout=60) as client:
        client.wait_for_workers(2, timeout=60)
        assert [row["price"] for row in study.run(client=client)] == expected
    assert sorted(worker.poll() is None for worker in workers) == [False, True]
    assert [row["price"] for row in study.run(tmp_path / "r", scheduler=address)] == expected

    def kill_the_rest(*_):
        for worker in workers:
            worker.kill()

    monkeypatch.setattr(execution, "WORKER_SECONDS", 0)
    with pytest.raises(mp.MpcciError, match="no workers left"):
        study.run(tmp_path / "cut", scheduler=address, progress=kill_the_rest)
    assert all("price" in record["outcome"] for record in mp.read_results(tmp_path / "cut"))
    assert study.run(tmp_path / "cut")["price"] == expected


def test_a_local_cluster_from_the_command_line(command, tmp_path):
    file = tmp_path / "study.toml"
    file.write_text(
        (ROOT / "examples/quadrature_study.toml").read_text().replace("levels = 5", "levels = 2")
    )
    start = [sys.executable, "-m", "mpcci", "study", file, "--json", "--workers", "2"]
    done = subprocess.run(start, capture_output=True, text=True, cwd=ROOT, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")
    assert [row["price"] for row in json.loads(done.stdout)] == [
        row["price"] for row in mp.read_study(file).run()
    ]


SCRIPT = """
import functools, os, sys, time
import mpcci as mp
from tests.cases import strikes

@functools.cache
def pause(strike):
    time.sleep(600 if strike == 130 else 0)

class Slow(mp.Call):
    @functools.cached_property
    def floor(self):
        return 0

    def __call__(self, x):
        pause(self.strike)
        return (x - self.strike).clip(self.floor)

variables = set(os.environ)
try:
    strikes([100, 130], Slow(1)).run(sys.argv[1], workers=2, progress=lambda *_: print(flush=True))
except KeyboardInterrupt:
    print("stopped", set(os.environ) - variables)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
def test_a_script_needs_no_main_guard_and_stops_at_ctrl_c(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    with subprocess.Popen(
        [sys.executable, tmp_path / "script.py", tmp_path / "r"],
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            process.stdout.readline()  # the quick case has ended
            os.killpg(process.pid, signal.SIGINT)  # as a terminal does
            # The pipes close only when the workers have gone too.
            assert process.communicate(timeout=60) == ("stopped set()\n", "")
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    (record,) = mp.read_results(tmp_path / "r")
    assert record["outcome"]["price"] == pytest.approx(black_scholes(KNOWN, 100, 100, 1), abs=1e-3)


def test_an_unreachable_scheduler_is_a_clear_error(monkeypatch):
    monkeypatch.setattr("mpcci.experiments.cluster.CONNECT_SECONDS", 1)
    with pytest.raises(mp.InputError, match="cannot reach a Dask scheduler"):
        strikes([100]).run(scheduler=f"tcp://127.0.0.1:{free_port()}")


def test_workers_share_the_cores(monkeypatch):
    monkeypatch.delenv("MPCCI_THREADS", raising=False)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8), raising=False)
    with sharing_cores(4):
        assert (thread_count(), thread_count(1), thread_count(8)) == (2, 1, 2)
    assert thread_count() == 8
