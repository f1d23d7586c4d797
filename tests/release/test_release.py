"""What release 0.1.0 offered keeps working. Its own code wrote every expected value here."""

import json
import shutil
import sys

import numpy as np
import pytest

import mpcci as mp
from tests.cases import ROOT
from tests.release import interface

STORED = ROOT / "tests/data/format-1"
RELEASED = json.loads((ROOT / "tests/data/interface-0.1.0.json").read_text())


@pytest.mark.parametrize("path", RELEASED["names"])
def test_a_documented_name_keeps_its_signature_and_members(path):
    interface.assert_keeps_name(path, RELEASED["names"][path], {"mpcci.Surface"})


def test_the_command_keeps_its_flags():
    interface.assert_keeps_flags(RELEASED["flags"])


def test_the_command_keeps_its_json(command):
    code, output, _ = command("price", ROOT / "examples/butterfly.toml", "--json")
    assert code == 0
    for bound, fields in RELEASED["json"].items():
        for name, value in fields.items():
            found = json.loads(output)[bound][name]
            assert found is None if value is None else np.allclose(found, value, rtol=0, atol=1e-9)


@pytest.fixture
def own_classes(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield shutil.copytree(STORED / "own_classes", tmp_path / "own_classes")
    sys.modules.pop("own_parts", None)


def stored_prices(folder):
    return sorted(r["outcome"]["price"] for r in mp.read_results(folder / "study.results.jsonl"))


def test_a_program_with_its_own_six_components_gets_the_same_prices(own_classes):
    table = mp.read_study(own_classes / "study.toml").run()
    assert sorted(row["price"] for row in table) == pytest.approx(
        stored_prices(own_classes), abs=1e-9
    )


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the keys hold Python 3.11's bytecode")
@pytest.mark.filterwarnings("ignore:Some stored cases were computed by")
def test_its_results_resume_without_computing_anything(own_classes, computed):
    table = mp.read_study(own_classes / "study.toml").run(own_classes / "study.results.jsonl")
    assert not computed
    assert sorted(row["price"] for row in table) == stored_prices(own_classes)
