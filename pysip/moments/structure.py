"""Which multipliers a relaxation has, and over which variables. Only the shape matters here."""

from collections import defaultdict
from collections.abc import Iterable, Set
from dataclasses import dataclass
from typing import NamedTuple

from pysip.algebra.exact import Monomial
from pysip.moments.cliques import Clique, find_cliques
from pysip.moments.products import choose_pairs
from pysip.moments.shape import Shape, Support
from pysip.moments.symmetry import sign_labels

Factors = tuple[int, ...]
"""A product of constraints: j >= 0 is constraint j, ~(2*i) is 1 + z_i and ~(2*i + 1) is 1 - z_i."""

WIDE = 40  # a constraint on more variables would make a clique too costly
FEW_CLIQUES = 16  # up to here a constraint on one variable is cheap to repeat in each of its cliques


class Multiplier(NamedTuple):
    """What multiplies `factors`: a polynomial of `degree` on a clique, or the squares of such."""

    factors: Factors
    clique: int
    degree: int


@dataclass(frozen=True, eq=False)
class Structure:
    """`outside` holds the variables that are in no clique, because they only appear linearly."""

    shape: Shape
    cliques: list[Clique]
    outside: frozenset[int]
    labels: dict[int, int]
    squares: list[Multiplier]
    multiples: list[Multiplier]


def sides_of(variable: int) -> Factors:
    return ~(2 * variable), ~(2 * variable + 1)


