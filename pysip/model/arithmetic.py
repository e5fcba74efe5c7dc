"""Arithmetic on a model's terms, within the limits. Operators and the formula parser both come here."""

from collections.abc import Iterable, Iterator
from itertools import chain

from flint import fmpq, fmpq_poly, fmpz

from pysip.algebra import exact
from pysip.algebra.exact import ONE, ZERO, Monomial, Poly
from pysip.algebra.functions.base import Function
from pysip.algebra.functions.exp import EXP
from pysip.algebra.functions.log import LOG
from pysip.algebra.functions.norm import NORM
from pysip.algebra.functions.power import RECIPROCAL, SQRT, Power
from pysip.errors import InputError, LimitError
from pysip.model.limits import MAX_BITS, MAX_EXPONENT, Budget, check_bits, check_degree
from pysip.model.symbols import Applied, Maximum, degree_of

COPY_COST = 0.5  # of a term that is copied or scaled, where one that is formed costs 1

# A term of this degree, or with a coefficient of this many bits, costs about twice as much as a small one.
_DOUBLING_DEGREE = 12
_DOUBLING_BITS = 400

_FEW_TERMS = 4  # so few are looked up sooner than a wrong guess is undone
_DENSE_COST = 4  # of a term of a product in one symbol, which FLINT makes all at once
_FEWEST_DENSE_PAIRS = 100  # below this, handing the factors to FLINT does not pay


def constant_value(p: Poly) -> fmpq | None:
    """The number that p is, or None if it varies."""
    return p.get(()) if len(p) == 1 else None if p else ZERO


def accumulate(running: Poly, p: Poly) -> None:
    """Add p to a sum that is still being built."""
    for monomial, coefficient in p.items():
        known = running.get(monomial)
        if known is None:
            running[monomial] = coefficient
        elif merged := known + coefficient:
            check_bits(merged.height_bits())
            running[monomial] = merged
        else:
            del running[monomial]


def difference(p: Poly, q: Poly) -> Poly:
    result = p.copy()
    for monomial, coefficient in q.items():
        known = result.get(monomial)
        if known is None:
            result[monomial] = -coefficient
        elif merged := known - coefficient:
            check_bits(merged.height_bits())
            result[monomial] = merged
        else:
            del result[monomial]
    return result


def total(summands: Iterable[Poly]) -> Poly:
    """Until two summands share a monomial they are only joined, which hashes nothing again."""
    result: Poly = {}
    joined: list[Poly] = []
    rest = iter(summands)
    for summand in rest:
        if len(summand) <= _FEW_TERMS:
            if not result.keys().isdisjoint(summand):
                accumulate(result, summand)
                break
            result.update(summand)
        else:
            expected = len(result) + len(summand)
            result.update(summand)
            if len(result) < expected:
                result = {}
                for earlier in joined:
                    result.update(earlier)
                accumulate(result, summand)
                break
        joined.append(summand)
    for summand in rest:
        accumulate(result, summand)
    return result


def checked(p: Poly) -> Poly:
    check_bits(longest_bits(p))
    return p


def scaled(p: Poly, number: fmpq) -> Poly:
    if len(p) != 1 or not number:
        return checked(exact.scale(p, number))
    ((monomial, coefficient),) = p.items()
    coefficient = number if coefficient is ONE else coefficient * number
    check_bits(coefficient.height_bits())
    return {monomial: coefficient}


def multiply(p: Poly, q: Poly, budget: Budget) -> Poly:
    if not p or not q:
        return {}
    if len(p) != 1:
        if len(q) != 1:
            pay_for_product(p, q, budget)
            return expanded_product(p, q)
        p, q = q, p
    elif len(q) == 1 and () in q:
        p, q = q, p
    ((factor, number),) = p.items()
    if not factor:
        if len(q) > 1:
            budget.spend(len(q) * COPY_COST * _weight(0, number.height_bits()))
        return scaled(q, number)
    degree = degree_of(p) + degree_of(q)
    check_degree(degree)
    if len(q) == 1:  # most products in a long formula
        ((monomial, coefficient),) = q.items()
        return scaled({tuple(sorted(factor + monomial)): coefficient}, number)
    if number == ONE:
        budget.spend(len(q) * _weight(degree, 0))
        return dict(zip(exact.multiples(q, factor), q.values(), strict=True))
    bits = number.height_bits() + longest_bits(q)
    budget.spend(len(q) * _weight(degree, bits))
    product = dict(zip(exact.multiples(q, factor), map(number.__mul__, q.values()), strict=True))
    return product if bits <= MAX_BITS else checked(product)


def pay_for_product(p: Poly, q: Poly, budget: Budget) -> int:
    """Check a product against the limits. Gives about the length of its longest number."""
    degree = 2 * degree_of(p) if q is p else degree_of(p) + degree_of(q)
    check_degree(degree)
    bits = 2 * longest_bits(p) if q is p else longest_bits(p) + longest_bits(q)
    terms = len(p) * len(q) if _dense_symbol(p, q) is None else _DENSE_COST * (degree + 1)
    budget.spend(terms * _weight(degree, bits))
    return bits


def expanded_product(p: Poly, q: Poly) -> Poly:
    """A product that has been paid for."""
    if (symbol := _dense_symbol(p, q)) is not None:
        product = enumerate((_coefficients(p) * _coefficients(q)).coeffs())
        terms = [((symbol,) * exponent, c) for exponent, c in product if c]
        return checked(dict(terms if len(next(iter(p))) < len(next(reversed(p))) else reversed(terms)))
    return checked(exact.collect(_square_terms(p) if q is p else exact.cross_terms(p, q)))


