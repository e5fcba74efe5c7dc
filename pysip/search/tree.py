"""The search tree: each node's region, what is proved about it, and the steps that prove it."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from pysip.algebra.exact import Poly, rational
from pysip.algebra.monomials import Floats
from pysip.certificate.region import Region
from pysip.certificate.rules import branches
from pysip.certificate.steps import Choose, Deduce, Derive, Factor, Identity, Level, Outside, Split, Step
from pysip.model.program import Program

if TYPE_CHECKING:
    from pysip.moments.linear import Start


@dataclass(frozen=True)
class Closing:
    """A node's first `length` steps, followed by `last`, prove this bound on it."""

    bound: float
    length: int
    last: tuple[Step, ...]


@dataclass(eq=False)
class Node:
    """A region, changed in place by steps that leave one branch open, until one step gives it children.

    `bound` is its dual bound, which may be inherited. `ceiling` is the least objective among the points
    set aside on the way here, which no claim about this node can exceed. `active` lists the facts that are
    worth using.
    """

    region: Region
    active: list[int]
    bound: float = -math.inf
    ceiling: float = math.inf
    depth: int = 0
    level: float = math.inf
    level_fact: int | None = None
    incumbent_version: int = 0  # the one whose active index points have been cut here
    index_points: dict[int, tuple[int, Floats]] = field(default_factory=dict)  # by fact: its block and y
    settled_choices: frozenset[int] = frozenset()
    # By what is enclosed: the facts that do so, and the widths of its variables when they were made.
    enclosures: dict[Hashable, tuple[range, Floats]] = field(default_factory=dict)
    modelled: frozenset[int] = frozenset()  # the functions that have a good polynomial model
    first_facts: int = 0  # how many the program itself has
    linear_start: "Start | None" = None
    wants_moments: bool | None = None  # whether they beat the linear relaxation by far, when last tried
    origin: int | None = None  # the variable that was split to make it, until its gain has been recorded
    steps: list[Step] = field(default_factory=list)
    closing: Closing | None = None
    children: list["Node"] | None = None

    @classmethod
    def root(cls, program: Program) -> "Node":
        region = Region.whole(program)
        node = cls(region, list(range(len(region.facts))), first_facts=len(region.facts))
        if region.empty:
            node.close(math.inf)
        return node

    @property
    def finished(self) -> bool:
        """Whether nothing is left of the node itself: it is empty, or its children have taken over."""
        return self.region.empty or self.children is not None

    def close(self, bound: float, *last: Step) -> None:
        """Record that `last` would prove a bound. An infinite one means that the region is empty."""
        capped = min(bound, self.ceiling)
        if self.closing is None or capped > self.closing.bound:
            self.closing = Closing(capped, len(self.steps), last)
        self.bound = max(self.bound, capped)
        self.region.empty |= bound == math.inf

    def take(self, program: Program, step: Step) -> None:
        """Apply a step with one branch. The rule checks it, and raises if it does not hold."""
        known = len(self.region.facts)
        (region,) = branches(program, self.region, step)
        self.advance(region, known, [step])

    def take_level(self, program: Program, level: float) -> None:
        if level < self.level:
            known = len(self.region.facts)
            self.level, self.ceiling = level, min(self.ceiling, level)
            self.active = [j for j in self.active if j != self.level_fact]
            self.take(program, Level(rational(level)))
            self.level_fact = known if len(self.region.facts) > known else None

    def take_proved(self, poly: Poly, identity: Identity) -> None:
        """Learn poly >= 0 from a safe bound, which stands in for the exact check of the identity."""
        known = len(self.region.facts)
        self.advance(self.region.assume(poly), known, [Derive(poly, identity)])

    def take_all_proved(self, facts: Sequence[tuple[Poly, Identity]]) -> None:
        known = len(self.region.facts)
        for poly, _ in facts:
            self.region.assume(poly)
        self.advance(self.region, known, [Deduce(tuple(facts))])

    def advance(self, region: Region, known: int, steps: Sequence[Step]) -> None:
        """Go on in `region`, whose facts from `known` on are new."""
        self.region = region
        self.steps += steps
        self.active += range(known, len(region.facts))
        if region.empty:
            self.close(math.inf)

    def child(self, region: Region) -> "Node":
        if region.charts != self.region.charts:
            return Node(region, list(range(len(region.facts))), self.bound, self.ceiling)
        return Node(
            region,
            [*self.active, *range(len(self.region.facts), len(region.facts))],
            self.bound,
            self.ceiling,
            self.depth + 1,
            self.level,
            self.level_fact,
            self.incumbent_version,
            dict(self.index_points),
            self.settled_choices,
            dict(self.enclosures),
            self.modelled,
            self.first_facts,
            self.linear_start,
            self.wants_moments,
        )

    def branch(self, program: Program, step: Step) -> None:
        if isinstance(step, Factor):
            self.active.remove(step.fact)
        if isinstance(step, Choose):
            self.settled_choices |= {step.choice}
        source = self.region if isinstance(step, Outside) else self.region.copy()
        children = [self.child(region) for region in branches(program, source, step) if not region.empty]
        if children:
            self.steps.append(step)
            self.children = children
            if isinstance(step, Split):
                for child in children:
                    child.origin = max(step.poly)[0]
        else:
            self.close(math.inf, step)

    def descendants(self) -> Iterator["Node"]:
        pending = [self]
        while pending:
            yield (node := pending.pop())
            pending += node.children or ()


def proof_of(root: Node, claim: float) -> tuple[Step, ...]:
    """The steps that prove a bound which every leaf has reached, each branch as short as it can be."""
    steps: list[Step] = []
    pending = [root]
    while pending:
        node = pending.pop()
        if node.closing is not None and node.closing.bound >= claim:
            steps += [*node.steps[: node.closing.length], *node.closing.last]
        elif node.children is None:
            raise AssertionError(f"a leaf has not reached the bound {claim}")
        else:
            steps += node.steps
            pending += reversed(node.children)
    return tuple(steps)
