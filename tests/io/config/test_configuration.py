import json

import pytest

import mpcci as mp
from mpcci.io.config.configuration import read_cases
from tests.cases import BUTTERFLY, LEVEL_0, MODEL, REFERENCES, ROOT, SPOT

TEXT = (ROOT / "examples/butterfly.toml").read_text()
STUDY = (ROOT / "examples/quadrature_study.toml").read_text()
EXPECTED = [mp.Case(BUTTERFLY, MODEL, SPOT, bound, LEVEL_0) for bound in ("lower", "upper")]

SAVED_AS = {
    "plain": lambda text: text.encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "upper case": lambda text: text.upper().encode(),
    "lower case": lambda text: text.lower().encode(),
}


@pytest.fixture
def file(tmp_path):
    def write(content):
        path = tmp_path / "problem.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_reads_the_same_however_it_was_saved(form, file):
    assert read_cases(file(SAVED_AS[form](TEXT))) == EXPECTED
    cases = mp.read_study(file(SAVED_AS[form](STUDY))).cases()
    assert [case.pricer.grid.intervals for case in cases] == [32, 64, 128, 256, 512] * 2
    assert [case.pricer.quadrature for case in cases[4:6]] == [
        mp.Trapezoid(),
        mp.KinkAlignedSimpson(),
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("vol_y", "voly", "model: unknown key 'voly'. Did you mean \"vol_y\""),
        ("[pricer]\n", "[pricr]\n", 'Did you mean "pricer"'),
        ("half_width", "halfwidth", 'pricer.grid: .*Did you mean "half_width"'),
        ('"Butterfly"', '"Buterfly"', 'Did you mean "Butterfly"'),
        ("type =", "typ =", "did you mean \"type\" for 'typ'"),
        ("steps = 50", "steps = 50\nSteps = 60", "given twice"),
        ("maturity = 0.25", "", "maturity must be given"),
        ("rate = 0.05", "rate = nan", "model: rate=nan"),
        ("rate = 0.05", "rate = 0,05", r"not valid TOML.*line 6"),
        ("rate = 0.05", "rate = 5%", "line 6.*`rate = 5%`; write 0.05 for 5%"),
        ("rate = 0.05", "rate = 2,5 %", "write 0.025 for"),
        ("rate = 0.05", 'rate = "5%"', "rate='5%'.*0.05"),
        ("rate = 0.05", "rate = .05", "put a 0 before"),
        ("corr = [0.3, 0.5]", "corr = [30%, 50%]", "0.3 for 30% and 0.5 for 50%"),
        ('"Butterfly"', "Butterfly", "quotation marks"),
        ("vol_x", "vol", 'Did you mean "vol_x"\\?'),
        ("vol_x", "Sigma", 'Did you mean "vol_x"\\?'),
        ("corr", "rho", 'Did you mean "corr"'),
        ("rate =", "dividend = 0.01\nrate =", 'Did you mean "dividend_x"'),
        ("maturity", "expiry", 'Did you mean "maturity"'),
        ("maturity", "quantity = 2\nmaturity", r"\[\[option.legs\]\]"),
        ("maturity", "strike = 2\nmaturity", "belongs in the payoff"),
        ("spot =", "tol = 1e-3\nspot =", "tol=0.001: a pricer fixes the grid"),
        ("steps = 50", "steps = 50\nbound = 1", "move it above the first table"),
        ("spot =", "levels = 3\nspot =", "mpcci study"),
        ('"Butterfly"', '"no_such_module:Thing"', "cannot import"),
        ('"Butterfly"', '"pathlib:Path"', "unknown subclass of Payoff"),
        ("[40, 40]", "[" * 5000 + "]" * 5000, "nests deeper"),
        ("[40, 40]", "[" * 30 + "]" * 30, "nests deeper"),
        ("spot", "a." * 200_000 + "a", "nests deeper"),
        ("spot", "#" * 1_000_000 + "\nspot", "over the limit"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_named(old, new, message, file):
    with pytest.raises(mp.InputError, match=f"problem.toml.*{message}"):
        read_cases(file(TEXT.replace(old, new)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[sweep]", "[sweep]\nlevels = 2", "move it above the first table"),
        ('["Trapezoid",', '["mine.Rule",', 'write "module:Class"'),
        ("levels =", "level =", 'Did you mean "levels"'),
        ("pricer.quadrature", "pricer.quadratur", 'Did you mean "quadrature"'),
        ('["Trapezoid",', '["Trapezium",', 'Did you mean "Trapezoid"'),
    ],
)
def test_a_mistake_in_a_study_is_named(old, new, message, file):
    with pytest.raises(mp.InputError, match=message):
        mp.read_study(file(STUDY.replace(old, new)))


@pytest.mark.parametrize("name", ["calendar spread", "american put"])
def test_books_and_exercise(name):
    (case, _), row = read_cases(ROOT / f"examples/{name.replace(' ', '_')}.toml"), REFERENCES[name]
    assert (case.option, case.model, case.spot) == row[:3]


def test_a_users_class_beside_the_file(file, tmp_path, command):
    (tmp_path / "desk_payoffs.py").write_text(
        "import mpcci as mp\n"
        "class Scaled(mp.Payoff):\n"
        "    def __init__(self, payoff, size): self.payoff, self.size = payoff, size\n"
        "    def __call__(self, x, y): return self.size * self.payoff(x, y)\n"
    )
    text = TEXT.replace(
        "payoff = {", 'payoff = { type = "desk_payoffs:Scaled", SIZE = 2, payoff = {'
    )
    _, output, _ = command("price", file(text.replace('"Maximum" }', '"Maximum" } }')), "--json")
    assert json.loads(output)["upper"]["price"] == pytest.approx(2 * 2.65092717, abs=2e-8)


def test_a_module_of_the_same_name_from_another_folder_is_refused(tmp_path):
    for name in ("first", "second"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "twin.py").write_text("from mpcci import Butterfly")
        (tmp_path / name / "p.toml").write_text(TEXT.replace('"Butterfly"', '"twin:Butterfly"'))
    assert read_cases(tmp_path / "first/p.toml") == EXPECTED
    with pytest.raises(mp.InputError, match="another module of that name"):
        read_cases(tmp_path / "second/p.toml")
