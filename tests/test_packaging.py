"""A wheel and a git URL each install outside the checkout, and solve a problem there."""

import json
import os
import shutil
import site
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
OFFLINE = ["--quiet", "--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir"]
PROBLEM = """
minimize = "x"
variables = { x = [-2, 2] }

[[for_all]]
variables = { y = [0, 1] }
require = ["y * (1 - y) <= x"]
"""
PYOMO_SCRIPT = """
import sys
import pyomo.environ as pe
import pysip.pyomo

for solver in (pe.SolverFactory("pysip"), pe.SolverFactory("asl:pysip", executable=sys.argv[1])):
    m = pe.ConcreteModel()
    m.x = pe.Var(bounds=(0, 3))
    m.cost = pe.Objective(expr=m.x**3 - 3 * m.x)
    pe.assert_optimal_termination(solver.solve(m))
    print(round(pe.value(m.cost), 5))
"""


def run(*command, cwd):
    inherited = {
        name: value for name, value in os.environ.items() if not name.startswith(("PYTHONPATH", "GIT_"))
    }
    ended = subprocess.run(command, cwd=cwd, env=inherited, capture_output=True, text=True, check=False)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    return ended.stdout


@pytest.fixture
def source(tmp_path):
    """A copy of what a build reads, so that building leaves nothing in the checkout."""
    copy = tmp_path / "source"
    for folder in ("pysip", "tests"):
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.cfg", "pyproject.toml", "LICENSE", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    return copy


def assert_installs_and_solves(requirement, folder):
    environment = folder / "environment"
    venv.create(environment, symlinks=True)
    # A path file lends the installed dependencies, but not the editable pysip that is hooked in beside them.
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": environment}))
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    python = environment / "bin" / "python"
    run(python, "-m", "pip", "install", *OFFLINE, "--ignore-installed", requirement, cwd=folder)
    shutil.rmtree(folder / "source")

    assert run(python, "-c", "import pysip; print(pysip.__file__)", cwd=folder).startswith(str(packages))
    (folder / "problem.toml").write_text(PROBLEM)
    result = json.loads(run(environment / "bin" / "pysip", "solve", "problem.toml", "--json", cwd=folder))
    assert result["status"] == "optimal"
    assert result["objective"] == pytest.approx(0.25, abs=2e-6)
    assert run(python, "-c", PYOMO_SCRIPT, environment / "bin" / "pysip", cwd=folder).split() == ["-2.0"] * 2


def test_a_wheel_holds_the_package_and_runs(source, tmp_path):
    run(sys.executable, "-m", "pip", "wheel", *OFFLINE, source, cwd=tmp_path)
    (wheel,) = tmp_path.glob("pysip-*-py3-none-any.whl")
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
    modules = {path.relative_to(source).as_posix() for path in source.glob("pysip/**/*.py")}
    assert {name for name in names if ".dist-info/" not in name} == modules | {"pysip/py.typed"}
    assert any(name.endswith("/LICENSE") for name in names)
    assert_installs_and_solves(wheel, tmp_path)


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
def test_a_git_url_installs_and_runs(source, tmp_path):
    settings = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for command in (["init"], ["add", "."], ["commit", "--message", "Copy the source"]):
        run("git", *settings, *command, cwd=source)
    assert_installs_and_solves(f"git+{source.as_uri()}", tmp_path)
