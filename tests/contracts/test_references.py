"""Every published or computed price of a contract with states, or under a changing market."""

import pytest

import mpcci as mp
from tests.cases import assert_right
from tests.references import UNDER_CURVES, WITH_STATES

ROWS = WITH_STATES | UNDER_CURVES
DATED_LEVELS = {"out on dates", "known out on dates", "autocallable"}
SLOW = {"worst-of put", "worst-of autocallable", "known outside barrier", "autocallable"}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in ROWS]
)
def test_a_reference_price_is_met_within_its_error(name):
    row = ROWS[name]
    tol = 5e-3 if row.model.assets == 2 else 1e-3 if name in DATED_LEVELS else 1e-4
    for bound in ("upper",) if row.lower == row.upper else ("lower", "upper"):
        assert_right(mp.price(*row[:3], bound, tol=tol), getattr(row, bound), row.doubt)
