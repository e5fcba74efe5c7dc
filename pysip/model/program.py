"""A problem in normal form: numbered variables, true polynomials, and an objective to minimise."""

from collections.abc import Sequence
from dataclasses import dataclass

from flint import fmpq

from pysip.algebra.exact import ZERO, Poly, Substitution, constant, evaluate, negate, single, support
from pysip.algebra.intervals import Interval


@dataclass(frozen=True)
class Block:
    """One requirement: excess <= 0 at every point of the box with inequalities >= 0 and equalities = 0.

    The index variables are numbered on from the program's own. A requirement with abs, min or max
    becomes several blocks, which share its number in `origin`, or gains nameless index variables.
    """

    names: tuple[str, ...]
    box: tuple[Interval, ...]
    inequalities: tuple[Poly, ...]
    equalities: tuple[Poly, ...]
    excess: Poly
    origin: int

    @property
    def conditions(self) -> tuple[Poly, ...]:
        return (*self.inequalities, *self.equalities)


@dataclass(frozen=True)
class Program:
    """Minimise the objective on the box, with inequalities >= 0, equalities = 0, and every block.

    In each of `choices`, at least one polynomial is zero.

    First come the user's variables, which have `names`. Then comes one for each entry of `lifted`,
    which stands for the largest of that entry's polynomials. If `epigraph` is set, the objective is one
    last variable, which the blocks of origin `requirements` hold above a worst case.
    """

    names: tuple[str, ...]
    box: tuple[Interval, ...]
    objective: Poly
    inequalities: tuple[Poly, ...] = ()
    equalities: tuple[Poly, ...] = ()
    choices: tuple[tuple[Poly, ...], ...] = ()
    blocks: tuple[Block, ...] = ()
    requirements: int = 0
    lifted: tuple[tuple[Poly, ...], ...] = ()
    epigraph: bool = False

    @property
    def count(self) -> int:
        return len(self.box)

    def complete(self, point: Sequence[fmpq]) -> list[fmpq]:
        """All variables from the user's: the lifted ones at their true values, the epigraph at zero."""
        values = list(point)
        for arguments in self.lifted:
            values.append(max(evaluate(argument, values) for argument in arguments))
        return values + [ZERO] * self.epigraph

    def is_objective(self, block: Block) -> bool:
        return block.origin == self.requirements

    def moves(self, condition: Poly) -> bool:
        """Whether a block's condition has a decision variable."""
        return any(v < self.count for v in support(condition))

    def block_variables(self, block: Block) -> list[int]:
        """The decision variables that a block uses."""
        used = set().union(*map(support, (block.excess, *block.conditions)))
        return sorted(v for v in used if v < self.count)

    def inner(self, block: Block, values: Sequence[fmpq]) -> "Program":
        """The plain program whose minimum is minus the block's worst excess at a point."""
        return self._inner(block, {v: constant(values[v]) for v in self.block_variables(block)}, (), ())

    def inner_along(self, block: Block, curve: Sequence[Poly]) -> "Program":
        """The same along a curve, whose parameter is variable 0 and runs from zero to infinity."""
        return self._inner(block, {v: curve[v] for v in self.block_variables(block)}, ("s",), ((ZERO, None),))

    def _inner(
        self, block: Block, images: dict[int, Poly], names: tuple[str, ...], box: tuple[Interval, ...]
    ) -> "Program":
        fix = Substitution(images | {self.count + j: single(len(box) + j) for j in range(len(block.box))})
        return Program(
            names + block.names,
            box + block.box,
            negate(fix(block.excess)),
            tuple(map(fix, block.inequalities)),
            tuple(map(fix, block.equalities)),
        )
