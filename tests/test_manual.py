"""The README, the manual and the examples run, print what they show, and are right."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
import types

import numpy as np
import pytest

import mpcci as mp
from tests.cases import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = sorted((ROOT / "examples").glob("*.py"))

# A number with decimals or an exponent, and the error bar that may follow it.
_DECIMAL = r"-?\d+(?:\.\d+(?:e[-+]?\d+)?|e[-+]?\d+)"
_FIGURE = re.compile(rf"({_DECIMAL})(?: ± ({_DECIMAL}|\d+))?")


def blocks(page, language):
    """Return each block of code with the output shown after it, which may be none."""
    pattern = rf"^```{re.escape(language)}\n(.*?)^```\n(?:\n```text\n(.*?)^```)?"
    return re.findall(pattern, page.read_text(encoding="utf-8"), re.M | re.S)


def pages_with(language):
    chosen = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", chosen, ids=lambda page: page.name)


def last_digit(number):
    digits, _, exponent = number.partition("e")
    return 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))


def agrees(printed, shown):
    """Whether the words are the same, and each figure within its last digit and its error bars.

    One unit in the last digit is allowed because a price within its tolerance may round either way.
    """
    words = ["".join(_FIGURE.sub("#", text).split()) for text in (printed, shown)]
    pairs = zip(_FIGURE.findall(printed), _FIGURE.findall(shown), strict=False)
    return words[0] == words[1] and all(
        abs(float(real) - float(claim))
        <= 1.001 * last_digit(claim) + float(real_error or 0) + float(claimed_error or 0)
        for (real, real_error), (claim, claimed_error) in pairs
    )


@pytest.mark.parametrize(
    ("printed", "shown", "expected"),
    [
        ("2.30 to 4.88", "2.29 to  4.88", True),
        ("2.30 to 4.88", "2.30 to 4.86", False),
        ("2.30 to 4.88", "2.30", False),
        ("4.88 True", "4.88 False", False),
        ("-0.36", "0.36", False),
        ("400 steps", "401 steps", False),
        ("1.13e-02", "1.13e-03", False),
        ("2.6839 ± 0.0004", "2.68369 ± 9e-05", True),
        ("2.6849 ± 0.0004", "2.68369 ± 9e-05", False),
        ("1.0", "", False),
    ],
)
def test_the_comparison_of_outputs(printed, shown, expected):
    assert agrees(printed, shown) == expected


@pages_with("python")
def test_python_on_a_page_prints_what_it_shows(page, figures, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "manual", module := types.ModuleType("manual"))
    for code, shown in blocks(page, "python"):
        exec(compile(code, page.name, "exec"), vars(module))
        printed = capsys.readouterr().out
        assert agrees(printed, shown), f"{code}\nprints\n{printed}\nbut the page shows\n{shown}"


@pages_with("console")
def test_commands_on_a_page_print_what_it_shows(page, command, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for block, _ in blocks(page, "console"):
        for line, shown in re.findall(r"^\$ mpcci (.*)\n((?:(?!\$ ).*\n)*)", block, re.M):
            code, output, messages = command(*shlex.split(line))
            assert (code, messages) == (0, "")
            assert shown.strip() in output or agrees(output, shown), f"{line} prints\n{output}"


@pages_with("python")
def test_python_on_a_page_is_narrow_enough_to_read(page):
    lines = [line for code, _ in blocks(page, "python") for line in code.splitlines()]
    assert [line for line in lines if len(line) >= 80] == []


def prices(both):
    return [solution.price for solution in both]


def check_autocallable(both, fixed, **_):
    assert both.lower.converged and both.upper.converged
    # Monte Carlo with a Brownian bridge for the knock-in: 400,000 paths, standard error 0.04.
    assert fixed == pytest.approx(96.49, abs=0.1)
    # benchmarks/yardsticks/notes.py, in the limit.
    assert prices(both) == pytest.approx([91.949, 101.022], abs=both.upper.tol)


def check_band(both, **_):
    # An explicit finite-difference solver; Pooley, Forsyth and Vetzal (2003) have the lower too.
    assert prices(both) == pytest.approx([2.29768, 4.88153], abs=both.upper.tol + 3e-5)


def check_capped_spread(upper, **_):
    # benchmarks/yardsticks/explicit.py, extrapolated from 128, 256 and 384 intervals.
    assert upper.price == pytest.approx(5.9492, abs=upper.tol + 2e-4)


def check_components_at_a_tolerance(table, **_):
    assert len({(row["kernel"], row["boundary"]) for row in table}) == 4
    for row in table:  # Stulz's formula
        assert abs(row["price"] - 6.847699861738) <= row["error_estimate"] <= row["tol"]


def check_convergence(table, **_):
    finest = [row for row in table if row["level"] == 4]
    assert [row["order"] for row in finest] == pytest.approx([2, 4], abs=0.05)
    assert finest[1]["price"] == pytest.approx(6.847699861738, abs=1e-6)  # Stulz's formula


def check_early_exercise(american, bermudan, **_):
    assert american.price == pytest.approx(9.870064, abs=1e-3)  # QuantLib's integral method
    assert bermudan.price == pytest.approx(13.902, abs=2e-3)  # Andersen and Broadie (2004)


def check_error_and_sweep(table, **_):
    lower, upper = ([r["price"] for r in table if r["bound"] == b] for b in ("lower", "upper"))
    assert lower == sorted(lower, reverse=True) and upper == sorted(upper)
    # Black-Scholes, and Dang and Zhou's exact value, for any correlation.
    assert (lower[-1], upper[-1]) == pytest.approx((2.63323380, 8.41540757), abs=1e-3)


def check_hedged_book(hedges, **_):
    monthly, daily, wrong = (np.quantile(hedge.pnl, 0.01) for hedge in hedges.values())
    # The loss from hedging at intervals falls at least like their square root.
    assert wrong < monthly < monthly * np.sqrt(12 / 250) < daily
    # The upper price, from an explicit finite-difference solver.
    assert hedges["daily"].premium == pytest.approx(12.7704, abs=0.02)


def check_merton_kernel(both, **_):
    # Lewis's Fourier integral of Merton's characteristic function.
    for solution, exact in zip(both, (10.65583052, 13.79129616), strict=True):
        assert solution.converged and abs(solution.price - exact) <= solution.error <= 1e-4


def check_static_hedge(hedge, profits, **_):
    assert hedge.price == pytest.approx(2.46706, abs=1e-3)  # explicit finite differences
    seldom, often = (np.mean(np.minimum(profit, 0)) for profit in profits.values())
    # The only losses come from hedging at intervals, so they vanish with those.
    assert seldom < 2 * often and -0.02 < often <= 0


@pytest.mark.parametrize("script", EXAMPLES, ids=lambda path: path.name)
@pytest.mark.slow
def test_example(script, figures, capsys):
    variables = runpy.run_path(str(script))
    printed = capsys.readouterr().out
    globals()[f"check_{script.stem}"](**variables)
    assert figures.get_fignums()
    for page in PAGES:
        for directive, shown in blocks(page, "{eval-rst}"):
            if shown and f"examples/{script.name}" in directive:
                assert agrees(printed, shown), f"{page.name} should show\n{printed}"


@pytest.mark.slow
def test_the_subclass_examples_pass_strict_type_checks(tmp_path):
    page = tmp_path / "extending.py"
    code = [code for code, _ in blocks(ROOT / "docs/extending.md", "python")]
    page.write_text("\n".join(code), encoding="utf-8")
    files = [page, "examples/capped_spread.py", "examples/merton_kernel.py"]
    # As for an installed package, the library's types are used but its own code is not judged.
    flags = ["--strict", "--follow-imports=silent", f"--cache-dir={tmp_path}"]
    mypy = [sys.executable, "-m", "mypy", *flags, *files]
    done = subprocess.run(mypy, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("module", [mp, mp.validation, mp.plots])
def test_the_reference_lists_every_public_name(module):
    text = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    listed = re.findall(rf":: {re.escape(module.__name__)}\.(\w+)$", text, re.M)
    listed += re.findall(r"py:data:: (\w+)$", text, re.M) if module is mp else []
    assert set(listed) == set(module.__all__) - {"__version__", "plots", "validation"}


def test_the_readme_links_every_page():
    linked = set(re.findall(r"\(docs/([\w-]+\.md)", PAGES[0].read_text(encoding="utf-8")))
    assert linked == {page.name for page in PAGES[1:]} - {"index.md"}
