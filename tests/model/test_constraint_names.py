import pickle
import tomllib
from pathlib import Path

import numpy as np
import pytest
import sympy

import pysip
from pysip import InputError, Problem, for_all
from pysip.model.lifting import normal_form
from pysip.model.problem import feasibility_problem

x = pysip.vector("x", 2, bounds=(0, 2))
y = pysip.variable("y", bounds=(0, 1))
c, d, r, s = x.sum() <= 3, x[0] >= x[1], x[0] * y <= 1, x[1] * y <= 1
TAIL = "\n[variables]\nx = [0, 2]\n"


def names(problem):
    return list(problem.constraint_names), list(map(list, problem.requirement_names))


def loaded(tmp_path, text):
    (tmp_path / "p.toml").write_text(text)
    return pysip.load(tmp_path / "p.toml")


@pytest.mark.parametrize(
    ("subject_to", "plain", "required"),
    [
        ([c, for_all(y, r, s), d], ["subject_to[0]", "subject_to[1]"], [["for_all[0][0]", "for_all[0][1]"]]),
        ({"budget": c, "top": x <= 1}, ["budget", "top[0]", "top[1]"], []),
        ([{"a": [c, [d]]}, c, {"b": [d]}], ["a[0]", "a[1]", "subject_to[2]", "b[0]"], []),
        ({"a": {"b": c, "c": [d]}}, ["a.b", "a.c[0]"], []),
        ({"one": for_all(y, r), "two": for_all(y, r, s)}, [], [["one"], ["two[0]", "two[1]"]]),
        ({"a": [for_all(y, r), for_all(y, r, s), c]}, ["a[2]"], [["a[0]"], ["a[1][0]", "a[1][1]"]]),
        ({"a": for_all(y, {"top": r}, s)}, [], [["a.top", "a[1]"]]),
        (for_all(y, {"top": r}, s, where={"top": y <= x[0]}), [], [["top", "for_all[0][1]"]]),
        ({'a "b" \\ κ #': c, "where": d}, ['a "b" \\ κ #', "where"], []),
        ({np.str_("a"): c, "none": []}, ["a"], []),
    ],
)
def test_names_survive_a_file_and_a_pickle(tmp_path, subject_to, plain, required):
    problem = Problem(minimize=x.sum(), subject_to=subject_to)
    pysip.save(problem, tmp_path / "p.toml")
    again = pysip.load(tmp_path / "p.toml")
    assert names(problem) == names(again) == names(pickle.loads(pickle.dumps(problem))) == (plain, required)
    assert normal_form(again) == normal_form(problem)
    assert repr(again) == repr(problem)
    unnamed = plain == ["subject_to[0]", "subject_to[1]"]
    assert tomllib.loads((tmp_path / "p.toml").read_text())["format"] == (1 if unnamed else 2)


def test_a_name_in_the_set_of_a_worst_case_makes_format_2(tmp_path):
    pysip.save(Problem(minimize=pysip.worst_over(y, x[0] * y, where={"low": y <= 0.5})), tmp_path / "p.toml")
    assert (tmp_path / "p.toml").read_text().startswith("format = 2")
    assert "where low: y <= 0.5" in repr(pysip.load(tmp_path / "p.toml"))


def test_printing_shows_names():
    text = repr(Problem(minimize=0, subject_to=[{"budget": c, "load": for_all(y, r)}, d]))
    assert "    budget: x_0 + x_1 <= 3\n    x_1 - x_0 <= 0\n" in text
    assert "load: x_0*y <= 1" in text


@pytest.mark.parametrize(
    ("subject_to", "message"),
    [
        ([{"a": c}, {"a": [d]}], "two constraints are named 'a'"),
        ([{"a": c}, for_all(y, {"a": r})], "two constraints are named 'a'"),
        ({"a": [c], "a[0]": d}, r"two constraints are named 'a\[0\]'"),
        ([c, {"subject_to[0]": d}], "two constraints are named"),
        ({1: c}, "in subject_to: the name of a constraint is a string, and 1 is not"),
        ({" ": c}, "cannot name a constraint"),
        ({"a\nb": c}, "cannot name a constraint"),
        ({"a": [c, x[0]]}, r"'a\[1\]' in subject_to: x_0 has no relation"),
        ({"a": None}, "'a' in subject_to: expected a constraint"),
        ([{"a": r}, for_all(y, s)], "but constraint 'a' uses it"),
    ],
)
def test_mistakes_are_named(subject_to, message):
    with pytest.raises(InputError, match=message):
        Problem(minimize=x.sum(), subject_to=subject_to)


