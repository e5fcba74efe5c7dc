"""Proves that an exactly feasible point exists, where x itself is feasible only to a tolerance.

The point is one of `centre + sum of t_k times direction k`, for t in [-1, 1]^m. If equality k is <= 0 on the
face t_k = -1 and >= 0 on t_k = 1, then by the Poincare-Miranda theorem some t solves them all. Everything
else is proved for every t. The `images` are the program's variables as polynomials in t. What a function's
polynomial leaves out gets a further t, which is then a continuous function of the others.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from flint import fmpq

from pysip.algebra.applications import Application, with_ranges
from pysip.algebra.balls import rounded_up
from pysip.algebra.exact import (
    ONE,
    ZERO,
    Poly,
    Substitution,
    add,
    affine,
    collect,
    constant,
    degree,
    derivative,
    evaluate,
    negate,
    scale,
    single,
    subtract,
    support,
)
from pysip.algebra.intervals import enclosure, is_bounded, side_slacks, unit_range
from pysip.algebra.taylor import Models, NoModelError
from pysip.certificate.steps import Spread
from pysip.errors import CertificateError
from pysip.model.program import Block, Program, by_index_monomials

MOST_EXPANDED = 20_000  # terms in t, for a row whose first order does not settle it
REACH_BITS = 16  # of the size of a move, which is rounded up to keep the sums short


def images_of(program: Program, centre: Sequence[fmpq], spreads: Sequence[Spread]) -> list[Poly]:
    """Each lifted variable is the argument that is largest at the centre, and the epigraph is zero."""
    if any(len(row) != len(program.names) for row in (centre, *(spread.direction for spread in spreads))):
        raise CertificateError(f"the problem has {len(program.names)} variables")
    named = {spread.equality for spread in spreads}
    if len(named) < len(spreads) or not named <= set(range(len(program.equalities))):
        raise CertificateError("each spread must name an equality of its own")
    images = {
        v: collect([((), middle), *(((k,), spread.direction[v]) for k, spread in enumerate(spreads))])
        for v, middle in enumerate(centre)
    }
    on_box = Substitution(images)
    for noise, each in enumerate(program.applied, len(spreads)):
        images[each.variable] = _image_of_function(each.mapped(on_box, noise))
    for arguments in program.lifted:
        images[len(images)] = max(map(on_box, arguments), key=lambda p: p.get((), ZERO))
    return [*images.values(), *[{}] * program.epigraph]


def _image_of_function(each: Application) -> Poly:
    """Its arguments are in t, and its variable is the t for what the image leaves out."""
    sides = dict.fromkeys(each.inputs, (-ONE, ONE))
    models = Models({**sides, each.variable: (None, None)}, [each], 1)
    if models.is_defined(each) and is_bounded(side := models.box[each.variable]):
        if side[0] is not None and side[0] == side[1]:
            return constant(side[0])
        with suppress(NoModelError):
            poly, error = models.enclose(single(each.variable))
            return add(poly, affine(ZERO, error, each.variable))
    raise CertificateError(f"{each.function.name} is not shown to be defined there")


def check_plain(program: Program, images: Sequence[Poly], spreads: Sequence[Spread]) -> fmpq:
    """Raises unless some t meets all but the blocks. Returns a number that the objective there is at most.

    The inequalities hold each lifted variable above all its arguments, and it is one of them.
    """
    solved = {spread.equality: k for k, spread in enumerate(spreads)}
    on_box, first_order = Substitution(dict(enumerate(images))), _FirstOrder(images)

    def expansions(p: Poly) -> Iterator[tuple[Poly, fmpq]]:
        """p in t, with an error: cheaply at first, and then in full for what cancels."""
        yield (rough := first_order(p))
        if rough[1] and len(p) * len(spreads) ** degree(p) <= MOST_EXPANDED:
            yield on_box(p), ZERO

    for number, equality in enumerate(program.equalities):
        own = (solved.get(number, -1),)  # the slope along its spread must outweigh all other terms
        if not any(
            sum(map(abs, q.values()), error) <= 2 * q.get(own, ZERO) for q, error in expansions(equality)
        ):
            raise CertificateError(f"equality {number} is not shown to have a solution")
    if any(support(images[v]) or images[v].get((), ZERO).q != 1 for v in program.integers):
        raise CertificateError("an integer variable is not a whole number")
    sides = (
        p
        for v, side in enumerate(program.sure_box[: len(program.names)])
        for p in side_slacks(single(v), side)
    )
    for p in (*program.inequalities, *sides):
        if not first_order.is_clearly_positive(p) and not any(
            unit_range(q)[0] >= error for q, error in expansions(p)
        ):
            raise CertificateError("a bound or an inequality is not shown to hold")
    objective, error = first_order(program.objective)
    return unit_range(objective)[1] + error


class _FirstOrder:
    """Polynomials to first order in the images' moves from their constants, with a bound on the rest."""

    def __init__(self, images: Sequence[Poly]) -> None:
        self._centre = [image.get((), ZERO) for image in images]
        self._moves = [{m: c for m, c in image.items() if m} for image in images]
        self._near = list(map(abs, self._centre))
        self._reach = [rounded_up(unit_range(move)[1], REACH_BITS) for move in self._moves]
        self._far = [near + reach for near, reach in zip(self._near, self._reach, strict=True)]

    def is_clearly_positive(self, p: Poly) -> bool:
        return evaluate(p, self._centre) >= self._growth({m: abs(c) for m, c in p.items()})

    def __call__(self, p: Poly) -> tuple[Poly, fmpq]:
        """Each term grows no faster than the same in absolute values does, at every order."""
        moving, curved = (
            [v for v in support(p) if self._moves[v]],
            {m: abs(c) for m, c in p.items() if len(m) > 1},
        )
        linear = (scale(self._moves[v], evaluate(derivative(p, v), self._centre)) for v in moving)
        first = sum((evaluate(derivative(curved, v), self._near) * self._reach[v] for v in moving), ZERO)
        return add(constant(evaluate(p, self._centre)), *linear), self._growth(curved) - first

    def _growth(self, sizes: Poly) -> fmpq:
        return evaluate(sizes, self._far) - evaluate(sizes, self._near)