def find_structure(shape: Shape) -> Structure:
    options = shape.options
    supports = {shape.objective, shape.free, *shape.constraints}
    monomials = frozenset[Monomial]().union(*(s.monomials for s in supports))
    variables = frozenset[int]().union(*(s.variables for s in supports))
    if not options.economy:
        variables = frozenset(range(options.count))
    outside = frozenset[int]()
    if options.sparsity and options.economy:
        outside = variables - _curved(monomials, shape.equalities)
    inside = variables - outside

    squared = {s: _room(s, shape, outside) // 2 for s in set(shape.inequalities)}
    multiplied = {s: _room(s, shape, outside) for s in set(shape.equalities)}
    affine = (s for s in squared if options.products and s.degree == 1 and not s.entries)
    linear = {s for s in affine if _is_narrow(s, shape, outside)}
    if options.sparsity:
        # A constraint with a scalar multiplier needs no clique of its own: its terms have theirs.
        placed = linear | {s for s, degree in (*squared.items(), *multiplied.items()) if degree}
        groups = [*(m for m in monomials if len(m) > 1), *(s.variables - outside for s in placed)]
        cliques = find_cliques(inside, groups, options.order)
    else:
        cliques = [tuple(sorted(inside))]
    labels = sign_labels(inside, _invariants(shape, outside)) if options.symmetry else {}

    homes = _Homes(cliques, outside)
    squares = [Multiplier((), c, options.order if clique else 0) for c, clique in enumerate(cliques)]
    # A constraint on one variable serves in each of its cliques, unless that would be a great many.
    reach = None if len(cliques) <= FEW_CLIQUES and options.order > 1 else 1
    for j, s in enumerate(shape.inequalities):
        if s.monomials:
            hosts = homes.of(s)[: reach if len(s.variables) == 1 else 1] if squared[s] else [0]
            squares += [Multiplier((j,), c, squared[s]) for c in hosts]
    multiples = [
        Multiplier((j,), c, multiplied[s])
        for j, s in enumerate(shape.equalities, len(shape.inequalities))
        if s.monomials
        for c in (homes.of(s) if multiplied[s] else [0])
    ]
    for v in sorted(inside - options.unboxed):
        squares += [Multiplier(sides_of(v), c, options.order - 1) for c in homes.holders[v][:reach]]
    if outside:
        squares += _outside_boxes(shape, outside, squares, multiples)
    if options.products and inside:
        squares += [Multiplier(pair, 0, 0) for pair in _pairs(shape, homes, linear, monomials)]
    return Structure(shape, cliques, outside, labels, squares, multiples)


class _Homes:
    """Finds the cliques in which a constraint can be multiplied."""

    def __init__(self, cliques: list[Clique], outside: Set[int]) -> None:
        self.cliques = cliques
        self.outside = outside
        self.holders: dict[int, list[int]] = defaultdict(list)
        for c, clique in enumerate(cliques):
            for v in clique:
                self.holders[v].append(c)

    def of(self, support: Support) -> list[int]:
        if len(self.cliques) == 1 or not (needed := support.variables - self.outside):
            return [0]
        candidates = min((self.holders[v] for v in needed), key=len)
        return [c for c in candidates if needed.issubset(self.cliques[c])]


def _curved(monomials: Iterable[Monomial], equalities: Iterable[Support]) -> set[int]:
    """The variables of nonlinear terms, and those that linear equalities tie to them."""
    curved = set[int]().union(*(m for m in monomials if len(m) > 1))
    ties = defaultdict(list)
    for s in equalities:
        if s.degree == 1 and len(s.variables) <= WIDE:
            for v in s.variables:
                ties[v].append(s.variables)
    waiting = list(curved.intersection(ties))
    while waiting:
        for tied in ties[waiting.pop()]:
            waiting += tied - curved
            curved |= tied
    return curved


def _is_narrow(support: Support, shape: Shape, outside: Set[int]) -> bool:
    options = shape.options
    return not (options.sparsity and options.economy) or len(support.variables - outside) <= WIDE


def _room(support: Support, shape: Shape, outside: Set[int]) -> int:
    """The highest degree for the constraint's multiplier."""
    if not support.variables or not _is_narrow(support, shape, outside):
        return 0
    # The box bounds an outside variable's moments only up to one degree below the top.
    degree = support.degree if outside.isdisjoint(support.variables) else max(support.degree, 2)
    return 2 * shape.options.order - degree


def _invariants(shape: Shape, outside: Set[int]) -> set[Monomial]:
    """Monomials that a symmetry must keep. An equality may change sign as a whole."""
    kept = set[Monomial]().union(*(s.monomials for s in {shape.objective, shape.free, *shape.inequalities}))
    for s in set(shape.equalities):
        first = min(s.monomials, key=len, default=()) if outside.isdisjoint(s.variables) else ()
        kept.update(first + m for m in s.monomials)
    return kept


def _outside_boxes(
    shape: Shape, outside: Set[int], squares: list[Multiplier], multiples: list[Multiplier]
) -> list[Multiplier]:
    """Multipliers for 1 + t and 1 - t, wherever an outside variable t gets multiplied.

    They make the moments of t those of a bounded function of the clique's variables. Constraints
    are linear in t, so such a function is as good as a dimension of its own.
    """
    constraints = shape.constraints
    reach: dict[int, dict[int, int]] = {t: {} for t in sorted(outside - shape.options.unboxed)}
    for factors, c, degree in (*squares, *(m._replace(degree=(m.degree + 1) // 2) for m in multiples)):
        if degree and factors and factors[0] >= 0:
            for t in constraints[factors[0]].variables & reach.keys():
                reach[t][c] = max(degree, reach[t].get(c, 0))
    return [
        Multiplier((side,), c, degree)
        for t, cliques in reach.items()
        for c, degree in (cliques or {0: 0}).items()
        for side in sides_of(t)
    ]


def _pairs(shape: Shape, homes: _Homes, linear: Set[Support], used: Set[Monomial]) -> list[Factors]:
    forms: dict[int, list[tuple[int, Set[int]]]] = defaultdict(list)
    for j, s in enumerate(shape.inequalities):
        if s in linear and homes.outside.isdisjoint(s.variables):
            for c in homes.of(s):
                forms[c].append((j, s.variables))
    coupled = {*forms, *(c for s in shape.equalities if s.degree == 1 for c in homes.of(s))}
    pairs: list[Factors] = []
    for c, clique in enumerate(homes.cliques):
        sides = [(side, {v}) for v in clique if v not in shape.options.unboxed for side in sides_of(v)]
        if candidates := [*sides, *forms[c]]:
            pairs += choose_pairs(clique, candidates, used, c in coupled)
    return list(dict.fromkeys(pairs))
