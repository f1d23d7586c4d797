import json
import os
import signal
import subprocess
import sys
import types

import attrs
import numpy as np
import pytest

import mpcci as mp
from mpcci.validation import black_scholes
from tests.cases import CALL, CALL_EXACT, KNOWN, MODEL, ROOT, SPOT, Formula, strikes


def test_a_convergence_study_observes_the_order_and_extrapolates(computed):
    table = mp.Study(
        CALL, MODEL, SPOT, pricer=mp.Pricer(mp.Grid(64, 1.2), 1), levels=3, reference=CALL_EXACT
    ).run()
    last = table[-1]
    assert [case.pricer.grid.intervals for case in computed] == [256, 128, 64]  # longest first
    assert (last["intervals"], last["steps"], table[0]["change"]) == (256, 1, None)
    assert (last["price"], last["change"]) == pytest.approx(
        (6.84700691, 6.84700691 - 6.84492757), abs=2e-8
    )
    assert (last["ratio"], last["order"], last["error"]) == pytest.approx(
        (4, 2, -6.93e-4), rel=5e-3
    )
    assert last["extrapolated"] == pytest.approx(CALL_EXACT["upper"], abs=2e-6)


def test_a_sweep_runs_every_combination_and_records_failures():
    sweep = {
        "model.vol_x": [0.2, 30],
        "option.payoff": {"call": mp.Call(90), "broken": Formula(lambda x: x[7, 7])},
    }
    with pytest.warns(mp.AccuracyWarning, match="3 of 4 cases"):
        table = mp.Study(mp.Option(mp.Call(1), 1), KNOWN, 100, sweep=sweep).run()
    assert table[0]["price"] == pytest.approx(
        black_scholes(KNOWN, 100, 90, 1), abs=table[0]["error_estimate"]
    )
    assert table[1]["option.payoff"] == "broken" and "IndexError" in table[1]["failure"]
    assert "percentage" in table[2]["failure"]


def test_running_again_computes_only_what_changed(tmp_path, computed):
    path = tmp_path / "results.jsonl"
    first = strikes([90, 100]).run(path)
    again = strikes([90, 100, 110]).run(path)
    assert again[:2] == first[:] and [case.option.payoff.strike for case in computed] == [
        90,
        100,
        110,
    ]
    record = mp.read_results(path)[2]
    assert (record["version"], record["format"]) == (mp.__version__, 1)
    assert record["inputs"]["option"]["payoff"] == {"type": "Call", "strike": 110, "on": None}


def test_a_file_cut_at_any_byte_resumes(tmp_path, computed):
    path, study = tmp_path / "results.jsonl", strikes([90, 100])
    prices, whole = [row["price"] for row in study.run(path)], path.read_bytes()
    ends = [k for k, byte in enumerate(whole) if byte == ord("\n")]
    for cut in {*range(0, len(whole), 97), *(end + k for end in ends for k in (-1, 0, 1))}:
        path.write_bytes(whole[:cut])
        computed.clear()
        for _ in range(2):
            assert [row["price"] for row in study.run(path)] == prices
        assert len(computed) == sum(cut < end for end in ends[1:])


