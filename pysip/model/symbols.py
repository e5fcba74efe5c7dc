"""The factors of a model's monomials: variables, and maxima and functions of polynomials.

A symbol is an int, so the exact algebra sorts, hashes and compares it at full speed.
"""

import os
import sys
from collections.abc import Callable, Iterable
from itertools import chain, count
from typing import Any, Self

from flint import fmpq

from pysip.algebra.exact import Monomial, Poly, negate
from pysip.algebra.functions.base import Function
from pysip.errors import LimitError
from pysip.model.limits import MAX_MAXIMUM_NESTING

_serial_numbers = count(1)
_TAG_BYTES = 12  # makes a chance match of two symbols unthinkable
_RANK_BYTES = 8  # of a maximum; a chance match would only leave the order to the tags
_TAG_BITS, _RANK_BITS = 8 * _TAG_BYTES, 8 * _RANK_BYTES


class Symbol(int):
    """An identity that holds across processes, made of a rank and a tag.

    The rank alone decides order and hash, so a run repeats exactly, down to the order of a set.
    The tag tells apart symbols of equal rank, such as the first variables of two processes.
    """

    rank: int
    degree = 1
    depth = 0  # of maxima and functions within others

    @classmethod
    def _create(cls, rank: int, tag: bytes) -> Self:
        identity = rank + sys.hash_info.modulus * (rank << _TAG_BITS | int.from_bytes(tag))
        symbol = int.__new__(cls, identity)
        symbol.rank = rank
        return symbol

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (type(self), int(self)), self.__dict__


def _restore(kind: type[Symbol], identity: int) -> Symbol:
    return int.__new__(kind, identity)


class Variable(Symbol):
    """A named unknown. A bound of None is no bound. Variables sort in the order of their creation."""

    name: str
    low: fmpq | None
    high: fmpq | None
    # An irrational bound, as a formula. `low` or `high` is then a fraction just beyond it.
    formulas: tuple[Poly | None, Poly | None] = (None, None)
    integer = False  # if set, it takes only whole values, and its bounds are whole

    def __new__(
        cls, name: str, low: fmpq | None = None, high: fmpq | None = None, integer: bool = False
    ) -> Self:
        variable = cls._create(next(_serial_numbers), os.urandom(_TAG_BYTES))
        variable.name, variable.low, variable.high, variable.integer = name, low, high, integer
        return variable

    def __repr__(self) -> str:
        return self.name


class Direction(Symbol):
    """An entry of the vector along which a matrix is tested. All matrix inequalities share these."""

    place: int

    def __new__(cls, place: int) -> Self:
        direction = cls._create(place + 1, bytes(_TAG_BYTES))
        direction.place = place
        return direction

    def __repr__(self) -> str:
        return f"<direction {self.place}>"


class Compound(Symbol):
    """A maximum or a function of some polynomials.

    Its identity is a digest of its arguments, so abs(x) typed twice is one symbol. Its rank depends on
    names alone, and so survives saving and loading; it sorts after variables and the symbols inside it.
    """

    arguments: tuple[Poly, ...]

    @classmethod
    def _of(cls, arguments: tuple[Poly, ...], kind: str = "") -> Self:
        depth = 1 + max((symbol.depth for p in arguments for symbol in symbols_of(p)), default=0)
        if depth > MAX_MAXIMUM_NESTING:
            raise LimitError(
                f"abs, min, max and other functions are nested deeper than the limit of {MAX_MAXIMUM_NESTING}"
            )
        rank = depth << _RANK_BITS | int.from_bytes(_digest(kind, arguments, _portable_label, _RANK_BYTES))
        symbol = cls._create(rank, _digest(kind, arguments, hex, _TAG_BYTES))
        symbol.arguments, symbol.depth = arguments, depth
        return symbol


class Applied(Compound):
    """A function at its one argument, or the norm of several."""

    function: Function

    def __new__(cls, function: Function, arguments: tuple[Poly, ...]) -> Self:
        applied = cls._of(arguments, repr(function))
        applied.function = function
        return applied

    def __repr__(self) -> str:
        return f"<{self.function.name} of {len(self.arguments)} polynomials>"


class Maximum(Compound):
    """The largest of some polynomials."""

    def __new__(cls, arguments: tuple[Poly, ...]) -> Self:
        maximum = cls._of(arguments)
        maximum.degree = max(map(degree_of, arguments))
        return maximum

    @property
    def is_absolute_value(self) -> bool:
        return len(self.arguments) == 2 and self.arguments[0] == negate(self.arguments[1])

    def __repr__(self) -> str:
        return f"<maximum of {len(self.arguments)} polynomials>"


def symbols_of(terms: Iterable[Monomial]) -> set[Symbol]:
    """The factors of a model's polynomial, without those inside its maxima."""
    return set(chain.from_iterable(terms))  # type: ignore[arg-type]


def degree_of(terms: Poly) -> int:
    """The degree, in which a maximum counts as much as its highest argument."""
    highest = 0
    for monomial in terms:
        degree = len(monomial)
        if monomial and isinstance(monomial[-1], Compound):  # these sort last
            degree += sum(symbol.degree - 1 for symbol in monomial if isinstance(symbol, Maximum))
        if degree > highest:
            highest = degree
    return highest


def _portable_label(symbol: Symbol) -> str:
    return symbol.name if isinstance(symbol, Variable) else hex(symbol.rank)


def _digest(kind: str, arguments: tuple[Poly, ...], label: Callable[[Symbol], str], size: int) -> bytes:
    from hashlib import blake2b

    digest = blake2b(kind.encode(), digest_size=size)
    for p in arguments:
        labels: dict[int, str] = {symbol: label(symbol) for symbol in symbols_of(p)}
        terms = sorted(" ".join([str(c), *sorted([labels[s] for s in m])]) for m, c in p.items())
        digest.update(f"{','.join(terms)};".encode())
    return digest.digest()
