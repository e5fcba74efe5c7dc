"""Works on one node of the search: tightens, cuts and bounds it, and divides it if it stays open."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from pysip.certificate.steps import Split
from pysip.local.index_sets import Peak
from pysip.search.allowance import Ledger
from pysip.search.branching import open_factor, peeling_split, widest_split
from pysip.search.dismissal import refute_strict_facts
from pysip.search.divider import Divider
from pysip.search.estimate import Estimate
from pysip.search.incumbents import Incumbents
from pysip.search.narrowing import narrow
from pysip.search.relaxer import CHEAP, Relaxer
from pysip.search.scouting import Scout
from pysip.search.separation import Separator
from pysip.search.tree import Node
from pysip.unbounded import far
from pysip.unbounded.elimination import derive_bounds
from pysip.unbounded.far_squares import FarSquares

MOST_ROUNDS = 40
FLOOR_DEPTH = 12
FOLLOWING_SECONDS = 6e-3  # to design and prove one cut that follows x
PATIENCE = 8  # rounds of cuts that gain little
MOST_SPLIT = 30  # variables; with more, splitting is a last resort
MOST_SLOW_PASSES = 2  # of tightening at one node; after them a split does more
MOST_TIGHTENED = 8  # variables at a time


@dataclass
class _Visit:
    """How the work on one node is going. `gain` is the share of its gap that the last relaxation closed."""

    estimate: Estimate | None = None
    violated: list[Peak] = field(default_factory=list)
    gain: float = 0.0
    order: int = 0
    plain_cost: float = 0.0
    patience: int = PATIENCE
    followed: bool = False
    may_follow: bool = True
    slow_passes: int = 0


class Explorer:
    """`enough`, when finite, is the bound to reach in place of closing the gap."""

    def __init__(self, incumbents: Incumbents, ledger: Ledger) -> None:
        self.incumbents = incumbents
        self.program = incumbents.floating.program
        self.settings = incumbents.settings
        self.relaxer = Relaxer(self.program, self.settings)
        self.separator = Separator(incumbents.floating, self.relaxer)
        self.divider = Divider(self.separator)
        self.scout = Scout(incumbents, ledger)
        self.squares = FarSquares(incumbents, self.relaxer.backends)
        self.enough = math.inf
        self.ledger = ledger
        self.pulse: Callable[[], None] = lambda: None  # called between rounds, since a node can take long

    @property
    def target(self) -> float:
        """A node whose bound reaches this is closed."""
        value = self.incumbents.value
        return self.enough if self.enough < math.inf else value - 0.9 * self.settings.allowed_gap(value)

    def is_closed(self, node: Node) -> bool:
        return node.finished or node.bound >= self.target

    def explore(self, node: Node) -> Estimate | None:
        """Leaves the node closed, divided or stuck. Returns its last relaxation."""
        visit = _Visit()
        self._catch_up(node)
        for _ in range(MOST_ROUNDS):
            if self.is_closed(node) or self.settings.expired:
                break
            self.pulse()
            estimate = self._relax(node, visit)
            if estimate is None or self.is_closed(node) or estimate.relaxed.failed or self.settings.expired:
                break
            if not self._look_round(node, estimate, visit) and not self._strengthen(node, estimate, visit):
                break
        if visit.estimate is not None and not self.is_closed(node) and not self.settings.expired:
            self.divider.divide(node, visit.estimate, visit.violated, self.target)
        return visit.estimate

    def _relax(self, node: Node, visit: _Visit) -> Estimate | None:
        """Bound the node, and credit the tactic that led to this round. None if no relaxation was needed."""
        task = self.relaxer.task(node)
        self.relaxer.screen(node, task)
        if self.is_closed(node):
            return None
        before, first = node.bound, self.relaxer.first_order(task, self.target - node.bound)
        visit.estimate = estimate = self.relaxer.bound(node, task, max(visit.order, first), self.target)
        visit.gain = self._gain(before, node)
        if visit.order > first:
            # Closing a node is worth the subtree that splitting would take, which grows with its variables.
            subtree = 3 * visit.plain_cost * 1.4 ** min(int(np.count_nonzero(estimate.blame)), 30)
            self.ledger.raising.record(estimate.seconds, min(subtree / estimate.seconds, 1.0) * visit.gain**2)
        else:
            visit.plain_cost = estimate.seconds
            self.ledger.work += estimate.seconds
        if visit.followed:
            self.ledger.following.record(estimate.seconds, 1.5 * visit.gain)
            visit.may_follow, visit.followed = visit.gain > 0.3, False
        return estimate

    def _look_round(self, node: Node, estimate: Estimate, visit: _Visit) -> bool:
        """Seek violations and points near the moments. Returns whether a better point changed the node."""
        mean, version = far.uncharted(node.region, estimate.mean), self.incumbents.version
        visit.violated = self.separator.violated([mean])
        self.scout.visit(node, estimate, mean, not visit.violated, self.target)
        if version == self.incumbents.version:
            return False
        with_new_level = len(node.steps) + 1
        self._catch_up(node)
        return self.is_closed(node) or bool(node.region.charts) or len(node.steps) > with_new_level

    def _strengthen(self, node: Node, estimate: Estimate, visit: _Visit) -> bool:
        """Try cuts, then a tighter box, then a higher order. Returns whether to relax the node again."""
        if self.settings.expired:
            return False
        if visit.violated and refute_strict_facts(node, estimate.mean):
            return False
        if peel := self._peel(node, estimate):
            node.branch(self.program, peel)
            return False
        # Where the relaxation is tight only cuts can help. Where it is loose they soon stop helping.
        tight = estimate.looseness < 0.3 * estimate.task.objective.share(self._gap(node.bound))
        tight = tight and all(peak.excess > 3 * estimate.evasion for peak in visit.violated[:1])
        if visit.gain < 0.15:
            visit.patience -= 1 if tight or self.program.count > MOST_SPLIT else PATIENCE
        peaks = self._peaks_to_cut(node, estimate, visit.violated)
        added = self.separator.add(node, peaks, self.target)
        if peaks and not (tight and added) and visit.may_follow:
            visit.followed = self._follow(node, peaks)
        if (
            node.finished
            or visit.followed
            or (added and visit.patience > 0)
            or self._tighten(node, estimate, visit)
        ):
            return True
        if not self._may_raise(estimate):
            return False
        visit.order = estimate.order + 1
        return True

    def fresh_root(self) -> Node:
        """The whole space again, with the best point known by now and a thorough try at exact squares."""
        root = Node.root(self.program)
        self.squares.apply(root, lambda: self.target)  # narrowing can leave sides too thin to round
        self.squares.thorough = True
        if not self.is_closed(root):
            self._catch_up(root)
        self.squares.thorough = False
        return root

    def _gap(self, bound: float) -> float:
        return self.target - bound if self.target < math.inf else max(1.0, abs(bound))

    def _gain(self, before: float, node: Node) -> float:
        """The share of the node's gap that has been closed since its bound was `before`."""
        if self.is_closed(node):
            return 1.0
        if not math.isfinite(before):
            return float(math.isfinite(node.bound))
        return (node.bound - before) / self._gap(before)

    def _catch_up(self, node: Node) -> None:
        """Use the best point: its value to narrow the box, and its worst index points as cuts."""
        value = self.incumbents.value
        # A level just above the best value keeps every minimiser. A chart only has to be emptied.
        level = self.target if node.region.charts else value + 0.003 * self.settings.allowed_gap(value)
        if math.isfinite(level):
            node.take_level(self.program, level)
        if not node.finished:
            narrow(self.program, node)
        if node.anchors_seen != self.incumbents.version and not self.is_closed(node):
            node.anchors_seen, known = self.incumbents.version, len(node.region.facts)
            self._add_anchors(node)
            if not node.finished:
                narrow(self.program, node, range(known, len(node.region.facts)))
        if not self.is_closed(node) and far.open_variables(self.program, node):
            self._enclose(node)
        if not self.is_closed(node) and node.region.charts:
            far.refute_by_horner(node)

    def _add_anchors(self, node: Node) -> None:
        unit, sets = self.relaxer.unit(node), self.incumbents.floating.sets
        anchors = self.incumbents.anchors
        near = [
            a for a in anchors if not sets[a.block].moves or ((a.x >= unit.low) & (a.x <= unit.high)).all()
        ]
        self.separator.add(node, near, self.target)

    def _enclose(self, node: Node) -> None:
        """Bound the variables by what the facts imply, or else split off a box from the rest of the space."""
        if self.program.blocks and not node.index_points:
            self.separator.add(node, self._first_peaks(node), self.target)
            if not node.finished:
                narrow(self.program, node)
        if not node.finished:
            derive_bounds(self.program, node)
        if not node.finished and not node.region.charts and far.open_variables(self.program, node):
            self.squares.apply(node, lambda: self.target)
        variables = [] if self.is_closed(node) else far.open_variables(self.program, node)
        if variables and (factor := open_factor(node, variables)):
            # As in complementarity, where each branch has bounds of its own.
            node.branch(self.program, factor)
        elif variables and (split := self._split_for_floor(node, variables)):
            node.branch(self.program, split)
        elif variables and len(node.region.charts) < 2:
            known = [] if node.region.charts else [point.x for point in self.incumbents.points]
            node.branch(self.program, far.outside_step(self.program, node, variables, known))

    def _first_peaks(self, node: Node) -> list[Peak]:
        """The worst index points at the node's centre, with a worst-case objective set below them all."""
        floating, guess = (
            self.incumbents.floating,
            far.uncharted(node.region, self.relaxer.unit(node).centre),
        )
        peaks = floating.peaks(guess)
        if not self.program.epigraph or not peaks:
            return peaks
        guess[-1] -= 10 * (1 + abs(guess[-1]) + max(abs(peak.excess) for peak in peaks))
        return floating.peaks(guess)

    def _split_for_floor(self, node: Node, variables: list[int]) -> Split | None:
        """A worst case has a floor once some index point stays in its moving set, as on a smaller box."""
        only_the_floor = self.program.epigraph and variables == [self.program.count - 1]
        if not only_the_floor or node.region.charts or node.depth >= FLOOR_DEPTH:
            return None
        sets = self.incumbents.floating.sets
        own = [sets[peak.block] for peak in self._first_peaks(node)]
        moved = {int(v) for part in own if part.moves for v in part.variables} - set(variables)
        return widest_split(self.relaxer.unit(node), self.program, moved)

    def _peaks_to_cut(self, node: Node, estimate: Estimate, violated: list[Peak]) -> list[Peak]:
        if not self.program.blocks:
            return []
        self.separator.drop_idle(node, estimate)
        if self.program.count > MOST_SPLIT and not node.region.charts:
            return violated + self.separator.violated_locally(estimate)
        # A cut that is violated less than the present ones are evaded would be evaded too.
        if biting := [peak for peak in violated if peak.excess > 0.1 * estimate.evasion]:
            return biting
        # The moments can hide a violation that their mean does not show.
        points = [far.uncharted(node.region, x) for x in estimate.suggestions()[:4]]
        return violated + self.separator.violated(points)

    def _follow(self, node: Node, peaks: list[Peak]) -> bool:
        movable = self.separator.movable(peaks)
        allowance, cost = self.ledger.following, FOLLOWING_SECONDS * len(movable)
        if node.finished or not movable or not allowance.permits(cost, self.ledger.work):
            return False
        added = self.separator.follow(node, movable, self.target)
        allowance.record(cost, allowance.success if added else 0.1)  # the next relaxation judges new cuts
        return bool(added)

    def _tighten(self, node: Node, estimate: Estimate, visit: _Visit) -> bool:
        if node.level_fact is None or node.region.charts or visit.slow_passes >= MOST_SLOW_PASSES:
            return False
        blurred = estimate.is_blurred(node.bound, self.target)
        scores = estimate.blame + blurred * 1e-3 * self.divider.relative_widths(estimate)
        least = 0.0 if blurred else 0.05 * scores.max()
        variables = [int(v) for v in np.argsort(-scores, kind="stable")[:MOST_TIGHTENED] if scores[v] > least]
        if not variables or not self.ledger.tightening.permits(len(variables) * 3e-3, self.ledger.work):
            return False
        task = self.relaxer.side_task(node, variables[0])
        order = self.relaxer.first_order(task, 1.0, CHEAP / 2)
        cost = 2 * len(variables) * self.relaxer.cost(task, order)
        if not self.ledger.tightening.permits(cost / (2 if blurred else 1), self.ledger.work):
            return False
        removed = self.relaxer.tighten(node, variables, order)
        self.ledger.tightening.record(cost, 1.3 * removed)
        if not node.finished:
            narrow(self.program, node)
        visit.slow_passes += removed < 0.4
        return removed > 0.1

    def _may_raise(self, estimate: Estimate) -> bool:
        if (
            not self.ledger.raising.permits(2 * estimate.seconds, self.ledger.work)
            or not estimate.blame.any()
        ):
            return False
        return self.ledger.raising.permits(
            self.relaxer.cost(estimate.task, estimate.order + 1), self.ledger.work
        )

    def _peel(self, node: Node, estimate: Estimate) -> Split | None:
        """Generous bounds are mostly empty room, in which no relaxation is any good. Cut that off first."""
        best = self.incumbents.points
        return None if node.region.charts else peeling_split(estimate, best[0].x if best else estimate.mean)