KILLED_IN_A_WRITE = """
import os, signal, sys
from mpcci.io.results_file import ResultsFile
from tests.cases import strikes
write, lines = ResultsFile._write, []
def dying(self, line):
    lines.append(line)
    write(self, line[: len(line) // 2] if len(lines) == 5 else line)
    if len(lines) == 5:
        print("torn", flush=True)
        sys.stdin.read()
ResultsFile._write = dying
strikes(list(range(90, 100))).run(sys.argv[1])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_study_killed_in_a_write_holds_its_file_until_then_and_resumes(tmp_path, computed):
    path, study = tmp_path / "results.jsonl", strikes(list(range(90, 100)))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(
        [sys.executable, "-c", KILLED_IN_A_WRITE, path], cwd=ROOT, **pipes
    ) as process:
        try:
            assert process.stdout.readline() == b"torn\n"
            with pytest.raises(mp.InputError, match="Another run"):
                study.run(path)
        finally:
            process.send_signal(signal.SIGKILL)
    resumed = [row["price"] for row in study.run(path)]
    assert [case.option.payoff.strike for case in computed] == list(range(93, 100))
    with pytest.warns(mp.AccuracyWarning, match="1 damaged line"):
        assert len(mp.read_results(path)) == 10
    assert resumed == [row["price"] for row in study.run()]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("my notes\n", "not a study's results"),
        ('{"mpcci": "study results", "format": 99}\n', "upgrade"),
    ],
)
def test_another_file_is_left_alone(tmp_path, content, message):
    (path := tmp_path / "notes.txt").write_text(content)
    with pytest.raises(mp.InputError, match=message):
        strikes([90]).run(path)
    assert path.read_text() == content


def test_too_many_cases_are_refused():
    with pytest.raises(mp.InputError, match=r"1,000,000,000,000 cases.*100,000"):
        mp.Study(
            CALL, MODEL, SPOT, sweep={"model.rate": range(10**6), "option.maturity": range(10**6)}
        )


def test_the_command_stores_resumes_and_exports(command, tmp_path, computed):
    file = tmp_path / "study.toml"
    file.write_text(
        (ROOT / "examples/quadrature_study.toml").read_text().replace("levels = 5", "levels = 2")
    )
    first = command("study", file, "--json", "--export", tmp_path / "table.json")
    assert first == command("study", file, "--json") and len(computed) == 4
    assert json.loads(first[1]) == json.loads((tmp_path / "table.json").read_text())
    assert "this file exists" in command("study", file, "--export", tmp_path / "table.json")[2]


def test_an_object_that_cannot_be_rebuilt_is_not_swept_into():
    class InPercent(mp.Payoff):
        def __init__(self, strike, cap):
            self.strike, self.cap = strike, cap / 100

        def __call__(self, x):
            return np.clip(x - self.strike, 0, self.cap * self.strike)

    @attrs.frozen
    class Converted(mp.Payoff):
        strike: float
        cap: float = attrs.field(converter=lambda percent: percent / 100)
        __call__ = InPercent.__call__

    for kind in (InPercent, Converted):
        with pytest.raises(mp.InputError, match="whole instances"):
            strikes([100], kind(100, 20))


def test_a_legs_quantity_can_be_swept():
    book = mp.Portfolio([(1, mp.Option(mp.Call(100), 1))])
    table = mp.Study(book, KNOWN, 100, sweep={"option.legs.0.quantity": [-1, 3]}).run()
    assert table["price"] == pytest.approx(
        black_scholes(KNOWN, 100, 100, 1) * np.array([-1, 3]), abs=1e-3
    )


def test_results_of_another_version_are_reused_with_a_warning_and_never_replaced(tmp_path):
    path = tmp_path / "results.json"
    table = strikes([90]).run(path)
    path.write_text(path.read_text().replace(mp.__version__ + '"', '0.0.1"'))
    with pytest.warns(mp.AccuracyWarning, match=r"mpcci 0\.0\.1"):
        assert strikes([90]).run(path).records() == table.records()
    with pytest.raises(mp.InputError, match="holds a study's results"):
        table.export(path, overwrite=True)


def test_a_note_priced_to_a_tolerance_can_be_stored(tmp_path):
    note = mp.Autocallable([0.25, 0.5], 102, 2, 84, memory=True, knock_in=76, strike=100)
    model = mp.UncertainVolatility(0.03, (0.2, 0.3), dividend_x=0.01)
    mp.Study(note, model, 100, tol=0.02).run(tmp_path / "note.jsonl")
    assert mp.read_results(tmp_path / "note.jsonl")[0]["outcome"]["converged"] is True


def test_on_windows_the_lock_leaves_the_data_readable(tmp_path, monkeypatch):
    places, path = [], tmp_path / "results.jsonl"
    study = strikes([90, 100])

    def lock(descriptor, mode, count):
        places.append(os.lseek(descriptor, 0, os.SEEK_CUR))

    monkeypatch.setitem(sys.modules, "msvcrt", types.SimpleNamespace(locking=lock, LK_NBLCK=2))
    monkeypatch.setattr("mpcci.io.results_file.sys", types.SimpleNamespace(platform="win32"))
    assert study.run(path)["price"] == pytest.approx(study.run(path)["price"], abs=0)
    assert len(mp.read_results(path)) == 2 and min(places) > 10**9 > path.stat().st_size
