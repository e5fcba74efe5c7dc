"""Bounds a polynomial on a region without bounds, by an identity that holds exactly."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from flint import fmpq

from pysip.algebra.exact import (
    ONE,
    ZERO,
    Monomial,
    Poly,
    Substitution,
    add,
    affine,
    collect,
    constant,
    degree,
    evaluate,
    monomials_up_to,
    multiply,
    negate,
    product,
    rational,
    scale,
    subtract,
    support,
)
from pysip.algebra.monomials import Floats
from pysip.certificate.identity import lower_bound
from pysip.certificate.region import Region
from pysip.certificate.steps import Identity, Multiple
from pysip.conic.backends import estimate_seconds
from pysip.moments.cliques import find_cliques
from pysip.search.identities import integer_square
from pysip.unbounded.exact_squares import Decomposition, Squares, decompose, largest_constant
from pysip.unbounded.faces import reduced
from pysip.unbounded.frames import Frame
from pysip.unbounded.gram_solver import GramSolver
from pysip.unbounded.gram_system import GramSystem, Part

MOST_VARIABLES = 120  # beyond this even a quadratic has too large a Gram matrix to round exactly
MOST_PRODUCTS = 300  # of each kind, since each brings a Gram matrix of its own
MOST_ROWS = 1_000  # equations; solving more of them exactly takes minutes
SMALL_ROWS = 30  # a system this small is cheap to try without reducing it
SOLVES = 10  # in a typical proof
TERMS_PER_SECOND = 100_000  # of exact columns, built and pruned
WIDER_SLACK = 100  # times the slack, for a second try at a bound that would not round


@dataclass(frozen=True)
class Generator:
    """A product of a square's factors. Without any, it is a term that the checker bounds by intervals."""

    poly: Poly
    factors: tuple[int, ...] | None