def _square_terms(p: Poly) -> Iterator[tuple[Monomial, fmpq]]:
    """Each pair of terms once."""
    terms = list(p.items())
    for at, (m, a) in enumerate(terms, 1):
        yield tuple(sorted(m + m)), a * a
        twice = a + a
        for n, b in terms[at:]:
            yield tuple(sorted(m + n)), twice * b


def apply(function: Function, p: Poly) -> Poly:
    """The function at p. At a number it must be defined, and is worked out if it is rational."""
    if (number := constant_value(p)) is not None:
        if not function.is_defined((number, number)):
            raise InputError(
                f"{function.name} is undefined at {number!s:.40}"
                if function != RECIPROCAL
                else "division by zero"
            )
        if (value := function.exact(number)) is not None:
            return checked(exact.constant(value))
    return exact.single(Applied(function, (p,)))


def norm(arguments: Iterable[Poly]) -> Poly:
    """The Euclidean norm."""
    entries = tuple(filter(None, arguments))
    if len(entries) <= 1:
        return absolute(total(entries))
    if not any(map(exact.degree, entries)):
        return apply(SQRT, total(expanded_product(p, p) for p in entries))
    return exact.single(Applied(NORM, entries))


def vector_norm(entries: list[Poly], order: object) -> Poly:
    """The order is 1 or 2, or else stands for infinity."""
    if order == 2:
        return norm(entries)
    return total(map(absolute, entries)) if order == 1 else largest(map(absolute, entries))


def reciprocal(p: Poly) -> Poly:
    return {(): 1 / divisor} if (divisor := constant_value(p)) else apply(RECIPROCAL, p)


def divide(p: Poly, q: Poly, budget: Budget) -> Poly:
    return multiply(p, reciprocal(q), budget)


def power(base: Poly, exponent: Poly, budget: Budget) -> Poly:
    value = constant_value(exponent)
    number = constant_value(base)
    if value is None:
        if number is not None and number <= 0:
            raise InputError(f"the base of a power that varies must be positive, and {number!s:.40} is not")
        return apply(EXP, multiply(exponent, apply(LOG, base), budget))
    times = int(value.p)
    if number is not None and value.q == 1:
        return exact.constant(_number_power(number, times))
    if value.q != 1 or times < 0:
        if abs(value) > MAX_EXPONENT:
            raise LimitError(f"the size of an exponent is above the limit of {MAX_EXPONENT}")
        return apply(Power(value), base)
    check_degree(degree_of(base) * times)
    if len(base) == 1:
        return {tuple(sorted(m * times)): _number_power(c, times) for m, c in base.items()}
    result = base if times else exact.constant(ONE)
    for _ in range(times - 1):
        result = multiply(result, base, budget)
    return result


def absolute(p: Poly) -> Poly:
    number = constant_value(p)
    return exact.single(Maximum((p, exact.negate(p)))) if number is None else exact.constant(abs(number))


def largest(arguments: Iterable[Poly]) -> Poly:
    """The maximum of one or more polynomials. Its constants are folded into one, which comes last."""
    varying: list[Poly] = []
    numbers: list[fmpq] = []
    for p in _unnested(arguments):
        number = constant_value(p)
        if number is None:
            varying.append(p)
        else:
            numbers.append(number)
    kept = [*varying, exact.constant(max(numbers))] if numbers else varying
    return kept[0] if len(kept) == 1 else exact.single(Maximum(tuple(kept)))


def smallest(arguments: Iterable[Poly]) -> Poly:
    return exact.negate(largest(map(exact.negate, arguments)))


def lone_symbol(p: Poly) -> int | None:
    """The symbol that p is, or None if p is anything more."""
    if len(p) == 1:
        ((monomial, coefficient),) = p.items()
        if len(monomial) == 1 and coefficient == ONE:
            return monomial[0]
    return None


def _unnested(arguments: Iterable[Poly]) -> Iterator[Poly]:
    """Opens max(max(a, b), c) into a, b, c, so that a running maximum does not grow deep."""
    for p in arguments:
        symbol = lone_symbol(p)
        if isinstance(symbol, Maximum) and not symbol.is_absolute_value:
            yield from symbol.arguments
        else:
            yield p


def _number_power(number: fmpq, times: int) -> fmpq:
    if not number and times < 0:
        raise InputError("division by zero")
    if number.height_bits() <= 1:  # 0, 1 and -1 take any exponent
        return number ** (2 - times % 2) if times else ONE
    check_bits((number.height_bits() - 1) * abs(times))
    result = number**times
    check_bits(result.height_bits())
    return result


def _dense_symbol(p: Poly, q: Poly) -> int | None:
    """The only symbol of two polynomials, if their product is best made from lists of coefficients."""
    pairs = len(p) * len(q)
    if pairs < _FEWEST_DENSE_PAIRS or pairs < _DENSE_COST * (exact.degree(p) + exact.degree(q) + 1):
        return None
    symbol = next(filter(None, p))[0]
    if not all(m[0] == symbol == m[-1] for m in chain(p, q) if m):
        return None
    common = fmpz(1)
    for coefficient in chain(p.values(), q.values()):
        common = common.lcm(coefficient.q)
        if common.bit_length() > MAX_BITS:
            return None
    return symbol


def _coefficients(p: Poly) -> fmpq_poly:
    by_degree = {len(monomial): c for monomial, c in p.items()}
    return fmpq_poly([by_degree.get(exponent, ZERO) for exponent in range(max(by_degree) + 1)])


def longest_bits(p: Poly) -> int:
    return max(map(fmpq.height_bits, p.values()), default=0)


def _weight(degree: int, bits: int) -> float:
    return max(1, degree / _DOUBLING_DEGREE + bits / _DOUBLING_BITS)
