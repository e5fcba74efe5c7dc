"""Each rule for functions takes a true step, and refuses each way of forging it."""

import math
from fractions import Fraction

import pytest
from flint import fmpq

import pysip
from pysip import CertificateError, Problem, exp, for_all, log, norm, pi, sin, sqrt, tan, variable
from pysip.model.lifting import normal_form
from pysip.model.problem import Claim
from tests.certificate.steps_by_hand import BOUND, bound, claim_holds, taken, text

HAIR = Fraction(1, 10**30)  # far below what a floating-point library could tell
E = sum(Fraction(1, math.factorial(k)) for k in range(40))  # within 1e-47
x, y, wide = variable("x", (0, 1)), variable("y", (0, 1)), variable("wide", (-2, 4))
GROWTH = Problem(minimize=exp(x))


def step(kind, **keys):
    numbers = {key: text(value) for key, value in keys.items() if isinstance(value, Fraction | float)}
    return {"step": kind, **({} if kind in ("enclose", "sample") else {"variable": 1}), **keys, **numbers}


def refused(problem, *steps):
    with pytest.raises(CertificateError) as caught:
        taken(problem, *steps)
    return str(caught.value)


def test_an_image_is_confirmed_beyond_floating_point():
    assert taken(GROWTH, step("image", low="1", high=E + HAIR)).box[1][1] < fmpq(2719, 1000)
    assert "not shown to stay" in refused(GROWTH, step("image", low="1", high=E - HAIR))
    assert "not shown to stay" in refused(GROWTH, step("image", low=1 + HAIR, high=None))


@pytest.mark.parametrize(
    ("formula", "low", "high"),
    [
        (sin(wide), "-1", "99/100"),
        (1 / wide, "-100", None),
        (tan(wide), None, "100"),
        (log(x), "-1000", None),
    ],
)
def test_an_image_sees_the_extremes_and_poles_between_the_ends(formula, low, high):
    assert "not shown to stay" in refused(Problem(minimize=formula), step("image", low=low, high=high))


def test_a_preimage_may_cut_only_where_the_values_miss():
    problem = Problem(minimize=x, subject_to=[exp(x) <= 2])
    assert taken(problem, step("preimage", upper=True, value=0.7)).box[0][1] < 1
    assert "not shown to miss" in refused(problem, step("preimage", upper=True, value=0.69))
    assert "not shown to miss" in refused(problem, step("preimage", upper=False, value=0.1))


def test_a_preimage_sees_a_later_period():
    far = variable("far", (0, 7))
    problem = Problem(minimize=far, subject_to=[sin(far) <= 0.1])
    assert "not shown to miss" in refused(problem, step("preimage", upper=True, value=1.0))


def line(upper, offset, slope, touch=None):
    return step("envelope", upper=upper, offset=text(offset), slope=text(slope), touch=touch)


def test_a_chord_and_a_tangent_are_confirmed():
    assert len(taken(GROWTH, line(True, 1, E - 1 + HAIR), line(False, 1 - HAIR, 1, ["0", "0"])).facts) == 2


@pytest.mark.parametrize(
    ("problem", "forged"),
    [
        (GROWTH, line(True, 1, E - 1 - HAIR)),
        (GROWTH, line(False, 1 + HAIR, 1, ["0", "0"])),
        (GROWTH, line(False, 1 - HAIR, E - 1 - HAIR)),  # right at both ends, and wrong between
        (GROWTH, line(False, 0.9, 1.7, ["0", "0"])),  # the least gap is not at the touch
        (GROWTH, line(False, 0.9, 1.7, ["1", "1"])),
        (GROWTH, line(False, 0.9, 1.7, ["1", "0"])),
        (GROWTH, line(False, 0.9, 1.7, ["-5", "-5"])),
        (Problem(minimize=sin(wide)), line(False, -0.95, 0)),  # no curvature is known
        (Problem(minimize=1 / wide), line(True, 1, 0)),  # across a pole
        (Problem(minimize=exp(variable("free"))), line(True, 10**9, 0)),
        (Problem(minimize=log(x)), line(False, -(10**9), 0)),
    ],
)
def test_a_forged_envelope_is_refused(problem, forged):
    assert "side of the line" in refused(problem, forged)


