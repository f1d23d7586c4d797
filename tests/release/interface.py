"""Reads the public names, their signatures and the command's flags, and holds them to a record."""

import argparse
import inspect
from unittest import mock

import mpcci as mp
from mpcci.cli import main


def parameters(function):
    """Return each parameter's name, kind and default."""
    try:
        listed = inspect.signature(function).parameters.values()
    except ValueError:  # an exception class
        return []
    plain = (bool, int, float, str, type(None))

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if isinstance(value, plain) else type(value).__name__

    return [[p.name, p.kind.name, default(p.default)] for p in listed]


def members(kind):
    """Return the parameters of each public method, and None for each other attribute."""
    names = {name for name in dir(kind) if not name.startswith("_")}
    names |= {field.name for field in getattr(kind, "__attrs_attrs__", ())}
    found = {name: getattr(kind, name, None) for name in sorted(names)}
    return {n: parameters(v) if inspect.isfunction(v) else None for n, v in found.items()}


def named(path):
    value = mp
    for part in path.split(".")[1:]:
        value = getattr(value, part)
    return value


def flags():
    """Return each command's arguments, with their choices."""
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        parse.side_effect = SystemExit
        try:
            main([])
        except SystemExit:
            (parser, _), _ = parse.call_args
    commands = next(a.choices for a in parser._actions if isinstance(a.choices, dict))
    return {
        name: {
            flag: [action.required, sorted(map(str, action.choices or ()))]
            for action in command._actions
            for flag in action.option_strings or [action.dest]
        }
        for name, command in commands.items()
    }


def assert_still_takes(now, then):
    """Every call that fitted `then` fits `now`, and means the same."""
    positional = [p for p in then if p[1] != "KEYWORD_ONLY"]
    assert now[: len(positional)] == positional
    assert all(p in now for p in then)
    assert all(p[2] != "required" for p in now if p not in then)


def assert_keeps_name(path, then, made_by_the_library):
    """Of a class that only the library makes, the members are promised and not the arguments."""
    value = named(path)
    if path not in made_by_the_library:
        assert_still_takes(parameters(value), then["parameters"])
    now = members(value) if then["members"] else {}
    for name, taken in then["members"].items():
        assert_still_takes(now[name] or [], taken or [])
    assert sorted(getattr(value, "__abstractmethods__", ())) == then["abstract"]


def assert_keeps_flags(released):
    now = flags()
    for name, then in released.items():
        for flag, (required, choices) in then.items():
            assert now[name][flag][0] <= required and set(choices) <= set(now[name][flag][1])
        assert not any(now[name][flag][0] for flag in now[name].keys() - then.keys())