def inner_over(program: Program, block: Block, images: Sequence[Poly]) -> Program:
    """A plain program whose minimum is at most minus the block's worst excess, whatever t is.

    The terms in t give way to their worst value. Where they have none, t joins the index variables.
    """
    on_box, count, block = (
        Substitution(dict(enumerate(images))),
        len(block.box),
        block.on_sphere(program.count),
    )

    applied = tuple(
        each.mapped(lambda p: _joint(program, p, on_box, count), each.variable - program.count)
        for each in block.applied
    )

    def at_least(p: Poly) -> Poly:
        joint = _joint(program, p, on_box, count)
        varying = {m: c for m, c in joint.items() if m and m[-1] >= count}
        most = _largest(varying, block)
        return joint if most is None else add(subtract(joint, varying), constant(most))

    inequalities, equalities = [at_least(h) for h in block.inequalities], []
    for equality in block.equalities:
        above, below = at_least(equality), at_least(negate(equality))
        if above == negate(below):
            equalities.append(above)
        else:
            inequalities += [above, below]
    objective = negate(at_least(block.excess))
    used = set().union(
        *map(support, (objective, *inequalities, *equalities)), *(each.inputs for each in applied)
    )
    kept = max(used, default=-1) + 1 - count
    names, box = (*block.names, *[""] * kept), (*block.box, *[(-ONE, ONE)] * kept)
    rows = tuple(inequalities), tuple(equalities)
    box = tuple(with_ranges(box, applied))
    return Program(
        names,
        box,
        objective,
        *rows,
        integers=block.integers,
        applied=applied,
        core=block.core,
        directions=block.directions,
    )


def drift(program: Program, block: Block, values: Sequence[fmpq], images: Sequence[Poly]) -> fmpq | None:
    """The most that the worst excess can rise from a point to the images. None if the set is not the same."""
    block = block.on_sphere(program.count)
    moved = {v for v in program.block_variables(block) if images[v] != constant(values[v])}
    if any(not moved.isdisjoint(support(condition)) for condition in block.conditions):
        return None
    if any(not moved.isdisjoint(each.inputs) for each in block.applied):
        return None
    changing = {m: c for m, c in block.excess.items() if not moved.isdisjoint(m)}
    parts = by_index_monomials(changing, program.count).items()
    if any(map(support, (images[v] for v in moved))):
        after = _joint(program, changing, Substitution(dict(enumerate(images))), len(block.box))
    else:  # the same, much faster, for a rational point
        point = [image.get((), ZERO) for image in images]
        after = {m: evaluate(p, point) for m, p in parts}
    return _largest(subtract(after, {m: evaluate(p, values) for m, p in parts}), block)


def _joint(program: Program, p: Poly, on_box: Substitution, count: int) -> Poly:
    """p in the `count` index variables, numbered from zero, and then t."""
    parts = by_index_monomials(p, program.count).items()
    return {(*m, *(count + k for k in n)): c for m, part in parts for n, c in on_box(part).items()}


def _largest(p: Poly, block: Block) -> fmpq | None:
    return enclosure(p, {v: block.box[v] if v < len(block.box) else (-ONE, ONE) for v in support(p)})[1]
