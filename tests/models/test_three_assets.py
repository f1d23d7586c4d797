"""Models and controls of three assets."""

import itertools
import re

import numpy as np
import pytest

import mpcci as mp
from mpcci.automatic.analysis.least_variance import least_on_boundary
from mpcci.models.control import covariances_at, covariances_of

VOLS = [(0.18, 0.24), (0.2, 0.28), (0.22, 0.3)]
CORRELATIONS = [(0.5, 0.7), (0.4, 0.6), (0.45, 0.65)]
MODEL = mp.UncertainVolatility.of(0.03, VOLS + CORRELATIONS, (0.01, 0.02, 0.04))


def test_sequences_follow_the_keywords():
    assert mp.UncertainVolatility(
        0.03, *VOLS[:2], (0.5, 0.7), 0.01, 0.02,
        vol_z=VOLS[2], corr_xz=(0.4, 0.6), corr_yz=(0.45, 0.65), dividend_z=0.04,
    ) == MODEL  # fmt: skip
    assert (MODEL.assets, MODEL.vols, MODEL.correlations) == (3, tuple(VOLS), tuple(CORRELATIONS))
    assert MODEL.carry == pytest.approx([0.02, 0.01, -0.01])


def test_the_third_assets_correlations_default_to_corr():
    model = mp.UncertainVolatility(0, 0.2, 0.2, (0.3, 0.5), vol_z=0.2, corr_yz=0.1)
    assert model.correlations == ((0.3, 0.5), (0.3, 0.5), (0.1, 0.1))
    assert mp.Control(0.1, 0.2, 0.5, vol_z=0.3).correlations == (0.5, 0.5, 0.5)


def test_fewer_assets_print_without_the_third():
    assert repr(mp.Control(0.1, 0.2, 0.5)) == "Control(vol_x=0.1, vol_y=0.2, corr=0.5)"
    assert "_z" not in repr(MODEL.subset([0, 1])) and "corr_yz=(0.45, 0.65)" in repr(MODEL)


def test_a_subset_keeps_each_pairs_correlation():
    assert MODEL.subset([2, 0]) == mp.UncertainVolatility(
        0.03, VOLS[2], VOLS[0], (0.4, 0.6), 0.04, 0.01
    )
    control = mp.Control.of([0.1, 0.2, 0.3, 0.5, 0.4, -0.1])
    expected = np.array([[0.01, 0.01, 0.012], [0.01, 0.04, -0.006], [0.012, -0.006, 0.09]])
    for order in itertools.permutations(range(3)):
        assert control.subset(order).covariance == pytest.approx(expected[np.ix_(order, order)])


def test_curves_and_cash_dividends_of_the_third_asset():
    model = mp.UncertainVolatility(
        0, 0.2, 0.2, 0, vol_z=mp.Curve([1, 2], [0.1, (0.2, 0.3)]), cash_dividends_z=[(0.5, 2)]
    )
    assert model.highest_variance(2) == pytest.approx([0.08, 0.08, 0.1])
    assert model.at(1.5).is_flat and model.at(1.5).vol_z == (0.2, 0.3)
    assert model.marginal(2).cash_dividends == (((0.5, 2),),)


@pytest.mark.parametrize("corr", [(0.5, 0.9), -0.6, (-0.9, -0.7), (-1, 1)])
def test_a_corner_that_is_no_matrix_is_refused_with_ranges_that_do(corr):
    with pytest.raises(mp.InputError, match=r"corr_yz=.* is not a correlation matrix") as caught:
        mp.UncertainVolatility(0, 0.2, 0.2, corr, vol_z=0.2)
    advice = re.search(r"would do: (.*)\.$", str(caught.value))[1]
    model = mp.UncertainVolatility(0, 0.2, 0.2, vol_z=0.2, **eval(f"dict({advice})"))
    least = np.linalg.eigvalsh(covariances_of(mp.EdgeControls().controls(model))).min()
    assert -1e-12 < least < 0.002  # valid, and shrunk no more than it had to be


def test_correlations_are_checked_as_they_hold_together():
    rises, falls = mp.Curve([1, 2], [0, 0.9]), mp.Curve([1, 2], [0.9, 0])
    assert mp.UncertainVolatility(0, 0.2, 0.2, rises, vol_z=0.2, corr_xz=falls, corr_yz=0).assets
    assert mp.UncertainVolatility(0, 0.2, 0.2, 1, vol_z=0.2).assets == 3
    with pytest.raises(mp.InputError, match="from time 1,"):
        mp.UncertainVolatility(0, 0.2, 0.2, rises, vol_z=0.2, corr_yz=0)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mp.UncertainVolatility(0, 0.2, vol_z=0.2), "vol_z=.*no second asset"),
        (lambda: mp.UncertainVolatility(0, 0.2, 0.2, 0, corr_yz=0), "corr_yz=.*no third asset"),
        (lambda: mp.UncertainVolatility(0, 0.2, 0.2, 0, dividend_z=0.1), "no third asset"),
        (lambda: mp.UncertainVolatility(0, 0.2, 0.2, 0, vol_z=20), "vol_z=20.*percentage"),
        (lambda: mp.UncertainVolatility.of(0, [0.2] * 10), "at most 3 assets"),
        (lambda: mp.UncertainVolatility.of(0, [0.2] * 6, [0, 0]), "one entry for each asset"),
        (lambda: mp.Control(0.2, 0.2, -0.9, vol_z=0.2), "not a correlation matrix"),
        (lambda: mp.EdgeControls((1, 2)).controls(MODEL), "2 entries for 3"),
        (lambda: mp.EdgeControls(1000).controls(MODEL), "past the limit"),
        (lambda: MODEL.subset([0, 0]), "different assets"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(mp.InputError, match=message):
        make()


def test_edge_controls_start_at_the_corners_and_nest():
    sets = [
        {tuple(np.round(control.values, 12)) for control in mp.EdgeControls(n).controls(MODEL)}
        for n in (1, 2, 4)
    ]
    assert sets[0] == set(itertools.product(*VOLS, *CORRELATIONS))
    assert [len(found) for found in sets] == [64, 160, 352] and sets[0] < sets[1] < sets[2]
    assert len(mp.BoxControls((2, 2, 2, 1, 1, 1)).controls(MODEL)) == 27 * 8


@pytest.mark.parametrize("axes", [(0,), (0, 1), (0, 1, 2)])
def test_no_control_in_the_box_beats_the_least_on_its_boundary(axes):
    model = mp.UncertainVolatility.of(0, [(0.2, 0.3), (0.1, 0.4), (0.1, 0.4), (0.7, 0.8), 0.8, 0.5])
    model, random = model.subset(axes), np.random.default_rng(0)
    normals = np.vstack([(1, -0.5, -0.5), (0, 1, 0), random.normal(size=(20, 3))])[:, axes]
    forms = normals[:, :, None] * normals[:, None, :]
    forms = np.concatenate([forms, -forms, forms - forms[::-1]])
    points, values = least_on_boundary(model, forms)
    best = [mp.Control.of(point) for point in points[values.argmin(axis=0), range(len(forms))]]
    assert all(map(model.allows, best))
    assert np.einsum("fij,fij->f", forms, covariances_of(best)) == pytest.approx(values.min(axis=0))
    box = np.array(list(itertools.product(*(np.unique(np.linspace(*r, 9)) for r in model.ranges))))
    sampled = np.einsum("fij,cij->cf", forms, covariances_at(box, len(axes))).min(axis=0)
    assert (values.min(axis=0) <= sampled + 1e-15).all()
