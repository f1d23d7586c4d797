import multiprocessing
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np
import pytest
from scipy.signal import correlate
from scipy.stats import multivariate_normal

import mpcci as mp
from mpcci.steppers import fft, stencil, transforms
from mpcci.steppers.compiled.paired import PairedTransforms
from tests.cases import BUTTERFLY, LEVEL_0, LOPSIDED, MODEL, ROOT, SPOT, lattice

STEPPERS = [mp.FFTStepper(), mp.CirculantStepper(), mp.StencilStepper()]
OPTION = mp.Option(mp.CallSpread(-3, 6, on=mp.Spread()), 0.3)


def double_sum(intervals, half_width, steps, spot, pick):
    """The paper's scheme, node by node."""
    spacing, dt = 2 * np.array(half_width) / intervals, OPTION.maturity / steps
    moves = np.meshgrid(*(np.arange(-n, n + 1) for n in intervals), indexing="ij")
    logs = np.stack(moves, axis=-1) * spacing
    inside = (abs(moves[0]) < intervals[0] / 2) & (abs(moves[1]) < intervals[1] / 2)
    payoff = OPTION.payoff(*(np.moveaxis(spot * np.exp(logs), -1, 0)))
    rule = np.outer(*(np.r_[0.5, np.ones(2 * n - 1), 0.5] for n in intervals)) * spacing.prod()
    densities = []
    for control in mp.EdgeControls().controls(LOPSIDED):
        mean = (0.03 - np.array([0.04, 0.01]) - np.square(control.vols) / 2) * dt
        gaps = logs[None] - logs[inside][:, None, None]
        densities.append(multivariate_normal(mean, control.covariance * dt).pdf(gaps))
    values = payoff
    for step in range(1, steps + 1):
        sums = [
            np.exp(-0.03 * dt) * (density * rule * values).sum(axis=(1, 2)) for density in densities
        ]
        values = payoff * np.exp(-0.03 * dt * step)
        values[inside] = pick(sums, axis=0)
    return values[inside].reshape(np.subtract(intervals, 1))


@pytest.mark.parametrize(("bound", "pick"), [("upper", np.max), ("lower", np.min)])
def test_steppers_equal_the_double_sum(bound, pick):
    expected = double_sum((24, 20), (0.75, 0.95), 2, np.array([42.0, 39.0]), pick)
    for stepper in STEPPERS:
        pricer = mp.Pricer(mp.Grid((24, 20), (0.75, 0.95)), 2, stepper=stepper)
        solution = pricer.solve(OPTION, LOPSIDED, (42, 39), bound)
        np.testing.assert_allclose(solution.values, expected, rtol=0, atol=2e-13)


@pytest.mark.parametrize(
    ("intervals", "reach"),
    [((30,), (3,)), ((10,), (12,)), ((20, 16), (1, 1)), ((8, 12), (9, 2)), ((700, 340), (2, 3))],
)
@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.slow
def test_any_kernels_against_scipy(intervals, reach, threads, monkeypatch):
    random = np.random.default_rng(1)
    ones = (1.0,) * len(reach)
    mesh = mp.Mesh(ones, ones, intervals, ones, reach, ()).with_halo(reach)
    shape = [2 * r + 1 for r in reach]
    kernels = [
        random.random(shape) * (random.random(shape) < 0.6)
        + np.eye(1, np.prod(shape)).reshape(shape)
        for _ in range(6)
    ]
    later = random.standard_normal(mesh.shape)
    sums = np.array([correlate(later, k, "same", "direct")[mesh.interior] for k in kernels])

    def check(stepper):
        advance = stepper.prepare(kernels, mesh)
        for choice in (None, np.zeros(mesh.interior_shape, dtype=np.uint8)):
            earlier = np.zeros(mesh.shape)
            advance(later, earlier, choice)
            np.testing.assert_allclose(earlier[mesh.interior], sums.max(axis=0), rtol=0, atol=1e-12)
        np.testing.assert_array_equal(choice, sums.argmax(axis=0))

    for stepper in (mp.FFTStepper(threads), mp.StencilStepper(threads), mp.CirculantStepper()):
        check(stepper)
    monkeypatch.setattr(stencil, "compiled_segment", lambda: None)
    monkeypatch.setattr(transforms, "_CACHED_BYTES", 0)
    check(mp.StencilStepper())
    check(mp.FFTStepper(threads))
    if len(reach) == 2:
        monkeypatch.setattr(fft, "_transforms_for", lambda *_: PairedTransforms)
        check(mp.FFTStepper(threads))


