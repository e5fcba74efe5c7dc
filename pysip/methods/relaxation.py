"""One relaxation of Lasserre's hierarchy, in the user's coordinates, sense and units."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pysip.algebra import exact, monomials
from pysip.algebra.arrays import normalised, to_arrays
from pysip.algebra.exact import ONE, TWO, Poly
from pysip.algebra.intervals import is_bounded
from pysip.algebra.monomials import Floats, Ints
from pysip.algebra.scaled import Scaled
from pysip.conic.program import ConicProgram, Effort
from pysip.errors import InputError, LimitError
from pysip.files import FilePath, check_writable, write_atomically
from pysip.methods.minimizers import accept_atoms
from pysip.methods.options import check_problem, whole_number
from pysip.methods.relaxation_result import RelaxationResult
from pysip.model.constraints import WorstOver
from pysip.model.lifting import normal_form
from pysip.model.points import NamedValues
from pysip.model.polynomial_form import check_polynomial, relations
from pysip.model.problem import Problem
from pysip.moments.extraction import is_flat
from pysip.moments.measure import clique_monomials
from pysip.moments.plan import Plan, check_order, plan
from pysip.moments.presolve import presolve
from pysip.moments.scaling import Scaling
from pysip.moments.size import Size, check_memory

if TYPE_CHECKING:
    from mosek.fusion import Model

DENSE_SIDE = 36  # up to here cliques save little time, and could only weaken the bound
LONG_EXPANSION = 50_000  # terms; shifting more than these is slow, so the size is estimated without it
SMALL_SIDE = 24  # up to here an interior-point method gives two more digits for a few more steps
THOROUGH = Effort(tolerance=1e-11)
INTEGER_BYTES = 8  # of one exponent or factor
TABLE_COPIES = 5  # that sorting a table of monomials holds at once
NO_MOMENTS = {
    math.inf: "the relaxation is infeasible",
    -math.inf: "the relaxation is unbounded: bound the variables or raise the order",
}


@dataclass(frozen=True)
class _Planned:
    """A plan, and its objective with the way back to the program's units."""

    plan: Plan
    objective: Scaled


