"""Taylor models: polynomials with balls for coefficients, which enclose a formula with functions on a box.

Each variable is centre + radius * z. At every z in the unit box at which a formula is defined, its value
lies in the model's, taken in ball arithmetic. Whatever is left out is added to the constant's radius.
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property

from flint import arb, arb_poly, ctx, fmpq

from pysip.algebra.applications import Application
from pysip.algebra.balls import PRECISION, ball_of, ends_of, exact_value, upper_end
from pysip.algebra.exact import TWO, Monomial, Poly, support
from pysip.algebra.functions.base import WHOLE_LINE, Function
from pysip.algebra.intervals import Interval, enclosure, intersection
from pysip.algebra.work import spend

MOST_ORDER = 60  # twice this must fit a field of a key
_FIELD = 8  # bits of a key for the degree, and then for the exponent of each coordinate
_MASK = (1 << _FIELD) - 1
_PRODUCTS_PER_UNIT = 8  # of work
_FIRST = 1 + (1 << _FIELD)  # the key of the first coordinate
_LEAST_DENSE = 100  # pairs of terms, from which FLINT multiplies models in one coordinate faster
_UNIT_BALL = arb(0, 1)
_NEGLIGIBLE = arb(2) ** -PRECISION  # of a model's size; a smaller coefficient is not written out

Model = dict[int, arb]  # by key, so that keys add when monomials multiply


class NoModelError(Exception):
    """The formula, or a variable in it, has no finite range on the box."""


class Models:
    """The models of one order on one box. The sides of the function variables must hold their values."""

    def __init__(self, box: Mapping[int, Interval], applied: Sequence[Application], order: int) -> None:
        self.box, self.order = dict(box), order
        self._applied = {each.variable: each for each in applied}
        self._coordinates: list[int] = []
        self._monomials: dict[Monomial, Model] = {(): {0: arb(1)}}
        self._factors: dict[int, _Factor] = {}
        self._arguments: dict[int, Interval] = {}

    def enclose(self, p: Poly) -> tuple[Poly, fmpq]:
        """A polynomial in z, and the most by which p can differ from it."""
        with ctx.workprec(PRECISION):
            model = self._of(p)
            size = _size(model.values())
            if upper_end(size) is None:
                raise NoModelError
            least, poly, error = size * _NEGLIGIBLE, {}, arb(0)
            for key, ball in model.items():
                if abs(middle := ball.mid()) > least and upper_end(1 / abs(middle)) is not None:
                    poly[self._monomial(key)], ball = exact_value(middle), ball.rad()
                error += ball.abs_upper()
            if (most := upper_end(error)) is None:
                raise NoModelError
            return poly, most

    def least(self, p: Poly) -> fmpq | None:
        """A number that p is at least, wherever it is defined."""
        with suppress(NoModelError), ctx.workprec(PRECISION):
            return _range(self._of(p))[0]
        return None

    def floor(self, p: Poly) -> fmpq | None:
        """The same from the sides alone, which need not be finite: beside a pole, say."""
        with ctx.workprec(PRECISION):
            for variable in sorted(support(p) & self._applied.keys() - self._arguments.keys()):
                self._narrow(variable)
        return enclosure(p, self.box)[0]

    def largest_size(self, p: Poly) -> fmpq | None:
        """A number that |p| is at most, wherever it is defined."""
        with suppress(NoModelError), ctx.workprec(PRECISION):
            return upper_end(_size(self._of(p).values()))
        return None

    def is_defined(self, each: Application) -> bool:
        """Whether the function is sure to be defined wherever its argument is."""
        with ctx.workprec(PRECISION):
            self._narrow(each.variable)
        return each.function.is_defined(self._arguments[each.variable])

    def _monomial(self, key: int) -> Monomial:
        factors = (
            v for at, v in enumerate(self._coordinates, 1) for _ in range(key >> (_FIELD * at) & _MASK)
        )
        return tuple(sorted(factors))

    def _of(self, p: Poly) -> Model:
        total: Model = {}
        for monomial, coefficient in p.items():
            _accumulate(total, arb(coefficient), self._of_monomial(monomial))
        return total

    def _of_monomial(self, monomial: Monomial) -> Model:
        known = self._monomials
        done = next(k for k in reversed(range(len(monomial) + 1)) if monomial[:k] in known)
        for length, variable in enumerate(monomial[done:], done + 1):
            if (variable,) not in known:
                known[variable,] = self._of_variable(variable)
            if length > 1:
                if variable not in self._factors:
                    self._factors[variable] = _Factor(known[variable,], self.order)
                known[monomial[:length]] = self._factors[variable].times(known[monomial[: length - 1]])
        return known[monomial]

    def _of_variable(self, variable: int) -> Model:
        argument = self._narrow(variable) if variable in self._applied else None
        low, high = self.box[variable]
        if low is None or high is None:
            raise NoModelError
        flat = {0: ball_of(low, high)}
        if variable not in self._applied and low < high:
            self._coordinates.append(variable)
            key = 1 + (1 << _FIELD * len(self._coordinates))
            return {0: arb((low + high) / TWO), key: arb((high - low) / TWO)}
        if argument is not None:
            function = self._applied[variable].function
            model = self._composed(function, argument, function.within_domain(self._arguments[variable]))
            if model and _size(ball.rad() for ball in model.values()) < flat[0].rad():
                return model
        return flat

    def _narrow(self, variable: int) -> Model | None:
        """Find the ranges of a function and of its argument. Returns the latter's model, if it has one."""
        each, model = self._applied[variable], None
        for inner in sorted(each.inputs & self._applied.keys() - self._arguments.keys()):
            with suppress(NoModelError):
                self._of_monomial((inner,))
        side = each.argument_range(self.box)
        if not each.is_norm and len(each.argument) > 1:  # a quotient is multiplied out, so factor it again
            for lead in each.inputs & self._applied.keys():
                side = intersection(side, enclosure(each.argument, self.box, lead)) or side
        with suppress(NoModelError):
            parts, total = list(map(self._of, each.arguments)), Model()
            for part in parts:
                _accumulate(total, arb(1), _Factor(part, self.order).times(part) if each.is_norm else part)
            model, side = total, intersection(side, _range(total)) or side
        self._arguments[variable] = side
        image = each.function.image(side) or WHOLE_LINE
        self.box[variable] = intersection(image, self.box[variable]) or self.box[variable]
        return model

    def _composed(self, function: Function, argument: Model, side: Interval | None) -> Model | None:
        """The Taylor polynomial about the middle of the argument's range, with its remainder there."""
        low, high = side or WHOLE_LINE
        if low is None or high is None or low == high:
            return None
        if not (function.needs_sign or function.is_defined((low, high))):
            return None
        centre, radius = arb((low + high) / TWO), arb((high - low) / TWO)
        series = function.series(centre, self.order + 1)
        if function.steady:
            remainder = arb(0)
            for end, step in ((low, -radius), (high, radius)):
                polynomial = arb(0)
                for coefficient in reversed(series):
                    polynomial = polynomial * step + coefficient
                remainder = remainder.union(function.ball(end) - polynomial)
        else:
            last = function.series(ball_of(low, high), self.order + 2)[-1]
            remainder = _UNIT_BALL * last * radius ** (self.order + 1)
        # The argument's constant moves the series, so that the powers of the rest have few terms.
        offset = {key: ball for key, ball in argument.items() if key}
        (first, slope), *others = offset.items() or [(0, arb(0))]
        is_line = not others and first & _MASK == 1
        shift = arb_poly([argument.get(0, 0) - centre, slope if is_line else 1])
        coefficients = arb_poly([series[0] + remainder, *series[1:]])(shift).coeffs() or [arb(0)]
        if is_line:
            spend(len(coefficients))
            return {k * first: coefficient for k, coefficient in enumerate(coefficients)}
        total = {0: coefficients[0]}
        power, factor = offset, _Factor(offset, self.order)
        for k, coefficient in enumerate(coefficients[1:]):
            power = factor.times(power) if k else power
            _accumulate(total, coefficient, power)
        return total


