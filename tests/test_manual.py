"""The code in the README, the manual and the examples runs, and its own assertions hold."""

import re
import runpy
import shlex
import shutil

import pytest

import mpcci as mp
from tests.cases import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_example(script, figures):
    runpy.run_path(str(script))
    assert figures.get_fignums()


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_on_a_page(page, figures, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "manual"}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), namespace)
        printed = capsys.readouterr().out.split()
        if claim := re.search(r"# (\S+) and (\S+), to within (\S+)", block):
            *prices, within = map(float, claim.groups())
            assert list(map(float, printed)) == pytest.approx(prices, abs=within)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "console")], ids=lambda p: p.name)
def test_commands_on_a_page_print_what_it_shows(page, command, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for block in blocks(page, "console"):
        for line, shown in re.findall(r"^\$ mpcci (.*)\n((?:(?!\$ ).*\n)*)", block, re.M):
            code, output, messages = command(*shlex.split(line))
            assert (code, messages) == (0, "")
            assert shown.strip() in output


@pytest.mark.parametrize("module", [mp, mp.validation, mp.plots])
def test_the_reference_lists_every_public_name(module):
    text = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    listed = re.findall(rf":: {re.escape(module.__name__)}\.(\w+)$", text, re.M)
    assert set(listed) == set(module.__all__) - {"__version__", "plots", "validation"}
