"""Sending a case to a worker, with the code of the user's own classes."""

import functools
import io
import pickle
import sys
from typing import Any

from mpcci.case import Case
from mpcci.experiments.outcome import Outcome, run_case
from mpcci.extras import require
from mpcci.io.objects.code import CACHED_FUNCTION, is_users, module_of
from mpcci.io.objects.state import beyond_fields
from mpcci.machine import sharing_cores


def packed(case: Case) -> bytes:
    """Pickle a case by value wherever it comes from a module that the workers may not have."""
    cloudpickle = require("cloudpickle", "cluster")
    lent = []

    class Pickler(cloudpickle.Pickler):  # type: ignore[name-defined]
        def reducer_override(self, value: Any) -> Any:
            if type(value) is functools.cached_property:  # which holds a lock in Python 3.11
                return functools.cached_property, (value.func,), {"attrname": value.attrname}
            if not isinstance(value, type) and (extra := beyond_fields(value)):
                return _restored, (type(value), value.__getstate__(), extra)
            name = module_of(value)
            if name in sys.modules and is_users(value):
                if name not in cloudpickle.list_registry_pickle_by_value():
                    lent.append(sys.modules[name])
                    cloudpickle.register_pickle_by_value(lent[-1])
                if isinstance(value, CACHED_FUNCTION):  # which would pickle by name
                    return functools.cache, (value.__wrapped__,)
            return super().reducer_override(value)

    try:
        with io.BytesIO() as buffer:
            Pickler(buffer).dump(case)
            return buffer.getvalue()
    finally:
        for module in lent:
            cloudpickle.unregister_pickle_by_value(module)


def _restored(kind: type, fields: Any, extra: dict[str, Any]) -> Any:
    """Build a plain subclass of a slotted attrs class, whose own pickling keeps only the fields."""
    value: Any = object.__new__(kind)
    value.__setstate__(fields)
    for name, item in extra.items():
        object.__setattr__(value, name, item)
    return value


def run_packed(case: bytes, sharers: int) -> Outcome:
    """Run a packed case on its share of the cores, as one of `sharers` on this machine."""
    with sharing_cores(sharers):
        return run_case(pickle.loads(case))
