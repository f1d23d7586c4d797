"""What release 0.2.0 offered keeps working. Its own code wrote every expected value here."""

import json
import shutil
import sys

import numpy as np
import pytest

import mpcci as mp
from tests.release import interface
from tests.release.record import COMMANDS, STORED, program

NAMES, FLAGS, PRICES, OUTPUT, READINGS = (
    json.loads((STORED / f"{name}.json").read_text())
    for name in ("names", "flags", "prices", "output", "readings")
)
MADE_BY_THE_LIBRARY = {"mpcci.Surface", "mpcci.SegmentRules"}
DESK = program()
QUESTIONS = DESK.questions()


@pytest.mark.parametrize("path", NAMES)
def test_a_documented_name_keeps_its_signature_and_members(path):
    interface.assert_keeps_name(path, NAMES[path], MADE_BY_THE_LIBRARY)


def test_the_command_keeps_its_flags():
    interface.assert_keeps_flags(FLAGS)


def assert_holds(now, then, tol=None):
    """Every field of `then` is in `now`, and given `tol` has the same value too."""
    if isinstance(then, dict):
        for name, value in then.items():
            assert_holds(now[name], value, tol)
    elif tol is not None:
        assert now is None if then is None else np.allclose(now, then, rtol=0, atol=tol)


def test_a_file_with_a_note_keeps_its_json(command):
    code, output, _ = command(*COMMANDS["price"], "--json")
    assert code == 0
    assert_holds(json.loads(output), OUTPUT["price"], tol=1e-6)


def test_a_hedge_keeps_its_json(command):
    code, output, _ = command(*COMMANDS["hedge"], "--json")
    assert code == 0
    for bound, then in OUTPUT["hedge"].items():
        now = json.loads(output)[bound]
        assert_holds(now, then)
        assert_holds(now["trades"][0], then["trades"][0])
        assert now["price"] == pytest.approx(then["price"], abs=2 * 0.01)  # each is within its tol


@pytest.mark.parametrize("name", PRICES)
def test_a_fixed_pricer_keeps_its_digits(name):
    assert DESK.answer(*QUESTIONS[name]) == pytest.approx(PRICES[name], abs=1e-9)


@pytest.mark.filterwarnings("ignore:Some stored cases were computed by")
@pytest.mark.parametrize("name", DESK.studies())
def test_a_study_resumes_without_computing_anything(name, tmp_path):
    if name == "own" and sys.version_info[:2] != (3, 11):
        pytest.skip("the keys hold Python 3.11's bytecode")
    stored = STORED / f"{name}.results.jsonl"
    copy = shutil.copy(stored, tmp_path / stored.name)
    table = DESK.studies()[name].run(copy)
    assert copy.read_bytes() == stored.read_bytes()  # a case that was computed would be appended
    assert sorted(table["price"]) == sorted(r["outcome"]["price"] for r in mp.read_results(stored))


@pytest.mark.parametrize("name", READINGS)
def test_a_saved_solution_opens_whole(name, tmp_path):
    solution = mp.load_solution(STORED / f"{name}.npz")
    assert_holds(DESK.readings(solution), READINGS[name], tol=1e-9)
    worst_of = DESK.contracts(mp.Minimum())["note on dates"]
    assert solution.option == (DESK.contracts() | {"worst_of": worst_of})[name]
    assert solution.model == {"note": DESK.FLAT, "book": DESK.CURVES, "worst_of": DESK.PAIR}[name]
    mp.save_solution(solution, tmp_path / "again.npz")
    assert_holds(DESK.readings(mp.load_solution(tmp_path / "again.npz")), READINGS[name], tol=1e-9)
