"""The numbering and order that the manual promises to other checkers, rule by rule."""

from flint import fmpq

from pysip import Problem, for_all, maximum, minimum, variable, vector
from pysip.model.lifting import normal_form

x, y = variable("x", bounds=(-1, 2)), variable("y", bounds=(-1, 1))


def linear(constant=0, **slopes):
    """linear(1, v0=2) is 1 + 2 * (variable 0)."""
    terms = {(): constant} | {(int(name[1:]),): slope for name, slope in slopes.items()}
    return {monomial: fmpq(c) for monomial, c in terms.items() if c}


def lifted(goal):
    return normal_form(Problem(minimize=goal, variables=[x, y])).lifted


def test_the_example_of_the_manual():
    block = for_all(y, maximum(y, 0) <= 2 * x, where=[abs(y - x) <= 1])
    program = normal_form(Problem(minimize=-abs(x), subject_to=[block]))
    assert (program.box, program.objective) == (((-1, 2), (0, 2)), linear(v1=-1))
    assert program.choices == (program.inequalities,) == ((linear(v0=1, v1=1), linear(v0=-1, v1=1)),)
    assert [case.excess for case in program.blocks] == [linear(v0=-2), linear(v0=-2, v2=1)]
    for case in program.blocks:
        assert case.inequalities == (linear(1, v0=1, v2=-1), linear(1, v0=-1, v2=1))


def test_abs_opens_nothing_and_is_not_opened():
    both = (linear(v0=1), linear(v1=1))
    assert lifted(abs(maximum(x, y))) == (both, (linear(v2=-1), linear(v2=1)))
    assert lifted(maximum(maximum(x, -x), y)) == ((linear(v0=-1), linear(v0=1)), (linear(v1=1), linear(v2=1)))


def test_max_and_min_open_their_own_kind_and_keep_repeats_but_one_constant():
    assert lifted(maximum(1, maximum(x, 3), x)) == ((linear(3), linear(v0=1), linear(v0=1)),)
    assert lifted(minimum(minimum(x, 1), y)) == ((linear(-1), linear(v0=-1), linear(v1=-1)),)


def test_maxima_that_share_a_number_keep_it_and_their_tightness_when_they_cancel():
    program = normal_form(Problem(minimize=maximum(x, y) - maximum(y, x)))
    assert (program.count, program.objective, len(program.choices)) == (3, {}, 1)


def test_opposite_inequalities_become_one_equality_after_the_others():
    where = [y <= x, y**2 == 1, y <= 5, 2 * y >= 2 * x]
    (block,) = normal_form(Problem(minimize=x, subject_to=[for_all(y, y <= 1, where=where)])).blocks
    assert block.equalities == ({(): -1, (1, 1): 1}, linear(v0=1, v1=-1))
    assert block.inequalities == (linear(5, v1=-1),)


def test_the_compact_form_keeps_every_maximum_of_a_long_sum_with_its_range():
    u = vector("u", 3, bounds=(-1, 3))
    where = [abs(u).sum() + abs(u[0] - x) <= 2]
    problem = Problem(minimize=x, subject_to=[for_all(u, u[0] <= x, where=where)])
    (compact,), (plain,) = (normal_form(problem, compact=choice).blocks for choice in (True, False))
    assert compact.box[3:] == ((None, None), (0, 3), (0, 3), (0, 3))
    assert compact.inequalities[:3] == (
        linear(2, v4=-1, v5=-1, v6=-1, v7=-1),
        linear(v3=1, v7=1),
        linear(v3=-1, v7=1),
    )
    assert (len(compact.inequalities), len(plain.inequalities), len(plain.box)) == (9, 16, 3)


def test_three_maxima_in_a_sum_are_multiplied_out_in_either_form():
    u = vector("u", 3, bounds=(-1, 3))
    program = normal_form(Problem(minimize=x, subject_to=[for_all(u, u[0] <= x, where=[abs(u).sum() <= 2])]))
    assert not program.compact
    assert program.blocks[0].inequalities[:2] == (linear(2, v1=1, v2=1, v3=1), linear(2, v1=-1, v2=1, v3=1))


def test_only_the_compact_form_replaces_a_square_that_must_vanish_by_its_root():
    line = 2 * y - x + 1
    where = [3 * line**4 <= 0, line**2 >= 0, y**2 <= x**2, -((x * y - 1) ** 2) == 0]
    problem = Problem(minimize=x, subject_to=[for_all(y, y <= 1, where=where)])
    (compact,), (plain,) = (normal_form(problem, compact=choice).blocks for choice in (True, False))
    assert compact.equalities == ({(): -1, (0, 1): 1}, linear(fmpq(1, 2), v0=fmpq(-1, 2), v1=1))
    assert compact.compact and compact.inequalities == plain.inequalities[1:]
    assert not plain.compact and (len(plain.inequalities), len(plain.equalities)) == (3, 1)