class Relaxation:
    """The moment relaxation of one order of a problem without for_all or worst_over.

    With sparsity="auto" it has one moment matrix for each clique of interacting variables, where that
    pays, and splits blocks by sign symmetry. With sparsity="none" it is dense. Nothing is built until
    it is solved or exported, and both raise LimitError if that would need too much memory.
    """

    _matrices: Sequence[Poly] = ()  # a stored relaxation may lack these

    def __init__(self, problem: Problem, order: int, sparsity: str = "auto") -> None:
        check_problem(problem)
        self.problem = problem
        self.order = whole_number("order", order, 1)
        check_order(self.order)
        if not isinstance(sparsity, str) or sparsity not in ("auto", "none"):
            raise InputError(f"sparsity must be 'auto' or 'none', not {sparsity!r:.60}")
        self.sparsity = sparsity
        if problem.blocks or isinstance(problem.objective, WorstOver):
            raise InputError(
                "a Relaxation takes a problem without for_all or worst_over; use solve for those"
            )
        check_polynomial(problem, "a Relaxation", matrices=True)
        self._program = program = normal_form(problem)
        if any(block.applied for block in program.blocks):
            raise InputError(
                "a Relaxation takes no quotient or root inside a matrix; give it a variable and an equality"
            )
        self._scaling = Scaling.of(program.box, program.objective, program.inequalities + program.equalities)
        self._inequalities = list(program.inequalities)
        self._equalities = [*program.equalities, *relations(program), *map(exact.product, program.choices)]
        self._matrices = [exact.negate(block.excess) for block in program.blocks if block.excess]
        self._ranges: dict[int, Poly] = {}
        for v, (low, high) in enumerate(program.box):
            ends = [exact.affine(-s * end, s, v) for end, s in ((low, ONE), (high, -ONE)) if end is not None]
            if len(ends) < 2:
                self._inequalities += ends
            elif low == high:
                self._equalities.append(ends[0])
            else:
                self._ranges[v] = exact.product(ends)
        degree = max(exact.degree(program.objective), self._constraint_degree)
        if degree > 2 * self.order:
            raise InputError(
                f"order {self.order} is too low for degree {degree}: it must be at least {(degree + 1) // 2}"
            )

    @property
    def size(self) -> Size:
        """`moments` (unknowns, so without the constant), `block_sides` and `bytes`, after all savings."""
        return self._outline.size

    @property
    def monomials(self) -> Ints:
        """A row of exponents for each moment, by degree and starting with the constant.

        The columns follow the problem's variables, and then one for each quotient, root, abs, minimum and
        maximum.
        """
        check_memory(self._outline.layout, INTEGER_BYTES * len(self._table) * self._program.count)
        return monomials.exponents(self._table, self._program.count)

    def solve(self, backend: str = "auto") -> RelaxationResult:
        self._outline.check_memory(backend)
        scaled, program, sign = self._scaled, self._program, self.problem.sign
        relaxed = scaled.plan.solve(backend, THOROUGH if self.size.block_sides[0] <= SMALL_SIDE else Effort())
        restored, bound = scaled.objective.restored, None
        if all(map(is_bounded, program.box)) and (relaxed.empty or math.isfinite(relaxed.bound)):
            bound = math.inf if relaxed.empty else restored(relaxed.bound)
        value = restored(relaxed.value) if relaxed.has_moments or math.isinf(relaxed.value) else math.nan

        measure = relaxed.measure if math.isfinite(value) and bound != math.inf else None
        if measure is None:
            profiles, points = np.zeros((1, 0), dtype=np.int64), list[Floats]()
            reason = NO_MOMENTS.get(math.inf if bound == math.inf else value, "the back end failed")
        else:
            profiles = measure.ranks()
            points, reason = accept_atoms(program, measure, self._scaling, value if bound is None else bound)
        if points and bound is None and not reason:
            reason = "without bounds on all variables nothing is proved: these only meet the back end's value"
        return RelaxationResult(
            value=sign * value + 0.0,
            bound=None if bound is None else sign * bound + 0.0,
            ranks=profiles.max(axis=0).tolist(),
            flat=is_flat(profiles, exact.degree(program.objective), self._constraint_degree),
            minimizers=[NamedValues(zip(program.names, point.tolist(), strict=False)) for point in points],
            reason=reason,
            backend=relaxed.backend,
            _measure=measure,
            _scaling=self._scaling,
        )

    def to_fusion(self, form: str = "gram") -> Model:
        """A MOSEK Fusion model, unsolved. Building it needs no licence.

        The moment form has a variable `moments` that follows `monomials`, and the problem's sense and
        units. It ignores sign symmetry, which added constraints may break. The Gram form is scaled and
        quicker; it minimises, to minus the value of a minimum or to the value of a maximum.
        """
        if not isinstance(form, str) or form not in ("gram", "moment"):
            raise InputError(f"form must be 'gram' or 'moment', not {form!r:.60}")
        self._outline.check_memory()
        from pysip.conic import fusion

        if form == "gram":
            return fusion.gram_model(self._gram_program())
        assembly, program = self._unscaled.plan.build()
        goal = to_arrays(self._program.objective)
        objective = np.zeros(len(self._table))
        objective[monomials.locate(goal.factors, self._table)] = self.problem.sign * goal.coefficients
        rows = monomials.locate(assembly.monomials, self._table)[program.rows]
        return fusion.moment_model(
            replace(program, rows=rows, rhs=objective), objective, self.problem.sign < 0
        )

    def write_sdpa(self, path: FilePath) -> None:
        """Write a sparse SDPA file. Its optimum is the relaxation's value, negated if that is a maximum."""
        from pysip.conic.sdpa import sdpa_text

        check_writable(path)
        self._outline.check_memory()
        write_atomically(path, sdpa_text(self._gram_program()))

    def __repr__(self) -> str:
        return f"<Relaxation of order {self.order} in {len(self._program.names)} variables>"

    @property
    def _polynomials(self) -> list[Poly]:
        return [self._program.objective, *self._inequalities, *self._equalities, *self._matrices]

    @property
    def _constraint_degree(self) -> int:
        scalars = map(exact.degree, (*self._inequalities, *self._equalities))
        return max([0, *scalars, *(exact.degree(form) - 2 for form in self._matrices)])

    @cached_property
    def _scaled(self) -> _Planned:
        to_unit = self._scaling.to_unit()
        inequalities, equalities, matrices = (
            list(map(to_unit, rows)) for rows in (self._inequalities, self._equalities, self._matrices)
        )
        return self._plan(to_unit(self._program.objective), inequalities, equalities, matrices, scaled=True)

    @cached_property
    def _unscaled(self) -> _Planned:
        inequalities = [*self._inequalities, *self._ranges.values()]
        return self._plan(
            self._program.objective, inequalities, self._equalities, self._matrices, scaled=False
        )

    @cached_property
    def _outline(self) -> Plan:
        """A plan that has the cliques and at least the size of the scaled one, and is quick to make."""
        terms = sum(self._scaling.expanded_terms(p) - len(p) for p in self._polynomials)
        return (self._unscaled if terms > LONG_EXPANSION else self._scaled).plan

    @cached_property
    def _table(self) -> Ints:
        layout = self._outline.layout
        width = 2 * self.order
        rows = sum(math.comb(len(clique) + width, width) for clique in layout.structure.cliques)
        check_memory(layout, TABLE_COPIES * INTEGER_BYTES * rows * (width + 2))
        return clique_monomials(layout.structure.cliques, width)

    def _plan(
        self,
        objective: Poly,
        inequalities: list[Poly],
        equalities: list[Poly],
        matrices: Sequence[Poly],
        scaled: bool,
    ) -> _Planned:
        count, auto = self._program.count, self.sparsity == "auto"
        goal = Scaled.objective(objective)
        planned = plan(
            count,
            goal.arrays,
            [normalised(p)[0] for p in inequalities],
            [normalised(p)[0] for p in equalities],
            self.order,
            sparsity=auto and math.comb(count + self.order, count) > DENSE_SIDE,
            symmetry=auto and scaled,
            economy=False,
            unboxed=[v for v in range(count) if not scaled or v not in self._ranges],
            matrices=[normalised(form)[0] for form in matrices],
        )
        return _Planned(planned, goal)

    def _gram_program(self) -> ConicProgram:
        """The program that `solve` gives a back end, with the objective's offset and unit put back."""
        scaled = self._scaled
        program = presolve(*scaled.plan.build()).program
        rhs, unit = program.rhs.copy(), TWO**scaled.objective.exponent
        try:
            rhs[0] += float(scaled.objective.offset / unit)
            return replace(program, cost=program.cost * float(unit), rhs=rhs)
        except OverflowError:
            raise LimitError("the objective's range on the box is past the limit of floating point") from None