class _Factor:
    """A model, ready to multiply others without passing the order."""

    def __init__(self, model: Model, order: int) -> None:
        self._model, self._order = model, order

    @cached_property
    def _parts(self) -> list[tuple[list[tuple[int, arb]], arb | None]]:
        """By the degree of the other term: the terms that stay within the order, and a ball for the rest."""
        terms = sorted(self._model.items(), key=lambda term: term[0] & _MASK)
        parts, lost = [], None
        for room in range(self._order, -1, -1):
            while terms and terms[-1][0] & _MASK > room:
                lost = _UNIT_BALL * terms[-1][1] + (0 if lost is None else lost)
                terms = terms[:-1]
            parts.append((terms, lost))
        return parts

    def times(self, other: Model) -> Model:
        if len(other) * len(self._model) >= _LEAST_DENSE and not max(*other, *self._model) >> 2 * _FIELD:
            return self._times_in_first_coordinate(other)
        spend(1 + len(other) * len(self._model) // _PRODUCTS_PER_UNIT)
        total: Model = {}
        for key, a in other.items():
            kept, lost = self._parts[key & _MASK]
            for own, b in kept:
                own += key
                total[own] = total[own] + a * b if own in total else a * b
            if lost is not None:
                total[0] = total[0] + a * lost if 0 in total else a * lost
        return total

    def _times_in_first_coordinate(self, other: Model) -> Model:
        spend(self._order)
        p, q = (
            arb_poly([model.get(k * _FIRST, 0) for k in range(1 + (max(model) & _MASK))])
            for model in (self._model, other)
        )
        balls = (p * q).coeffs() or [arb(0)]
        balls[0] += _UNIT_BALL * _size(balls[self._order + 1 :])
        return {k * _FIRST: ball for k, ball in enumerate(balls[: self._order + 1])}


def _accumulate(total: Model, factor: arb, model: Model) -> None:
    spend(1 + len(model) // _PRODUCTS_PER_UNIT)
    for key, ball in model.items():
        total[key] = total[key] + factor * ball if key in total else factor * ball


def _size(balls: Iterable[arb]) -> arb:
    return sum((ball.abs_upper() for ball in balls), arb(0))


def _range(model: Model) -> Interval:
    centre, reach = model.get(0, arb(0)), _size(ball for key, ball in model.items() if key)
    return ends_of(centre - reach)[0], upper_end(centre + reach)
