"""The step `lagrange` proves what weak duality gives, and nothing more."""

import random
from collections import Counter
from itertools import product

import pytest
from flint import fmpq

import pysip
from pysip.algebra.exact import add, collect, evaluate, scale
from pysip.algebra.work import metered
from pysip.certificate import limits
from pysip.certificate.lagrangian import lagrangian_bound, term_product
from pysip.certificate.region import Fact, Region
from pysip.certificate.steps import Lagrange, Pivots, Square, Term
from pysip.errors import LimitError

FREE, UNIT = (None, None), (0, 1)
X, Y, Z, XX, XY, YY = (0,), (1,), (2,), (0, 0), (0, 1), (1, 1)
TINY = fmpq(1, 2**100)
WORK = "more work than the limit"


def poly(terms):
    return {monomial: fmpq(c) for monomial, c in terms.items()}


def region(box, *facts):
    sides = [tuple(None if end is None else fmpq(end) for end in side) for side in box]
    return Region(sides, [Fact(poly(p), relation) for p, relation in facts])


def step(terms=(), frames=(), squares=(), pivots=()):
    return Lagrange(
        tuple(Term(tuple(factors), fmpq(weight)) for factors, weight in terms),
        tuple(tuple((v, poly(image)) for v, image in frame) for frame in frames),
        tuple(squares),
        tuple(Pivots(tuple(monomials), tuple(numbers)) for monomials, numbers in pivots),
    )


def bound(where, objective, **parts):
    return lagrangian_bound(where, poly(objective), step(**parts))


def wedge(relation=">="):
    """3x + y >= 1 and x + 3y >= 1, on which x + y is at least 1/2, with the weights 1/4 and 1/4."""
    return region([FREE, FREE], ({X: 3, Y: 1, (): -1}, relation), ({X: 1, Y: 3, (): -1}, relation))


@pytest.mark.parametrize(
    ("box", "objective", "least"),
    [
        ([FREE], {}, 0),
        ([FREE], {(): 3}, 3),
        ([(2, 5)], {X: 3}, 6),
        ([(2, 5)], {X: -3}, -15),
        ([(2, None)], {X: 3}, 6),
        ([(2, None)], {X: -3}, None),
        ([(None, 2)], {X: 3}, None),
        ([(2, 2)], {X: -3, XX: 1}, -2),
        ([FREE], {XX: 1, X: -4}, -4),
        ([(3, None)], {XX: 1, X: -4}, -3),
        ([(None, 0)], {XX: 1, X: -4}, 0),
        ([(-3, 1)], {XX: -1}, -9),
        ([(-1, 3)], {XX: -1}, -9),
        ([(0, None)], {XX: -1, X: 100}, None),
        ([FREE, FREE], {XX: 2, YY: 3, XY: 2, X: -2, Y: 4}, -3),
        ([FREE, FREE], {XX: 2, YY: 3, XY: -2, X: -2, Y: 4}, -3),
        ([FREE, FREE], {XX: 1, YY: 1, XY: 2}, 0),
        ([FREE, FREE], {XX: 1, YY: 1, XY: 3}, None),
        ([FREE, FREE], {XX: 1, XY: 1}, None),
        ([(1, 2), (1, 2)], {XX: -1, YY: -1, XY: 1}, -7),
        ([(-1, 2), (1, 3)], {XY: 1}, -3),
        ([(-2, 1)], {(0, 0, 0): 1}, -8),
        ([FREE], {(0, 0, 0): 1, XX: 1}, None),
    ],
)
def test_what_is_left_is_bounded_part_by_part(box, objective, least):
    assert bound(region(box), objective) == least


@pytest.mark.parametrize("relation", [">=", ">", "=="])
def test_exact_multipliers_give_the_exact_bound(relation):
    terms = [([0], fmpq(1, 4)), ([1], fmpq(1, 4))]
    assert bound(wedge(relation), {X: 1, Y: 1}, terms=terms) == fmpq(1, 2)


def test_a_negative_factor_is_the_slack_of_a_side():
    box = region([FREE, (2, 5)])
    assert term_product(box, Term((-3,), fmpq(1))) == poly({Y: 1, (): -2})
    assert term_product(box, Term((-4,), fmpq(1))) == poly({Y: -1, (): 5})
    assert bound(box, {YY: -1, Y: 7}, terms=[([-3, -4], 1)]) == 10


def test_a_product_with_an_equality_may_have_a_negative_weight():
    line = region([UNIT, FREE], ({X: 1, Y: -1}, "=="))
    assert bound(line, {XX: -1, XY: 1, (): 2}, terms=[([-1, 0], -1)]) == 2


