import random
import subprocess
import sys
import tomllib
from fractions import Fraction
from pathlib import Path

import pytest
from flint import fmpq

import pysip
from pysip import InputError, LimitError
from pysip.formats.outline import Array, Table, read_outline
from pysip.formats.writing import problem_text
from tests.model.oracle import evaluate_exactly

PROBLEMS = sorted((Path(__file__).parents[2] / "problems").glob("*/*.toml"))
CLEAN = """\
minimize = "x^2 - 0.5*z"  # a café
subject_to = ["x + z >= -1"]

[variables]
x = [-0.5, 1000]
z = [-inf, inf]

[[for_all]]
variables = { y = [0, 1] }
where = ["y^2 <= x"]
require = ["y*z <= 2"]
"""


def test_a_file_gives_the_problem_as_typed(load_text):
    problem = load_text(
        'maximize = "b*y"\n[variables]\nunused = ["1/3", "2^3"]\nb = [0.1, inf]\n'
        '[worst_over]\nvariables = { y = [0, 1] }\nwhere = "y <= b"'
    )
    assert [(v.name, v.low, v.high) for v in problem.variables] == [
        ("unused", fmpq(1, 3), 8),
        ("b", fmpq(1, 10), None),
    ]
    assert problem.sign == -1
    assert str(problem.objective) == "the worst of b*y over y in [0, 1] where y - b <= 0"


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "latin-1"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_any_encoding_and_line_end(load_text, encoding, line_end):
    saved = CLEAN.replace("^2", "²").replace("y*z", "y×z").replace("\n", line_end).encode(encoding)
    assert problem_text(load_text(saved)) == problem_text(load_text(CLEAN))


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        (" ", "\u00a0"),
        ("-", "−"),
        ("<=", "≤"),
        ("0.5", ".5"),
        ("0.5", "5E-1"),
        ("1000", "1_000"),
        ("-0.5", "-1/2"),
        ("inf", "Inf"),
        ("inf", "∞"),
        ("minimize", "Minimise"),
        ("subject_to", "SUBJECT-TO"),
        ("variables", "Variables"),
        ("[[for_all]]", "[for_all]"),
        ('["y*z <= 2"]', "'y*z <= 2'"),
        ('["y*z <= 2"]', "[\n  “y*z <= 2”, # note\n]"),
        ('"y*z <= 2"', '"""\ny*z \\\n  \\u2264 2"""'),
        ("{ y = [0, 1] }", "{\n  y = [0, 1],\n}"),
        ("variables = { y = [0, 1] }", "variables.y = [0, 1]"),
        ("minimize", "format = 1\nminimize"),
        ('2"]\n', '2"]\n[reference]\nsource = "a = b"\nchecked = 2020-01-01\nminimizers = 2'),
    ],
)
def test_as_people_type(load_text, clean, typed):
    assert clean in CLEAN
    assert problem_text(load_text(CLEAN.replace(clean, typed))) == problem_text(load_text(CLEAN))


@pytest.mark.parametrize(
    "note",
    [
        'constraints = "x >= 2"',
        'constraints = "x at least 2"',
        'extra = "abs(x) > 1e-3*y"',
        'extra = { low = "x ≥ 2" }',
    ],
)
def test_a_constraint_among_the_notes_is_warned_of(load_text, note):
    with pytest.warns(pysip.PysipWarning, match=rf"line 13: '{note.split()[0]}' stands under \[reference\]"):
        problem = load_text(f"{CLEAN}[reference]\n{note}")
    assert problem_text(problem) == problem_text(load_text(CLEAN))


@pytest.mark.filterwarnings("error")
def test_other_notes_are_not_warned_of(load_text):
    notes = 'constraints = 3\nat = "x = 2"\nremark = "tight where x >= 2"\nvalue = "< 3"'
    assert problem_text(load_text(f"{CLEAN}[reference]\n{notes}")) == problem_text(load_text(CLEAN))


@pytest.mark.parametrize("sign", ["\u2028", "\u2029", "\x85"])
def test_a_rare_line_end_does_not_end_a_comment(load_text, sign):
    clean = problem_text(load_text(CLEAN))
    assert problem_text(load_text(CLEAN.replace("z = [", f"# once{sign}w = [0, 1]\nz = ["))) == clean
    assert problem_text(load_text(CLEAN.replace("\nz = [", f"{sign}z = ["))) == clean
    assert problem_text(load_text(f"# title\n{CLEAN}".replace("\n", sign) + "\n")) == clean


