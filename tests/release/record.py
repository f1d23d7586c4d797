"""Writes what is expected of release 0.2.0. Run it on that release: -m tests.release.record."""

import contextlib
import importlib
import inspect
import io
import json
import re
import sys

import mpcci as mp
from mpcci.cli import main
from tests.cases import ROOT
from tests.release import interface

STORED = ROOT / "tests/data/release-0.2.0"
COMMANDS = {
    "price": ["price", STORED / "note.toml", "--sensitivities"],
    "hedge": ["hedge", STORED / "hedge.toml", "--quotes", STORED / "calls.csv", "--lot", 0.25],
}


def program():
    """Import the user's program under the name that its stored keys hold."""
    sys.path.insert(0, str(STORED))
    try:
        return importlib.import_module("desk_program")
    finally:
        sys.path.remove(str(STORED))


def documented(kind, options):
    """Return the members of a class that the reference shows."""
    listed = dict(re.findall(r":([\w-]+):(.*)", options))
    shown = {name for name, member in vars(kind).items() if getattr(member, "__doc__", None)}
    if "members" in listed or "no-members" in listed:
        shown = set(re.findall(r"\w+", listed.get("members", "")))
    shown -= {field.name for field in getattr(kind, "__attrs_attrs__", ())}
    shown |= {
        field.name
        for field in getattr(kind, "__attrs_attrs__", ())
        if re.search(rf"^\s*(\w+, )*{field.name}(, \w+)*( :|$)", kind.__doc__, re.MULTILINE)
    }
    shown -= set(re.findall(r"\w+", listed.get("exclude-members", "")))
    return {name: found for name, found in interface.members(kind).items() if name in shown}


def names():
    reference = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    for path, options in re.findall(r"\.\. auto\w+:: (\S+)\n((?:   :.*\n)*)", reference):
        value = interface.named(path)
        entry = {
            "parameters": interface.parameters(value),
            "members": documented(value, options) if inspect.isclass(value) else {},
            "abstract": sorted(getattr(value, "__abstractmethods__", ())),
        }
        yield path, entry


def printed(arguments):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        assert main([*map(str, arguments), "--json"]) == 0
    return json.loads(output.getvalue())


def write(name, entries):
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries]
    (STORED / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    desk = program()
    write("names", names())
    write("flags", interface.flags().items())
    write("prices", ((name, desk.answer(*asked)) for name, asked in desk.questions().items()))
    write("output", ((name, printed(arguments)) for name, arguments in COMMANDS.items()))
    for name, study in desk.studies().items():
        study.run(STORED / f"{name}.results.jsonl")
    solutions = desk.solutions()
    for name, solution in solutions.items():
        mp.save_solution(solution, STORED / f"{name}.npz", overwrite=True)
    write("readings", ((name, desk.readings(solution)) for name, solution in solutions.items()))
