"""Prices in a program that has its own use for numba, or that has switched it off."""

import os
import subprocess
import sys

import pytest

from tests.cases import ROOT

pytestmark = pytest.mark.slow  # each starts a process, which may have to compile

PRELUDE = """
import os, signal, sys, threading
import numba, numpy as np, mpcci as mp
model = mp.UncertainVolatility(0.05, (0.3, 0.5), (0.3, 0.5), (0.3, 0.5))
call = mp.Option(mp.Call(40, on=mp.Maximum()), 0.25)

def check(threads=2):
    direct = mp.Pricer(mp.Grid(256, 1.2), 1500, kernel=mp.LatticeKernel(),
                       stepper=mp.StencilStepper(threads))
    fourier = mp.Pricer(mp.Grid(256, 1.2), 100, mp.EdgeControls(2), stepper=mp.FFTStepper(threads))
    for pricer in (direct, fourier):  # against Stulz's formula
        assert abs(pricer.solve(call, model, (40, 40)).price - 6.8477) < 2e-3

def check_in_a_child():
    if not (child := os.fork()):
        signal.alarm(200)
        check()
        os._exit(0)
    assert os.waitpid(child, 0)[1] == 0

@numba.njit(parallel=True, nogil=True)
def own(values):
    return (values * values).sum()
"""
needs_fork = pytest.mark.skipif(sys.platform != "linux", reason="needs fork and /proc")


def run(script, **variables):
    done = subprocess.run(
        [sys.executable, "-c", PRELUDE + script],
        cwd=ROOT,
        env=os.environ | {"NUMBA_NUM_THREADS": "4"} | variables,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    return done.stderr


@needs_fork
@pytest.mark.parametrize("layer", ["workqueue", "default"])
def test_threads_and_forks_beside_a_parallel_loop(layer):
    script = """
from concurrent.futures import ThreadPoolExecutor
values = np.ones(10**6)
own(values)
with ThreadPoolExecutor(2) as pool:
    prices = [pool.submit(check) for _ in range(2)]
    while not all(each.done() for each in prices):
        own(values)
[each.result() for each in prices]
check_in_a_child()
"""
    run(script, NUMBA_THREADING_LAYER=layer)


@needs_fork
def test_a_fork_while_another_thread_compiles():
    run("""
import time
import mpcci.steppers.compiled.jit
from numba.core.compiler_lock import global_compiler_lock
started = threading.Event()
def compile_slowly():
    with global_compiler_lock:
        started.set()
        time.sleep(0.5)
threading.Thread(target=compile_slowly).start()
started.wait()
check_in_a_child()
""")


@needs_fork
def test_one_thread_starts_no_other():
    script = """
threading.Thread.start = None
check(threads=1)
mp.price(mp.Option(mp.Butterfly(34, 46, mp.Maximum()), 0.25), model, (40, 40), tol=1e-2, threads=1)
assert len(os.listdir("/proc/self/task")) == 1
"""
    run(script, OPENBLAS_NUM_THREADS="1", MPCCI_THREADS="4")


def test_with_compiling_switched_off_the_loops_run_in_numpy():
    script = "check(); assert 'mpcci.steppers.compiled.jit' not in sys.modules"
    assert run(script, NUMBA_DISABLE_JIT="1").count("switched off") == 1


def test_without_wide_vectors_the_transforms_are_numpy_s():
    script = """
from mpcci.steppers.compiled.paired import PairedTransforms
PairedTransforms.best = None
check()
"""
    run(script, NUMBA_CPU_NAME="generic")
