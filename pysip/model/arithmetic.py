"""Arithmetic on a model's terms, within the limits. Operators and the formula parser both come here."""

from collections.abc import Iterable, Iterator

from flint import fmpq

from pysip.algebra import exact
from pysip.algebra.exact import ONE, ZERO, Poly
from pysip.errors import InputError
from pysip.model.limits import Budget, check_bits, check_degree
from pysip.model.symbols import Maximum, degree_of

COPY_COST = 0.5  # of a term that is copied or scaled, where one that is formed costs 1

# A term of this degree, or with a coefficient of this many bits, costs about twice as much as a small one.
_DOUBLING_DEGREE = 12
_DOUBLING_BITS = 400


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


def total(summands: Iterable[Poly]) -> Poly:
    result: Poly = {}
    for summand in summands:
        accumulate(result, summand)
    return result


def multiply(p: Poly, q: Poly, budget: Budget) -> Poly:
    if not p or not q:
        return {}
    degree = degree_of(p) + degree_of(q)
    check_degree(degree)
    if len(p) == len(q) == 1:  # most products in a long formula
        ((m, a),), ((n, b),) = p.items(), q.items()
        coefficient = a * b
        check_bits(coefficient.height_bits())
        return {tuple(sorted(m + n)): coefficient}
    short, long = (p, q) if len(p) == 1 else (q, p)
    if (number := constant_value(short)) is not None:
        budget.spend(len(long) * COPY_COST * _weight(0, number.height_bits()))
        product = exact.scale(long, number)
    else:
        budget.spend(len(p) * len(q) * _weight(degree, _bits(p) + _bits(q)))
        product = total({tuple(sorted(m + n)): a * b for n, b in q.items()} for m, a in p.items())
    check_bits(_bits(product))
    return product


def divide(p: Poly, q: Poly, budget: Budget) -> Poly:
    divisor = constant_value(q)
    if divisor is None:
        raise InputError(
            "division by a variable is not polynomial; multiply through by the divisor if its sign is known"
        )
    if not divisor:
        raise InputError("division by zero")
    return multiply(p, {(): 1 / divisor}, budget)


def power(base: Poly, exponent: Poly, budget: Budget) -> Poly:
    value = constant_value(exponent)
    if value is None:
        raise InputError("a variable in an exponent is not polynomial; exponents are whole numbers")
    if value.q != 1:
        raise InputError(
            "a fractional power is not polynomial; for the square root of p, "
            "add a variable r >= 0 with r^2 == p"
        )
    times = int(value.p)
    number = constant_value(base)
    if number is not None:
        return exact.constant(_number_power(number, times))
    if times < 0:
        raise InputError(
            "a negative power divides by a variable, which is not polynomial; "
            "multiply through by the divisor if its sign is known"
        )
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


def _bits(p: Poly) -> int:
    return max(map(fmpq.height_bits, p.values()), default=0)


def _weight(degree: int, bits: int) -> float:
    return max(1, degree / _DOUBLING_DEGREE + bits / _DOUBLING_BITS)
