"""Each folder imports only from those below it, and only what the package declares."""

import ast
import configparser
import re
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

from pysip.tactics.defaults import TACTICS

ROOT = Path(__file__).parents[1]
FOR_ALL = {"errors", "files"}
MAY_IMPORT = {
    "errors": set(),
    "files": set(),
    "algebra": set(),
    "conic": set(),
    "model": {"algebra"},
    "formats": {"algebra", "model"},
    "certificate": {"algebra", "model"},
    "moments": {"algebra", "conic"},
    "local": {"algebra", "conic", "model"},
}
MAY_IMPORT["search"] = {"algebra", "conic", "model", "certificate", "moments", "local"}
ROUTES = {"convex", "unbounded", "joint_marginal"}
MAY_IMPORT |= dict.fromkeys(sorted(ROUTES), MAY_IMPORT["search"] | {"search"})
MAY_IMPORT["tactics"] = MAY_IMPORT["search"] | {"search"} | ROUTES
MAY_IMPORT["methods"] = MAY_IMPORT["tactics"] | {"tactics"}
MAY_IMPORT["ui"] = MAY_IMPORT["methods"] | {"methods", "formats", "__version__"}
MAY_IMPORT["pyomo"] = MAY_IMPORT["ui"] | {"ui"}
ENTRY_POINTS = {"__init__", "__main__"}
DISTRIBUTIONS = {"flint": "python-flint", "distributed": "dask"}


def imported_names(source, package):
    """The dotted name of everything that `source` imports, inside functions too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
            yield from re.findall(r"^f?'([\w.]+)", ast.unparse(node.args[0]))


def imports_of(part):
    for path in [*ROOT.glob(f"pysip/{part}.py"), *ROOT.glob(f"pysip/{part}/**/*.py")]:
        relative = path.relative_to(ROOT)
        for name in imported_names(path.read_text(encoding="utf-8"), ".".join(relative.parent.parts)):
            yield str(relative), name


def test_late_relative_and_dynamic_imports_are_seen():
    source = "def f():\n import pysip.ui\n from .. import model\n importlib.import_module(f'pysip.conic.{x}')"
    assert list(imported_names(source, "pysip.algebra")) == ["pysip.ui", "pysip.model", "pysip.conic."]


def test_every_part_has_a_rule():
    parts = {path.relative_to(ROOT).parts[1].removesuffix(".py") for path in ROOT.glob("pysip/**/*.py")}
    assert parts == MAY_IMPORT.keys() | ENTRY_POINTS


@pytest.mark.parametrize("part", MAY_IMPORT)
def test_imports_point_downwards(part):
    allowed = tuple(f"pysip.{other}." for other in {part} | FOR_ALL | MAY_IMPORT[part])
    ours = [(path, name) for path, name in imports_of(part) if name.split(".")[0] == "pysip"]
    assert [(path, name) for path, name in ours if not f"{name}.".startswith(allowed)] == []


def test_every_package_that_is_imported_is_declared():
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    extras = [setup["options.extras_require"][extra] for extra in ("plot", "sympy", "dask", "pyomo")]
    declared = re.findall(
        r"^[\w-]+", "\n".join([setup["options"]["install_requires"], *extras]), re.MULTILINE
    )
    imported = {
        name.split(".")[0] for part in MAY_IMPORT.keys() | ENTRY_POINTS for _, name in imports_of(part)
    }
    foreign = {DISTRIBUTIONS.get(name, name) for name in imported - sys.stdlib_module_names - {"pysip"}}
    assert foreign <= set(declared)


def test_each_tactic_has_one_file_and_one_line_in_the_default_list():
    files = sorted(ROOT.glob("pysip/tactics/*/[!_]*.py"))
    modules = [".".join(path.relative_to(ROOT).with_suffix("").parts) for path in files]
    assert sorted(tactic.__module__ for tactic in TACTICS) == modules
    assert [tactic.name for tactic in TACTICS] == [tactic.__module__.split(".")[-1] for tactic in TACTICS]
