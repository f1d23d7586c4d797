import ctypes
import os
import subprocess
import sys
import types

import pytest

from mpcci import machine
from tests.cases import ROOT

V1 = {"cpu/cpu.cfs_period_us": "100000\n"}


@pytest.fixture
def container(monkeypatch, tmp_path):
    """Stands for a host of 64 cores, with these files in its control groups."""

    def limit(files, membership="0::/\n"):
        for name, text in {**files, "membership": membership}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        machine._cpu_quota.cache_clear()

    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.delenv("MPCCI_THREADS", raising=False)
    yield limit
    machine._cpu_quota.cache_clear()


@pytest.mark.parametrize(
    ("files", "threads"),
    [
        ({}, 64),
        ({"cpu.max": "max 100000\n"}, 64),
        ({"cpu.max": "250000 100000\n"}, 2),
        ({"cpu.max": "20000 100000\n"}, 1),
        ({"cpu.max": "12800000 100000\n"}, 64),
        ({"cpu.max": "1 0"}, 64),
        (V1 | {"cpu/cpu.cfs_quota_us": "-1\n"}, 64),
        (V1 | {"cpu/cpu.cfs_quota_us": "400000\n"}, 4),
    ],
)
def test_threads_keep_to_the_quota_unless_asked_for(container, files, threads):
    container(files)
    assert (machine.thread_count(), machine.thread_count(100)) == (threads, 100)


def test_a_batch_job_keeps_to_the_tightest_group_above_it(container):
    files = {"jobs/cpu.max": "300000 100000", "jobs/7/cpu.max": "800000 100000"}
    container(files | {"jobs/memory.max": "1000000", "jobs/7/memory.max": "max"}, "0::/jobs/7\n")
    assert (machine.thread_count(), machine.total_memory.__wrapped__()) == (3, 1e6)


def test_windows_is_asked_for_its_memory(container, monkeypatch):
    def fill(status):
        status[1] = 3 * 2**30
        return status[0] == ctypes.sizeof(status)

    container({})
    windll = types.SimpleNamespace(kernel32=types.SimpleNamespace(GlobalMemoryStatusEx=fill))
    monkeypatch.setattr(ctypes, "windll", windll, raising=False)
    monkeypatch.delattr(os, "sysconf", raising=False)
    assert machine.total_memory.__wrapped__() == 3 * 2**30


UNDER_A_LIMIT = """
import resource, sys
import mpcci as mp
solve = mp.Pricer(mp.Grid(4096, 1.2), 4).solve
option = mp.Option(mp.Call(40, on=mp.Maximum()), 0.25)
resource.setrlimit(getattr(resource, sys.argv[1]), (15 * 10**8, resource.RLIM_INFINITY))
try:
    solve(option, mp.UncertainVolatility(0.05, (0.3, 0.5), (0.3, 0.5), 0.4), (40, 40))
except mp.InputError as error:
    print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_a_grid_too_large_for_the_process_is_refused(limit):
    said = subprocess.check_output(
        [sys.executable, "-c", UNDER_A_LIMIT, limit], cwd=ROOT, text=True
    )
    assert "ulimit leaves" in said and "fewer intervals" in said
