"""Builds the proof that an exactly feasible point lies next to one that meets the equalities to rounding."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence, Set
from dataclasses import dataclass
from itertools import compress

import numpy as np
from flint import fmpq, fmpq_mat

from pysip.algebra.exact import (
    ZERO,
    Monomial,
    Poly,
    Substitution,
    constant,
    degree,
    evaluate,
    rational,
    support,
)
from pysip.algebra.intervals import enclosure
from pysip.algebra.monomials import Floats
from pysip.algebra.rounding import TINY, power_of_two_above, to_float
from pysip.certificate.steps import Spread
from pysip.certificate.witness import check_plain, images_of
from pysip.errors import CertificateError
from pysip.local.chain_rule import with_functions
from pysip.local.evaluation import float_sides
from pysip.local.restoration import linearised
from pysip.model.program import Program

LEAST_ROOM = 1e-12  # of a variable's scale; one that is nearer to its bound stays where it is
SHORT_BITS = 24  # a value this short is likely meant, and may be what makes a product vanish
SHORT_WEIGHT = 1e-3  # so the others move first
SAFE_PIVOT = 1e-2  # of the largest weighted entry of its row; a smaller one would magnify the move
RANK_TOLERANCE = 1e-11  # rows that are this nearly dependent count as one
MOST_GROWTH = 1e3  # of the largest miss, by which a recurrence may move a variable
MOST_WORK = 1e8  # entries, times the bits of the solution: about a second
MOST_FACTORISING = 1e10  # rows squared, times columns: about a second in floats
MOST_BITS = 30_000  # of a coordinate, so that a certificate can hold it
MOST_SPREADS = 200  # the proof takes a dense product with all of them
SPREAD_FACTOR = 8  # times the largest residual, which the slope then outweighs
LEAST_SPREAD = 2.0**-100  # of a variable's scale, for residuals that all but vanish

_Normal = dict[int, fmpq]


@dataclass(frozen=True, eq=False)
class Nearby:
    """Some point of `images` meets all but the blocks, with an objective of at most `objective`."""

    centre: tuple[fmpq, ...]
    spreads: tuple[Spread, ...]
    images: list[Poly]
    objective: fmpq


def exact_point_near(
    program: Program, values: Sequence[fmpq], scale: Floats, held: Sequence[Poly] = ()
) -> Nearby | None:
    """Affine equalities are solved exactly, with those of `held` that are affine. The rest get spreads.

    Dependent rows, as in a pooling problem, can have no spreads. Fixing factors may make them all affine.
    """
    own = len(program.names)
    centre, rows = list(values[:own]), _without_lifted(program, values, [*program.equalities, *held])
    is_affine = [degree(p) == 1 and program.function_variables.keys().isdisjoint(support(p)) for p in rows]
    affine = list(compress(rows, is_affine))
    curved = {k: p for k, p in enumerate(rows[: len(program.equalities)]) if degree(p) and not is_affine[k]}
    weights = _weights(program, centre, scale[:own])
    if not _solve_affine(affine, centre, weights):
        return None
    spreads: tuple[Spread, ...] | None = ()
    sides = program.sides_at(centre)
    if any(enclosure(p, sides) != (ZERO, ZERO) for p in curved.values()):
        spreads = _spreads(program, affine, curved, centre, weights)
    found = None if spreads is None else _checked(program, centre, spreads)
    if found or program.applied or all(degree(p) <= 1 for p in rows):
        return found
    products = [m for p in rows for m in p if len(m) > 1]
    first = _cover(products)
    tries = (_with_fixed(program, rows, centre, weights, own) for own in (first, _cover(products, first)))
    return next(filter(None, tries), None)


def _cover(products: Iterable[Monomial], spared: Collection[int] = ()) -> set[int]:
    """A few variables whose values leave every product linear. Those `spared` are chosen last."""
    chosen: set[int] = set()
    while products := [rest for m in products if len(rest := tuple(v for v in m if v not in chosen)) > 1]:
        counts = Counter(v for m in products for v in m)
        squares = {v for m in products for v in m if m.count(v) > 1}
        chosen |= squares or {max(counts, key=lambda v: (v not in spared, counts[v], -v))}
    return chosen


def _with_fixed(
    program: Program, rows: Sequence[Poly], centre: Sequence[fmpq], weights: Floats, fixed: Set[int]
) -> Nearby | None:
    put, moved = Substitution({v: constant(centre[v]) for v in fixed}), list(centre)
    affine = [p for p in map(put, rows) if degree(p)]
    return _checked(program, moved, ()) if _solve_affine(affine, moved, weights) else None


def _checked(program: Program, centre: Sequence[fmpq], spreads: tuple[Spread, ...]) -> Nearby | None:
    try:
        images = images_of(program, centre, spreads)
        return Nearby(tuple(centre), spreads, images, check_plain(program, images, spreads))
    except CertificateError:
        return None


def _without_lifted(program: Program, values: Sequence[fmpq], polys: list[Poly]) -> list[Poly]:
    images: dict[int, Poly] = {}
    put = Substitution(images)
    for v, arguments in enumerate(program.lifted, program.first_lifted):
        images[v] = put(max(arguments, key=lambda argument: evaluate(argument, values)))
    return [put(p) for p in polys] if images else polys


def _weights(program: Program, centre: Sequence[fmpq], scale: Floats) -> Floats:
    """How freely each variable may move."""
    low, high = float_sides(program.box[: len(centre)])
    x = np.array([to_float(value) for value in centre])
    room = np.minimum(np.minimum(x - low, high - x), scale)
    short = np.array([value.height_bits() <= SHORT_BITS for value in centre])
    room[list(program.integers)] = 0.0
    return np.where(room > LEAST_ROOM * scale, room, 0.0) * np.where(short, SHORT_WEIGHT, 1.0)


def _normal(p: Poly) -> _Normal:
    return {m[0]: c for m, c in p.items() if m}


def _solve_affine(rows: Sequence[Poly], centre: list[fmpq], weights: Floats) -> bool:
    """Move the centre onto the rows. Returns False if that is too much work."""
    if not any(evaluate(p, centre) for p in rows):
        return True
    start = list(centre)
    chain, rest = _triangular_part(rows, weights)
    miss = max(abs(to_float(evaluate(p, centre))) / _slope(p, weights) for p in rows)
    solved = _solve_in_turn(chain, rest, centre, weights)
    moves = np.array([abs(to_float(new - old)) for new, old in zip(centre, start, strict=True)])
    if not chain or (solved and (moves <= MOST_GROWTH * miss * weights).all()):
        return solved
    centre[:] = start  # the recurrence is unstable, as that of a spline is
    return _solve_in_turn([], rows, centre, weights)


def _slope(p: Poly, weights: Floats) -> float:
    return max((abs(to_float(c)) * weights[v] for v, c in _normal(p).items()), default=0.0) + TINY


def _solve_in_turn(
    chain: Sequence[tuple[int, Poly]], rest: Sequence[Poly], centre: list[fmpq], weights: Floats
) -> bool:
    for core in _connected_parts(rest, weights):
        if not any(residuals := [evaluate(p, centre) for p in core]):
            continue
        normals = list(map(_normal, core))
        kept, pivots = _square_part(normals, weights)
        moves = _solved([normals[at] for at in kept], pivots, [[-residuals[at]] for at in kept])
        if moves is None:
            return False
        for v, (move,) in zip(pivots, moves, strict=True):
            centre[v] += move
    for v, p in reversed(chain):
        centre[v] -= evaluate(p, centre) / p[(v,)]
        if centre[v].height_bits() > MOST_BITS:
            return False
    return True


def _triangular_part(rows: Sequence[Poly], weights: Floats) -> tuple[list[tuple[int, Poly]], list[Poly]]:
    """Rows that each have a variable which no later one has, as in a recurrence; and the other rows."""
    users: dict[int, set[int]] = {}
    for at, p in enumerate(rows):
        for v in support(p):
            users.setdefault(v, set()).add(at)
    sizes = [{v: abs(to_float(c)) * weights[v] for v, c in _normal(p).items()} for p in rows]
    chain, left = [], set(range(len(rows)))
    pending = [v for v, found in users.items() if len(found) == 1]
    while pending:
        v = pending.pop()
        at = min(users[v], default=-1)
        if at < 0 or not sizes[at][v] > SAFE_PIVOT * max(sizes[at].values()):
            continue
        chain.append((v, rows[at]))
        left.remove(at)
        for other in sizes[at]:
            users[other].remove(at)
            pending += [other] * (len(users[other]) == 1)
    return chain, [rows[at] for at in sorted(left)]


def _connected_parts(rows: Sequence[Poly], weights: Floats) -> list[list[Poly]]:
    """Groups of rows that share no variable which may move."""
    parts: list[tuple[set[int], list[Poly]]] = []
    for p in rows:
        variables, members = {v for v in support(p) if weights[v]}, [p]
        for part in [part for part in parts if not part[0].isdisjoint(variables)]:
            variables, members = variables | part[0], part[1] + members
            parts.remove(part)
        parts.append((variables, members))
    return [members for _, members in parts]


def _square_part(normals: Sequence[_Normal], weights: Floats, first: int = 0) -> tuple[list[int], list[int]]:
    """Independent rows, and as many variables that can move them. The `first` rows are preferred."""
    from scipy.linalg import qr

    used = np.array(sorted({v for normal in normals for v in normal if weights[v]}), dtype=int)
    if not len(used) or len(normals) ** 2 * len(used) > MOST_FACTORISING:
        return [], []
    matrix = np.zeros((len(normals), len(weights)))
    for row, normal in zip(matrix, normals, strict=True):
        row[list(normal)] = list(map(to_float, normal.values()))
    matrix = np.nan_to_num(matrix[:, used] * weights[used])
    matrix /= np.abs(matrix).max(axis=1, keepdims=True) + TINY
    matrix[:first] /= SHORT_WEIGHT
    triangle, order = qr(matrix.T, mode="r", pivoting=True)
    rank = int((np.abs(np.diag(triangle)) > RANK_TOLERANCE).sum())
    kept = sorted(order[:rank].tolist())
    return kept, used[qr(matrix[kept], mode="r", pivoting=True)[1][:rank]].tolist() if kept else []


def _solved(
    normals: Sequence[_Normal], pivots: list[int], sides: list[list[fmpq]]
) -> list[list[fmpq]] | None:
    bits = max((c.height_bits() for normal in normals for c in normal.values()), default=0)
    length = len(pivots) * bits  # about that of the solution's numbers
    if not pivots or 2 * length > MOST_BITS or length * sum(map(len, normals)) > MOST_WORK:
        return None
    matrix, places = fmpq_mat(len(normals), len(pivots)), {v: at for at, v in enumerate(pivots)}
    for row, normal in enumerate(normals):
        for v in normal.keys() & places.keys():
            matrix[row, places[v]] = normal[v]
    try:
        solution: list[list[fmpq]] = matrix.solve(fmpq_mat(sides)).tolist()
    except ZeroDivisionError:
        return None
    return solution


def _spreads(
    program: Program, affine: Sequence[Poly], curved: dict[int, Poly], centre: Sequence[fmpq], weights: Floats
) -> tuple[Spread, ...] | None:
    """Each direction changes one curved equality, and leaves the affine ones exactly as they are."""
    if len(curved) > MOST_SPREADS:
        return None
    numbers = dict(enumerate(curved, len(affine)))
    normals, residuals = list(map(_normal, affine)), [ZERO] * len(affine)
    values = with_functions(program.applied, [*centre, *[ZERO] * len(program.applied)])
    for p in curved.values():
        residual, normal, _ = linearised(p, values, len(centre), program.applied)
        normals.append({v: rational(to_float(c)) for v, c in normal.items()})
        residuals.append(residual)
    kept, pivots = _square_part(normals, weights, first=len(affine))
    spread = [at for at in kept if at in numbers]
    slopes = {at: max(abs(to_float(c)) * weights[v] for v, c in normals[at].items()) for at in spread}
    miss = max((abs(to_float(residuals[at])) / slopes[at] for at in spread), default=0.0)
    if not spread or not miss < 1:
        return None
    radius = rational(power_of_two_above(max(SPREAD_FACTOR * miss, LEAST_SPREAD)))
    sides = [[radius * rational(slopes[at]) if at == k else ZERO for k in spread] for at in kept]
    if (moves := _solved([normals[at] for at in kept], pivots, sides)) is None:
        return None
    by_variable = {
        v: row if affine else [rational(to_float(c)) for c in row]
        for v, row in zip(pivots, moves, strict=True)
    }
    return tuple(
        Spread(
            numbers[at], tuple(by_variable[v][k] if v in by_variable else ZERO for v in range(len(centre)))
        )
        for k, at in enumerate(spread)
    )
