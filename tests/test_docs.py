"""The manual's examples run and print what it shows, its links resolve, and its tables match the code."""

import ast
import dataclasses
import inspect
import re
import shlex
import shutil
import subprocess
import sys
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import pytest

import pysip
from pysip.methods import relaxation_result, worst_case
from pysip.methods.result import Record, WorstCase
from pysip.model import cases, matrix_inequalities
from pysip.model import limits as model
from pysip.moments import plan, size
from pysip.search import branch_and_bound, incumbents, points, selection
from pysip.search.tactic import Outcome, Stage
from pysip.tactics.defaults import TACTICS
from pysip.unbounded import curves
from tests.test_layout import FOR_ALL, MAY_IMPORT
from tools.pictures import PAINTERS

ROOT = Path(__file__).parents[1]
PAGES = ["README.md", *sorted(path.relative_to(ROOT).as_posix() for path in ROOT.glob("docs/**/*.md"))]

FENCE = re.compile(r"^```(\w*)\n(.*?)^```$(?:\s*^```text\n(.*?)^```$)?", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"(?<![\w.])(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)")
TOLERANCE = 2e-6  # two runs may differ by the default gap on either side


class Block(NamedTuple):
    language: str
    code: str
    shown: str | None
    line: int


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page):
    text = read(page)
    return [Block(*found.groups(), text.count("\n", 0, found.start()) + 1) for found in FENCE.finditer(text)]


def prose(page):
    return FENCE.sub("", read(page))


def table_rows(text):
    """The cells of each row of every table, without the headers."""
    bodies = re.findall(r"^\| --- .*\n((?:\|.*\n)+)", text, re.MULTILINE)
    return [row[2:-2].split(" | ") for body in bodies for row in body.splitlines()]


def section(page, heading):
    return prose(page).split(f"\n## {heading}\n")[1].split("\n## ")[0]


def words_and_numbers(output):
    """Times are left out, and so is the back end, which depends on the machine's licence."""
    parts = NUMBER.split(re.sub(r"\d+\.\d+ s\b|back end [\w+]+", "", output))
    return [part.split() for part in parts[::2]], [float(part) for part in parts[1::2]]


def agree(shown, printed):
    (words, numbers), (real_words, real_numbers) = map(words_and_numbers, (shown, printed))
    return words == real_words and numbers == pytest.approx(real_numbers, rel=TOLERANCE, abs=TOLERANCE)


def run_commands(script):
    """Run the lines that call pysip. The others install it, test it or time it."""
    printed = ""
    for line in script.replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        if words and words[0] in ("pysip", "tools/run"):
            command = [sys.executable, "-m", "pysip", *words[1:]]
            ended = subprocess.run(command, capture_output=True, encoding="utf-8", check=False)
            assert ended.returncode == 0, f"{line}\n{ended.stderr}"
            printed += ended.stdout
    return printed


def load_problem(text):
    named = re.match(r"# (\w+\.toml)\n", text)
    path = Path(named[1] if named else "problem.toml")
    path.write_text(text, encoding="utf-8")
    pysip.load(path)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)])
def test_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "problems", tmp_path / "problems")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    namespace = {"__name__": "__main__"}
    for block in blocks(page):
        if block.language == "toml":
            load_problem(block.code)
            continue
        if block.language == "python":
            # The blank lines make a traceback point to the right line of the page.
            exec(compile("\n" * block.line + block.code, str(ROOT / page), "exec"), namespace)
            printed = capsys.readouterr().out
        elif block.language == "sh":
            printed = run_commands(block.code)
        else:
            assert block.language in ("text", "json"), f"{page}:{block.line} is of a kind that nothing runs"
            continue
        assert block.shown is None or agree(block.shown, printed), f"{page}:{block.line} prints\n{printed}"
    if painter := PAINTERS.get("readme" if page == "README.md" else Path(page).stem):
        assert painter(namespace).axes


def test_outputs_may_differ_only_in_time_and_last_digits():
    shown = "optimal  x1 = -0.75, gap 4e-09 in 0.02 s"
    assert agree(shown, "optimal x1 = -0.7500001, gap 0 in 13.50 s\n")
    for old, new in [("optimal", "feasible"), ("x1", "x2"), ("-0.75", "0.75"), ("4e-09", "4e-05")]:
        assert not agree(shown, shown.replace(old, new))
    assert not agree(shown, "")


def test_every_picture_is_shown_and_has_its_painter():
    shown = {path.stem for page in PAGES for path, _ in links(page) if path.suffix == ".png"}
    assert shown == {path.stem for path in ROOT.glob("docs/pictures/*")} == PAINTERS.keys()
    assert {Path(page).stem for page in PAGES if "/examples/" in page} <= shown


def links(page):
    """The file and the anchor of each relative link."""
    for target in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose(page)):
        path, _, anchor = target.partition("#")
        yield ((ROOT / page).parent / path).resolve() if path else ROOT / page, anchor


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES)
def test_links_and_paths_resolve(page):
    for path, anchor in links(page):
        assert path.exists()
        assert not anchor or anchor in anchors(path), path
    named = re.findall(r"`((?:pysip|tests|tools|problems|benchmarks)/[\w./]*)`", prose(page))
    assert [path for path in named if not (ROOT / path).exists()] == []


