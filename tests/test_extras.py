import pytest

from mpcci.extras import require


def test_a_package_that_is_there_but_broken_gives_its_own_reason(tmp_path, monkeypatch):
    (tmp_path / "too_old.py").write_text("raise ImportError('It needs NumPy 1.26 or less.')")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ImportError, match=r"installed but cannot be loaded \(It needs NumPy 1.26"):
        require("too_old", "fast")
    with pytest.raises(ImportError, match=r'pip install "\.\[fast\]"'):
        require("not_there", "fast")