@pytest.mark.parametrize(
    ("clean", "stray"),
    [(b"1]", b"1] # caf\xe9"), (b"1]", b'1]\n[reference]\nsource = "M\xfcller"'), (b"*", b"\xd7")],
)
def test_a_stray_byte_leaves_the_rest_utf8(load_text, clean, stray):
    problem = load_text('minimize = "2*κ"\n[variables]\nκ = [0, 1]'.encode().replace(clean, stray))
    assert str(problem) == "minimize 2*κ\nover κ in [0, 1]"


def test_greek_names_and_names_that_are_keys(load_text):
    problem = load_text('minimize = "α + value + min"\n[variables]\nα = [0, 1]\nvalue = [0, 1]\nmin = [0, 1]')
    assert [variable.name for variable in problem.variables] == ["α", "value", "min"]


def test_a_repeated_single_bracket_block_is_another_block(load_text):
    second = '[for_all]\nrequire = "y <= x"\n[for_all.variables]\ny = [2, 3]'
    blocks = load_text(CLEAN.replace("[[for_all]]", "[for_all]") + second).blocks
    assert [block.variables[0].high for block in blocks] == [1, 3]


@pytest.mark.parametrize(
    ("clean", "typed", "message"),
    [
        ("subject_to", "subjct_to", "line 2: unknown key 'subjct_to'.*did you mean 'subject_to'"),
        ("minimize", "objective", "line 1.*did you mean 'minimize'"),
        ("require", "requires", "line 11.*did you mean 'require'"),
        ("[[for_all]]", "[[forall]]", "line 8.*did you mean 'for_all'"),
        ("z = [", 'subject_to = ["x <= 1", "x >= 0"]\nz = [', "line 6.*fallen under.*top of the file"),
        ("z = [", 'subjct_to = ["x <= 1"]\nz = [', "line 6.*fallen under.*did you mean 'subject_to'"),
        ("where", "subject_to", "line 10.*fallen under.*'require'"),
        ("where", "[reference]\nwhere", r"line 11.*belongs under \[\[for_all"),
        ('2"]\n', '2"]\n[reference]\nextra = ["x <= 1"]', "line 13.*never reads"),
        ("subject_to", 'Minimise = "x"\nsubject_to', "line 2.*twice.*line 1"),
        ("subject_to", 'maximize = "x"\nsubject_to', "not both"),
        ("minimize", "```toml\nminimize", "line 1.*Markdown"),
        ("minimize", "# minimize", "no objective"),
        ("minimize", "format = 3\nminimize", "format = 1 or 2"),
        ('"x^2 - 0.5*z"', "x^2", "line 1.*in quotes"),
        ('"y*z <= 2"', "y*z <= 2", "line 11.*in quotes"),
        (
            "x + z",
            "x + y",
            r"line 2, entry 1 of subject_to: y is an index variable of \[\[for_all\]\] block 1",
        ),
        ("y*z", "y*z1", "line 11.*unknown name 'z1'.*did you mean 'z'"),
        ("z = [", "x = [", "line 6.*x is declared twice"),
        ("{ y", "{ x", "line 9.*both a decision variable and an index variable"),
        ("z = [", '"a b" = [', "line 6.*cannot name"),
        ("[-0.5, 1000]", "[1, 0]", "line 5.*reversed"),
        ("[-0.5, 1000]", "[0,5, 1]", "line 5.*decimal comma"),
        ("[-0.5, 1000]", "[0 -1, 2]", "line 5.*bounds of x"),
        ("[-0.5, 1000]", "[nan, 1]", "line 5.*bounds of x.*nan"),
        ("[-0.5, 1000]", "[true, 1]", "line 5.*bounds of x.*true"),
        ("[-0.5, 1000]", "[inf, inf]", "line 5.*lower bound"),
        ("[-0.5, 1000]", "(0, 1)", "line 5.*square brackets"),
        ("[0, 1]", '[0, "x"]', "line 9.*subject_to or where"),
        ("{ y = [0, 1] }", '["y"]', "line 9.*its bounds"),
        ("{ y = [0, 1] }", "{}", "at least one index variable"),
        ('require = ["y*z <= 2"]', "", "line 8.*no 'require'"),
        ('["y*z <= 2"]', "[]", "line 11.*at least one requirement"),
        ('-1"]', "-1]", "line 2.*never closed"),
        ('-1"]', '-1"', "bracket on line 2"),
        ('-1"]', '-1" "x <= 1"]', "line 2: expected ','"),
    ],
)
def test_mistakes_have_a_line_and_a_mend(load_text, clean, typed, message):
    assert clean in CLEAN
    with pytest.raises(InputError, match=rf"problem\.toml: .*{message}"):
        load_text(CLEAN.replace(clean, typed))


