"""Problems from the coverage benchmark whose levels can agree on a wrong price."""

import pytest

from benchmarks import coverage

pytestmark = pytest.mark.slow

HARD = {
    "a peak that two drifts could hold still": ("oblique_near_one", 0, 33),
    "a peak with a wide choice of drift": ("oblique_near_one", 0, 37),
    "a call spread's foot, held still": ("oblique_near_one", 1, 42),
    "calls that cancel only to rounding": ("separate_near_one", 1, 25),
    "second order that looks like first": ("ratio_near_one", 1, 31),
    "a switching surface in step with three grids": ("ratio_shape", 1, 51),
    "a steadiest control that is not along the kink": ("hedged_near_one", 1, 6),
    "two lasting kinks beside a holding of shares": ("hedged_near_one", 1, 15),
    "a coupon and a knock-in at one level": ("autocallable", 0, 14),
    "an American's peak beside the nodes of every level": ("barrier_with_exercise", 3, 17),
    "an edge of exercise beside the nodes of every level": ("strong_carry", 3, 91),
    "a book whose noise looks like first order": ("one_asset_book", 4, 29),
    "a kink just beside a dated barrier": ("dated_barrier", 4, 37),
    "two dated barriers on a ratio": ("ratio_barrier", 4, 71),
    "a jump on a ratio, with rows many cells apart": ("ratio_barrier", 2, 1),
    "a digital that the forward reaches at maturity": ("strong_carry", 4, 46),
    "a digital that is sure to be touched early": ("strong_carry", 4, 33),
    "a ratio whose curves have fewer pieces than the assets'": ("two_asset_curves", 5, 1),
    "two lasting kinks that want different drifts": ("oblique_near_one", 5, 70),
    "a fourth order that starts late": ("known_rainbow", 1, 16),
}


@pytest.mark.parametrize("key", HARD.values(), ids=HARD)
def test_the_price_converges_and_its_error_holds(key, monkeypatch, tmp_path):
    monkeypatch.setenv("MPCCI_TRUTHS", str(tmp_path))
    assert not coverage.complaint(coverage.outcome(key))
