"""Simulations and closed forms on three assets."""

import numpy as np
import pytest

import mpcci as mp
from mpcci.validation.bridge import Diffusion


@pytest.mark.parametrize(
    "correlations",
    [(0.6, -0.3, 0.2), (1, 1, 1), (-1, 0.4, -0.4), (-0.5, -0.5, -0.5), (0.3, 1, 0.3)],
)
def test_simulated_moves_have_the_controls_covariance(correlations):
    control = mp.Control.of([0.1, 0.2, 0.3, *correlations])
    law = Diffusion(np.tile(np.array(control.values)[:, None], 100_000), np.zeros(3))
    sampled = np.cov(law.noise(np.random.default_rng(0), 1.0))
    assert (sampled - control.covariance) / np.outer(*[control.vols] * 2) == pytest.approx(
        0, abs=0.015
    )
    weights = np.array([1.0, -2.0, 0.5])
    assert law.covariance_with(weights[:, None])[:, 0] == pytest.approx(
        control.covariance @ weights
    )


def test_closed_forms_do_not_drop_a_third_asset():
    model = mp.UncertainVolatility(0.03, 0.2, 0.2, 0.5, vol_z=0.2)
    for spot in [(100, 100), (100, 100, 100)]:
        with pytest.raises(mp.InputError, match=r"for 2 asset.*the model has 3"):
            mp.validation.stulz(model, spot, 100, 1.0)