@pytest.mark.parametrize(
    ("factors", "weight", "message"),
    [
        ([], -1, "negative weight"),
        ([0], -1, "negative weight"),
        ([1], -1, "negative weight"),
        ([-1], -1, "negative weight"),
        ([0, -1], -1, "negative weight"),
        ([3], 1, "no fact 3"),
        ([-2], 1, "variable 0 has no such bound"),
        ([-3], 1, "variable 1 has no such bound"),
        ([-5], 1, "no variable 2"),
    ],
)
def test_a_forged_term_is_refused(factors, weight, message):
    where = region([(0, None), (None, 0)], ({XY: 1}, ">="), ({XX: 1}, ">"), ({YY: 1}, "=="))
    with pytest.raises(pysip.CertificateError, match=message):
        bound(where, {}, terms=[(factors, weight)])


def test_a_square_is_taken_away():
    objective = {XX: 1, XY: 4, YY: 4, X: -2, Y: -4}
    assert bound(region([FREE, FREE]), objective) is None
    square = Square((), fmpq(1, 4), ((), X, Y), [[-2, 2, 4]])
    assert bound(region([FREE, FREE]), objective, squares=[square]) == -1


@pytest.mark.parametrize(
    ("square", "message"),
    [
        (Square((), fmpq(-1), ((),), [[1]]), "a factor or a negative weight"),
        (Square((0,), fmpq(1), ((),), [[1]]), "a factor or a negative weight"),
        (Square((), fmpq(1), (Z,), [[1]]), "no variable 2"),
    ],
)
def test_a_forged_square_is_refused(square, message):
    with pytest.raises(pysip.CertificateError, match=message):
        bound(wedge(), {}, squares=[square])


@pytest.mark.parametrize("slope", [3, -3])
@pytest.mark.parametrize(("sign", "least"), [(1, 2), (-1, -5)])
def test_a_frame_of_one_variable_carries_its_side_along(slope, sign, least):
    frames = [[(0, {X: slope, (): 7})]]
    assert bound(region([(2, 5)]), {X: sign}, frames=frames) == least
    assert bound(region([(2, 5)]), {X: sign}, frames=frames * 2) == least
    assert bound(region([(2, None)]), {X: sign}, frames=frames) == (least if sign > 0 else None)


def test_a_frame_that_mixes_variables_frees_the_one_it_replaces():
    shear = [[(0, {X: 1, Y: -2})]]
    assert bound(region([FREE, FREE]), {XX: 1, XY: 4, YY: 4, X: -2, Y: -4}, frames=shear) == -1
    assert bound(region([UNIT, UNIT]), {X: -1, Y: -2}, frames=shear) is None
    assert bound(region([UNIT, UNIT]), {Y: -2}, frames=shear) == -2


def test_an_image_may_hold_the_variables_before_it():
    frame = [(1, {Y: 2}), (0, {X: 1, Y: -4})]
    assert bound(region([FREE, FREE]), {XX: 1, XY: 4, YY: 4, X: -2, Y: -4}, frames=[frame]) == -1


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        ([(0, {X: 1}), (0, {X: 2})], "replaces a variable twice"),
        ([(0, {})], "not affine and triangular"),
        ([(0, {(): 1})], "not affine and triangular"),
        ([(0, {Y: 1})], "not affine and triangular"),
        ([(0, {X: 1, XX: 1})], "not affine and triangular"),
        ([(0, {X: 1, Y: 1}), (1, {X: 1, Y: 1})], "not affine and triangular"),
        ([(2, {X: 1})], "no variable 2"),
        ([(-1, {Y: 1})], "no variable -1"),
        ([(0, {X: 1, Z: 1})], "no variable 2"),
    ],
)
def test_a_forged_frame_is_refused(frame, message):
    with pytest.raises(pysip.CertificateError, match=message):
        bound(wedge(), {}, frames=[frame])


def test_pivots_mend_weights_that_are_a_little_off():
    terms = [([0], fmpq(1, 3)), ([1], fmpq(1, 5))]
    assert bound(wedge(), {X: 1, Y: 1}, terms=terms) is None
    assert 0 <= fmpq(1, 2) - bound(wedge(), {X: 1, Y: 1}, terms=terms, pivots=[([X, Y], [0, 1])]) < TINY


def test_a_later_group_of_pivots_cancels_what_an_earlier_one_leaves():
    chain = region([FREE, FREE], ({X: 3, Y: -1}, ">="), ({Y: 7, (): -1}, ">="))
    least = bound(chain, {X: 1}, terms=[([0], 0), ([1], 0)], pivots=[([X], [0]), ([Y], [1])])
    assert 0 <= fmpq(1, 21) - least < TINY


