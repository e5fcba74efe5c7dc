"""Random convex problems against a plain linear program on the vertices, or against a planted optimum."""

import pytest

from tests.convex.random_convex import planted, robust_linear
from tests.methods.solving import certified

LINEAR_SEEDS = range(90)


def check(drawn):
    result = certified(drawn.problem)
    assert result.status == drawn.status
    if drawn.value is not None:
        rounding = 1e-9 * max(1, abs(drawn.value))
        assert result.bound - rounding <= drawn.value <= result.objective + rounding
        assert result.violation == 0 or any(c.equality for c in drawn.problem.constraints)


@pytest.mark.parametrize("seed", LINEAR_SEEDS)
def test_a_robust_linear_program_agrees_with_its_vertices(seed):
    check(robust_linear(seed))


@pytest.mark.parametrize("seed", range(40))
def test_a_planted_optimum_is_found(seed, without_search):
    check(planted(seed))


def test_the_seeds_reach_every_status():
    statuses = [robust_linear(seed).status for seed in LINEAR_SEEDS]
    assert min(map(statuses.count, ("optimal", "infeasible", "unbounded"))) >= 15