@pytest.mark.parametrize("size", [(32, 48), (80, 64), (96, 112), (128, 448), (768, 192)])
def test_compiled_transforms_of_every_kind_of_length(size):
    random = np.random.default_rng(2)
    kernels, block = random.random((3, 5, 7)) / 17, random.standard_normal(size)
    sums = np.array([correlate(block, kernel, "valid", "direct") for kernel in kernels])
    assert tuple(map(PairedTransforms.length, np.subtract(size, 3))) == size
    best, chosen = PairedTransforms(kernels, size).best(block, range(2), sums[0].shape, 1e-13)
    np.testing.assert_allclose(best, sums.max(axis=0), rtol=0, atol=3e-15)
    np.testing.assert_array_equal(chosen, sums.argmax(axis=0))


@pytest.mark.parametrize("bad", [np.nan, 1e306])
def test_compiled_transforms_do_not_swallow_a_nan_or_an_overflow(bad):
    transforms = PairedTransforms(np.ones((2, 3, 3)), (32, 32))
    assert np.isnan(transforms.best(np.full((32, 32), bad), range(1), (30, 30), None)[0]).all()


def test_node_weights_are_checked():
    class Holed(mp.Trapezoid):
        def node_weights(self, mesh):
            return np.where(np.eye(*mesh.shape), np.nan, 1.0)

    with pytest.raises(mp.InputError, match="Holed returned node weights"):
        attrs.evolve(lattice(32), quadrature=Holed()).solve(BUTTERFLY, MODEL, SPOT)


def test_threads_do_not_change_a_price():
    for pricer in (LEVEL_0, lattice(128)):
        steppers = [attrs.evolve(pricer.stepper, threads=n) for n in (1, 2, 5)]
        solves = [attrs.evolve(pricer, stepper=s).solve(BUTTERFLY, MODEL, SPOT) for s in steppers]
        assert len({solution.price for solution in solves}) == 1


def compiled_price(_=None):
    return lattice(128).solve(BUTTERFLY, MODEL, SPOT).price


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_compiled_loops_survive_threads_and_forks():
    expected = compiled_price()
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(compiled_price, range(3))) == [expected] * 3
    if "fork" in multiprocessing.get_all_start_methods():
        with multiprocessing.get_context("fork").Pool(1) as processes:
            assert processes.apply_async(compiled_price).get(timeout=60) == expected


def test_without_numba_the_price_is_the_same_and_the_hint_comes_once():
    script = (
        "import sys; sys.modules['numba'] = None; import mpcci as mp; from tests.cases import *\n"
        "for _ in range(2): print(mp.price(BUTTERFLY, MODEL, SPOT, tol=1e-2).price)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT)
    assert done.stderr.count(".[fast]") == 1
    expected = mp.price(BUTTERFLY, MODEL, SPOT, tol=1e-2).price
    assert list(map(float, done.stdout.split())) == pytest.approx([expected] * 2, abs=1e-11)


def test_a_wide_kernel_is_refused_by_the_stencil_stepper():
    pricer = mp.Pricer(mp.Grid(512, 1.2), 1, stepper=mp.StencilStepper())
    with pytest.raises(mp.InputError, match="Use FFTStepper"):
        pricer.solve(BUTTERFLY, MODEL, SPOT)


@pytest.mark.parametrize("model", [MODEL, LOPSIDED, attrs.evolve(MODEL, corr=(-0.4, 0.4))])
def test_mixed_precision_keeps_its_accuracy_on_large_linear_values(model):
    option = mp.Option(BUTTERFLY.payoff + 100 * mp.Call(0, mp.Basket((1, 1))), 0.25)

    def values(**settings):
        pricer = attrs.evolve(lattice(192, half_width=1.2), stepper=mp.StencilStepper(**settings))
        return attrs.evolve(pricer, steps=1000).solve(option, model, SPOT).at(*SPOT).price

    double, single = values(), values(mixed_precision=True, threads=1)
    assert 0 < abs(single - double) < 1e-8 * double * 1000**0.5
    assert values(mixed_precision=True, threads=2) == single