def test_pivots_are_monomials_of_the_last_frame():
    half = region([FREE, FREE], ({X: 3, Y: 3, (): -1}, ">="))
    parts = {"terms": [([0], fmpq(1, 4))], "pivots": [([X], [0])]}
    assert bound(half, {X: 1, Y: 1}, **parts) is None
    assert 0 <= fmpq(1, 3) - bound(half, {X: 1, Y: 1}, frames=[[(0, {X: 1, Y: -1})]], **parts) < TINY


@pytest.mark.parametrize("monomial", [(), Y, YY, (1, 2), (1, 1, 1)])
@pytest.mark.parametrize("third", [3, -3, 7, -7, 11, -11])
@pytest.mark.parametrize("side", [(1, 1), (-1, -1)])
def test_the_error_of_a_correction_counts_against_the_bound(monomial, third, side):
    where = region([FREE, side, (1, 1)], ({X: third, monomial: -1}, "=="))
    true = evaluate(poly({monomial: 1}), [0, fmpq(side[0]), fmpq(1)]) / third
    assert 0 < true - bound(where, {X: 1}, terms=[([0], 0)], pivots=[([X], [0])]) < TINY


@pytest.mark.parametrize("sign", [1, -1])
def test_the_error_of_a_correction_counts_in_a_product_of_curved_variables(sign):
    where = region([FREE, (1, 1), (-sign, -sign)], ({X: 3 * sign, (1, 2): -1}, "=="))
    least = bound(where, {X: 1, YY: 1, (2, 2): 1}, terms=[([0], 0)], pivots=[([X], [0])])
    assert 0 < fmpq(5, 3) - least < TINY


def test_a_corrected_weight_of_an_inequality_must_not_be_negative():
    parts = {"terms": [([0], 1), ([1], 1)], "pivots": [([X, Y], [0, 1])]}
    assert 0 <= fmpq(1, 4) - bound(wedge("=="), {X: 1}, **parts) < TINY
    with pytest.raises(pysip.CertificateError, match="corrected weight may be negative"):
        bound(wedge(), {X: 1}, **parts)


@pytest.mark.parametrize("weight", [fmpq(1, 3), fmpq(1, 7), fmpq(1, 11), fmpq(1, 13)])
def test_a_weight_that_is_negative_by_less_than_the_precision_is_refused(weight):
    with pytest.raises(pysip.CertificateError, match="corrected weight may be negative"):
        bound(region([(0, None)]), {X: -(TINY**3)}, terms=[([-1], weight)], pivots=[([X], [0])])


@pytest.mark.parametrize(
    ("pivots", "message"),
    [
        ([([X, Y], [0, 0])], "corrected twice"),
        ([([X], [0]), ([Y], [0])], "corrected twice"),
        ([([X], [3])], "no such term"),
        ([([X], [-1])], "no such term"),
        ([([], [])], "as many terms as monomials"),
        ([([X], [0, 1])], "as many terms as monomials"),
        ([([X, Y], [0])], "as many terms as monomials"),
        ([([X, X], [0, 1])], "each monomial once"),
        ([([X, X], [0])], "each monomial once"),
        ([([X], [0]), ([X], [1])], "each monomial once"),
        ([([X], [0]), ([Y], [1])], "bring back a monomial"),
        ([([X, Y], [0, 2])], "not shown to have one solution"),
        ([([XX], [0])], "not shown to have one solution"),
        ([([Z], [0])], "not shown to have one solution"),
    ],
)
def test_forged_pivots_are_refused(pivots, message):
    with pytest.raises(pysip.CertificateError, match=message):
        bound(wedge("=="), {X: 1, Y: 1}, terms=[([0], 0), ([1], 0), ([0], 0)], pivots=pivots)


@pytest.mark.parametrize("digits", [5, 15, 30, 37, 38, 39, 45, 300])
def test_an_ill_conditioned_system_gives_a_true_bound_or_none(digits):
    gap = fmpq(1, 10**digits)
    lines = region([FREE, FREE], ({X: 1, Y: 1}, "=="), ({X: 1, Y: 1 + gap, (): -gap}, "=="))
    parts = {"terms": [([0], 0), ([1], 0)], "pivots": [([X, Y], [0, 1])]}
    if digits > 40:
        with pytest.raises(pysip.CertificateError, match="not shown to have one solution"):
            bound(lines, {Y: 1}, **parts)
    elif digits < 35:
        assert 0 <= 1 - bound(lines, {Y: 1}, **parts) < fmpq(1, 10 ** (35 - digits))
    else:
        assert (outcome(lines, poly({Y: 1}), step(**parts)) or 0) <= 1


