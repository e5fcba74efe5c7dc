"""Solves a node's linear relaxations, and moves its sides in by what their multipliers prove."""

import math
from collections.abc import Sequence

import numpy as np

from pysip.algebra.exact import TWO, ZERO, Poly, add, affine, constant, rational, scale, single, subtract
from pysip.algebra.monomials import Floats, Ints
from pysip.algebra.rounding import power_of_two_above
from pysip.certificate.steps import Bound, Contradict, Identity
from pysip.conic.basis_solver import BasisSolver
from pysip.moments.linear import Dual, LinearProgram
from pysip.moments.linear_columns import Columns
from pysip.search.identities import fact_itself
from pysip.search.linear_relaxation import LinearRelaxed, identity_of
from pysip.search.node_relaxation import NodeRelaxation
from pysip.search.propagation import propagate
from pysip.search.relaxer import Relaxer
from pysip.search.subproblem import Subproblem, UnitBox
from pysip.search.tree import Node

SETUP_WORK = 1.5e-3  # estimated seconds for a node, beside its rows and its solves
ROW_WORK = 4e-5  # estimated seconds to rescale a fact and to propagate it
DEAR = 0.03  # estimated seconds; such a program is not worth solving beside moments that beat it
LEAST_MOVE = 0.1  # of the radius; a smaller move is not worth its step in the proof
LEAST_REDUCTION = 0.15  # of a side, that a reduced cost must promise
WHOLE = 1e-5  # a value so near a whole number is taken for it
GRID = 2.0**-24  # of the radius; a short side keeps the exact arithmetic short


