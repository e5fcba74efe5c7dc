"""The compact normal form lifts long sums of maxima in an index set, and means the same as the formulas."""

import random
from itertools import product

import pytest
from flint import fmpq

import pysip
from pysip.algebra.exact import evaluate
from pysip.model.lifting import normal_form

x = pysip.variable("x", bounds=(-1, 1))
Y = pysip.variables("p q r s", bounds=(-1, 1))
p, q, r, s = Y
NORM = sum(map(abs, Y))


def robust(where, excess=p - x, indices=Y):
    return pysip.Problem(minimize=x, subject_to=pysip.for_all(indices, excess <= 0, where=where))


def test_a_long_sum_gains_a_variable_for_each_maximum():
    program = normal_form(robust(NORM <= 2))
    (block,) = program.blocks
    assert program.compact
    assert block.names == ("p", "q", "r", "s", "", "", "", "")
    assert block.box == ((-1, 1),) * 4 + ((0, 1),) * 4
    above = [{(5 + j,): 1, (1 + j,): sign} for j in (3, 2, 1, 0) for sign in (1, -1)]
    assert list(block.inequalities) == [{(): 2, (5,): -1, (6,): -1, (7,): -1, (8,): -1}, *above]


@pytest.mark.parametrize("keys", [{"compact": False}, {"only_cases": True}])
def test_the_first_form_multiplies_the_sum_out(keys):
    program = normal_form(robust(NORM <= 2), **keys)
    assert not program.compact
    assert [(len(block.box), len(block.inequalities)) for block in program.blocks] == [(4, 16)]


@pytest.mark.parametrize(
    "problem",
    [
        robust(abs(p) + abs(q) + abs(r) <= 2),
        robust([abs(y) <= 1 for y in Y]),
        robust(NORM >= 2),
        robust(NORM == 2),
        robust([NORM <= 2, NORM >= 1]),
        robust([NORM <= 2, NORM - p == 1]),
        robust(NORM <= 2, NORM - x),
        robust(p * NORM <= 2),
        robust(p <= q, abs(p - x) - 2 * abs(q - x)),
    ],
)
def test_anything_else_has_one_normal_form(problem):
    assert normal_form(problem) == normal_form(problem, compact=False)
    assert not normal_form(problem).compact


def test_only_a_maximum_of_index_variables_alone_gets_a_side():
    (block,) = normal_form(robust(abs(p - x) + abs(q + 3) + abs(r) + abs(s * x) <= 9)).blocks
    assert sorted(block.box[4:], key=str) == [(0, 1), (2, 4), (None, None), (None, None)]


def test_a_sum_too_long_to_multiply_out_is_refused_in_the_first_form(monkeypatch):
    """Otherwise a certificate that leaves `compact` out doubles the checker's work with every term."""
    monkeypatch.setattr("pysip.model.lifting.MOST_INEQUALITIES", 100)
    many = list(pysip.vector("y", 8, bounds=(-1, 1)))
    problem = robust(sum(map(abs, many)) <= 2, many[0] - x, many)
    assert len(normal_form(problem).blocks[0].inequalities) == 17
    with pytest.raises((pysip.CertificateError, pysip.LimitError), match="limit"):
        pysip.verify(problem, {"format": 1})


def random_formulas(seed, largest, values):
    """The slacks of a set and an excess, of symbols or of numbers alike. Every maximum stays in [-1, 1]."""
    rng = random.Random(seed)
    decision, *indices = values

    def kink(nested=True):
        a, b = rng.sample(indices, 2)
        inner = kink(False) if nested and rng.random() < 0.15 else b
        return rng.choice([abs(a), largest(a, inner), largest(-a, -inner, 0), largest(a * b, decision)])

    kinks = [abs(indices[0]), abs(indices[1]), kink(), kink(), kink()]
    slacks = [rng.randint(1, 4) - sum(rng.choice([1, 1, 1, 1, 2, -1]) * k for k in kinks)]
    slacks += [rng.choice([-1, 1]) * rng.choice(kinks) + indices[2] + 1][: rng.randrange(2)]
    return slacks, indices[0] - 2 * indices[2] + decision + rng.choice([0, 0, 1, -1]) * rng.choice(kinks)


def worst_excess(program, point):
    """The largest excess that any block reaches at these listed variables, or None if none holds them."""
    found = []
    for block in program.blocks:
        sides = block.box[len(point) - program.count :]
        axes = [
            range(-1 if low is None else int(low), 2 if high is None else int(high) + 1)
            for low, high in sides
        ]
        for nameless in product(*axes):
            values = list(map(fmpq, (*point, *nameless)))
            if all(evaluate(h, values) >= 0 for h in block.inequalities):
                found.append(evaluate(block.excess, values))
    return max(found, default=None)


def test_the_blocks_reach_the_true_excess_exactly_on_the_true_set():
    compact = 0
    for seed in range(40):
        slacks, excess = random_formulas(seed, pysip.maximum, (x, p, q, r))
        program = normal_form(robust([slack >= 0 for slack in slacks], excess, (p, q, r)))
        compact += program.compact
        for point in random.Random(seed).sample(list(product((-1, 0, 1), repeat=4)), 20):
            slacks, excess = random_formulas(seed, max, point)
            assert worst_excess(program, point) == (excess if min(slacks) >= 0 else None), (seed, point)
    assert compact > 20