def outcome(where, objective, lagrange):
    try:
        return lagrangian_bound(where, objective, lagrange)
    except pysip.CertificateError:
        return None


def claim(steps, **claims):
    return {"format": 2, "steps": steps, **claims}


def lagrange(*weights, **keys):
    return {
        "step": "lagrange",
        "terms": [{"factors": [j], "weight": w} for j, w in enumerate(weights)],
        **keys,
    }


def strip(width):
    x, y = pysip.variables("x y")
    return pysip.Problem(minimize=x + y, subject_to=[x + y >= 1, x + y <= 1 + width])


def test_a_proof_reaches_its_bound_and_no_further():
    assert pysip.verify(strip(1), claim([lagrange("1")], bound="1")).bound == 1
    for proof in (claim([lagrange("1")], bound="1000001/1000000"), claim([lagrange("1/2")], bound="-9")):
        with pytest.raises(pysip.CertificateError, match=r"step 1 \(lagrange\): it does not reach"):
            pysip.verify(strip(1), proof)


def test_a_contradiction_must_be_strict():
    proof = [lagrange("1", "1", contradiction=True)]
    assert pysip.verify(strip(-1), claim(proof, infeasible=True)).status == "infeasible"
    assert pysip.verify(strip(-1), claim(proof, bound="99")).bound == 99
    for width, steps in ((0, proof), (1, proof), (-1, [lagrange("1", contradiction=True)])):
        with pytest.raises(pysip.CertificateError, match="the terms show no contradiction"):
            pysip.verify(strip(width), claim(steps, infeasible=True))


def test_the_objective_has_no_part_in_a_contradiction():
    with pytest.raises(pysip.CertificateError, match="no part in a proof of infeasibility"):
        pysip.verify(strip(1), claim([lagrange("1")], infeasible=True))
    with pytest.raises(pysip.CertificateError, match="the terms show no contradiction"):
        pysip.verify(strip(1), claim([lagrange("1", contradiction=True)], infeasible=True))


def test_a_chart_allows_a_contradiction_but_no_bound():
    x = pysip.variable("x")
    outside = {"step": "outside", "variables": [0], "centres": ["0"], "radii": ["2"]}
    beyond = lagrange("1", contradiction=True)
    problem = pysip.Problem(minimize=x, subject_to=x**2 <= 1)
    assert pysip.verify(problem, claim([outside, lagrange(), beyond, beyond], bound="-2")).bound == -2
    with pytest.raises(pysip.CertificateError, match=r"step 3 .*in a chart"):
        pysip.verify(pysip.Problem(minimize=x), claim([outside, *[lagrange()] * 3], bound="-2"))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"terms": [{"factors": [0] * 9, "weight": "1"}]}, "at most 8 factors"),
        ({"pivots": [{"monomials": [[0]] * 2001, "terms": []}]}, "at most 2000 monomials"),
        ({"pivots": [{"monomials": [[-1]], "terms": [0]}]}, "numbered from zero"),
        ({"frames": [[[0]]]}, "a pair"),
        ({"contradiction": 1}, "true or false"),
    ],
)
def test_a_malformed_step_is_refused_by_the_reader(keys, message):
    with pytest.raises(pysip.CertificateError, match=f"malformed.*{message}"):
        pysip.verify(strip(1), claim([lagrange(**keys)], bound="0"))


def test_the_monomial_of_a_pivot_may_be_in_any_order():
    x, y = pysip.variables("x y")
    steps = [lagrange("0", pivots=[{"monomials": [[1, 0]], "terms": [0]}])]
    assert (
        pysip.verify(pysip.Problem(minimize=x * y, subject_to=x * y >= 2), claim(steps, bound="1")).bound == 1
    )


@pytest.fixture
def low_limits(monkeypatch):
    monkeypatch.setattr(limits, "RESERVE", 0)
    monkeypatch.setattr(limits, "PER_STEP", 100)
    monkeypatch.setattr(limits, "PER_TERM", 0)


@pytest.mark.usefixtures("low_limits")
def test_a_large_true_system_is_allowed_its_work():
    x = pysip.vector("x", 150)
    problem = pysip.Problem(minimize=x.sum(), subject_to=[x[j] + x[j - 1] / 2 >= 3 for j in range(150)])
    pivots = [{"monomials": [[j] for j in range(150)], "terms": list(range(150))}]
    assert pysip.verify(problem, claim([lagrange(*["0"] * 150, pivots=pivots)], bound="299")).bound == 299


