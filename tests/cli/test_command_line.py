import json
import os
import select
import signal
import subprocess
import sys

import pytest

import mpcci as mp
from mpcci.experiments import paper
from tests.cases import ROOT

EXAMPLES = ROOT / "examples"


def test_price_as_json(command):
    code, output, messages = command("price", EXAMPLES / "butterfly.toml", "--json")
    result = json.loads(output)
    assert (code, messages, list(result)) == (0, "", ["lower", "upper"])
    assert result["lower"]["price"] == pytest.approx(0.94015237, abs=2e-8)
    assert result["upper"]["price"] == pytest.approx(2.65092717, abs=2e-8)
    assert result["upper"]["error"] is None and len(result["upper"]["gamma"]) == 2


def test_price_to_a_tolerance_prints_only_supported_digits(command):
    _, output, _ = command(
        "price", EXAMPLES / "american_put.toml", "--bound", "upper", "--tol", "0.05"
    )
    _, _, price, _, error = output.splitlines()[0].split()
    unit = 10.0 ** -len(price.partition(".")[2])
    assert (
        unit <= float(error) < 10 * unit and abs(float(price) - 9.8701) <= float(error) + unit / 2
    )
    assert "lower" not in output and all(greek in output for greek in ("delta", "gamma", "theta"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["price", "absent.toml"], "Cannot read absent.toml"),
        (["price", EXAMPLES / "first_price.toml", "--tol", "-1"], "tol=-1"),
        (["price", EXAMPLES / "butterfly.toml", "--tol", "1e-3"], "drop the pricer"),
        (["reproduce", "--tables", "simson"], 'Did you mean "simpson"'),
        (["reproduce", "--levels", "5"], "levels 0 to 4"),
        (["plot", "error", EXAMPLES / "butterfly.toml", "-o", "out.png"], "no closed form"),
        (["plot", "band", EXAMPLES / "butterfly.toml", "-o", "out.doc"], ".png"),
    ],
)
def test_an_error_is_one_line(command, arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, output, messages = command(*arguments)
    assert (code, output, messages.count("\n")) == (1, "", 1) and message in messages
    assert not list(tmp_path.iterdir())


def test_a_warning_is_one_line(command, tmp_path):
    narrow = tmp_path / "narrow.toml"
    narrow.write_text((EXAMPLES / "butterfly.toml").read_text().replace("= 1.2", "= 0.5"))
    code, _, messages = command("price", narrow)
    assert code == 0 and messages.startswith("mpcci: warning:") and messages.count("\n") == 1


def test_help_and_version(command):
    assert command("--version")[:2] == (0, f"mpcci {mp.__version__}\n")
    assert all(name in command("--help")[1] for name in ("price", "study", "plot", "reproduce"))


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_sees_progress_and_ctrl_c_stops_cleanly(tmp_path):
    import termios

    long = tmp_path / "long.toml"
    long.write_text(
        (EXAMPLES / "butterfly.toml").read_text().replace("128", "1024").replace("= 50", "= 2000")
    )
    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    with subprocess.Popen(
        [sys.executable, "-m", "mpcci", "price", long], stderr=terminal, cwd=ROOT
    ) as process:
        try:
            assert select.select([screen], [], [], 60)[0]
            seen = os.read(screen, 4096)
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 130
        finally:
            process.kill()
    while select.select([screen], [], [], 0)[0]:
        seen += os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)
    assert b"lower price" in seen and b"interrupted" in seen and b"Traceback" not in seen


def test_reproduce_computes_its_column(command, monkeypatch):
    wrong = paper.TABLES["butterfly"]._replace(printed={"butterfly, upper": (1.0,)})
    monkeypatch.setitem(paper.TABLES, "butterfly", wrong)
    (row,) = json.loads(
        command("reproduce", "--tables", "butterfly", "--levels", "0", "--json")[1]
    )["butterfly"]
    assert (row["price"], row["difference"]) == pytest.approx((2.65092717, 1.65092717), abs=2e-8)


@pytest.mark.parametrize(
    ("table", "within"),
    [
        ("trapezoid", 2e-8),
        ("one-step", 2e-8),
        ("wider", 2e-8),
        ("narrower", 4e-6),
        ("correlation", 2e-5),
    ],
)
def test_reproduce_meets_the_printed_values(command, table, within):
    rows = json.loads(command("reproduce", "--tables", table, "--levels", "0", "--json")[1])[table]
    assert max(abs(row["difference"]) for row in rows if row["printed"]) < within


def test_reproduce_refuses_first_what_cannot_fit(command, monkeypatch):
    monkeypatch.setattr("mpcci.machine.total_memory", lambda: 8e9)
    code, output, messages = command("reproduce", "--levels", "0", "4")
    assert (code, output) == (1, "") and "GB of memory" in messages


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        *((kind, "butterfly") for kind in ("surface", "band", "control")),
        *((kind, "american_put") for kind in ("surface", "control", "exercise-region")),
        ("band", "calendar_spread"),
        *((kind, "quadrature_study") for kind in ("convergence", "error-against-time", "sweep")),
    ],
)
def test_plot_writes_a_picture_once(command, kind, name, tmp_path):
    file, picture = tmp_path / "in.toml", tmp_path / "out.png"
    file.write_text((EXAMPLES / f"{name}.toml").read_text().replace("levels = 5", "levels = 3"))
    assert command("plot", kind, file, "-o", picture) == (0, "", "")
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert "this file exists" in command("plot", kind, file, "-o", picture)[2]


@pytest.mark.parametrize(
    ("module", "extra", "arguments"),
    [
        ("matplotlib.figure", "plot", ["plot", "band", "-o", "x.png"]),
        ("distributed", "cluster", ["study", "--workers", "2"]),
    ],
)
def test_a_missing_extra_gives_its_hint(command, monkeypatch, module, extra, arguments):
    monkeypatch.setitem(sys.modules, module, None)
    code, _, messages = command(*arguments, EXAMPLES / "butterfly.toml")
    assert code == 1 and f'".[{extra}]"' in messages
