import ast
import subprocess
import sys

from tests.cases import ROOT

# A module may import from its own layer and those before it.
LAYERS = [
    {"version", "assets", "arrays", "lazily", "context", "exports", "turns"},
    {"errors", "checks", "dates", "extras", "machine", "progress", "timeline", "overrides"},
    {"grids", "schedules"},
    {"models", "payoffs"},
    {"kernels", "quadrature", "boundary", "steppers", "contracts"},
    {"problem", "rolling"},
    {"results"},
    {"solver"},
    {"pricer"},
    {"automatic"},
    {"validation", "case"},
    {"risk", "market"},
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


def test_a_request_goes_one_way_through_automatic():
    stages = [
        "tuning",
        "budget",
        "request",
        "analysis",
        "reductions",
        "schemes",
        "solves",
        "error",
        "refine",
        "both_bounds",
        "pricing",
    ]
    for path in (ROOT / "mpcci" / "automatic").rglob("[!_]*.py"):
        own = stages.index(path.relative_to(ROOT / "mpcci").parts[1].removesuffix(".py"))
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("mpcci.automatic."):
                assert stages.index(node.module.split(".")[2]) <= own, (path, node.module)


def test_nothing_uses_a_private_name_of_another_package():
    homes, uses = {}, []
    for path in (ROOT / "mpcci").rglob("*.py"):
        package = path.relative_to(ROOT / "mpcci").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("mpcci."):
                private = [name.name for name in node.names if is_private(name.name)]
                assert not private or node.module.split(".")[1] == package, (path, private)
            elif isinstance(node, ast.FunctionDef | ast.ClassDef):
                homes.setdefault(node.name, set()).add(package)
            elif isinstance(node, ast.Name | ast.Attribute):
                name = node.id if isinstance(node, ast.Name) else node.attr
                if isinstance(node.ctx, ast.Store):
                    homes.setdefault(name, set()).add(package)
                elif isinstance(node, ast.Attribute) and is_private(name):
                    uses.append((package, name, f"{path.name}:{node.lineno}"))
    # A name with no home is another library's, such as a named tuple's _replace.
    assert len(uses) > 100
    assert [use for use in uses if use[0] not in homes.get(use[1], {use[0]})] == []


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def test_importing_the_library_loads_no_extra():
    script = "import sys, mpcci; print({'numba', 'matplotlib', 'distributed'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True, cwd=ROOT) == "set()\n"