@pytest.mark.usefixtures("low_limits")
def test_the_work_allowed_for_pivots_cannot_be_spent_on_products():
    x = pysip.vector("x", 3)
    terms = [{"factors": [0] * 8, "weight": "0"}] * 200
    steps = [lagrange(terms=terms, pivots=[{"monomials": [], "terms": list(range(200))}])]
    with pytest.raises(pysip.CertificateError, match=WORK):
        pysip.verify(pysip.Problem(minimize=x[0], subject_to=x.sum() <= 1), claim(steps, bound="0"))


def test_frames_cannot_grow_a_side_past_the_longest_number():
    frames = [[(0, {X: 3**40_000})]] * 10
    with metered(10**9), pytest.raises(LimitError, match="bits"):
        bound(region([UNIT]), {}, frames=frames)


def test_a_frame_that_changes_nothing_is_paid_for():
    objective = {(v,): 1 for v in range(100)}
    with metered(10_000), pytest.raises(LimitError, match=WORK):
        bound(region([UNIT] * 100), objective, frames=[[]] * 1000)


def random_case(rng):
    """A region, its points on a grid, an objective that the terms nearly account for, and a step."""
    count = rng.randint(1, 3)

    def number():
        return fmpq(rng.choice([-3, -2, -1, 1, 2, 3]), rng.choice([1, 1, 3]))

    def monomial(degree):
        return tuple(sorted(rng.choices(range(count), k=rng.randint(0, degree))))

    def some(degree, size):
        return collect((monomial(degree), number()) for _ in range(size))

    def image(v):
        return some(1, rng.randrange(3)) | {(v,): number()}

    def holds(fact, point):
        value = evaluate(fact.poly, point)
        return {">=": value >= 0, ">": value > 0, "==": value == 0}[fact.relation]

    box = rng.choices([FREE, UNIT, (-2, 1), (-2, -1), (1, 1), (-1, None), (None, 0)], k=count)
    axes = [range(-3 if low is None else low, (3 if high is None else high) + 1) for low, high in box]
    grid = [list(map(fmpq, point)) for point in product(*axes)]
    inside, facts = rng.choice(grid), []
    for relation in rng.choices([">=", ">=", ">", "=="], k=rng.randint(1, 3)):
        p = some(rng.choice([1, 1, 2]), 3)
        facts.append((add(p, {(): int(relation == ">") - evaluate(p, inside)}), relation))
    where = region(box, *facts)
    sides = [~(2 * v + upper) for v in range(count) for upper in (0, 1) if box[v][upper] is not None]
    factors = [*range(len(facts))] * 3 + sides
    terms = [
        (rng.choices(factors, k=rng.choice([1, 1, 1, 2])), number() if rng.random() < 0.2 else abs(number()))
        for _ in range(rng.randrange(4))
    ]
    products = [term_product(where, Term(tuple(chosen), weight)) for chosen, weight in terms]
    objective = add(
        some(3, rng.randrange(2)),
        {(v, v): abs(number()) for v in range(count) if rng.random() < 0.4},
        *(scale(p, rng.choice([weight, number()])) for p, (_, weight) in zip(products, terms, strict=True)),
    )
    frames = [
        [(v, image(v)) for v in rng.sample(range(count), rng.randint(1, count))]
        for _ in range(rng.choice([0, 0, 1, 2]))
    ]
    squares = [Square((), number(), (monomial(1), monomial(1)), [[1, rng.randint(-1, 1)]])]
    corrected = [j for j, p in enumerate(products) if p and rng.random() < 0.6]
    cut = rng.randint(0, len(corrected))
    groups = [group for group in (corrected[:cut], corrected[cut:]) if group]
    pivots = [([rng.choice(sorted(products[j])) for j in group], group) for group in groups]
    points = [point for point in grid if all(holds(fact, point) for fact in where.facts)]
    return where, points, objective, step(terms, frames, squares[: rng.random() < 0.2], pivots)


def test_no_random_step_proves_a_bound_that_a_feasible_point_breaks():
    rng, seen = random.Random(0), Counter()
    for _ in range(4000):
        where, points, objective, chosen = random_case(rng)
        if (least := outcome(where, objective, chosen)) is not None:
            true = min(evaluate(objective, point) for point in points)
            assert least <= true, (where, objective, chosen)
            seen.update(key for key, value in vars(chosen).items() if value)
            seen["sharp"] += true - least < TINY
    assert min(seen[key] for key in ("terms", "frames", "squares", "pivots", "sharp")) > 30
