import ast
import subprocess
import sys
from pathlib import Path

import interface
import pytest

import biozsim

PACKAGE = Path(biozsim.__file__).parent
BASE = {"arrays", "bundled_files", "errors", "progress", "recording", "units", "__version__"}
# A layer may import the base modules, itself, and what stands beside it here.
_SIMULATOR = {"io", "scenario", "anatomy", "hemodynamics", "solver", "spice"}
ALLOWED = {
    "estimators": set(),
    "io": {"estimators"},
    "scenario": {"io"},
    "result": {"scenario"},
    "anatomy": {"scenario"},
    "hemodynamics": {"io", "scenario"},
    "solver": {"scenario", "anatomy", "hemodynamics"},
    "spice": _SIMULATOR,
    "instrument": _SIMULATOR | {"estimators"},
    "viz": _SIMULATOR | {"estimators", "instrument", "result"},
    "studies": _SIMULATOR | {"estimators", "instrument", "result", "viz"},
    "cli": _SIMULATOR | {"estimators", "instrument", "result", "viz", "studies"},
    "__main__": {"cli"},
}


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = [(prefix + alias.name).split(".") for alias in node.names]
            yield from (name[1] for name in names if name[0] == "biozsim" and len(name) > 1)


def test_imports_flow_one_way():
    wrong = []
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        allowed = BASE | {layer} | ALLOWED.get(layer, set())
        wrong += [f"{path} imports {other}" for other in set(imported_layers(path)) - allowed]
    assert wrong == []


@pytest.mark.parametrize("name", biozsim.__all__)
def test_a_public_name_exists_and_is_documented(name):
    documentation = getattr(biozsim, name).__doc__
    assert documentation
    assert not documentation.startswith(f"{name}("), "a dataclass's own signature is no docstring"


def test_all_that_a_release_offered_is_still_offered():
    """At each release, add the lines that `python tests/interface.py` prints."""
    released = (Path(__file__).parents[1] / "stored" / "interface.txt").read_text(encoding="utf-8")
    assert sorted(set(released.splitlines()) - interface.offered()) == []


def test_help_needs_no_heavy_import():
    script = "import sys, biozsim.cli as c; c.build_app(); print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"
