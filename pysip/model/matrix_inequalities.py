"""Matrix inequalities. E << 0 is kept as the form v'Ev, which must not be positive for any unit vector v."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import NoReturn

from flint import fmpq

from pysip.algebra.exact import ONE, ZERO, Monomial, Poly, multiples, negate
from pysip.errors import InputError, LimitError
from pysip.model.arithmetic import difference
from pysip.model.constraints import Constraint
from pysip.model.printing import formula_text
from pysip.model.symbols import Direction

MOST_SIDE = 500  # an interior-point method is out of its depth long before
ASYMMETRY = fmpq(1, 10**9)  # of a monomial's largest coefficient: the rounding of an inverse or a root
NOISE = fmpq(1, 10**15)  # of the largest of all coefficients: what is left where numbers cancel
_SHOWN_SIDE = 8  # of a printed matrix

Entries = Sequence[Sequence[Poly]]


@dataclass(frozen=True, eq=False, repr=False)
class MatrixInequality(Constraint):
    """`excess` is a quadratic form in `directions`. Its largest value on their unit sphere is at most 0."""

    side: int = 0
    relation: str = "<<"  # as it was written, for printing

    @property
    def directions(self) -> tuple[Direction, ...]:
        return tuple(map(Direction, range(self.side)))

    def entries(self) -> list[list[Poly]]:
        """The symmetric matrix of the form, whose largest eigenvalue is the excess."""
        rows: list[list[Poly]] = [[{} for _ in range(self.side)] for _ in range(self.side)]
        for monomial, coefficient in self.excess.items():
            i, j = (symbol.place for symbol in monomial if isinstance(symbol, Direction))
            rest = tuple([symbol for symbol in monomial if not isinstance(symbol, Direction)])
            rows[i][j][rest] = rows[j][i][rest] = coefficient if i == j else coefficient / 2
        return rows

    def text(self, *, exact: bool, between_rows: str = ", ") -> str:
        rows = (
            ", ".join(formula_text(negate(p) if self.relation == ">>" else p, exact=exact) for p in row)
            for row in self.entries()
        )
        return f"[{between_rows.join(f'[{row}]' for row in rows)}] {self.relation} 0"

    def __repr__(self) -> str:
        if self.side > _SHOWN_SIDE:
            return f"[{self.side} by {self.side} matrix] {self.relation} 0"
        return self.text(exact=False)

    def _refuse_chain(self, other: object) -> NoReturn:
        raise InputError("write a chain such as A << B << C as two matrix inequalities")

    __rshift__ = __lshift__ = _refuse_chain


def matrix_inequality(left: Entries | None, relation: str, right: Entries | None) -> Constraint:
    """The constraint that >> or << makes of two matrices. None stands for 0."""
    shapes = [_shape(side) for side in (left, right) if side is not None]
    if not shapes:
        raise InputError(f"{relation} needs a matrix on at least one side")
    if shapes[0] != shapes[-1]:
        first, second = (" by ".join(map(str, shape)) for shape in shapes)
        raise InputError(f"the sides of {relation} have different shapes: {first}, and {second}")
    side, width = shapes[0]
    if side != width:
        raise InputError(f"{relation} needs a square matrix, and this one is {side} by {width}")
    if side > MOST_SIDE:
        raise LimitError(f"a matrix of side {side:,} is above the limit of {MOST_SIDE}")
    zero: Entries = [[{}] * side] * side
    lesser, greater = (right or zero, left or zero) if relation == ">>" else (left or zero, right or zero)
    excess = [list(map(difference, *rows)) for rows in zip(lesser, greater, strict=True)]
    if (place := asymmetry(excess)) is not None:
        i, j = place
        sign = negate if relation == ">>" else dict
        above, below = (formula_text(sign(p), exact=False) for p in (excess[i][j], excess[j][i]))
        raise InputError(
            f"{relation} needs a symmetric matrix, but left minus right has {above:.80} at [{i}, {j}] and "
            f"{below:.80} at [{j}, {i}], counting from 0. Make matrix variables with symmetric=True, "
            "or use (A + A.T) / 2 if that is meant"
        )
    if side == 1:
        return Constraint(excess[0][0])
    return MatrixInequality(dict(_form(excess)), side=side, relation=relation)


def asymmetry(entries: Entries) -> tuple[int, int] | None:
    """The first place at which a square matrix differs from its transpose by more than rounding."""
    places = [(i, j) for i in range(len(entries)) for j in range(i) if entries[i][j] != entries[j][i]]
    sizes: dict[Monomial, fmpq] = {}
    for p in (p for row in entries for p in row) if places else ():
        for monomial, coefficient in p.items():
            sizes[monomial] = max(abs(coefficient), sizes.get(monomial, ZERO))
    noise = NOISE * max(sizes.values(), default=ONE)
    for i, j in places:
        apart = difference(entries[i][j], entries[j][i])
        if any(abs(c) > max(ASYMMETRY * sizes[m], noise) for m, c in apart.items()):
            return j, i
    return None


def _shape(entries: Entries) -> tuple[int, int]:
    lengths = list(map(len, entries))
    if not any(lengths):
        raise InputError("the matrix is empty")
    if (odd := next((at for at, length in enumerate(lengths) if length != lengths[0]), None)) is not None:
        raise InputError(
            f"the rows of the matrix differ in length: the first has {lengths[0]} entries, "
            f"and row {odd + 1} has {lengths[odd]}"
        )
    return len(lengths), lengths[0]


def _form(entries: Entries) -> Iterator[tuple[Monomial, fmpq]]:
    directions = list(map(Direction, range(len(entries))))
    for i, j in combinations_with_replacement(range(len(entries)), 2):
        both = entries[i][i] if i == j else difference(entries[i][j], negate(entries[j][i]))
        yield from zip(multiples(both, (directions[i], directions[j])), both.values(), strict=True)
