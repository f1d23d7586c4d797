"""A study says so whenever a number in its table should not be believed."""

import attrs
import numpy as np
import pytest

import mpcci as mp
from mpcci.experiments.convergence import add_convergence, warning_about_order
from tests.cases import BUTTERFLY, KNOWN, MODEL, REFERENCES, SPOT

COMPACT = {"kernel": mp.LatticeKernel(), "quadrature": mp.CellAverage()}
QUADRUPLING = {"pricer.grid.intervals": 2, "pricer.steps": 4}
NAMED = r'refine=\{"pricer.grid.intervals": 2, "pricer.steps": 4\}'
PUT = REFERENCES["american put"]


def put_study(pricer, levels, **settings):
    return mp.Study(PUT.option, PUT.model, PUT.spot, pricer=pricer, levels=levels, **settings)


@pytest.mark.parametrize("levels", [4, 5, 6])
def test_a_lattice_whose_steps_only_double_names_the_refine_that_it_needs(levels):
    with pytest.warns(mp.AccuracyWarning, match=f"not steady.*{NAMED}"):
        table = put_study(mp.Pricer(mp.Grid(64), 50, **COMPACT), levels).run()
    assert "not steady" in table[-1]["warning"] and not any(table["warning"][:-1])


def test_with_that_refine_it_is_quiet_and_right():
    table = put_study(mp.Pricer(mp.Grid(64), 50, **COMPACT), 4, refine=QUADRUPLING).run()
    assert table[-1]["order"] == pytest.approx(2, abs=0.1)
    assert table[-1]["extrapolated"] == pytest.approx(PUT.upper, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("levels", [3, 4])
def test_the_papers_butterfly_on_a_lattice_warns(levels):
    pricer = mp.Pricer(mp.Grid(64, half_width=1.2), 100, **COMPACT)
    with pytest.warns(mp.AccuracyWarning, match=f"steady.*{NAMED}"):
        mp.Study(BUTTERFLY, MODEL, SPOT, pricer=pricer, levels=levels).run()


def test_a_steady_first_order_is_quiet_and_right():
    table = put_study(mp.Pricer(mp.Grid(256), 20), 4).run()
    assert table[-1]["extrapolated"] == pytest.approx(PUT.upper, abs=2e-4)


@pytest.mark.parametrize(
    ("error", "levels", "doubt"),
    [
        (lambda h: h**2, 3, None),
        (lambda h: h**3, 3, "three levels"),
        (lambda h: h**3, 4, None),
        (lambda h: h**2 + 0.5 * h**3, 4, None),  # it settles on 2
        (lambda h: h**0.5, 4, None),
        (lambda h: h**2 - 0.3 * h, 4, "not steady"),  # the changes turn round
        (lambda h: h**2 - 0.15 * h, 4, "not steady"),  # they are about to
        (lambda h: 1e-12 * (h**2 - 0.3 * h), 4, None),
    ],
)
def test_an_order_is_judged_by_the_one_before_it(error, levels, doubt):
    rows = [
        {"level": k, "intervals": 8 * 2**k, "steps": 1, "price": 1 + error(0.5**k)}
        for k in range(levels)
    ]
    add_convergence(rows)
    found = warning_about_order(rows, mp.GreenKernel())
    assert found is None if doubt is None else doubt in found


@pytest.mark.parametrize(
    ("orders", "is_steady"),
    [((2.08, 1.91), True), ((1.91, 2.08), True), ((0.96, 1.04), True), ((2.08, 1.8), False)],
)
def test_orders_on_either_side_of_a_usual_one_are_steady(orders, is_steady):
    changes = np.cumprod([1e-2, *(0.5**order for order in orders)])
    prices = enumerate(np.cumsum([1, *changes]))
    rows = [{"level": k, "intervals": 8 * 2**k, "steps": 1, "price": price} for k, price in prices]
    add_convergence(rows)
    assert [row["order"] for row in rows[2:]] == pytest.approx(orders, abs=1e-3)
    assert (warning_about_order(rows, mp.GreenKernel()) is None) == is_steady


@attrs.frozen
class Jumps(mp.Kernel):
    """Jumps by a fifth, up or down. If `hidden`, the diffusion gives up the variance of that."""

    intensity: float
    hidden: bool = False

    def weights(self, transition):
        (cell,) = transition.mesh.spacing
        size, chance = round(0.2 / cell), self.intensity * transition.duration
        variance = transition.covariance[0, 0] - self.hidden * chance * size**2
        moves = np.arange(-size - 40, size + 41) - transition.mean[0]
        shares = {-size: chance / 2, 0: 1 - chance, size: chance / 2}
        density = sum(p * np.exp(-((moves - at) ** 2) / 2 / variance) for at, p in shares.items())
        return mp.Weights(density / np.sqrt(2 * np.pi * variance))


def checked(kernel, **check):
    pricer = mp.Pricer(mp.Grid(256, 2.0), 10, kernel=kernel, quadrature=mp.KinkAlignedSimpson())
    return mp.Study(mp.Option(mp.Call(100), 1), KNOWN, 100, pricer=pricer, **check)


@pytest.mark.parametrize("kernel", [Jumps(0.5), Jumps(0.1, hidden=True)])
@pytest.mark.parametrize("check", [{"reference": "closed_form"}, {"paths": 1000}])
def test_a_lognormal_check_of_a_jump_kernel_says_so_also_on_resuming(kernel, check, tmp_path):
    for _ in range(2):
        with pytest.warns(mp.AccuracyWarning, match="lognormal model, and the kernel Jumps"):
            (row,) = checked(kernel, **check).run(tmp_path / "r")
        assert "another law" in row["warning"]


def test_a_users_lognormal_kernel_or_own_reference_is_quiet():
    class Green(mp.GreenKernel):
        pass

    for kernel in (Jumps(0.0), Green()):
        assert abs(checked(kernel, reference="closed_form", paths=100).run()[0]["error"]) < 1e-4
    assert "warning" not in checked(Jumps(0.5), reference=12.0).run().columns
