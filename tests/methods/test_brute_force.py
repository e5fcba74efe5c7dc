"""Random problems, on which brute force must not refute any claim."""

from dataclasses import replace

import pytest

from tests.methods.random_problems import Drawn
from tests.methods.solving import certified

pytestmark = pytest.mark.filterwarnings("ignore:the index set of")


@pytest.mark.parametrize("free", [False, True], ids=["bounded", "free"])
@pytest.mark.parametrize("first", range(0, 30, 10))
def test_no_claim_is_refuted_and_most_problems_are_settled(first, free):
    statuses = []
    for seed in range(first, first + 10):
        drawn = Drawn(seed + 1000 * free, free=free)
        result = certified(drawn.problem, max_iterations=12)
        drawn.check(result)
        statuses.append(result.status)
    assert statuses.count("feasible") + statuses.count("unknown") <= 3


def test_brute_force_sees_false_claims():
    drawn = Drawn(4)
    result = certified(drawn.problem)
    corner = {
        name: float(centre + 2 * radius)
        for name, (centre, radius) in zip(result.x, drawn.frames, strict=True)
    }
    for lie in (
        {"status": "feasible", "bound": result.bound + 0.2 * drawn.sign},
        {"objective": result.objective - 0.01 * drawn.sign},
        {"minimizers": [result.x, corner]},
        {"status": "infeasible", "minimizers": []},
    ):
        with pytest.raises(AssertionError):
            drawn.check(replace(result, **lie))