def test_only_an_algebraic_function_has_a_relation():
    assert taken(Problem(minimize=sqrt(x)), step("relate")).facts[-1].poly == {(1, 1): 1, (0,): -1}
    assert "no relation" in refused(GROWTH, step("relate"))
    assert "not a function" in refused(GROWTH, step("relate", variable=0))


def test_a_tangent_needs_a_norm_and_a_short_direction():
    problem = Problem(minimize=norm([x, 1 - x]))
    assert taken(problem, step("tangent", direction=["3/5", "4/5"])).facts
    assert "longer than one" in refused(
        problem, step("tangent", direction=["3/5", text(Fraction(4, 5) + HAIR)])
    )
    assert "an entry for each" in refused(problem, step("tangent", direction=["1"]))
    assert "for a norm" in refused(GROWTH, step("tangent", direction=["1"]))


def test_an_enclosure_pays_for_its_remainder():
    def above_series(slack, order):  # exp(x) - 1 - x - x^2 / 2 + slack
        return step("enclose", poly=[["1", 1], [text(slack - 1)], ["-1", 0], ["-1/2", 0, 0]], order=order)

    def below_series(slack, order):
        return step("enclose", poly=[["-1", 1], [text(slack + 1)], ["1", 0], ["1/2", 0, 0]], order=order)

    assert taken(GROWTH, above_series(0.2, 4), below_series(0.22, 8)).facts
    for order in (1, 2, 8, 60):  # the difference reaches 0.21828
        assert "does not prove" in refused(GROWTH, below_series(0.218, order))
    assert "order" in refused(GROWTH, above_series(1, 0)) and "order" in refused(GROWTH, above_series(1, 61))


def test_no_step_for_functions_is_taken_in_a_chart():
    free = Problem(minimize=exp(variable("free")))
    outside = {"step": "outside", "variables": [0], "centres": ["0"], "radii": ["1"]}
    with pytest.raises(CertificateError, match="no meaning in a chart"):
        bound(free, 0, outside, BOUND, step("image", low="1", high=None))


def subdivide(order, splits=(-1,)):
    return {"step": "subdivide", "value": "0", "bits": 60, "splits": list(splits), "order": order}


def test_a_subdivided_model_sees_a_spike():
    assert claim_holds(for_all([y], sin(y) <= 0.85), subdivide(6))
    spike = exp(-((10**6 * (y - Fraction(3, 10))) ** 2))
    for false, order in ((sin(y) <= 0.841, 6), (spike <= 0.5, 1), (spike <= 0.5, 60), (sin(y) <= 0.841, 0)):
        with pytest.raises(CertificateError):
            claim_holds(for_all([y], false), subdivide(order))


ABOVE_SINE = Problem(minimize=x, subject_to=for_all([y], sin(y) <= x))  # at sin(1), which is 0.84147


def sample(point, *models):
    return step("sample", block=0, point=[[[point]], []], spreads=[], order=1, models=list(models))


def level(value, error):
    return [[[text(value)], ["-1", 0]], text(error)]


def test_a_sample_is_as_good_as_its_error():
    assert bound(ABOVE_SINE, 0.841, sample("1", level(0.8415, 1e-4)), BOUND) == Fraction(0.841)
    for forged, words in [
        (sample("1", level(0.85, 1e-4)), "within its error"),
        (sample("1", level(0.85, -1)), "within its error"),
        (sample("1"), "a model for each row"),
        (sample("1", [[["1", 1], ["-1", 0]], "0"]), "no decision and no spread"),
        (sample("3/2", level(0.997, 1e-3)), "does not reach"),  # outside the set
        ({"step": "cut", "block": 0, "point": [[["1"]], [["1"]]]}, "takes a sample"),
    ]:
        with pytest.raises(CertificateError, match=words):
            bound(ABOVE_SINE, 0.845, forged, BOUND)


def test_a_floor_stands_in_for_a_model_beside_a_pole():
    problem = Problem(minimize=x, subject_to=for_all([y], (x + y) ** -2 <= 0.5))

    def floor(value):  # at y = 0, where the power is at least 1
        return {"format": 2, "infeasible": True, "steps": [sample("0", [[[text(value)]], "0"])]}

    assert pysip.verify(problem, floor(0.5)).status == "infeasible"
    with pytest.raises(CertificateError, match="within its error"):
        pysip.verify(problem, floor(0.51))