def test_what_is_no_problem_file_is_refused(load_text, tmp_path):
    for content, message in [(b"", "no objective"), (b"PK\3\4\0\0 archive", "not a text file")]:
        with pytest.raises(InputError, match=message):
            load_text(content)
    for path, message in [(tmp_path / "absent.toml", "cannot read"), (tmp_path, "cannot read"), (0, "path")]:
        with pytest.raises(InputError, match=message):
            pysip.load(path)


def test_an_equality_under_for_all_warns(load_text):
    with pytest.warns(pysip.PysipWarning, match="line 11: an equality"):
        load_text(CLEAN.replace("y*z <=", "y*z =="))


@pytest.mark.filterwarnings("ignore::pysip.PysipWarning")
def test_fuzzed_files_load_or_are_refused(load_text):
    rng = random.Random(3)
    pieces = [*(bytes([byte]) for byte in b"[]{}=,.\"'#\\\n x0-\xff"), b'"""', b"[[for_all]]\n", b"where"]
    accepted = 0
    for _ in range(1500):
        data = bytearray(CLEAN.encode())
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data))
            data[at : at + rng.choice([0, 1, 12])] = rng.choice(pieces)
        try:
            text = problem_text(load_text(bytes(data)))
        except (InputError, LimitError):
            continue
        accepted += 1
        assert problem_text(load_text(text)) == text
    assert 20 < accepted < 1000


def as_tomllib_gives(value):
    if isinstance(value, Array):
        return [as_tomllib_gives(item) for item in value.items]
    if isinstance(value, Table):
        table = {key: as_tomllib_gives(entry) for key, entry in value.entries}
        blocks = [as_tomllib_gives(entry) for key, entry in value.entries if key == "for_all"]
        return table | ({"for_all": blocks} if blocks else {})
    return value.text if value.quoted else tomllib.loads(f"v = {value.text}")["v"]


@pytest.mark.parametrize("path", PROBLEMS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_bundled_problems_read_as_toml_and_survive_saving(path, tmp_path):
    text = path.read_text(encoding="utf-8")
    assert as_tomllib_gives(read_outline(text)) == tomllib.loads(text)
    problem = pysip.load(path)
    pysip.save(problem, tmp_path / "copy.toml")
    assert structure(pysip.load(tmp_path / "copy.toml")) == structure(problem)


def structure(problem):
    """All that a problem says, in order, with names in place of symbols."""

    def symbol(s):
        if hasattr(s, "arguments"):
            return repr([getattr(s, "function", "max"), *map(terms, s.arguments)])
        return s.name if hasattr(s, "name") else repr(s.place)

    def terms(p):
        return [(sorted(map(symbol, monomial)), c) for monomial, c in p.items()]

    def rows(constraints):
        return [(terms(c.excess), c.equality) for c in constraints]

    def ranges(variables):
        return [(v.name, v.low, v.high) for v in variables]

    goal = problem.objective
    return (
        ranges(problem.variables),
        problem.sign,
        terms(goal)
        if isinstance(goal, dict)
        else (ranges(goal.variables), terms(goal.expression), rows(goal.where)),
        rows(problem.constraints),
        [(ranges(block.variables), rows(block.requirements), rows(block.where)) for block in problem.blocks],
    )


def test_a_python_problem_survives_saving_exactly(tmp_path):
    y = pysip.variable("θ", (-0.1, "1/3"))
    a, b = pysip.variables("a b", [(5e-324, 10**25 + 1), (None, 1e22)])
    shared = pysip.minimum(a, -b, 0.3)
    problem = pysip.Problem(
        maximize=pysip.worst_over(y, 0.1 * a * y - shared**3, where=abs(y) <= b),
        subject_to=[
            pysip.for_all(y, shared * abs(y - a) <= Fraction(1, 7), 1e-300 * y >= 0, where=y**2 == a),
            abs(pysip.maximum(abs(a), b)) == 1e300,
            a - a <= 0,
        ],
        variables=[b, pysip.variable("unused"), a],
    )
    pysip.save(problem, tmp_path / "saved.toml")
    copy = pysip.load(tmp_path / "saved.toml")
    assert structure(copy) == structure(problem)
    assert tomllib.loads((tmp_path / "saved.toml").read_text(encoding="utf-8"))["format"] == 1
    point = {"a": 2, "b": -3, "unused": 0}
    assert evaluate_exactly(copy.constraints[0].excess, copy.point(point)) == 2 - int(1e300)


def test_loading_imports_no_numerical_package():
    script = "import sys, pysip; pysip.load(sys.argv[1]); print({'numpy', 'scipy'} & sys.modules.keys())"
    run = subprocess.run(
        [sys.executable, "-c", script, PROBLEMS[0]], capture_output=True, text=True, check=True
    )
    assert run.stdout.strip() == "set()"