class LinearRelaxer:
    def __init__(self, relaxer: Relaxer) -> None:
        self._relaxer, self._settings = relaxer, relaxer.settings
        self._columns, self._solver = Columns(relaxer.program.count), BasisSolver()
        self.last_work = SETUP_WORK

    @property
    def curved_variables(self) -> Ints:
        factors = self._columns.factors[1 + self._columns.count :]
        return np.unique(factors[factors >= 0])

    @property
    def is_dear(self) -> bool:
        return self.last_work > DEAR

    def bound(self, node: Node, target: float, best: Floats | None) -> NodeRelaxation:
        """`best` is the incumbent, if there is one."""
        relaxer = self._relaxer
        subproblem = relaxer.subproblem(node, whole=True)
        objective, linear = subproblem.objective, self._program(node, subproblem)
        if best is not None and not node.depth:
            linear.touch(subproblem.unit.coordinates(best))
        enough = objective.share(target - objective.restored(0.0)) if relaxer.can_bound(node) else math.inf
        point, dual = linear.solve(enough, self._settings.effort())
        relaxed = LinearRelaxed.of(linear, len(subproblem.inequalities), point, dual)
        relaxer.backends.add(relaxed.backend)
        if point is not None:
            node.linear_start = linear.start_from(point)
        if dual is not None and point is None:
            node.close(math.inf, Contradict(self._identity(subproblem, dual)))
        elif (
            dual is not None
            and relaxer.can_bound(node)
            and (bound := objective.restored(dual.bound)) > node.bound
        ):
            node.close(bound, Bound(self._identity(subproblem, dual)))
        self.last_work = SETUP_WORK + ROW_WORK * len(subproblem.constraints) + linear.work
        return NodeRelaxation(subproblem, 0, relaxed, self.last_work)

    def use_reduced_costs(self, node: Node, relaxation: NodeRelaxation) -> bool:
        """Below the level, the residual leaves some variables little room. Returns whether any moved."""
        relaxed, subproblem, program = relaxation.relaxed, relaxation.subproblem, self._relaxer.program
        assert isinstance(relaxed, LinearRelaxed)
        if relaxed.dual is None or node.level == math.inf or not self._relaxer.can_bound(node):
            return False
        objective, unit, dual = subproblem.objective, subproblem.unit, relaxed.dual
        slopes = dual.residual[1 : 1 + program.count]
        room = objective.share(node.level - objective.restored(dual.bound))
        chosen = np.flatnonzero((2 * np.abs(slopes) * (1 - LEAST_REDUCTION) > room) & (unit.radius > 0))
        if node.level_fact is None or not len(chosen) or unit.box != node.region.box:
            return False
        # The objective is at least the bound, plus each slope times its variable's distance from its end.
        size = TWO**objective.exponent
        terms: list[Poly] = [constant(rational(node.level) - objective.offset - size * rational(dual.bound))]
        for v in chosen.tolist():
            low, high = node.region.box[v]
            assert low is not None and high is not None
            rate = size * rational(float(slopes[v])) * 2 / (high - low)
            terms.append(scale(subtract(constant(low if rate > 0 else high), single(v)), rate))
        identity = self._identity(subproblem, dual)
        identity = Identity(identity.squares + fact_itself(node.level_fact).squares, identity.multiples)
        known = len(node.region.facts)
        poly = add(*terms)
        node.take_proved(poly if len(chosen) > 1 else _with_short_root(poly, int(chosen[0]), unit), identity)
        if not node.finished:
            propagate(program, node, range(known, len(node.region.facts)))
        node.active = [j for j in node.active if j != known]
        return node.finished or unit.box != node.region.box

    def tighten(self, node: Node, variables: Sequence[int], most_work: float) -> float:
        """Minimise and maximise each over the relaxation, below the level. Returns the work."""
        unit = self._relaxer.unit(node)
        subproblem = Subproblem.of(unit, node.region, unit.objective({}), node.active)
        linear, effort = self._program(node, subproblem), self._settings.effort()
        point, dual = linear.solve(math.inf, effort)
        places, signs, found = np.repeat(variables, 2), np.tile([1.0, -1.0], len(variables)), []
        pending = np.ones(len(places), dtype=bool)
        while point is not None and linear.work < most_work and not self._settings.expired:
            # A side that some solution has all but reached cannot move far. The nearest other is cheapest.
            reached = signs * point[1 + places]
            if not (pending := pending & (reached > LEAST_MOVE - 1)).any():
                break
            at = int(np.where(pending, reached, np.inf).argmin())
            v, sign, pending[at] = int(places[at]), float(signs[at]), False
            point, dual = linear.extreme(v, sign, LEAST_MOVE - 1, effort)
            if point is not None and dual is not None and dual.bound > LEAST_MOVE - 1:
                found.append((v, sign, dual))
        if point is None and dual is not None:
            node.close(math.inf, Contradict(self._identity(subproblem, dual)))
        elif found:
            self._move_sides(node, subproblem, found)
        return SETUP_WORK + ROW_WORK * len(subproblem.constraints) + linear.work

    def dive(self, node: Node, integers: Ints) -> Floats | None:
        """Each step fixes the variable that is nearest to whole, at its other neighbour if it must."""
        unit, effort = self._relaxer.unit(node), self._settings.effort()
        linear = self._program(node, self._relaxer.subproblem(node, whole=True))
        point, _ = linear.solve(math.inf, effort)
        while point is not None and not self._settings.expired:
            x = unit.point(point[1 : 1 + len(unit.radius)])
            misses = np.abs(x - np.round(x))[integers] * (unit.radius[integers] > 0)
            if misses.max() <= WHOLE:
                return x
            v = int(integers[np.where(misses > WHOLE, misses, 1.0).argmin()])
            for value in sorted((math.floor(x[v]), math.ceil(x[v])), key=lambda whole: abs(whole - x[v])):
                if (
                    point := linear.with_fixed(v, (value - unit.centre[v]) / unit.radius[v], effort)
                ) is not None:
                    break
        return None

    def _move_sides(self, node: Node, subproblem: Subproblem, found: list[tuple[int, float, Dual]]) -> None:
        """All the identities are in the coordinates of one box, so they are applied together."""
        sides = []
        for v, sign, dual in found:
            low, high = node.region.box[v]
            assert low is not None and high is not None
            radius = (high - low) / 2
            poly = affine(
                -int(sign) * (low + high) / 2 / radius - rational(dual.bound), int(sign) / radius, v
            )
            sides.append((_with_short_root(poly, v, subproblem.unit), self._identity(subproblem, dual)))
        node.take_all_proved(sides)

    def _program(self, node: Node, subproblem: Subproblem) -> LinearProgram:
        inequalities, equalities = (
            [(j, s.arrays) for j, s in part] for part in (subproblem.inequalities, subproblem.equalities)
        )
        start = (
            node.linear_start
            if node.linear_start and node.linear_start.owner == self._columns.token
            else None
        )
        return LinearProgram(
            self._columns, self._solver, subproblem.objective.arrays, inequalities, equalities, start
        )

    def _identity(self, subproblem: Subproblem, dual: Dual) -> Identity:
        if not self._settings.keep_proof:
            return Identity()
        return identity_of(subproblem, self._columns, dual, subproblem.objective.exponent)


def _with_short_root(poly: Poly, variable: int, unit: UnitBox) -> Poly:
    """A little more than an affine polynomial. Its root becomes a side, whose digits must not breed."""
    slope = poly[variable,]
    step = abs(slope) * rational(power_of_two_above(unit.radius[variable] * GRID))
    return affine((poly.get((), ZERO) / step).ceil() * step, slope, variable)
