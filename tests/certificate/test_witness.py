"""The proof of an exactly feasible point, each way of forging it, and a worst case over an empty set."""

from fractions import Fraction

import pytest

import pysip
from pysip import CertificateError, Problem, for_all, variable, variables, worst_over

x, y = variables("x y", bounds=(0, 2))
t, free = variable("t", bounds=(0, 1)), variable("free")
NEAR, RADIUS = Fraction(1414213, 10**6), Fraction(1, 10**6)  # the root of two is 0.56 radii above
BY_INTERVALS = [{"step": "bound", "identity": {}}]


def claims(centre=(NEAR, 1), spreads=((0, (RADIUS, 0)),), blocks=(), at_x=(), point=(NEAR, 1)):
    witness = {
        "centre": list(map(str, centre)),
        "spreads": [{"equality": k, "direction": list(map(str, direction))} for k, direction in spreads],
        "blocks": list(blocks),
    }
    named = dict(zip("xy", map(str, point), strict=True))
    return {"format": 2, "x": named, "violation": "1/10000", "blocks": list(at_x), "witness": witness}


def on_root(*rows, objective=x + y):
    return Problem(minimize=objective, subject_to=[x**2 == 2, *rows], variables=[x, y])


def rejected(problem, certificate, message):
    with pytest.raises(CertificateError, match=message):
        pysip.verify(problem, certificate)


def bounded_by(excess):
    return {"excess": str(excess), "steps": BY_INTERVALS}


def test_the_objective_covers_the_whole_box_and_the_status_keeps_its_rule():
    proved = pysip.verify(on_root(), claims(), feasibility=1e-3)
    assert (proved.status, proved.objective, proved.exact_objective) == (
        "feasible",
        NEAR + 1,
        NEAR + RADIUS + 1,
    )
    assert pysip.verify(on_root(), claims()).status == "unknown"
    assert pysip.verify(on_root(), claims() | {"witness": None}).exact_objective is None
    assert (
        pysip.verify(Problem(maximize=x + y, subject_to=x**2 == 2), claims()).exact_objective
        == NEAR - RADIUS + 1
    )


@pytest.mark.parametrize(
    ("forged", "message"),
    [
        (claims(spreads=()), "equality 0"),
        (claims(spreads=[(0, (RADIUS / 2, 0))]), "equality 0"),
        (claims(spreads=[(0, (-RADIUS, 0))]), "equality 0"),
        (claims(spreads=[(0, (0, RADIUS))]), "equality 0"),
        (claims(spreads=[(0, (RADIUS, 0))] * 2), "of its own"),
        (claims(spreads=[(0, (RADIUS, 0)), (1, (0, 0))]), "of its own"),
        (claims(spreads=[(-1, (RADIUS, 0))]), "of its own"),
        (claims(spreads=[(0, (RADIUS,))]), "2 variables"),
        (claims(centre=(NEAR,)), "2 variables"),
        (claims(centre=(NEAR, 3)), "a bound"),
        (claims(centre=(NEAR, 2), spreads=[(0, (RADIUS, RADIUS))]), "a bound"),
        (claims(blocks=[None]), "0 blocks"),
        (claims() | {"format": 1}, "only format 2"),
        (claims() | {"x": None, "violation": None}, "needs an x"),
    ],
)
def test_a_forged_box(forged, message):
    rejected(on_root(), forged, message)


def test_what_holds_only_at_the_centre_is_not_enough():
    rejected(on_root(x <= NEAR), claims(), "an inequality")
    rejected(on_root(x * y <= NEAR), claims(), "an inequality")
    rejected(on_root(x * y == NEAR), claims(), "equality 1")
    # At the centre the maximum is its constant, but at the root it is not.
    kink = NEAR + RADIUS / 4
    rejected(on_root(pysip.maximum(x * y, kink) <= kink), claims(), "an inequality")


def test_two_equalities_cannot_lean_on_one_direction():
    parallel = Problem(minimize=x, subject_to=[x + y == 2, x + y == 2 + RADIUS])
    both = [(0, (9 * RADIUS, 0)), (1, (9 * RADIUS, 0))]
    rejected(parallel, claims(centre=(1, 1), spreads=both, point=(1, 1)), "equality")


def test_a_proof_at_x_carries_over_only_with_room_for_the_drift():
    for limit, holds in ((NEAR + RADIUS, True), (NEAR, False)):
        problem = on_root(for_all([t], x * t <= limit))
        for entry in (None, bounded_by(NEAR + RADIUS - limit)):
            certificate = claims(at_x=[bounded_by(NEAR - limit)], blocks=[entry])
            if holds:
                assert pysip.verify(problem, certificate).exact_objective == NEAR + RADIUS + 1
            else:
                rejected(problem, certificate, "not proved to hold exactly")
    rejected(problem, claims(at_x=[bounded_by(0)], blocks=[bounded_by(0)]), "does not reach")


def test_a_drift_without_end_does_not_carry_over():
    problem = on_root(for_all([free], (x - NEAR) * free <= 0))
    rejected(problem, claims(at_x=[bounded_by(0)], blocks=[None]), "does not carry over")
    rejected(problem, claims(at_x=[bounded_by(0)], blocks=[bounded_by(0)]), "does not reach")


@pytest.mark.parametrize("where", [t >= 3 - x**2, t == 3 - x**2])
def test_a_set_that_is_empty_only_at_x_proves_nothing(where):
    problem, empty = on_root(for_all([t], y >= 2 * t, where=where)), {"excess": None, "steps": []}
    assert pysip.verify(problem, claims(at_x=[empty]) | {"witness": None}).violation == Fraction(1, 10**4)
    rejected(problem, claims(at_x=[empty], blocks=[None]), "does not carry over")
    rejected(problem, claims(at_x=[empty], blocks=[empty]), "still open")


def test_the_worst_case_at_the_exact_point_counts_in_the_objective():
    problem = on_root(objective=worst_over([t], x * t))
    proved = pysip.verify(problem, claims(at_x=[bounded_by(NEAR)], blocks=[None]))
    assert proved.objective == proved.exact_objective == NEAR + RADIUS


@pytest.mark.parametrize(
    ("where", "steps"),
    [(t >= 2, []), (t * (1 - t) >= 0.3, BY_INTERVALS), (t**3 * (1 - t) >= x / 4, BY_INTERVALS)],
)
def test_a_point_whose_set_is_empty_has_no_finite_objective(where, steps):
    problem = Problem(minimize=worst_over([t], x + t, where=where))
    point = {"format": 1, "x": {"x": "1/2"}, "violation": "0", "blocks": [{"excess": "7", "steps": steps}]}
    rejected(problem, point, "index set of worst_over is empty")
    touching = Problem(minimize=worst_over([t], x + t, where=t * (1 - t) >= 0.25))
    assert pysip.verify(touching, point | {"blocks": [bounded_by(7)]}).objective == 7
