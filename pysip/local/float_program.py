"""A whole program in floating point: its plain part, and an index set for each block."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from pysip.algebra.clock import paced
from pysip.algebra.exact import Poly, evaluate, rational
from pysip.algebra.monomials import Floats, Ints
from pysip.local.evaluation import exact_values
from pysip.local.index_sets import IndexSet, Peak
from pysip.local.smooth import Smooth
from pysip.model.program import Program

MOST_PEAKS = 8  # for one block at a time; each costs a local search, and the next round finds more


def most_peaks(x: Floats) -> int:
    return min(len(x) + 2, MOST_PEAKS)


class FloatProgram:
    """A program in floating point, compiled when first needed. `balanced` is for its index sets."""

    implied: frozenset[int] = frozenset()  # blocks whose counterparts are among the plain rows

    def __init__(self, program: Program, *, balanced: bool = False) -> None:
        self.program, self._balanced = program, balanced
        self._pieces: dict[tuple[int, ...], FloatProgram] = {}

    @cached_property
    def plain(self) -> Smooth:
        return Smooth.of(self.program)

    @cached_property
    def sets(self) -> list[IndexSet]:
        origin = self.plain.rows.origin
        return [
            IndexSet(self.program, at, origin, balanced=self._balanced)
            for at in range(len(self.program.blocks))
        ]

    def rounded(self, x: Floats) -> Floats:
        """The nearest point of the box that is whole in the integer variables."""
        x = self.plain.clip(x)
        x[self.integers] = np.round(x[self.integers]) + 0.0
        return x

    @cached_property
    def integers(self) -> Ints:
        return np.array(sorted(self.program.integers), dtype=np.int64)

    def piece_at(self, x: Floats) -> "FloatProgram":
        """The smooth piece that x is on: in each choice, the alternative nearest to zero is an equality.

        The integer variables are fixed, each at its nearest value.
        """
        piece = self._case_at(x)
        return piece._fixed(self.rounded(x)) if len(self.integers) and np.isfinite(x).all() else piece

    def _fixed(self, x: Floats) -> "FloatProgram":
        whole, low, high = self.program.integers, self.plain.low.copy(), self.plain.high.copy()
        ends = {v: rational(float(x[v])) for v in whole}
        box = ((ends[v], ends[v]) if v in whole else side for v, side in enumerate(self.program.sure_box))
        low[self.integers] = high[self.integers] = x[self.integers]
        fixed = FloatProgram(replace(self.program, box=tuple(box), core=None))
        fixed.plain, fixed.sets = replace(self.plain, low=low, high=high), self.sets
        return fixed

    def _case_at(self, x: Floats) -> "FloatProgram":
        program = self.program
        if not program.choices or not np.isfinite(x).all():
            return self
        values = exact_values(program, x)
        nearest = tuple(
            min(range(len(choice)), key=[evaluate(p, values) for p in choice].__getitem__)
            for choice in program.choices
        )
        if nearest not in self._pieces:
            zeros = [choice[at] for choice, at in zip(program.choices, nearest, strict=True)]
            self._pieces[nearest] = self.piece(zeros)
        return self._pieces[nearest]

    def piece(self, zeros: Sequence[Poly]) -> "FloatProgram":
        """Local search knows no choices, so each is settled by making one alternative an equality."""
        program = self.program
        others = tuple(p for p in program.inequalities if p not in zeros)
        piece = FloatProgram(
            replace(program, inequalities=others, equalities=(*program.equalities, *zeros), choices=())
        )
        piece.sets, piece.implied = self.sets, self.implied
        return piece

    @property
    def open_sets(self) -> list[IndexSet]:
        """Those of the blocks that the plain rows do not imply."""
        return [part for part in self.sets if part.number not in self.implied]

    def peaks(
        self, x: Floats, hints: Sequence[Peak] = (), floor: float = -math.inf, *, rough: bool = False
    ) -> list[Peak]:
        by_block: dict[int, list[Floats]] = {}
        for hint in hints:
            by_block.setdefault(hint.block, []).append(hint.y)
        most = most_peaks(x)
        return [
            peak
            for part in paced(self.open_sets)
            for peak in part.peaks(x, by_block.get(part.number, ()), most, floor, rough=rough)
        ]