class WholeSpace:
    """The identities of one degree for a polynomial, from some of a region's facts.

    `extra` adds two degrees. With `triples` it adds only one, and the products of three constraints.
    `system` is None if there can be none, or if the solver could not afford it.
    """

    def __init__(
        self,
        region: Region,
        numbers: list[int],
        goal: Poly,
        centre: Floats,
        solver: GramSolver,
        *,
        extra: int,
        triples: bool = False,
    ) -> None:
        self.region, self.goal, self.solver = region, goal, solver
        seconds = solver.seconds / SOLVES
        self.system: GramSystem | None = None
        facts = {j: region.facts[j] for j in numbers}
        polys = [goal, *(fact.poly for fact in facts.values())]
        variables = sorted(set().union(*map(support, polys)))
        top = 2 * ((max(map(degree, polys)) + 1) // 2 + extra) - triples
        if not 0 < len(variables) <= MOST_VARIABLES or sum(map(len, polys)) > seconds * TERMS_PER_SECOND:
            return
        equalities = [j for j, fact in facts.items() if fact.relation == "=="]
        self._linear = [j for j in equalities if degree(facts[j].poly) == 1]
        curved = [goal, *(fact.poly for j, fact in facts.items() if j not in self._linear)]
        self.frame = Frame.of(curved, [facts[j].poly for j in self._linear], centre)
        self._generators = _generators(
            region, [j for j in facts if j not in equalities], variables, top, extra, triples
        )
        self._multiples: list[tuple[int, Monomial]] = []
        system = self._system(equalities, top, seconds * TERMS_PER_SECOND)
        system = None if system is None else system.pruned()
        if system is not None and len(system.rows) <= MOST_ROWS:
            affordable = estimate_seconds(len(system.rows), system.sides, solver.backend) <= seconds
            self.system = system if affordable else None

    def bound(self, wanted: float | None, slack: float | None) -> tuple[fmpq, Identity] | None:
        """The bound wanted, with its proof. Failing that, one about `slack` short of the best, if given."""
        if self.system is None:
            return None
        face = reduced(self.system, self.solver)
        if face is None:
            # Bad scaling can look like a kernel, and a small system is cheap to try as it stands.
            small = len(self.system.rows) <= SMALL_ROWS
            return self._proved(self.system, wanted) if small and wanted is not None else None
        if wanted is not None and (found := self._proved(face, wanted)):
            return found
        if slack is None or (best := largest_constant(face, self.solver)) is None:
            return None
        values = (best - share * max(1.0, abs(best)) for share in (slack, WIDER_SLACK * slack, 1.0))
        return next(filter(None, (self._proved(face, value) for value in values)), None)

    def nonnegative(self) -> Identity | None:
        """A proof that the goal is not negative, even if it has zeros."""
        face = self.system and reduced(self.system, self.solver, tight=True)
        found = face and self._proved(face, 0.0)
        return found[1] if found else None

    def _system(self, equalities: list[int], top: int, most_terms: float) -> GramSystem | None:
        restrict = self.frame.restriction()
        goal = restrict(self.goal)
        polys = [restrict(generator.poly) for generator in self._generators]
        zeros = {j: p for j in equalities if (p := restrict(self.region.facts[j].poly))}
        multiplied = [
            p for p, g in zip(polys, self._generators, strict=True) if g.factors and degree(p) <= top - 2
        ]
        groups = [m for p in (goal, *polys) for m in p] + [support(p) for p in (*multiplied, *zeros.values())]
        cliques = find_cliques(set().union(*groups), groups, top // 2)

        def host(p: Poly) -> tuple[int, ...]:
            return next((clique for clique in cliques if support(p) <= set(clique)), ())

        shapes = [(0, clique, top // 2) for clique in cliques]
        for label, (p, generator) in enumerate(zip(polys, self._generators, strict=True)):
            if label and p:
                shapes.append((label, host(p), (top - degree(p)) // 2 if generator.factors else 0))
        terms = sum(len(polys[label]) * math.comb(len(c) + d, d) ** 2 / 2 for label, c, d in shapes)
        terms += sum(len(p) * math.comb(len(host(p)) + top - degree(p), len(host(p))) for p in zeros.values())
        if terms > most_terms:
            return None
        self._units = [1 / max(map(abs, p.values()), default=ONE) for p in polys]
        parts = [
            Part(
                label, scale(polys[label], self._units[label]), tuple({m: ONE} for m in monomials_up_to(c, d))
            )
            for label, c, d in shapes
        ]
        self._multiples = [
            (j, m) for j, p in zeros.items() for m in monomials_up_to(host(p), top - degree(p))
        ]
        return GramSystem(goal, tuple(parts), tuple(multiply({m: ONE}, zeros[j]) for j, m in self._multiples))

    def _proved(self, system: GramSystem, value: float) -> tuple[fmpq, Identity] | None:
        found = decompose(replace(system, goal=subtract(system.goal, constant(rational(value)))), self.solver)
        if found is None:
            return None
        identity = self._identity(found, rational(value))
        least = lower_bound(self.region, self.goal, identity)
        return None if least is None or least < rational(value) else (least, identity)

    def _identity(self, found: Decomposition, value: fmpq) -> Identity:
        """The decomposition in the region's own coordinates, with the linear equalities put back."""
        back = Substitution(self.frame.forms)
        to_unit = Substitution({v: self.region.unit_image(v) for v in self.frame.images})
        squares = [
            Squares(s.label, s.weight * self._units[s.label], list(map(back, s.roots))) for s in found.squares
        ]
        terms = list(zip(self._multiples, found.coefficients, strict=True))
        multipliers = {
            j: back(collect((m, c) for (own, m), c in terms if own == j)) for j in dict(self._multiples)
        }
        if self.frame.equalities:
            used = [multiply(p, self.region.facts[j].poly) for j, p in multipliers.items()]
            for s in squares:
                total = add(*(multiply(root, root) for root in s.roots))
                used.append(multiply(scale(self._generators[s.label].poly, s.weight), total))
            rest = subtract(self.goal, add(constant(value), *used))
            numbers = [self._linear[at] for at in self.frame.equalities]
            multipliers |= dict(zip(numbers, self.frame.quotients(rest), strict=True))
        written = [
            integer_square(factors, s.weight, roots)
            for s in squares
            if (factors := self._generators[s.label].factors) is not None
            and any(roots := list(map(to_unit, s.roots)))
        ]
        return Identity(tuple(written), tuple(Multiple(j, to_unit(p)) for j, p in multipliers.items() if p))


def _generators(
    region: Region, numbers: list[int], variables: list[int], top: int, extra: int, triples: bool
) -> list[Generator]:
    """One, the inequalities, the box's sides, and products: of opposite sides, or with `extra` of any two.

    With `triples` also of any three, which a form that is copositive on a simplex can need.
    """
    plain = [Generator(region.facts[j].poly, (j,)) for j in numbers]
    products, corner = list[tuple[Generator, ...]](), {}
    for v in variables:
        low, high = region.box[v]
        if low is not None and high is not None and low < high:
            z = affine((low + high) / (low - high), 2 / (high - low), v)
            plain += [Generator(add(constant(ONE), p), (~(2 * v + k),)) for k, p in enumerate((z, negate(z)))]
            products.append((plain[-2], plain[-1]))
        elif low is not None and high is None:
            corner[v] = ONE, low
            plain.append(Generator(affine(-low, ONE, v), (~(2 * v),)))
        elif high is not None and low is None:
            corner[v] = -ONE, high
            plain.append(Generator(affine(high, -ONE, v), (~(2 * v + 1),)))
    if extra:
        products = list(itertools.islice(itertools.combinations(plain, 2), MOST_PRODUCTS))
    if triples and math.comb(len(plain), 3) <= MOST_PRODUCTS:
        products += itertools.combinations(plain, 3)
    for group in products:
        if sum(degree(g.poly) for g in group) <= top:
            factors = tuple(j for g in group for j in g.factors or ())
            plain.append(Generator(product(g.poly for g in group), factors))
    return [Generator(constant(ONE), ()), *plain, *_rising(corner, top)]


def _rising(corner: dict[int, tuple[fmpq, fmpq]], top: int) -> Iterator[Generator]:
    """Monomials that are least at the ends of their half lines, which `corner` gives after each direction."""
    ends = {v: end for v, (_, end) in corner.items()}
    signed = tuple(v for v, (way, end) in corner.items() if way * end >= ZERO)
    curved = itertools.islice((m for m in monomials_up_to(signed, top) if len(m) > 1), MOST_PRODUCTS)
    for monomial in curved:
        term = {monomial: math.prod((corner[v][0] for v in monomial), start=ONE)}
        yield Generator(subtract(term, constant(evaluate(term, ends))), None)
