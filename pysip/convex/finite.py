"""A convex program in floating point: its master, and the requirement that stands for each block."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from pysip.algebra.clock import paced
from pysip.algebra.exact import Monomial, Poly, constant, degree, support
from pysip.algebra.intervals import enclosure
from pysip.algebra.monomials import PAD, Floats, Ints
from pysip.convex.counterparts import AffineCounterpart, QuadraticCounterpart
from pysip.convex.exchange import Exchange
from pysip.convex.geometry import Geometry, geometry_of, with_images
from pysip.convex.graph_exchange import GraphExchange
from pysip.convex.kinds import Kind, affine_variables, fixed_at, kinds_of, table_for, vertices
from pysip.convex.master import Cone, Master, Rows, Solution
from pysip.convex.matrix_exchange import MatrixExchange
from pysip.convex.norm_exchange import NormExchange, has_one_norm
from pysip.convex.peaks import PeakFinder
from pysip.convex.quadratics import Quadratic, is_convex
from pysip.convex.quadrics import Quadric
from pysip.convex.recognition import NotConvexError
from pysip.convex.requirements import Requirement, Several, Vacuous, WithCharts
from pysip.convex.scaling import variable_scales
from pysip.convex.tables import ExcessTable
from pysip.convex.tangents import Tangents
from pysip.convex.touching import charts_of
from pysip.local.evaluation import float_sides, middle
from pysip.local.float_program import FloatProgram
from pysip.model.program import Program
from pysip.search.findings import Multipliers

MOST_MATRIX_SIDE = 70  # of a counterpart; an interior-point method needs the sixth power of it in time
FIRST_DENSITY = 1.0  # nodes of the first grid for each degree: enough to determine the excess
MOST_FIRST_CUTS = 600  # from a grid or a sample, evenly thinned
FIRST_CONES = 3  # a cut that is quadratic in x is a dear cone, so few are made before they are needed
IDLE = 1e-7  # of the sum of the multipliers; an interior-point method leaves less on a slack row
MOST_LOCAL_PEAKS = 12  # of an index set of no known kind, each of which takes a local search

Part = Literal["inequality", "equality", "block", "bound"]


@dataclass(frozen=True, eq=False)
class Use:
    """A constraint with its multiplier, and its size in the master. A block's has an index point.

    The number of a bound is 2i for the lower one of variable i, and 2i + 1 for the upper.
    """

    part: Part
    number: int
    weight: float
    size: float
    point: Floats | None = None
    spare: bool = False


class FiniteProgram:
    """Raises NotConvexError where the curvature turns out wrong.

    The requirements are those of the blocks, and then the tangents of each function outside them.
    `magnitude` says how much larger the variables are known to be than their coefficients suggest.
    """

    def __init__(self, program: Program, backend: str, magnitude: float = 1.0) -> None:
        self.program = program
        self.objective = Quadratic.of(program.objective)
        if len(self.objective.curved) and not is_convex(self.objective.form()[1]):
            raise NotConvexError("the objective is not convex")
        self.low, self.high = float_sides(program.box)
        self.inequalities = [Quadratic.of(p) for p in paced(program.inequalities)]
        self.equalities = [Quadratic.of(p) for p in paced(program.equalities)]
        self.needs_search = False  # to prove some block at a point
        self._cases = Counter(block.origin for block in program.blocks)
        self.requirements = [self._whole_requirement(number) for number in paced(range(len(program.blocks)))]
        # The objective's constant tells nothing about x, unless it is that of a sum of squares.
        shape = {m: c for m, c in program.objective.items() if m} if not len(self.objective.curved) else None
        self.functions = [self.objective if shape is None else Quadratic.of(shape)]
        self.functions += [
            *self.inequalities,
            *self.equalities,
            *(r.table.magnitudes for r in self.requirements),
        ]
        self.scale = variable_scales(self.functions, self.low, self.high, magnitude)
        for curve in program.applied:
            self.requirements.append(tangents := Tangents(program, curve))
            self.scale[curve.variable] = tangents.usual_size(self.scale)

        self.master = master = Master(self.objective, self.low, self.high, self.scale, backend)
        if backend == "auto" and any(isinstance(r, WithCharts) for r in self.requirements):
            master.avoid_vertices()  # one would touch zero along whole rays, for no gain
        self.sizes = {
            "inequality": np.array([f.size(self.scale) or 1.0 for f in self.inequalities]),
            "equality": np.array([f.size(self.scale) or 1.0 for f in self.equalities]),
        }
        self._plain: list[tuple[Part, Ints, Rows]] = []
        self._add_linear("equality", self.equalities)
        self._add_linear("inequality", self.inequalities)
        for number, function in enumerate(self.inequalities):
            if len(function.curved):
                cone = master.require(function.times(-1 / self.sizes["inequality"][number]))
                self._plain.append(("inequality", np.array([number]), cone))
        for requirement in paced(self.requirements):
            requirement.join(master)

    @property
    def is_curved(self) -> bool:
        return any(len(function.curved) for function in self.functions)

    def restrict(self, low: Floats, high: Floats) -> None:
        self.low, self.high = low, high
        self.master.restrict(low, high)

    def separate(self, x: Floats, allowed: float) -> int:
        return sum(requirement.separate(x, allowed) for requirement in paced(self.requirements))

    def forget_idle(self, solution: Solution) -> None:
        """A linear master keeps its basis, to which idle rows add little. Any other is solved afresh."""
        for requirement in () if self.master.is_linear else self.requirements:
            requirement.forget_idle(solution, IDLE * solution.price)

    def uses(self, solution: Solution) -> list[Use]:
        """Every equality, and each other constraint or index point that has a positive multiplier."""
        found = []
        for part, numbers, rows in self._plain:
            own = (
                [solution.weight(rows)]
                if rows.cone == Cone.SECOND_ORDER
                else solution.multipliers[rows].tolist()
            )
            for number, weight, size in zip(
                numbers.tolist(), own, self.sizes[part][numbers].tolist(), strict=True
            ):
                if weight > 0 or part == "equality":
                    found.append(Use(part, number, weight / size, size))
        for number, requirement in enumerate(self.requirements):
            points, weights = requirement.atoms(solution)
            points, weights = points[weights > 0], weights[weights > 0]
            sizes = np.abs(requirement.table.rows(points) * requirement.sizes).max(axis=1, initial=0.0)
            for point, weight, size in zip(points, weights.tolist(), sizes.tolist(), strict=True):
                found.append(Use("block", number, weight, size, point))
        return found

    def multipliers(self, uses: list[Use]) -> Multipliers:
        totals = {
            "inequality": np.zeros(len(self.inequalities)),
            "equality": np.zeros(len(self.equalities)),
            "block": np.zeros(len(self.requirements)),
        }
        for use in uses:
            if use.part != "bound":
                totals[use.part][use.number] += use.weight
        for number in np.flatnonzero(totals["inequality"]).tolist():
            poly = self.program.inequalities[number]
            if (
                len(support(poly)) == 1
                and (least := enclosure(poly, self.program.box)[0]) is not None
                and least >= 0
            ):
                totals["inequality"][number] = 0.0  # it repeats a bound, which would hold without it
        return Multipliers(*totals.values())

    def _add_linear(self, part: Part, functions: list[Quadratic]) -> None:
        def is_needed(f: Quadratic) -> bool:
            always = part == "inequality" and (f.pairs == PAD).all() and f.coefficients.sum() > 0
            return not len(f.curved) and not always

        numbers = np.array([at for at, f in enumerate(functions) if is_needed(f)], dtype=np.int64)
        if not len(numbers):
            return
        rows = np.repeat(np.arange(len(numbers)), [len(functions[at].coefficients) for at in numbers])
        columns = np.concatenate([functions[at].pairs[:, 0] for at in numbers])
        values = (
            np.concatenate([functions[at].coefficients for at in numbers]) / self.sizes[part][numbers][rows]
        )
        linear = columns != PAD
        constants = np.bincount(rows[~linear], values[~linear], len(numbers)).astype(float)
        cone = Cone.ZERO if part == "equality" else Cone.NONNEGATIVE
        group = Rows(cone, rows[linear], columns[linear], values[linear], constants)
        if part == "inequality":
            group = self.master.with_margin(group, np.unique(group.rows))
        self._plain.append((part, numbers, self.master.add(group)))

    def _requirement(self, number: int, geometry: Geometry, parts: Mapping[Monomial, Poly]) -> Requirement:
        whole = bool(self.program.blocks[number].integers)
        kind = (
            Kind.GENERAL
            if whole
            else next(kind for kind in kinds_of(geometry, parts) if kind != Kind.CONCAVE)
        )
        table = table_for(kind, geometry, parts)
        if kind == Kind.VERTICES:
            index_set, members = self.program.index_set(self.program.blocks[number]), []
            for vertex in vertices(geometry, affine_variables(geometry, parts)):
                rest = with_images(parts, {v: constant(end) for v, end in vertex.items()})
                members.append(self._requirement(number, Geometry(fixed_at(index_set, vertex)), rest))
            return Several(table, geometry, members)
        if kind == Kind.AFFINE and geometry.conic is not None:
            if all(degree(part) <= 1 for monomial, part in parts.items() if monomial):
                return AffineCounterpart(table, geometry, geometry.conic)
            worst, first = _worst_on_cones(table, geometry), geometry.inner_point[None]
        elif kind in (Kind.FORM, Kind.QUADRIC):
            quadric = Quadric(kind, geometry, table)
            if table.is_affine_in_x and quadric.side <= MOST_MATRIX_SIDE:
                return QuadraticCounterpart(table, geometry, quadric)
            worst, first = (lambda x: quadric.worst(table.at(x))[0]), quadric.probes()
        elif kind == Kind.BOX:
            finder = PeakFinder(table)
            worst, first = (lambda x: finder.peaks(table.at(x))[0]), finder.grid(FIRST_DENSITY)
        else:
            self.needs_search = True
            worst, first = (lambda x: self._local_peaks(number, x)), geometry.samples
            first = worst(middle(self.low, self.high)) if whole else first
        most = MOST_FIRST_CUTS if table.is_affine_in_x else FIRST_CONES
        if len(first) > most:
            first = first[np.sort(np.random.default_rng(0).permutation(len(first))[:most])]
        exchange = Exchange(table, geometry, worst, first, kind == Kind.BOX)
        if not whole and table.is_affine_in_x and (charts := charts_of(geometry, parts)):
            return WithCharts(table, geometry, [exchange, *charts])
        return exchange

    def _whole_requirement(self, number: int) -> Requirement:
        block = self.program.blocks[number]
        if self._is_empty_case(number):
            return Vacuous.on(geometry_of(self.program.index_set(block)))
        if block.directions:
            geometry, parts = self._geometry(number), self.program.excess_parts(number)
            finite = not block.applied and not block.conditions and not block.integers
            if not finite or next(kinds_of(geometry, parts)) not in (Kind.FORM, Kind.VERTICES):
                return MatrixExchange(self.program, number, geometry)
        elif block.applied:
            kind = NormExchange if has_one_norm(self.program, number) else GraphExchange
            exchange = kind(self.program, number)
            self.needs_search |= exchange.needs_search
            return exchange
        return self._requirement(number, self._geometry(number), self.program.excess_parts(number))

    def _is_empty_case(self, number: int) -> bool:
        """Most ways in which several maxima of the index could fall are plainly impossible."""
        block = self.program.blocks[number]
        if not block.conditions or self._cases[block.origin] == 1:
            return False
        return geometry_of(self.program.index_set(block)).region.empty

    def _geometry(self, number: int) -> Geometry:
        geometry = geometry_of(self.program.index_set(self.program.blocks[number]))
        if geometry.region.empty:
            raise NotConvexError("an index set is empty")
        return geometry

    @cached_property
    def _floating(self) -> FloatProgram:
        return FloatProgram(self.program)

    def _local_peaks(self, number: int, x: Floats) -> Floats:
        peaks = self._floating.sets[number].peaks(x, most=MOST_LOCAL_PEAKS, floor=-math.inf)
        return np.array([peak.y for peak in peaks]).reshape(len(peaks), len(self.program.blocks[number].box))


def _worst_on_cones(table: ExcessTable, geometry: Geometry) -> Callable[[Floats], Floats]:
    def worst(x: Floats) -> Floats:
        solved = geometry.conic and geometry.conic.minimise(Quadratic(table.factors, -table.at(x)), "auto")
        if not solved:
            raise NotConvexError("an index set is empty or unbounded")
        return np.clip(table.centre + table.radius * solved[0], geometry.low, geometry.high)[None]

    return worst
