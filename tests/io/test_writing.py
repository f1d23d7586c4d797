"""Exports and results files, on file systems and with labels that are out of the ordinary."""

import errno
import os
import stat
import sys
from pathlib import Path

import pytest

import mpcci as mp
from mpcci.io.latex import as_latex
from tests.cases import strikes

TABLE = mp.Table([{"label": "σ ≤ 0.3", "price": 1.5}])
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs links, modes and flock")


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("σ ≤ 0.3", r"$\sigma$ $\leq$ 0.3"),
        ("Δt→0, µ=−1", r"$\Delta$t$\rightarrow$0, $\mu$=$-$1"),
        ("σ₁²", r"$\sigma$\textsubscript{1}\textsuperscript{2}"),
        ("σ\u0302", r"$\hat{\sigma}$"),
        ("Société, 5 €", r"Soci\'{e}t\'{e}, 5 \texteuro{}"),
        ("--workers", "-{}-workers"),
        ("中", "{[}U+4E2D{]}"),
    ],
)
def test_latex_spells_out_what_pdflatex_cannot_read(text, latex):
    assert as_latex(text) == latex


def test_latex_is_ascii_with_balanced_braces_whatever_the_label():
    labels = [f"a{chr(code)}" for code in [*range(0x80, 0x3100), 0x1F600, 0x1D70E]]
    latex = mp.Table([{"label": label} for label in labels]).to_latex()
    bare = latex.replace(r"\{", "").replace(r"\}", "")
    assert latex.isascii() and bare.count("{") == bare.count("}")


def test_a_table_narrows_to_some_of_its_columns():
    assert TABLE.select("price").to_csv().split() == ["price", "1.5"]
    with pytest.raises(mp.InputError, match="'cost': pick from label, price"):
        TABLE.select("cost")


@posix
def test_overwriting_keeps_a_link_and_a_mode(tmp_path):
    (tmp_path / "shared").mkdir()
    real, link = tmp_path / "shared/table.dat", tmp_path / "table.csv"
    link.symlink_to("shared/table.dat")
    TABLE.export(link)  # the link leads nowhere yet
    for mode in (0o600, 0o664, 0o444):
        real.chmod(0o600)
        real.write_text("old")
        real.chmod(mode)
        TABLE.export(link, overwrite=True)
        assert link.is_symlink() and stat.S_IMODE(real.stat().st_mode) == mode
        assert real.read_bytes() == TABLE.to_csv().encode()
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["shared", "table.csv", "table.dat"]


@posix
def test_what_is_not_an_ordinary_file_is_never_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "pipe.csv").symlink_to("pipe")
    (tmp_path / "loop.csv").symlink_to("loop.csv")
    for name in ("pipe.csv", "loop.csv"):
        with pytest.raises(mp.InputError, match="not an ordinary file"):
            TABLE.export(tmp_path / name, overwrite=True)
    assert (tmp_path / "pipe").is_fifo()


def failing(code):
    def fail(*arguments, **keywords):
        raise OSError(code, os.strerror(code))

    return fail


@posix
@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_study_resumes_on_a_file_system_without_locks(code, tmp_path, monkeypatch, computed):
    monkeypatch.setattr("fcntl.flock", failing(code))
    assert strikes([90]).run(tmp_path / "r")[:] == strikes([90]).run(tmp_path / "r")[:]
    assert len(computed) == 1


@pytest.mark.parametrize("code", [errno.EACCES, errno.EROFS, errno.ENOSPC])
def test_a_file_that_cannot_be_written_is_named(code, tmp_path, monkeypatch, computed):
    (tmp_path / "old.csv").write_text("old")
    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", failing(code))
        with pytest.raises(mp.InputError, match=r"mine\.jsonl"):
            strikes([90]).run(tmp_path / "mine.jsonl")
        for name in ("new.csv", "old.csv"):
            with pytest.raises(mp.InputError, match=name):
                TABLE.export(tmp_path / name, overwrite=True)
    assert not computed and [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("name", ["n" * 300 + ".csv", "a\0.csv", "absent/a.csv"])
def test_a_name_that_the_system_refuses_is_an_input_error(name, tmp_path):
    for write in (TABLE.export, strikes([90]).run, mp.read_results):
        with pytest.raises(mp.InputError):
            write(tmp_path / name)
