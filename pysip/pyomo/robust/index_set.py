"""A continuous uncertainty set in its own variables, and what is proved about its shape."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

from flint import fmpq

from pysip.algebra.exact import ONE, ZERO, Poly, add, constant, rational, single
from pysip.algebra.intervals import holds
from pysip.errors import InputError
from pysip.formats.ranges import range_of
from pysip.methods.result import Result
from pysip.model.arithmetic import constant_value
from pysip.model.constraints import Constraint, ForAll
from pysip.model.polynomial import Polynomial
from pysip.model.problem import Problem
from pysip.model.symbols import Variable
from pysip.model.variables import declare
from pysip.pyomo.substitution import Substitution
from pysip.ui.api import prove, solve

_ROUGH_GAP = 1e-3  # any proved bound will do, and any point that is well inside
_MOST_NODES = 200  # for one question about the set; PyROS's own sets are convex, and need none
_MOST_HALVINGS = 30  # of a step that leaves the set
_LEAST_SECONDS = 5.0  # for the proof that the set has a point: without it there is no result at all

Point = dict[int, fmpq]


@dataclass(frozen=True)
class IndexSet:
    variables: list[Variable]
    where: list[Constraint]
    images: list[Poly]  # each uncertain parameter, in terms of the variables
    seconds_left: Callable[[], float | None]

    def bounded(self) -> "IndexSet":
        """The same set, with a proved bound on each side that has none. Refuses one that may be empty."""
        self._check_not_empty()
        variables = []
        for v in self.variables:
            low = self._extreme(v, "minimize") if v.low is None else v.low
            high = self._extreme(v, "maximize") if v.high is None else v.high
            variables.append(declare(v.name, low, high, integer=v.integer))
        rename = Substitution({old: single(new) for old, new in zip(self.variables, variables, strict=True)})
        where = [replace(c, excess=rename(c.excess)) for c in self.where]
        return IndexSet(variables, where, list(map(rename, self.images)), self.seconds_left)

    @cached_property
    def interior_point(self) -> Point | None:
        """A point round which the set holds a whole ball, if one is found."""
        if any(v.integer for v in self.variables) or any(c.equality for c in self.where):
            return None
        if self._has(centre := self._centre(), strictly=True):
            return centre
        depth = Variable("depth" + "_" * max(len(v.name) for v in self.variables), ZERO, ONE)
        excesses = [c.excess for c in self.where] + [
            {(v,): side, **constant(-side * end)}
            for v in self.variables
            for side, end in ((-ONE, v.low), (ONE, v.high))
            if end is not None
        ]
        deep = [Constraint(add(excess, single(depth))) for excess in excesses]
        found = self._solve(
            Problem(maximize=Polynomial(single(depth)), subject_to=deep, variables=[*self.variables, depth])
        )
        if found.x is None:
            return None
        point: Point = {v: rational(found.x[v.name]) for v in self.variables}
        return point if self._has(point, strictly=True) else None

    def samples(self, order: int) -> Iterator[list[fmpq]]:
        """Parameters at points of the set that are far apart, enough to fix a polynomial of this order."""
        if (centre := self.interior_point) is None:
            return
        sides = [(v, v.low, v.high) for v in self.variables]
        steps: list[Point] = [{v: end - centre[v]} for v, *ends in sides for end in ends if end is not None]
        if order > 1:
            steps += [a | b for a, b in combinations(steps[1::2], 2)]
        for step in [*steps, {}]:
            for halvings in range(_MOST_HALVINGS):
                point = centre | {v: centre[v] + length / 2**halvings for v, length in step.items()}
                if self._has(point):
                    values = list(map(constant_value, map(_at(point), self.images)))
                    yield [value for value in values if value is not None]
                    break

    def _centre(self) -> Point:
        return {
            v: (v.low + v.high) / 2 if v.low is not None and v.high is not None else v.low or v.high or ZERO
            for v in self.variables
        }

    def _has(self, point: Point, strictly: bool = False) -> bool:
        for v in self.variables:
            whole = point[v].q == 1 or not v.integer
            if not (whole and holds((v.low, v.high), point[v])) or (strictly and point[v] in (v.low, v.high)):
                return False
        substitute = _at(point)
        for condition in self.where:
            try:
                low, high = range_of(substitute(condition.excess))
            except InputError:  # undefined there
                return False
            if high is None or high > 0 or (strictly and not high) or (condition.equality and low != 0):
                return False
        return True

    def _check_not_empty(self) -> None:
        """An empty set requires nothing, so every point would pass for robust."""
        lowest: Point = {v: ZERO if v.low is None else v.low for v in self.variables}
        if not self.where or self._has(self._centre()) or self._has(lowest):
            return
        if not self.variables:
            raise InputError("the uncertainty set is empty")
        never = ForAll(tuple(self.variables), (Constraint(constant(ONE)),), tuple(self.where))
        left = self.seconds_left()
        verdict = prove(never, time_limit=None if left is None else max(left, _LEAST_SECONDS))
        if verdict.status != "fails":
            state = "is empty" if verdict.status == "holds" else "could not be proved to have a point"
            raise InputError(f"the uncertainty set {state}; if it is flat, widen it a little")

    def _extreme(self, variable: Variable, sense: str) -> fmpq | None:
        goal = {sense: Polynomial(single(variable))}
        bound = self._solve(Problem(**goal, subject_to=self.where, variables=self.variables)).bound
        return None if bound is None or abs(bound) == float("inf") else rational(bound)

    def _solve(self, problem: Problem) -> Result:
        return solve(problem, gap=_ROUGH_GAP, max_iterations=_MOST_NODES, time_limit=self.seconds_left())


def _at(point: Point) -> Substitution:
    return Substitution({variable: constant(value) for variable, value in point.items()})
