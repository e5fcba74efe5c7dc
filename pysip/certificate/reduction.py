"""Presolve, as the checker repeats it. What is left reaches the same values as the whole program."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

from pysip.algebra.exact import ZERO, Poly, Substitution, constant, single, support
from pysip.algebra.intervals import enclosure, intersection, side_slacks
from pysip.certificate import limits
from pysip.certificate.subdivision import formula_for
from pysip.errors import CertificateError
from pysip.model.program import Program

RowKey = int  # equality j is j, and inequality j is ~j


@dataclass(frozen=True)
class Elimination:
    """Replace a variable by its formula from a row, or without a row by the one number in its side."""

    variable: int
    row: RowKey | None = None


class Reduction:
    """Rows keep their numbers. An eliminated variable's bounds become inequalities, and its side is zero."""

    def __init__(self, program: Program) -> None:
        self._program, self._inequalities = program, 0
        self.objective, self.box = program.objective, list(program.box)
        self.rows: dict[RowKey, Poly] = {}
        self.users: defaultdict[int, set[RowKey]] = defaultdict(set)
        self.terms = 0
        self.steps: list[Elimination] = []
        self.formulas: list[tuple[int, Poly]] = []
        for number, p in enumerate(program.equalities):
            self._put(number, p)
        self._add_inequalities(program.inequalities)
        # These are bound up with more than rows, so they stay.
        self.kept = set(range(len(program.names), program.count)).union(
            program.integers,
            (v for v, side in enumerate(program.core or ()) if side != program.box[v]),
            *map(program.block_variables, program.blocks),
            *(each.inputs for each in program.applied),
            *(support(p) for arguments in program.lifted for p in arguments),
        )

    @property
    def program(self) -> Program:
        core, gone = self._program.core, {step.variable for step in self.steps}
        return replace(
            self._program,
            box=tuple(self.box),
            core=core and tuple(self.box[v] if v in gone else side for v, side in enumerate(core)),
            objective=self.objective,
            inequalities=tuple(self.rows[~j] for j in range(self._inequalities)),
            equalities=tuple(self.rows[j] for j in range(len(self._program.equalities))),
        )

    def eliminate(self, step: Elimination) -> None:
        variable, formula = step.variable, self.formula(step)
        low, high = self.box[variable]
        if (
            step.row is not None and step.row < 0
        ):  # the variable moves to its formula, which keeps one of its bounds
            low, high = (None, high) if self.rows[step.row][variable,] > 0 else (low, None)
        put = Substitution({variable: formula})
        for key in sorted(self.users.pop(variable, ())):
            self._put(key, put(self.rows[key]))
        self.objective = put(self.objective) if variable in support(self.objective) else self.objective
        self._add_inequalities(map(put, side_slacks(single(variable), (low, high))))
        self.box[variable] = ZERO, ZERO
        self.kept.add(variable)
        self.steps.append(step)
        self.formulas.append((variable, formula))

    def formula(self, step: Elimination) -> Poly:
        """An inequality gives one only if it alone keeps the variable from improving the objective."""
        variable, key = step.variable, step.row
        if not 0 <= variable < len(self.box) or variable in self.kept:
            raise CertificateError(f"variable {variable} cannot be eliminated")
        if key is None:
            low, high = self.box[variable]
            if low is None or low != high:
                raise CertificateError(f"variable {variable} is not fixed")
            return constant(low)
        if (formula := formula_for(self.rows.get(key, {}), variable)) is None:
            raise CertificateError(f"row {key} does not define variable {variable}")
        if key < 0 and not self._is_pressed(variable, key, formula):
            raise CertificateError(
                f"the objective does not press variable {variable} against row {key} alone"
            )
        return formula

    def _is_pressed(self, variable: int, key: RowKey, formula: Poly) -> bool:
        if self.users[variable] != {key} or formula_for(self.objective, variable) is None:
            return False
        slope, (low, high), reach = (
            self.rows[key][variable,],
            self.box[variable],
            enclosure(formula, self.box),
        )
        within = intersection((low, None) if slope > 0 else (None, high), reach) == reach
        return within and self.objective[variable,] * slope > 0

    def _put(self, key: RowKey, p: Poly) -> None:
        before, after = support(self.rows.get(key, {})), support(p)
        for v in before - after:
            self.users[v].discard(key)
        for v in after - before:
            self.users[v].add(key)
        self.terms += len(p) - len(self.rows.get(key, {}))
        self.rows[key] = p

    def _add_inequalities(self, rows: Iterable[Poly]) -> None:
        for p in rows:
            self._put(~self._inequalities, p)
            self._inequalities += 1


def reduced(program: Program, steps: Iterable[Elimination]) -> Program:
    if not (steps := list(steps)):
        return program
    reduction, share = Reduction(program), limits.share(program)
    for step in steps:
        limits.allow(share)
        reduction.eliminate(step)
        limits.check_held(reduction.terms, share)
    return reduction.program
