import ast
import subprocess
import sys

from tests.cases import ROOT

# A module may import from its own layer and those before it.
LAYERS = [
    {"version", "arrays", "lazily", "context", "exports"},
    {"errors", "checks", "dates", "extras", "machine", "progress", "timeline", "overrides"},
    {"grids"},
    {"models", "payoffs"},
    {"kernels", "quadrature", "boundary", "steppers", "contracts"},
    {"problem"},
    {"results"},
    {"solver"},
    {"pricer"},
    {"automatic"},
    {"validation", "case"},
    {"hedging"},
    {"io"},
    {"experiments", "plots"},
    {"cli", "__init__", "__main__"},
]
RANK = {name: rank for rank, layer in enumerate(LAYERS) for name in layer}


def test_imports_point_one_way():
    for path in (ROOT / "mpcci").rglob("*.py"):
        own = RANK[path.relative_to(ROOT / "mpcci").parts[0].removesuffix(".py")]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("mpcci"):
                for name in node.names:
                    assert RANK[f"{node.module}.{name.name}".split(".")[1]] <= own, (
                        path,
                        node.module,
                    )


def test_importing_the_library_loads_no_extra():
    script = "import sys, mpcci; print({'numba', 'matplotlib', 'distributed'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True, cwd=ROOT) == "set()\n"
