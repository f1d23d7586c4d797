"""No state of the cache of compiled loops may stop a price or change it."""

import os
import runpy
import shutil

import numba
import pytest

from mpcci.steppers.compiled import cache

SOURCE = "from mpcci.steppers.compiled.jit import cached\n@cached\ndef loop(x): return FACTOR * x"


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Defines a small loop as a new process would. Its file stays the same, whatever `factor`."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "loops.py").write_text(SOURCE)
    return lambda factor=2: runpy.run_path(tmp_path / "loops.py", {"FACTOR": factor}, __name__)[
        "loop"
    ]


def files(folder, ending):
    found = sorted(folder.rglob(f"*.{ending}"))
    assert found
    return found


def is_loaded(loop):
    return loop(3) == 6 and sum(loop.stats.cache_hits.values()) == 1


def flipped(raw):
    return raw[: len(raw) // 2] + bytes([raw[len(raw) // 2] ^ 1]) + raw[len(raw) // 2 + 1 :]


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda raw: raw[: len(raw) // 2], lambda _: b"", flipped])
def test_a_damaged_file_is_compiled_again_and_mended(start, tmp_path, ending, damage):
    assert start()(3) == 6
    for path in files(tmp_path, ending):
        path.write_bytes(damage(path.read_bytes()))
    assert start()(3) == 6 and is_loaded(start())


def test_an_index_that_points_at_other_types_is_not_believed(start, tmp_path):
    loop = start()
    assert (loop(3), loop(1.5)) == (6, 3)
    for_whole, for_real = files(tmp_path, "nbc")
    shutil.copy(for_whole, for_real)
    assert start()(1.25) == 2.5


def test_a_folder_that_cannot_be_written_stops_nothing(start, tmp_path, caplog):
    cache._say_not_kept.cache_clear()
    loop = start()
    shutil.rmtree(tmp_path / "cache")
    (tmp_path / "cache").touch()  # a file in its place stops even the superuser
    assert loop(3) == 6
    (tmp_path / "__pycache__").touch()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
        assert start()(3) == 6
    assert caplog.text.count("NUMBA_CACHE_DIR") == 1


def test_a_read_only_install_says_so_once(start, monkeypatch, caplog):
    def refuse(locator):
        raise PermissionError

    cache._say_not_kept.cache_clear()
    monkeypatch.setattr("numba.core.caching._CacheLocator.ensure_cache_path", refuse)
    assert start()(3) == start()(3) == 6
    assert caplog.text.count("NUMBA_CACHE_DIR") == 1


def test_another_version_is_ignored_and_in_time_removed(start, tmp_path, monkeypatch):
    for stamp in ("a" * 12, "b" * 12):
        with monkeypatch.context() as patch:
            patch.setattr(cache, "source_stamp", lambda stamp=stamp: stamp)
            assert start(factor=5)(3) == 15
    old, recent = files(tmp_path, "nbc")
    (unrelated := old.with_name("mine.loop-2.py311.nbi")).touch()
    for path in (old, unrelated):
        os.utime(path, (0, 0))
    assert start()(3) == 6
    assert (old.exists(), recent.exists(), unrelated.exists()) == (False, True, True)
    shutil.copy(recent, next(p for p in files(tmp_path, "nbc") if cache.source_stamp() in p.name))
    assert start()(3) == 6