def test_a_floor_will_not_do_for_an_equality():
    problem = Problem(minimize=x, subject_to=for_all([y], x >= 1, where=[exp(y) == 0.5]))  # which is empty
    spreads = [{"equality": 0, "direction": ["1/2", "0"]}]
    forged = sample("1/2", [[["1/4", 1]], "0"]) | {"spreads": spreads}
    with pytest.raises(CertificateError, match="within its error"):
        bound(problem, 1, forged, BOUND)


def test_a_sample_needs_its_set_defined():
    problem = Problem(minimize=x, subject_to=for_all([y], x >= 1, where=[1 / (y - x) <= 10**6]))
    with pytest.raises(CertificateError, match="not shown to be defined"):
        bound(problem, 1, sample("1/2", [[], "0"]), BOUND)


def probe(point, weight=1, factors=(0,), **more):
    terms = [{"factors": list(factors), "weight": text(weight)}]
    return {"step": "lagrange", "terms": terms, "probes": [{"block": 0, "point": point, **more}]}


def test_a_probe_is_exact_to_many_digits_and_no_further():
    problem = Problem(minimize=wide, subject_to=for_all([y], exp(y) <= wide))
    assert bound(problem, E - HAIR, probe(["1", "0"])) == E - HAIR
    for claim, forged, words in [
        (E + HAIR, probe(["1", "5"]), "does not reach"),
        (3, probe(["11/10", "0"]), "not within its bounds"),
        (3, probe(["1", "0"], factors=(0, 0)), "factor of a product"),
    ]:
        with pytest.raises(CertificateError, match=words):
            bound(problem, claim, forged)


@pytest.mark.parametrize(
    ("block", "point", "more", "words"),
    [
        (for_all([y], exp(y) <= wide, where=[2 * y <= 1]), ["1", "0"], {}, "not in its set"),
        (for_all([y], exp(y) <= wide, where=[y <= wide]), ["1", "0"], {}, "without functions or decision"),
        (for_all([y], y <= wide, where=[exp(y) <= 2]), ["1", "0"], {}, "without functions or decision"),
        (for_all([y], -log(y) <= wide), ["0", "0"], {}, "undefined"),
        (for_all([y], exp(y * wide) <= wide), ["1", "0"], {"directions": [["1"]]}, "for a norm"),
        (for_all([y], norm([y, wide]) >= 1), ["1", "0"], {"directions": [["0", "0"]]}, "has a factor"),
        (for_all([y], norm([y, wide]) <= 2), ["1", "0"], {"directions": [["2", "0"]]}, "longer than one"),
    ],
)
def test_a_forged_probe_is_refused(block, point, more, words):
    with pytest.raises(CertificateError, match=words):
        bound(Problem(minimize=wide, subject_to=block), 0, probe(point, **more))


def at(problem, value, violation="1", **more):
    return pysip.verify(problem, {"format": 2, "x": {"x": text(value)}, "violation": violation, **more})


@pytest.mark.parametrize("formula", [log(x), 1 / x, sqrt(x - HAIR), x * log(x), x / x])
def test_a_point_where_a_function_is_undefined_has_no_violation_that_will_do(formula):
    assert at(Problem(minimize=formula), 1).objective is not None
    with pytest.raises(CertificateError, match="undefined"):
        at(Problem(minimize=formula), 0)


def test_a_requirement_must_be_defined_whatever_the_violation():
    problem = Problem(minimize=x, subject_to=for_all([y], sqrt(x - y) >= 0))
    blocks = [{"excess": "0", "steps": [BOUND]}, {"excess": "1/2", "steps": [BOUND]}]
    with pytest.raises(CertificateError, match="sqrt is not proved to be defined"):
        at(problem, 0.5, blocks=blocks)
    assert at(problem, 1, blocks=[blocks[0]] * 2).violation == 1


def test_a_point_beyond_its_bounds_may_not_leave_a_domain():
    problem = Problem(minimize=x, subject_to=for_all([y], sqrt(x + y) >= 0))
    with pytest.raises(CertificateError, match="beyond the variables' bounds"):
        at(problem, -HAIR, blocks=[{"excess": "0", "steps": [BOUND]}])


