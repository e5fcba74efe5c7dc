"""A formula with functions about a point, with no error there: what is left out is in the top terms.

An expansion has an interval for each monomial in the moves from the point. At every point of the box, the
formula's value lies in the expansion's. Rational coefficients stay exact, so that terms can cancel.
"""

from collections.abc import Mapping, Sequence

from flint import arb, ctx, fmpq

from pysip.algebra.applications import Application
from pysip.algebra.balls import PRECISION, ball_of, ends_of
from pysip.algebra.exact import ONE, TWO, ZERO, Monomial, Poly, add, constant, multiply
from pysip.algebra.functions.kink import Kink
from pysip.algebra.intervals import Box
from pysip.algebra.rational_series import rational_series
from pysip.algebra.taylor import NoModelError

BITS = 40  # of a coefficient that is not rational
Expansion = tuple[Poly, Poly]  # the middle and the radius of each coefficient


class Expansions:
    """`centre` has a point of each variable's side, but for those that are functions."""

    def __init__(
        self, box: Box, centre: Mapping[int, fmpq], applied: Sequence[Application], order: int
    ) -> None:
        self._order, self._reach = order, dict[int, fmpq]()
        self._known: dict[int, Expansion] = {}
        for v, middle in centre.items():
            low, high = box[v]
            if low is None or high is None or not low <= middle <= high:
                raise NoModelError
            self._reach[v] = max(middle - low, high - middle)
            self._known[v] = add(constant(middle), {(v,): ONE}), {}
        for each in applied:
            if each.inputs <= self._known.keys():
                self._known[each.variable] = self._composed(each)

    def of(self, p: Poly) -> Expansion:
        """The terms without a function are kept whole."""
        terms = []
        for monomial, coefficient in p.items():
            term: Expansion = constant(coefficient), {}
            for v in monomial:
                if v not in self._known:
                    raise NoModelError
                term = self._times(term, self._known[v], whole=all(v in self._reach for v in monomial))
            terms.append(term)
        return _sum(terms)

    def _composed(self, each: Application) -> Expansion:
        """Taylor's formula about the argument's value at the centre, with Lagrange's remainder."""
        middle, radius = self.of(each.argument)
        move = {m: c for m, c in middle.items() if m}, {m: c for m, c in radius.items() if m}
        value, doubt = middle.get((), ZERO), radius.get((), ZERO)
        reach = doubt + sum((abs(c) * self._size(m) for part in move for m, c in part.items()), ZERO)
        side, function = (value - reach, value + reach), each.function
        if not function.is_defined(side) or (isinstance(function, Kink) and side[0] < 0 < side[1]):
            raise NoModelError
        with ctx.workprec(PRECISION):
            balls = function.series(ball_of(value - doubt, value + doubt), self._order)
            balls.append(function.series(ball_of(*side), self._order + 1)[-1])
            numbers = list(map(_number, balls))
            exact = [] if doubt else rational_series(function, value, self._order)
            for k, coefficient in enumerate(exact):
                if coefficient is not None and balls[k].overlaps(arb(coefficient)):
                    numbers[k] = constant(coefficient), {}
        terms, power = [numbers[0]], (constant(ONE), Poly())
        for number in numbers[1:]:
            power = self._times(power, move)
            terms.append(self._times(number, power))
        return _sum(terms)

    def _times(self, p: Expansion, q: Expansion, *, whole: bool = False) -> Expansion:
        """A term beyond the order joins the radius of its first factors, with the others at their largest."""
        middle = multiply(p[0], q[0])
        radius = add(multiply(_sizes(p[0]), q[1]), multiply(p[1], add(_sizes(q[0]), q[1])))
        if whole:
            return middle, radius
        high = {m: abs(c) for m, c in middle.items() if len(m) > self._order}
        folded = (
            {m[: self._order]: c * self._size(m[self._order :])}
            for part in (radius, high)
            for m, c in part.items()
        )
        return {m: c for m, c in middle.items() if m not in high}, add(*folded)

    def _size(self, monomial: Monomial) -> fmpq:
        size = ONE
        for v in monomial:
            size *= self._reach[v]
        return size


def _sizes(p: Poly) -> Poly:
    return {m: abs(c) for m, c in p.items()}


def _sum(terms: Sequence[Expansion]) -> Expansion:
    return add(*(middle for middle, _ in terms)), add(*(radius for _, radius in terms))


def _number(ball: arb) -> Expansion:
    """Its ends are rounded outward, which keeps the numbers short."""
    low, high = ends_of(ball)
    if low is None or high is None:
        raise NoModelError
    if low < high:
        grid = TWO ** (max(-low, high).p.bit_length() - max(-low, high).q.bit_length() - BITS)
        low, high = ((low / grid).floor() - 1) * grid, ((high / grid).ceil() + 1) * grid
    return constant((low + high) / 2), constant((high - low) / 2)
