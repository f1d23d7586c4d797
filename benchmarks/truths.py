"""True prices, kept on disk in the folder that MPCCI_TRUTHS names, or else in .truths."""

import ast
import functools
import hashlib
import json
import os
import time
from pathlib import Path

from benchmarks.problems import FAMILIES, problem
from benchmarks.yardsticks.limits import Truth

_ROOT = Path(__file__).parents[1]
# Anything quicker is a closed form of the library's, whose source is not in the key.
_WORTH_KEEPING = 5e-3


def truth(family, seed, index):
    """Return a problem's `Truth`, computing it only if its sources have changed."""
    folder = Path(os.environ.get("MPCCI_TRUTHS") or _ROOT / ".truths")
    path = folder / f"{family}-{_fingerprint(family)}" / f"{seed}-{index}.json"
    if path.exists():
        return Truth(*json.loads(path.read_text()))
    compute, start = problem(family, seed, index).truth, time.process_time()
    found = Truth(*map(float, compute()))
    if time.process_time() - start > _WORTH_KEEPING:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_text(json.dumps(found))
        draft.replace(path)
    return found


@functools.cache
def _fingerprint(family):
    """Hash the family's module and all that it draws on here, but not comments or layout."""
    module, sources = FAMILIES[family].draw.__module__, {}
    waiting = [module] if module.endswith(".basic") else [module, "benchmarks.problems.plain"]
    while waiting:
        path = _ROOT / f"{waiting.pop().replace('.', '/')}.py"
        if path.exists() and path not in sources and path.stem != "translate":
            tree = ast.parse(path.read_text(encoding="utf-8"))
            sources[path] = ast.unparse(tree)
            for node in ast.walk(tree):
                if isinstance(node, ast.ImportFrom) and node.module.startswith("benchmarks."):
                    waiting += [node.module, *(f"{node.module}.{n.name}" for n in node.names)]
    return hashlib.sha256("".join(sorted(sources.values())).encode()).hexdigest()[:12]
