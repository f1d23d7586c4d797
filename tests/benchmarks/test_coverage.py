import pytest

from benchmarks import coverage, truths
from benchmarks.problems import FAMILIES, cases, problem
from benchmarks.yardsticks import states
from benchmarks.yardsticks.limits import Truth


@pytest.fixture(autouse=True)
def _own_store(monkeypatch, tmp_path):
    monkeypatch.setenv("MPCCI_TRUTHS", str(tmp_path))


def test_a_family_holds_the_same_problems_as_the_basic_line():
    in_line = [case.spot for _, name, case in cases(120, seed=3) if name == "exchange"]
    assert in_line == [problem("exchange", 3, index).spot for index in range(8)]


def test_the_default_run_is_large_and_slow_families_stay_small():
    assert len(list(coverage.keys(["states"], 0))) >= 200
    assert len(list(coverage.keys(["constant_control", "oblique"], 0))) == 350
    assert len(list(coverage.keys(["two_asset_states", "barrier"], 0, count=500))) == 520


def test_a_share_scales_every_family_and_drops_none():
    names = [name for name, _, _ in coverage.keys(None, 0, share=0.1)]
    assert set(names) == set(FAMILIES)
    assert names.count("oblique") == FAMILIES["oblique"].count / 10


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_draws_the_same_problem_again(family):
    first, again, other = (problem(family, 5, index).spot for index in (0, 0, 1))
    assert first == again
    assert first != other or family == "two_asset_states"


def test_a_truth_is_stored_for_each_seed_and_index(monkeypatch):
    monkeypatch.setattr(truths, "_WORTH_KEEPING", -1)
    answers = iter(Truth(price, 0.0) for price in range(9))
    monkeypatch.setattr(states, "solve", lambda *_: next(answers))
    keys = [("barrier", 0, 0), ("barrier", 0, 1), ("barrier", 1, 0), ("curves", 0, 0)]
    assert [truths.truth(*key).price for key in keys * 2] == [0, 1, 2, 3] * 2
    monkeypatch.setattr(truths, "_fingerprint", lambda _: "edited")
    assert truths.truth(*keys[0]).price == 4


def test_the_doubt_excuses_only_what_it_can():
    def outcome(gap, error=1.0, converged=True):
        return coverage.Outcome(gap, 0.1, error, 2.0, converged, 0.0)

    assert not coverage.complaint(outcome(1.05))
    assert coverage.complaint(outcome(1.2)).startswith("missed:")
    assert coverage.complaint(outcome(5)).startswith("missed, far off:")
    assert coverage.complaint(outcome(5, 9, False)).startswith("not converged:")
    fields = coverage.row("name", [outcome(0.5), outcome(1.05), outcome(1.3), outcome(0.5)]).split()
    assert fields[1:5] == ["4", "75.0%", "100.0%", "0.60"]
    assert fields[-2:] == ["1", "0"]


def test_a_run_prints_a_row_for_its_family(capsys):
    coverage.main(["--families", "vanilla", "--count", "2"])
    assert capsys.readouterr().out.splitlines()[1].split()[:3] == ["vanilla", "2", "100.0%"]