def test_an_irrational_bound_is_not_passed_by_a_point_nor_by_a_bound():
    problem, above = Problem(maximize=variable("x", (0, pi))), Fraction("3.14159265358979323846264338328")
    assert at(problem, math.pi, "0").status == "feasible"
    with pytest.raises(CertificateError, match="claimed violation"):
        at(problem, above, "0")
    with pytest.raises(CertificateError, match="does not reach"):
        bound(problem, math.pi, BOUND)


def test_an_irrational_bound_may_have_a_maximum_inside_a_function():
    t = variable("t", (0, exp(abs(pi - 4))))  # which is 2.3594
    assert [pysip.prove(for_all([t], log(end - t) <= 1)).status for end in (2.35, 2.36)] == ["fails", "holds"]


def test_a_witness_pays_for_what_its_model_leaves_out():
    problem = Problem(minimize=x, subject_to=[exp(x) == 2])

    def witness(centre, spread):
        spreads = [{"equality": 0, "direction": [text(spread)]}]
        return at(problem, 0.69, witness={"centre": [text(centre)], "spreads": spreads}).exact_objective

    assert witness(math.log(2), 1e-15) >= math.log(2)
    for centre, spread in ((0.69, 1e-3), (math.log(2), 0), (0.9, 0.2)):
        with pytest.raises(CertificateError, match="exact point"):
            witness(centre, spread)


def test_no_curve_is_taken_for_a_problem_with_functions():
    free = variable("free")
    with pytest.raises(CertificateError, match="unboundedness"):
        pysip.verify(
            Problem(maximize=free, subject_to=[exp(free) <= 5]),
            {"format": 2, "unbounded": True, "curve": [[["1", 0]]]},
        )


def test_a_kept_maximum_has_no_side_that_holds_only_within_the_bounds():
    """At a hair above its bound, steep makes the exponential far larger than the bounds allow."""
    steep, others = variable("steep", (-1, 0)), pysip.variables("a b c", (0, 1))
    where = [abs(exp(10**8 * steep * y)) + sum(map(abs, others)) <= 10**6]
    program = normal_form(Problem(maximize=steep, subject_to=[for_all([y, *others], y <= 0, where=where)]))
    inner = program.inner(program.blocks[0], [fmpq(1, 10**7)])
    largest = max(
        math.inf if high is None else float(high) for _, high in inner.box[5:]
    )  # after y, a, b, c and exp
    assert largest > 22026  # exp(10)


ALIKE = exp(pysip.maximum(x, y)) - exp(y + pysip.maximum(x - y, 0))  # zero, but only once it is rewritten


@pytest.mark.parametrize(
    "requirement",
    [
        lambda t: exp(pysip.maximum(log(t) + y, log(t)) - log(t)) >= 0,
        lambda t: exp(pysip.maximum(t * log(t) + y, t * log(t)) - t * log(t)) >= 0,
        lambda t: log(t) * ALIKE >= -100,
        lambda t: abs(sqrt(t) * ALIKE) <= 100,
        lambda t: pysip.psd([[100 + log(t) * ALIKE, y], [y, 1]]),
    ],
)
def test_a_function_that_cancels_in_rewriting_keeps_its_domain(requirement):
    def claim(low):
        t = variable("t", (low, low + 1))
        return for_all([t, x, y], requirement(t))

    assert pysip.prove(claim(-2)).status == "fails"
    assert not any(block.domain for block in normal_form(Claim(claim(1))).blocks)


def test_a_cancelled_function_limits_a_point_and_a_set_only_by_its_domain():
    t = variable("t", (1, 2))
    assert pysip.prove(for_all([t, y], exp(pysip.maximum(log(t) + y, log(t)) - log(t)) >= 0))
    result = pysip.solve(Problem(minimize=wide + sqrt(wide) * ALIKE))
    assert result.objective == pytest.approx(0, abs=1e-6)
    assert pysip.prove(for_all([wide, x, y], wide >= 0, where=sqrt(wide) * ALIKE <= 1)).status == "holds"


def test_a_set_that_is_empty_by_a_hair_imposes_no_domain():
    def problem(high):
        t = variable("t", (pi, high))
        return Problem(minimize=wide, subject_to=[for_all([t], sqrt(wide) + t >= 0)])

    assert bound(problem(4), 0, BOUND) == 0
    with pytest.raises(CertificateError, match="does not reach"):
        bound(problem("3.14159265358979323846"), 0, BOUND)
