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
class Deduce:
    """Learn several facts as `Derive` would, all from the region as it is before the first of them."""

    facts: tuple[tuple[Poly, Identity], ...]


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
class Probe:
    """A block's slack at a point of its set, as a further fact whose coefficients are known only closely.

    Each norm that depends on the decision variables gives way to its arguments along one of `directions`.
    """

    block: int
    point: tuple[fmpq, ...]
    directions: tuple[tuple[fmpq, ...], ...] = ()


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
    probes: tuple[Probe, ...] = ()


@dataclass(frozen=True)
class Subdivide:
    """Close the region, because no Bernstein coefficient of the objective is below `value` on any piece.

    First, in each pair of `defined`, a variable is replaced by its formula from an equality among the facts.
    With an `order`, the objective then gives way to its Taylor model.
    """

    value: fmpq
    bits: int
    splits: tuple[int, ...]
    defined: tuple[tuple[int, int], ...] = ()
    order: int = 0


@dataclass(frozen=True)
class Definite:
    """Close a region of a matrix inequality's inner program, because no eigenvalue is below `value` on it.

    That is shown of each Bernstein coefficient of the matrix, once each fact times its form is taken away,
    and the variables of `defined` are replaced as in `Subdivide`.
    """

    value: fmpq
    multipliers: tuple[tuple[int, Poly], ...] = ()
    defined: tuple[tuple[int, int], ...] = ()


@dataclass(frozen=True)
class Magnify:
    """Prove that the objective is not negative, by a proof for each way of leaving the variables' centres.

    With an `order`, the objective first gives way to its expansion about centres that are numbers.
    """

    variables: tuple[int, ...]
    centres: tuple[Poly, ...]
    order: int = 0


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


@dataclass(frozen=True)
class Secant:
    """Learn that an integer variable is not between `value` and the next whole number: a product's sign."""

    variable: int
    value: fmpq


@dataclass(frozen=True)
class Sweep:
    """Learn what a requirement says on the whole ellipsoid of the t with sum of weight_k t_k^2 = 1.

    `point` gives each index variable in t, which is numbered on from the program's variables.
    """

    block: int
    point: tuple[Poly, ...]
    weights: tuple[fmpq, ...]


@dataclass(frozen=True)
class Relate:
    """Learn the polynomial equality between an algebraic function's variable and its argument."""

    variable: int


@dataclass(frozen=True)
class Image:
    """Narrow a function's variable to these ends, between which lie all its values on the box."""

    variable: int
    low: fmpq | None
    high: fmpq | None


@dataclass(frozen=True)
class Preimage:
    """Learn a bound on a function's argument, beyond which its values miss its variable's side."""

    variable: int
    upper: bool
    value: fmpq


@dataclass(frozen=True)
class Envelope:
    """Learn that a function is above a line in its argument, or with `upper` below it.

    If it bends away from the line, it comes nearest between the two points of `touch`.
    """

    variable: int
    upper: bool
    offset: fmpq
    slope: fmpq
    touch: tuple[fmpq, fmpq] | None = None


@dataclass(frozen=True)
class Tangent:
    """Learn that a norm is at least its arguments along a direction that is no longer than one."""

    variable: int
    direction: tuple[fmpq, ...]


@dataclass(frozen=True)
class Enclose:
    """Learn that poly >= 0, because its Taylor model of this order is nowhere negative on the box."""

    poly: Poly
    order: int


@dataclass(frozen=True)
class Sample:
    """A cut in a block with functions. Each of its rows that has one is within an error of a polynomial."""

    block: int
    point: tuple[Poly, ...]
    spreads: tuple[Spread, ...]
    order: int
    models: tuple[tuple[Poly, fmpq], ...]


FunctionStep = Relate | Image | Preimage | Envelope | Tangent | Enclose
FirstFormatStep = (
    Level | Narrow | Derive | Split | Factor | Choose | Cut | Outside | Refute | Contradict | Bound
)
Step = (
    FirstFormatStep
    | Lagrange
    | Subdivide
    | Tighten
    | Ends
    | Exclude
    | Definite
    | Magnify
    | Deduce
    | Secant
    | Sweep
    | FunctionStep
    | Sample
)


def is_bounding(step: Step) -> bool:
    """Whether it closes its region by a bound on the objective."""
    return isinstance(step, Bound | Subdivide | Definite) or (
        isinstance(step, Lagrange) and not step.contradiction
    )
