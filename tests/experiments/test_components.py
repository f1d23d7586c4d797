"""A study keeps components fixed on the way to a tolerance, as `price` does."""

import pytest

import mpcci as mp
from tests.cases import ONE_ASSET
from tests.kernels.test_discounting import Scaled

BUTTERFLY = mp.Option(mp.Butterfly(90, 110), 0.25)


def test_a_component_is_kept_and_can_be_swept(tmp_path):
    kernels, controls = [mp.LatticeKernel(), mp.GreenKernel()], mp.FixedControls([0.18, 0.22])
    settings = {"tol": 1e-2, "controls": controls}
    study = mp.Study(BUTTERFLY, ONE_ASSET, 100, sweep={"kernel": kernels}, **settings)
    table = study.run(tmp_path / "results.jsonl")
    direct = [mp.price(BUTTERFLY, ONE_ASSET, 100, kernel=own, **settings).price for own in kernels]
    assert list(table["kernel"]) == ["LatticeKernel", "GreenKernel"]
    assert list(table["price"]) == direct and direct[0] != direct[1]
    assert len(mp.read_results(tmp_path / "results.jsonl")) == 2


def test_a_study_file_names_them_too(tmp_path):
    (path := tmp_path / "study.toml").write_text(
        'spot = 100\ntol = 0.01\nboundary = "DiscountedPayoff"\n'
        "[model]\nrate = 0.1\nvol_x = 0.2\n"
        '[option]\nmaturity = 1\npayoff = { type = "Call", strike = 100 }\n'
        '[sweep]\nkernel = ["GreenKernel", { type = "LatticeKernel", martingale = true }]\n'
    )
    assert [(case.kernel, case.boundary) for case in mp.read_study(path).cases()] == [
        (mp.GreenKernel(), mp.DiscountedPayoff()),
        (mp.LatticeKernel(martingale=True), mp.DiscountedPayoff()),
    ]


def test_a_component_beside_a_pricer_or_of_another_kind_is_refused():
    with pytest.raises(mp.InputError, match=r"set pricer\.kernel instead"):
        mp.Study(
            BUTTERFLY, ONE_ASSET, 100, pricer=mp.Pricer(mp.Grid(64), 1), kernel=mp.GreenKernel()
        )
    with pytest.raises(mp.InputError, match="instance of Kernel"):
        mp.Study(BUTTERFLY, ONE_ASSET, 100, kernel=mp.Trapezoid())


def test_the_closed_form_warns_beside_a_kernel_that_discounts():
    kernel, call = Scaled(mp.LatticeKernel(), lambda dt: 0.98**dt), mp.Option(mp.Call(100), 1)
    study = mp.Study(call, ONE_ASSET, 100, tol=1e-2, kernel=kernel, reference="closed_form")
    with pytest.warns(mp.AccuracyWarning, match="closed form is for the lognormal model"):
        study.run()
