"""The steps of a proof, as plain data. `rules` gives each its meaning."""

from dataclasses import dataclass

from flint import fmpq

from pysip.algebra.exact import Monomial, Poly


@dataclass(frozen=True)
class Square:
    """weight * (product of the factors) * ||root @ basis||^2.

    A factor j >= 0 is fact j. The factors ~(2i) and ~(2i + 1) are 1 + z_i and 1 - z_i,
    or on a half line z_i - low and high - z_i.
    """

    factors: tuple[int, ...]
    weight: fmpq
    basis: tuple[Monomial, ...]
    root: list[list[int]]


@dataclass(frozen=True)
class Multiple:
    """An equality times any polynomial."""

    fact: int
    multiplier: Poly


@dataclass(frozen=True)
class Identity:
    """Terms in the region's unit coordinates z, whose sum cannot be negative there."""

    squares: tuple[Square, ...] = ()
    multiples: tuple[Multiple, ...] = ()


@dataclass(frozen=True)
class Level:
    """Set aside the points whose objective is at least `value`."""

    value: fmpq


@dataclass(frozen=True)
class Narrow:
    """Move one side of the box in to `value`, because a fact fails beyond it."""

    fact: int
    variable: int
    upper: bool
    value: fmpq


@dataclass(frozen=True)
class Derive:
    """Learn that poly >= 0, because it exceeds the identity's terms."""

    poly: Poly
    identity: Identity


@dataclass(frozen=True)
class Split:
    """Branch on poly <= 0 and poly >= 0."""

    poly: Poly


@dataclass(frozen=True)
class Factor:
    """Branch on which factor of an equality is zero."""

    fact: int
    factors: tuple[Poly, ...]


@dataclass(frozen=True)
class Choose:
    """Branch on which polynomial of one of the program's choices is zero."""

    choice: int


@dataclass(frozen=True)
class Spread:
    """A direction across which one equality of an index set changes from negative to positive."""

    equality: int
    direction: tuple[fmpq, ...]


@dataclass(frozen=True)
class Cut:
    """Branch on how the index point y(x) fails to be in a block's set, or else meets its requirement."""

    block: int
    point: tuple[Poly, ...]
    spreads: tuple[Spread, ...] = ()


@dataclass(frozen=True)
class Outside:
    """Branch on a box round `centres`, and on the charts that cover everything beyond it."""

    variables: tuple[int, ...]
    centres: tuple[fmpq, ...]
    radii: tuple[fmpq, ...]


@dataclass(frozen=True)
class Refute:
    """Close the region, because a fact fails on its whole box."""

    fact: int
    lead: int | None = None
    anchor: tuple[tuple[int, fmpq], ...] = ()


@dataclass(frozen=True)
class Contradict:
    """Close the region, because the identity's terms have a negative sum on its whole box."""

    identity: Identity


@dataclass(frozen=True)
class Bound:
    """Close the region, because the objective exceeds the identity's terms by the claimed bound."""

    identity: Identity


@dataclass(frozen=True)
class Term:
    """weight * (product of the factors), in the region's own coordinates.

    A factor j >= 0 is fact j. The factors ~(2i) and ~(2i + 1) are x_i - low and high - x_i.
    """

    factors: tuple[int, ...]
    weight: fmpq


@dataclass(frozen=True)
class Pivots:
    """Monomials that are cancelled exactly, by correcting the weights of as many terms."""

    monomials: tuple[Monomial, ...]
    terms: tuple[int, ...]


Frame = tuple[tuple[int, Poly], ...]  # variables, each with its value in new coordinates of the same numbers


@dataclass(frozen=True)
class Lagrange:
    """Close the region by weak duality: the objective exceeds the terms and squares by the claimed bound.

    With `contradiction`, zero takes the objective's place and exceeds them, so the region is empty.
    """

    terms: tuple[Term, ...] = ()
    frames: tuple[Frame, ...] = ()
    squares: tuple[Square, ...] = ()
    pivots: tuple[Pivots, ...] = ()
    contradiction: bool = False


@dataclass(frozen=True)
class Subdivide:
    """Close the region, because no Bernstein coefficient of the objective is below `value` on any piece.

    First, in each pair of `defined`, a variable is replaced by its formula from an equality among the facts.
    """

    value: fmpq
    bits: int
    splits: tuple[int, ...]
    defined: tuple[tuple[int, int], ...] = ()


@dataclass(frozen=True)
class Tighten:
    """Move in every side of the box that an affine fact bounds, given the other sides."""

    fact: int


@dataclass(frozen=True)
class Ends:
    """Branch on the two ends of a variable that no fact has, and in which the objective is affine."""

    variable: int


@dataclass(frozen=True)
class Exclude:
    """Close the region, because the identity shows that a strict fact's polynomial is nowhere positive."""

    fact: int
    identity: Identity


FirstFormatStep = (
    Level | Narrow | Derive | Split | Factor | Choose | Cut | Outside | Refute | Contradict | Bound
)
Step = FirstFormatStep | Lagrange | Subdivide | Tighten | Ends | Exclude
