"""Each layout of the weights, on any number of axes, against scipy's sums."""

import numpy as np
import pytest
from scipy.ndimage import correlate

import mpcci as mp
from mpcci.steppers import stencil
from mpcci.steppers.compiled import tables

# The intervals, the kernels' reach, the number of controls, and the neighbours that each reads.
CASES = {
    "a line": ((40,), (1,), 2, 2, tables.Packs),
    "a plane": ((12, 40), (1, 1), 3, 6, tables.Packs),
    "a plane with long moves": ((12, 24), (2, 3), 9, 6, tables.Pairs),
    "a cube": ((8, 10, 22), (1, 1, 2), 21, 12, tables.Pairs),
    "wide kernels": ((16, 20), (9, 9), 2, 300, tables.Sums),
}


@pytest.mark.parametrize("way", ["double", "mixed", "numpy"])
@pytest.mark.parametrize("name", CASES)
def test_steps_with_any_weights(name, way, monkeypatch):
    intervals, reach, controls, neighbours, layout = CASES[name]
    random, ones = np.random.default_rng(3), (1.0,) * len(reach)
    mesh = mp.Mesh(ones, ones, intervals, ones, reach, ())
    kernels = np.zeros((controls, *(2 * cells + 1 for cells in reach)))
    for kernel in kernels:
        others = np.delete(np.arange(kernel.size), kernel.size // 2)
        kernel.flat[random.choice(others, neighbours, replace=False)] = random.random(neighbours)
        kernel.flat[kernel.size // 2] = 0.5
        kernel *= random.uniform(0.9, 1) / kernel.sum()
    rules = mp.SegmentRules.plain(mesh, 0.97)
    assert type(tables.tables_for(kernels, rules, np.float64).fastest) is layout

    expected = stack = random.standard_normal((3, *mesh.shape))
    for _ in range(4):
        sums = np.array([correlate(expected, kernel[None]) for kernel in kernels])
        later, expected = expected, 0.97 * expected
        expected[:, *mesh.interior] = sums.max(axis=0)[:, *mesh.interior]

    if way == "numpy":
        monkeypatch.setattr(stencil, "compiled_segment", lambda: None)
    march = mp.StencilStepper(mixed_precision=way == "mixed").prepare_segment(kernels, rules)
    assert march(stack, 4, None) == pytest.approx(expected, abs=2e-6 if way == "mixed" else 1e-14)
    choice = np.zeros((3, *mesh.interior_shape), dtype=np.uint8)
    assert march(later, 1, choice) == pytest.approx(expected, abs=1e-14)
    np.testing.assert_array_equal(choice, sums.argmax(axis=0)[:, *mesh.interior])