def test_the_readme_links_to_every_page():
    assert {(ROOT / page).resolve() for page in PAGES[1:]} <= {path for path, _ in links("README.md")}


def reference_entries():
    """Each name in the first column of the reference, with its arguments if they are shown."""
    first_cells = " ".join(row[0] for row in table_rows(prose("docs/reference.md")))
    return dict(re.findall(r"`([\w.]+)(\(.*?\))?`", first_cells))


def arguments(function):
    listed = inspect.signature(function).parameters.values()
    return [(each.name, each.kind, each.default) for each in listed if each.name != "self"]


def test_the_reference_has_every_public_name_and_method():
    owners = (pysip.Certificate, pysip.Relaxation, pysip.Result)
    methods = {
        f"{owner.__name__}.{name}"
        for owner in owners
        for name, _ in inspect.getmembers(owner, inspect.isroutine)
        if not name.startswith("_")
    }
    assert {*pysip.__all__, *methods} - {"solve"} <= reference_entries().keys()


def test_the_reference_shows_the_true_arguments():
    for name, shown in reference_entries().items():
        if shown:
            as_shown = eval(f"lambda {shown[1:-1]}: None")
            assert arguments(as_shown) == arguments(attrgetter(name)(pysip)), name
        else:
            assert not inspect.isfunction(getattr(pysip, name, None)), f"{name} is shown without arguments"


def test_the_reference_has_every_keyword_of_solve_with_its_default():
    rows = [row for row in table_rows(section("docs/reference.md", "Solving")) if len(row) == 3]
    shown = {name.strip("`"): ast.literal_eval(default.strip("`")) for name, default, _ in rows}
    assert shown == {name: default for name, _, default in arguments(pysip.solve)[1:]}


@pytest.mark.parametrize(
    ("heading", "kind"), [("Keys", pysip.Result), ("Worst cases", WorstCase), ("History", Record)]
)
def test_every_key_of_a_result_is_explained(heading, kind):
    text = section("docs/results.md", heading)
    assert [field.name for field in dataclasses.fields(kind) if f"`{field.name}`" not in text] == []


def test_the_stated_limits_are_those_of_the_code():
    in_code = {
        "Size of a problem file": f"{model.MAX_FILE_BYTES / 2**20:g} MiB",
        "Nesting of parentheses or brackets": model.MAX_NESTING,
        "Nesting of functions, with `abs`, `min` and `max`": model.MAX_MAXIMUM_NESTING,
        "Degree": model.MAX_DEGREE,
        "Digits in the numerator or denominator of a number": model.MAX_DIGITS,
        "Size of a coefficient or a finite bound": f"1e{model.MAX_MAGNITUDE_EXPONENT}",
        "Terms formed by multiplying out": model.MAX_EXPANDED_TERMS,
        "Length of a `vector`": model.MAX_VECTOR_LENGTH,
        "Side of a matrix inequality": matrix_inequalities.MOST_SIDE,
        "Cases of one requirement": cases.MOST_CASES,
        "Inequalities from multiplying out `abs`, `min` and `max` in `where`": cases.MOST_INEQUALITIES,
        "The same in `value_function`": cases.MOST_RELAXED,
        "Memory for one relaxation": f"{size.MEMORY_LIMIT / 2**30:g} GiB",
        "Order": plan.HIGHEST_ORDER,
        "Side of the array from `moment_matrix`": relaxation_result.LARGEST_SIDE,
        "Open nodes": branch_and_bound.MOST_OPEN_NODES,
        "Failures of the back end in a row": branch_and_bound.MOST_FAILURES,
        "Nodes far from the origin, for variables without bounds": selection.MOST_CHART_NODES,
        "Degree of a curve that proves `unbounded`": curves.MOST_DEGREE,
        "Nodes to prove one requirement at a candidate point": points.MOST_INNER_NODES,
        "Nodes for one requirement in `worst_case`": worst_case.MOST_NODES,
        "Points in `minimizers`": incumbents.MOST_MINIMIZERS,
    }
    stated = {row[0]: row[1].replace(",", "") for row in table_rows(prose("docs/limits.md"))}
    assert stated == {limit: str(value) for limit, value in in_code.items()}


def test_the_stated_imports_are_those_that_are_enforced():
    rows = table_rows(section("docs/architecture.md", "Layout"))
    stated = {}
    for part, _, cell in rows:
        named = re.findall(r"`(\w+)`", cell)
        stated[part.strip("`")] = set(named).union(*(stated[name] for name in named))
    for part in ("ui", "pyomo"):
        stated[part].add("__version__")
    assert stated == {part: allowed for part, allowed in MAY_IMPORT.items() if part not in FOR_ALL}


def test_the_stated_tactics_stages_and_outcomes_are_those_of_the_search():
    def first_column(page, heading):
        cells = (row[0] for row in table_rows(section(page, heading)))
        return [name for cell in cells for name in re.findall(r"`(\w+)`", cell)]

    assert sorted(first_column("docs/global-method.md", "Tactics")) == sorted(t.name for t in TACTICS)
    stages = filter(str.isupper, first_column("docs/architecture.md", "The search"))
    assert list(stages) == list(Stage.__members__)
    assert all(
        f"`{outcome.name}`" in section("docs/architecture.md", "Adding a tactic") for outcome in Outcome
    )