def test_tables_in_a_file(tmp_path):
    text = 'minimize = "x"\n[subject_to]\na = "x <= 1"\nb = "0 <= x <= 1"\nc = ["x <= 1", "0 <= x <= 1"]\n'
    text += 'D.e = "x <= 1"\nd.e = "x <= 1"' + TAIL
    text += (
        '[[for_all]]\nvariables = { y = [0, 1] }\nwhere = { w = "y <= x" }\n[for_all.require]\nr = "y <= 2"'
    )
    expected = ["a", "b[0]", "b[1]", "c[0]", "c[1]", "c[2]", "D.e", "d.e"]
    assert names(loaded(tmp_path, text)) == (expected, [["r"]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            'minimize = "x"\n[subject_to]\na = "x <= 1"\na = "x <= 2"',
            "line 4, subject_to: 'a' is given twice",
        ),
        ('minimize = "x"\n[subject_to]\na = "2x <= 1"', "line 3, 'a' in subject_to: an operator is missing"),
        ('minimize = "x"\nsubject_to = { a = 3 }', "'a' in subject_to: a constraint is a formula in quotes"),
        ('[subject_to]\na = "x <= 1"\nminimize = "x"', "line 3: 'minimize' has fallen under"),
        (
            'minimize = "x"\n[[for_all]]\nvariables = { y = [0, 1] }\n'
            '[for_all.require]\na = "y <= x"\nwhere = ["y <= 0.5"]',
            "line 6: 'where' has fallen under",
        ),
        ('format = 3\nminimize = "x"', "only format = 1 or 2"),
    ],
)
def test_mistakes_in_a_file_are_placed(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, text + TAIL)


def test_from_sympy_keeps_names():
    a, b = sympy.symbols("x_0 x_1")
    converted = pysip.from_sympy({"budget": a + b <= 3, "both": [a <= 1, b <= 1]}, x)
    assert names(Problem(minimize=0, subject_to=converted)) == (["budget", "both[0]", "both[1]"], [])


def test_a_subset_keeps_names_and_variables():
    problem = Problem(
        maximize=x[1], subject_to=[c, x[0] <= 1, for_all(y, s), for_all(y, s, r, where=y <= 0.5)]
    )
    part = feasibility_problem(problem, ["for_all[1][1]", "subject_to[1]"])
    assert names(part) == (["subject_to[1]"], [["for_all[1][1]"]])
    assert (part.variables, part.objective) == (problem.variables, {})
    assert part.blocks[0].requirements[0].excess == r.excess
    assert part.blocks[0].where == problem.blocks[1].where
    with pytest.raises(InputError, match="no constraint named other"):
        feasibility_problem(problem, ["other"])


def test_pickles_of_the_first_release_work(tmp_path):
    stored = pickle.loads((Path(__file__).parent / "released" / "model.pickle").read_bytes())
    assert names(stored["problem"]) == (["subject_to[0]"], [["for_all[0][0]", "for_all[0][1]"]])
    pysip.save(stored["problem"], tmp_path / "p.toml")
    assert repr(pysip.load(tmp_path / "p.toml")) == repr(stored["problem"])
    subject_to = {"a": stored["constraint"], "b": stored["block"], "c": stored["rows"]}
    problem = Problem(minimize=stored["vector"] @ stored["vector"], subject_to=subject_to)
    assert names(problem) == (["a", "c[0]", "c[1]"], [["b[0]", "b[1]"]])
    assert str(stored["polynomial"] * 2) == "2*x_0^2 + 4*x_0*y + 2*y^2"
