"""Branches on the few variables that keep a program from being affine, such as the error of a quotient."""

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from pysip.algebra.exact import ONE, affine, float_below, rational
from pysip.algebra.monomials import Floats
from pysip.certificate.rules import proved_bound
from pysip.certificate.steps import Bound, Identity, Split
from pysip.convex.finite import FiniteProgram
from pysip.convex.fixing import try_values
from pysip.convex.knowledge import Context, Knowledge, StepProof
from pysip.convex.lifting import LiftedBounder, Lifting
from pysip.convex.quadratics import Quadratic
from pysip.convex.recognition import NotConvexError
from pysip.convex.shadow import shadow_of
from pysip.convex.solving import ConvexSolve
from pysip.local.evaluation import float_sides, middle
from pysip.model.program import Program
from pysip.search.propagation import propagate
from pysip.search.tree import Node, proof_of

MOST_NODES = 400  # for each parameter; the search has stronger relaxations for what is left
REACHES = (0.0, 1.0, 1e-2, 1e2, 1e4, 1e8)  # from its end, at which a parameter without bounds is tried
CLOSED = 0.9  # of the gap: a node whose bound is this near the best value needs no more work
STEP_INSIDE = 0.5  # of the gap, from the relaxation's optimum to where a point is sought
NARROWEST = 1e-13  # relative: a side that cannot be split in floating point
MOST_FAILURES = 40  # nodes in a row whose relaxation proves nothing


@dataclass
class ParameterSearch:
    program: Program
    parameters: Sequence[int]
    context: Context
    known: Knowledge
    _tried: set[bytes] = field(default_factory=set)

    def run(self) -> None:
        program, known, settings = self.program, self.known, self.context.settings
        root = Node.root(program)
        if not root.finished:
            propagate(program, root)
        for values in () if root.finished else self._first_values(root):
            if known.point is None and not settings.expired:
                self._try(values)
        if known.point is not None and not root.finished:
            root.take_level(program, known.value)
            if not root.finished:
                propagate(program, root)
        if not root.finished and not np.isfinite(self._sides(root)).all():
            return
        tickets, failures = itertools.count(), 0
        leaves = [(root.bound, next(tickets), root)]
        try:
            for _ in range(min(MOST_NODES * len(self.parameters), self.context.most_nodes)):
                node = leaves[0][2]
                if (
                    node.finished
                    or node.bound >= self._target
                    or settings.expired
                    or failures > MOST_FAILURES
                ):
                    break
                split = self._explore(node)
                failures = 0 if node.bound > -math.inf else failures + 1
                if not node.finished and node.bound < self._target:
                    if split is None:
                        break
                    node.branch(program, split)
                heapq.heappop(leaves)
                for leaf in node.children or [node]:
                    heapq.heappush(leaves, (leaf.bound, -next(tickets), leaf))
                known.nodes += 1
                self.context.report()
        finally:
            bound = min(leaf.bound for leaf in root.descendants() if leaf.children is None)
            if bound > known.proof.bound:
                known.proof = StepProof(bound, proof_of(root, bound))

    @property
    def _target(self) -> float:
        return self.known.value - CLOSED * self.context.settings.allowed_gap(self.known.value)

    def _sides(self, node: Node) -> tuple[Floats, Floats]:
        return float_sides([node.region.box[v] for v in self.parameters])

    def _first_values(self, root: Node) -> Iterator[Floats]:
        low, high = self._sides(root)
        centre, start = middle(low, high), self.context.settings.start
        if start is not None:
            given = np.append(start, np.full(self.program.count - len(start), np.nan))[list(self.parameters)]
            yield np.clip(np.where(np.isnan(given), centre, given), low, high)
        for reach, sign in itertools.product(REACHES, (1, -1)):
            yield np.clip(centre + sign * reach * np.isinf(high - low), low, high)

    def _explore(self, node: Node) -> Split | None:
        """Bound the node and look for points in it. Returns the split to make if it stays open."""
        low, high = self._sides(node)
        wide = high - low > NARROWEST * np.maximum(np.abs(low), np.abs(high))
        if (plain := proved_bound(self.program, node.region, Bound(Identity()))) is not None:
            node.close(float_below(plain), Bound(Identity()))
        if node.bound >= self._target or not wide.any():
            return None
        best = self._relax(node)
        centre = middle(low, high)
        if not node.finished and node.bound < self._target:
            before = self.known.value
            if best is not None:
                self._try(np.clip(best + self._inside(best), low, high))
            if self.known.value == before:
                self._try(centre)
        root_low, root_high = float_sides([self.program.box[v] for v in self.parameters])
        spans = np.where(np.isfinite(root_high - root_low), root_high - root_low, 1 + np.abs(centre))
        at = int(np.argmax(wide * (high - low) / np.where(spans > 0, spans, 1.0)))
        return Split(affine(-rational(float(centre[at])), ONE, self.parameters[at]))

    def _inside(self, values: Floats) -> Floats:
        """A step that gives up part of the gap. If the objective is a parameter, that leaves x room."""
        x = np.zeros(self.program.count)
        x[list(self.parameters)] = values
        objective = Quadratic.of({m: c for m, c in self.program.objective.items() if len(m) == 1})
        slopes = objective.gradient(x)[list(self.parameters)]
        rise = STEP_INSIDE * self.context.settings.allowed_gap(objective(x))
        step: Floats = rise * slopes / (slopes @ slopes or 1.0)
        return step

    def _relax(self, node: Node) -> Floats | None:
        """Returns the parameters at the relaxation's optimum."""
        lifting = Lifting(self.program, node.region, self.parameters)
        own = Knowledge(statistics=self.known.statistics, backends=self.known.backends)
        with self.known.counting("parameters") as counts, suppress(NotConvexError):
            finite = FiniteProgram(shadow_of(lifting.relaxed), self.context.settings.backend)
            x = ConvexSolve(LiftedBounder(lifting, finite), self.context, own).bound_alone(self.known.value)
            if own.proof.bound > node.bound:
                counts.successes += 1
                node.close(own.proof.bound, *own.proof.steps)
            return None if x is None else lifting.parameter_values(x)
        return None

    def _try(self, values: Floats) -> None:
        """Solve the convex program that these values leave. Its proved points are the program's."""
        if values.tobytes() in self._tried or self.context.settings.expired:
            return
        self._tried.add(values.tobytes())
        fixed = dict(zip(self.parameters, map(rational, values.tolist()), strict=True))
        try_values(self.program, fixed, replace(self.context, cutoff=self._target), self.known)
