"""The normal form, against exact evaluation of the formulas as they were typed."""

import random
from itertools import product

import pytest
from flint import fmpq

import pysip
from pysip.algebra.exact import ONE, ZERO, evaluate, support
from pysip.model import cases
from pysip.model.constraints import WorstOver
from pysip.model.lifting import normal_form
from tests.model.oracle import evaluate_exactly

pytestmark = pytest.mark.filterwarnings("ignore::pysip.PysipWarning")

GRID = [fmpq(k, 2) for k in range(-2, 3)]


def formula(rng, variables, depth=2):
    if depth == 0:
        return rng.choice([-2, -1, 1, fmpq(1, 3)]) * rng.choice(variables) + rng.choice([0, 0, 1])
    p, q = formula(rng, variables, depth - 1), formula(rng, variables, rng.randrange(depth))
    return rng.choice([p + q, p * q, abs(p), q - abs(p), pysip.maximum(p, q), pysip.minimum(q, p, 1)])


def constraints(rng, variables, count):
    sides = [(formula(rng, variables), rng.choice([0, 1])) for _ in range(count)]
    return [rng.choice([p <= c, p <= c, p >= c, p >= c, p == c]) for p, c in sides]


def random_problem(seed):
    rng = random.Random(seed)
    y, b, a = pysip.variables("y b a", bounds=(-1, 1))
    every = [a, b, y, y]
    block = pysip.for_all([y], constraints(rng, every, 2), where=constraints(rng, every, rng.randrange(3)))
    worst = pysip.worst_over([y], formula(rng, every), where=constraints(rng, every, rng.randrange(2)))
    objective = {rng.choice(["minimize", "maximize"]): rng.choice([worst, formula(rng, [a, b], 3)])}
    return pysip.Problem(**objective, subject_to=[block, constraints(rng, [a, b], 2)], variables=[a, b])


def excess(constraint, point):
    value = evaluate_exactly(constraint.excess, point)
    return abs(value) if constraint.equality else value


def typed_excesses(problem, x, y):
    """The excess at y of each required inequality and of a worst_over, or None outside its set."""
    (block,) = problem.blocks
    rows = [(block, r.excess, sign) for r in block.requirements for sign in (1, -1)[: 1 + r.equality]]
    if isinstance(problem.objective, WorstOver):
        rows.append((problem.objective, problem.objective.expression, problem.sign))
    point = x | {block.variables[0]: y}
    return [
        sign * evaluate_exactly(terms, point) if all(excess(c, point) <= 0 for c in scope.where) else None
        for scope, terms, sign in rows
    ]


def with_maxima(case, y):
    """The index point, with each nameless variable as low as the inequalities allow."""
    point = [y]
    for v in range(1, len(case.box)):
        floors = [h for h in case.inequalities if h.get((v,), 0) > 0 and max(support(h)) == v]
        point.append(max(-evaluate(h, [*point, ZERO]) / h[(v,)] for h in floors))
    return point


@pytest.mark.parametrize("seed", range(60))
def test_the_normal_form_agrees_with_the_formulas_at_every_point(seed):
    problem = random_problem(seed)
    program = normal_form(problem)
    for point in random.Random(seed).sample(list(product(GRID, repeat=2)), 8):
        x, values = dict(zip(problem.variables, point, strict=True)), program.complete(point)
        assert program.violation_at(values) == max(0, *(excess(c, x) for c in problem.constraints))
        assert all(
            low is None or low <= v <= high for v, (low, high) in zip(values, program.box, strict=True)
        )
        assert all(any(evaluate(p, values) == 0 for p in choice) for choice in program.choices)
        if not program.epigraph:
            assert evaluate(program.objective, values) == problem.sign * evaluate_exactly(
                problem.objective, x
            )
        inner = [(block.origin, program.inner(block, values)) for block in program.blocks]
        for y in GRID:
            points = [(origin, case, with_maxima(case, y)) for origin, case in inner]
            inside = [(origin, case, at) for origin, case, at in points if case.violation_at(at) == 0]
            for number, typed in enumerate(typed_excesses(problem, x, y)):
                found = (-evaluate(case.objective, at) for origin, case, at in inside if origin == number)
                assert max(found, default=None) == typed


@pytest.mark.parametrize("seed", range(60))
def test_a_problem_and_its_saved_file_have_one_normal_form(seed, tmp_path):
    problem = random_problem(seed)
    pysip.save(problem, tmp_path / "problem.toml")
    assert normal_form(pysip.load(tmp_path / "problem.toml")) == normal_form(problem)


def test_equal_maxima_share_a_variable_however_they_are_spelt():
    a, b = pysip.variables("a b")
    program = normal_form(pysip.Problem(minimize=abs(a - b) + abs(b - a) + pysip.maximum(b - a, a - b)))
    assert program.objective == {(2,): 3 * ONE}
    assert program.box[2:] == ((0, None),)


def test_only_a_maximum_that_could_gain_by_rising_needs_a_choice():
    a, b = pysip.variables("a b")
    assert not normal_form(pysip.Problem(minimize=abs(a), subject_to=abs(b) <= 1)).choices
    assert len(normal_form(pysip.Problem(maximize=abs(a), subject_to=abs(b) >= 1)).choices) == 2


def test_too_many_cases_are_refused(monkeypatch):
    monkeypatch.setattr(cases, "MOST_CASES", 8)
    x, y = pysip.variable("x"), pysip.vector("y", 4)
    with pytest.raises(pysip.LimitError, match="requirement 1 splits"):
        normal_form(pysip.Problem(minimize=x, subject_to=pysip.for_all(y, sum(map(abs, y)) <= x)))
