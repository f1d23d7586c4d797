"""Prints what a release's keys say of the library. Run it on 0.1.0 for `release_0_1.json`."""

import inspect
import json

import attrs

import mpcci as mp


def stored_name(value):
    return f"{value.__module__}:{value.__qualname__}"


def entry(value):
    found = {"name": stored_name(value)}
    if inspect.isclass(value):
        found["methods"] = {
            name: stored_name(method)
            for name, method in inspect.getmembers(value, inspect.isfunction)
            if (name == "__call__" or name[0] != "_") and method.__module__.startswith("mpcci")
        }
    if inspect.isclass(value) and attrs.has(value):
        fields = attrs.fields(value)
        found["fields"] = {f.name: f.converter and stored_name(f.converter) for f in fields}
    return found


if __name__ == "__main__":
    named = {name: getattr(mp, name) for name in mp.__all__ if name != "__version__"}
    for part in ("validation", "plots"):
        module = named.pop(part)
        named |= {f"{part}.{name}": getattr(module, name) for name in module.__all__}
    named |= {"Underlying": mp.Spread.__mro__[2], "Exercise": mp.European.__base__}
    lines = [f"{json.dumps(name)}: {json.dumps(entry(value))}" for name, value in named.items()]
    print("{\n" + ",\n".join(lines) + "\n}")
