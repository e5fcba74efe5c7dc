"""Rewrites a problem's functions before they are lifted, into formulas with the same values and domains."""

import copy
from collections.abc import Iterable
from dataclasses import replace

from pysip.algebra import exact
from pysip.algebra.exact import ONE, ZERO, Monomial, Poly, single
from pysip.algebra.factoring import quotient
from pysip.algebra.functions.base import Domain
from pysip.algebra.functions.entropy import ENTROPY
from pysip.algebra.functions.identity import IDENTITY
from pysip.algebra.functions.kink import ABSOLUTE, RAMP
from pysip.algebra.functions.log import LOG
from pysip.algebra.functions.norm import NORM
from pysip.model.constraints import Constraint, WorstOver
from pysip.model.evaluation import symbols_in, variables_in
from pysip.model.matrix_inequalities import MatrixInequality
from pysip.model.problem import Problem
from pysip.model.symbols import Applied, Compound, Maximum, symbols_of

MOST_DIVIDED_TERMS = 200  # of a logarithm's coefficient; a longer one is seldom a multiple of its argument


def rewritten(problem: Problem) -> Problem:
    """No function has a maximum in its argument, u log(u) is one function, and a set's ball is a quadric.

    Outside the blocks, the products with functions in one row are one function too.
    """
    rewriter = _Rewriter()

    def rows(constraints: Iterable[Constraint]) -> tuple[Constraint, ...]:
        return tuple(map(rewriter.constraint, constraints))

    def where(conditions: Iterable[Constraint]) -> tuple[Constraint, ...]:
        return rows(map(_without_norm, conditions))

    goal = problem.objective
    if isinstance(goal, WorstOver):
        goal = replace(goal, expression=rewriter.formula(goal.expression), where=where(goal.where))
    changed = copy.copy(problem)
    vars(changed).update(
        objective=goal if isinstance(goal, WorstOver) else _linear_in_functions(rewriter.formula(goal)),
        constraints=tuple(
            c if isinstance(c, MatrixInequality) else replace(c, excess=_linear_in_functions(c.excess))
            for c in rows(problem.constraints)
        ),
        blocks=tuple(
            replace(b, requirements=rows(b.requirements), where=where(b.where)) for b in problem.blocks
        ),
    )
    return changed


def rewritten_formula(p: Poly) -> Poly:
    return _Rewriter().formula(p)


class _Rewriter:
    def __init__(self) -> None:
        self._images: dict[tuple[int, bool], Poly] = {}

    def constraint(self, c: Constraint) -> Constraint:
        corner = c.directions[:1] * 2 if isinstance(c, MatrixInequality) else ()
        return replace(c, excess=self.formula(c.excess, corner=corner))

    def formula(self, p: Poly, *, inside: bool = False, corner: Monomial = ()) -> Poly:
        """`inside` says that p is a function's argument. For a matrix's form, `corner` marks an entry."""
        images: dict[int, Poly] = {
            symbol: image
            for symbol in symbols_of(p)
            if isinstance(symbol, Compound) and (image := self._image(symbol, inside)) != single(symbol)
        }
        if not images:
            return _with_entropies(p)
        changed = _with_entropies(exact.substitute(p, images))
        zero = _lost_domains(changed, (images.get(symbol, single(symbol)) for symbol in symbols_of(p)))
        return exact.add(changed, exact.multiply(zero, {corner: ONE})) if zero else changed

    def _image(self, symbol: Compound, inside: bool) -> Poly:
        if (symbol, inside) not in self._images:
            deeper = inside or isinstance(symbol, Applied)
            arguments = tuple(self.formula(p, inside=deeper) for p in symbol.arguments)
            if isinstance(symbol, Maximum) and inside:
                image = (
                    single(Applied(ABSOLUTE, arguments[:1]))
                    if symbol.is_absolute_value
                    else _ramps(arguments)
                )
            elif arguments == symbol.arguments:
                image = single(symbol)
            else:
                image = single(
                    Applied(symbol.function, arguments) if isinstance(symbol, Applied) else Maximum(arguments)
                )
            self._images[symbol, inside] = image
        return self._images[symbol, inside]


def _lost_domains(p: Poly, parts: Iterable[Poly]) -> Poly:
    """A function of the parts that has cancelled in p must still be defined, so it comes back in a zero."""
    left = symbols_in(p)
    left |= {Applied(LOG, s.arguments) for s in left if isinstance(s, Applied) and s.function == ENTROPY}
    lost = [
        single(symbol)
        for symbol in sorted(symbols_in(*parts) - left)
        if isinstance(symbol, Applied) and symbol.function.domain is not Domain.ALL
    ]
    return exact.add(*(exact.subtract(single(Applied(IDENTITY, (w,))), w) for w in lost))


def _ramps(arguments: tuple[Poly, ...]) -> Poly:
    """max(a, b) is b + max(a - b, 0). Halving the list keeps the nesting shallow."""
    if len(arguments) == 1:
        return arguments[0]
    first, second = _ramps(arguments[: len(arguments) // 2]), _ramps(arguments[len(arguments) // 2 :])
    return exact.add(second, single(Applied(RAMP, (exact.subtract(first, second),))))


def _with_entropies(p: Poly) -> Poly:
    for symbol in sorted(s for s in symbols_of(p) if isinstance(s, Applied) and s.function == LOG):
        (argument,), factor = symbol.arguments, exact.by_powers(p, symbol).get(1, {})
        if (
            exact.degree(argument)
            and 0 < len(factor) <= MOST_DIVIDED_TERMS
            and (rest := quotient(factor, argument))
        ):
            joined = exact.multiply(rest, single(Applied(ENTROPY, (argument,))))
            p = exact.add(exact.subtract(p, exact.multiply(factor, single(symbol))), joined)
    return p


def _linear_in_functions(p: Poly) -> Poly:
    varying = {s for s in symbols_of(p) if isinstance(s, Applied) and variables_in(single(s))}
    maxima = {s for s in symbols_of(p) if isinstance(s, Maximum)}
    products = {
        m: c for m, c in p.items() if len(m) > 1 and not varying.isdisjoint(m) and maxima.isdisjoint(m)
    }
    if not products:
        return p
    lead = max(map(abs, products.values())) * (1 if sum(products.values(), ZERO) >= 0 else -1)
    whole = Applied(IDENTITY, (exact.scale(products, 1 / lead),))
    return {m: c for m, c in p.items() if m not in products} | {(whole,): lead}


def _without_norm(condition: Constraint) -> Constraint:
    """A norm that is compared with a positive number gives way to the squares of both."""
    varying = [(m, c) for m, c in condition.excess.items() if m]
    if len(varying) != 1 or len(varying[0][0]) != 1:
        return condition
    (symbol,), slope = varying[0]
    radius = -condition.excess.get((), ZERO) / slope
    if not isinstance(symbol, Applied) or symbol.function != NORM or radius <= 0:
        return condition
    excess = exact.add(*(exact.multiply(p, p) for p in symbol.arguments), exact.constant(-radius * radius))
    return replace(condition, excess=excess if slope > 0 else exact.negate(excess))
