"""Studies on real Dask processes, all on loopback."""

import contextlib
import importlib
import json
import os
import signal
import socket
import subprocess
import sys
import time

import attrs
import pytest
from distributed import Client, LocalCluster, get_worker

import mpcci as mp
from mpcci.experiments.shipping import packed, run_packed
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


@pytest.mark.slow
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

    monkeypatch.setattr("mpcci.experiments.dispatch.WORKER_SECONDS", 0)
    with pytest.raises(mp.MpcciError, match="no workers left"):
        study.run(tmp_path / "cut", scheduler=address, progress=kill_the_rest)
    assert all("price" in record["outcome"] for record in mp.read_results(tmp_path / "cut"))
    assert study.run(tmp_path / "cut")["price"] == expected


@pytest.mark.slow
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
    size = 0

    def __init__(self, strike, size):
        super().__init__(strike)
        object.__setattr__(self, "size", size)

    @functools.cached_property
    def floor(self):
        return 0

    def __call__(self, x):
        pause(self.strike)
        return self.size * (x - self.strike).clip(self.floor)

def surroundings():
    return globals().get("__file__"), __spec__, dict(os.environ), sys.modules["__main__"]

before = surroundings()
try:
    strikes([100, 130], Slow(1, 2)).run(
        sys.argv[1], workers=2, progress=lambda *_: print(surroundings() == before, flush=True)
    )
except KeyboardInterrupt:
    print("stopped", surroundings() == before)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
@pytest.mark.parametrize(("sign", "output"), [("SIGINT", "stopped True\n"), ("SIGKILL", "")])
def test_a_script_is_left_alone_and_takes_its_workers_when_it_stops(sign, output, tmp_path):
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
            assert process.stdout.readline() == "True\n"  # the quick case has ended
            os.killpg(process.pid, getattr(signal, sign))  # as a terminal does
            # The pipes close only when the workers have gone too.
            assert process.communicate(timeout=60) == (output, "")
        finally:
            process.kill()
    (record,) = mp.read_results(tmp_path / "r")
    call = black_scholes(KNOWN, 100, 100, 1)
    assert record["outcome"]["price"] == pytest.approx(2 * call, abs=1e-3)


class Crash(mp.Call):
    """A call that ends any process that prices it at the strike 101."""

    def __call__(self, x):
        if self.strike == 101:
            os._exit(1)
        return super().__call__(x)


def assert_only_the_crash_fails(**where):
    with pytest.warns(mp.AccuracyWarning, match="1 of 12 cases"):
        table = strikes(range(100, 112), Crash(100)).run(**where)
    assert "ended its worker" in table[1]["failure"]
    expected = [None if k == 101 else black_scholes(KNOWN, 100, k, 1) for k in range(100, 112)]
    assert table["price"] == pytest.approx(expected, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_a_case_that_kills_its_worker_fails_alone(workers):
    assert_only_the_crash_fails(workers=workers)


@contextlib.contextmanager
def own_cluster(workers, **settings):
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with (
        LocalCluster(
            n_workers=workers, threads_per_worker=1, silence_logs=50, **local, **settings
        ) as cluster,
        Client(cluster) as client,
    ):
        yield cluster, client


@pytest.mark.slow
def test_it_fails_alone_on_a_users_cluster_too():
    with own_cluster(1) as (_, client):
        assert_only_the_crash_fails(client=client)


class Signed(mp.Call):
    """Takes a while, and leaves its worker's name in a folder."""

    folder = None

    def __call__(self, x):
        mark = self.folder / f"{self.strike}-{get_worker().name}"
        if not mark.exists():
            mark.touch()
            time.sleep(0.3)
        return super().__call__(x)


def workers_used(folder):
    return {path.name.partition("-")[2] for path in folder.iterdir()}


@pytest.mark.slow
def test_workers_that_join_later_take_cases(tmp_path, monkeypatch):
    monkeypatch.setattr(Signed, "folder", tmp_path)
    with own_cluster(1, processes=False) as (cluster, client):
        study = strikes(range(60, 140), Signed(100))
        table = study.run(client=client, progress=lambda *_: cluster.scale(12))
    assert len(workers_used(tmp_path)) == 12 and "failure" not in table.columns


@pytest.mark.slow
def test_an_adaptive_cluster_grows_from_no_workers(tmp_path, monkeypatch):
    monkeypatch.setattr(Signed, "folder", tmp_path)
    with own_cluster(0, processes=False) as (cluster, client):
        cluster.adapt(minimum=0, maximum=3, interval="100ms", target_duration="1s")
        table = strikes(range(90, 110), Signed(100)).run(client=client)
    assert len(workers_used(tmp_path)) >= 3 and "failure" not in table.columns


@pytest.mark.slow
def test_a_cluster_that_never_has_a_worker_is_a_clear_error(monkeypatch):
    monkeypatch.setattr("mpcci.experiments.dispatch.WORKER_SECONDS", 0)
    with own_cluster(0) as (_, client), pytest.raises(mp.InputError, match="none came"):
        strikes([100]).run(client=client)


@pytest.mark.slow
def test_a_lost_scheduler_stops_the_study_and_keeps_its_results(tmp_path, monkeypatch):
    monkeypatch.setattr("mpcci.experiments.dispatch.WORKER_SECONDS", 0)
    study, lost = strikes(range(80, 120)), pytest.raises(mp.MpcciError, match="run again to resume")
    with own_cluster(1, processes=False) as (cluster, client), lost:
        study.run(tmp_path / "r", client=client, progress=lambda *_: cluster.close())
    outcomes = [record["outcome"] for record in mp.read_results(tmp_path / "r")]
    assert outcomes and all("price" in outcome for outcome in outcomes)


def test_workers_that_cannot_start_are_a_clear_error(monkeypatch):
    monkeypatch.setattr("mpcci.experiments.local_workers._START", "raise SystemExit(3)")
    with pytest.raises(mp.InputError, match=r"workers=2: they did not start.*status 3"):
        strikes([100]).run(workers=2)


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


@attrs.frozen
class Scaled(mp.Payoff):
    strike: float = attrs.field(converter=float, validator=attrs.validators.gt(0))
    size: float = 2.0

    def __call__(self, x):
        return self.size * (x - self.strike).clip(0)


def test_a_users_attrs_class_can_be_sent_to_a_worker():
    case = mp.Case(mp.Option(Scaled(100), 1), KNOWN, 100, tol=1e-4)
    found = run_packed(packed(case), 1)["price"]
    assert found == pytest.approx(2 * black_scholes(KNOWN, 100, 100, 1), abs=1e-4)
