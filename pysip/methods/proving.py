"""Decides a claim: a counterexample for one of its blocks, or a proof of each with no tolerance."""

import itertools
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pysip.algebra.clock import OutOfTime, attempt, until
from pysip.algebra.exact import ZERO, rational
from pysip.algebra.monomials import Floats
from pysip.certificate.document import BlockProof, Certificate
from pysip.certificate.steps import Step
from pysip.convex.entry import prove_directly
from pysip.local.float_program import FloatProgram
from pysip.methods.certifying import fault_in, is_limit
from pysip.methods.deadlines import Deadlines
from pysip.methods.prices import origins
from pysip.methods.result import ROUGH_DIGITS, UP, format_number
from pysip.methods.verdict import Verdict
from pysip.model.lifting import normal_form
from pysip.model.points import NamedValues
from pysip.model.problem import Claim
from pysip.model.program import Program
from pysip.search.counterexamples import refutation
from pysip.search.findings import WorstCaseProof
from pysip.search.inner_proofs import prove_inner
from pysip.search.settings import Settings
from pysip.tactics.defaults import TACTICS
from pysip.unbounded.tight import TightProver

# Each block gets its turn at each of these before any gets the next, since one of them may be false.
QUICK_NODES, LONG_NODES, LAST_NODES = 30, 1_000, 20_000
FINE_GAP = 1e-12  # so that a sliver is not taken for a touch
MOST_PEAKS = 12  # of a block, that are tried as counterexamples before any proof
TOUCHING = 1e-10  # a least slack so near zero leaves a search no room
NEAR_BOUNDS = (1e-3, 1e-6, 1e-9, 1e-12)  # tried in turn for a block that is open, to tell how near it came
NEAR_NODES = 300  # for each of them
GAP_PER_BOUND = 100  # a direct proof takes only a small share of the gap
TIGHT_SHARE = 0.8  # of the time that is left; the rest is kept for those bounds


class _FailsError(Exception):
    def __init__(self, block: int, step: Step, point: list[float]) -> None:
        self.block, self.step, self.point = block, step, point


def decide(claim: Claim, time_limit: float | None, backend: str, certificate: bool) -> Verdict:
    began = time.monotonic()
    deadlines = Deadlines.of(began, time_limit)
    settings = Settings(FINE_GAP, None, backend, deadlines.method, certificate, direct_proof=prove_directly)
    try:
        with until(deadlines.step):
            decision = _Decision(claim, normal_form(claim), settings)
    except OutOfTime:
        message = (
            "Nothing is proved. The time limit was reached while the claim was being put in normal form."
        )
        return Verdict("unknown", "time_limit", message, seconds=time.monotonic() - began)
    reason, verdict = "stalled", None
    try:
        with np.errstate(all="ignore"), attempt(deadlines.step):
            decision.run()
    except _FailsError as failure:
        verdict = decision.failed(failure)
    except KeyboardInterrupt:
        reason = "interrupted"
    if verdict is None:
        verdict = decision.unrefuted("time_limit" if settings.expired or decision.hurried else reason)
    verdict = (
        _checked(claim, verdict, deadlines.extras) if certificate else replace(verdict, certificate=None)
    )
    return replace(verdict, seconds=time.monotonic() - began)


@dataclass
class _Decision:
    """`bounds` has what is proved of each block's least slack, and `steps` the proof."""

    claim: Claim
    program: Program
    settings: Settings
    bounds: dict[int, float] = field(default_factory=dict)
    values: dict[int, float] = field(default_factory=dict)
    steps: dict[int, tuple[Step, ...]] = field(default_factory=dict)
    starts: dict[int, list[Floats]] = field(default_factory=dict)
    hurried: bool = False  # whether a proof was broken off for lack of time

    def run(self) -> None:
        self.sets = FloatProgram(self.program).sets
        for number, part in enumerate(self.sets):
            peaks = part.peaks(np.zeros(0), most=MOST_PEAKS)
            self.starts[number] = [peak.y for peak in peaks]
            self._try_points(number, [peak.y for peak in peaks if peak.excess > 0])
            self.values[number] = min((-peak.excess for peak in peaks), default=math.inf)
        for number in self._open():
            if not self._touches(number):
                self._search(number, QUICK_NODES)
            elif self.program.blocks[number].applied:  # Taylor models soon find a sliver beside a zero
                self._search(number, 0)
        for number in self._open():
            if not self._touches(number):
                self._search(number, LONG_NODES)
            if self._touches(number) and self.bounds.get(number, -math.inf) < 0:
                self._prove_tight(number)
        for number in self._open(touching=True):  # a first bound, and any sliver beside the zero
            self._search(number, QUICK_NODES, enough=-NEAR_BOUNDS[0])
            self._search(number, QUICK_NODES)
        for number in self._open(touching=False):
            self._search(number, LAST_NODES)
        for before, near in itertools.pairwise((math.inf, *NEAR_BOUNDS)):
            for number in self._open():
                if self.bounds.get(number, -math.inf) >= -before:
                    self._search(number, NEAR_NODES, enough=-near)

    def _open(self, *, touching: bool | None = None) -> Iterator[int]:
        for number in range(len(self.program.blocks)):
            wanted = touching in (None, self._touches(number))
            if wanted and self.bounds.get(number, -math.inf) < 0 and not self.settings.expired:
                yield number

    def _touches(self, number: int) -> bool:
        return abs(self.values.get(number, math.inf)) <= TOUCHING * min(self.sets[number].size, 1.0)

    def _inner(self, number: int) -> Program:
        return self.program.inner(self.program.blocks[number], ())

    def _search(self, number: int, nodes: int, enough: float = 0.0) -> None:
        if self.bounds.get(number, -math.inf) >= enough:
            return
        settings = replace(self.settings, gap=max(FINE_GAP, -GAP_PER_BOUND * enough))
        proof = _bound(settings, self._inner(number), nodes, self.starts[number], enough)
        self.values[number] = min(proof.value, self.values.get(number, math.inf))
        if proof.bound > self.bounds.get(number, -math.inf):
            self.bounds[number], self.steps[number] = proof.bound, proof.proof(proof.bound)
        if proof.value < 0 and proof.bound < 0:
            climbed = self.sets[number].peaks(
                np.zeros(0), [y[: len(self.sets[number].low)] for y in proof.worst_points], 0
            )
            self._try_points(number, [*(peak.y for peak in climbed), *proof.worst_points])

    def _prove_tight(self, number: int) -> None:
        now = time.monotonic()
        deadline = now + TIGHT_SHARE * (self.settings.deadline - now)
        settings = replace(self.settings, deadline=deadline, keep_proof=True)
        steps = TightProver(settings, _bound, set()).prove(self._inner(number))
        if steps is not None:
            self.bounds[number], self.steps[number] = 0.0, steps
        self.hurried |= steps is None and settings.expired

    def _try_points(self, number: int, points: Sequence[Floats]) -> None:
        for y in points:
            if (found := refutation(self.program, self.sets[number], y)) is not None:
                raise _FailsError(number, *found)

    def _name(self, number: int) -> str:
        return origins(self.claim)[self.program.blocks[number].origin][0]

    def failed(self, failure: _FailsError) -> Verdict:
        block = self.program.blocks[failure.block]
        point = NamedValues(pair for pair in zip(block.names, failure.point, strict=True) if pair[0])
        fault = f"{block.domain} is undefined" if block.domain else "the requirement is broken"
        exact = not getattr(failure.step, "spreads", ()) and all(
            y.get((), ZERO) == rational(value)
            for y, value in zip(getattr(failure.step, "point", ()), failure.point, strict=True)
        )
        place = "the counterexample" if exact else "a point within rounding of the counterexample"
        message = f"It is proved that {self._name(failure.block)} fails: {fault} at {place}."
        proof = Certificate(infeasible=True, steps=(failure.step,), compact=self.program.compact)
        return Verdict("fails", "converged", message, point, certificate=proof)

    def unrefuted(self, reason: str) -> Verdict:
        blocks = self.program.blocks
        bounds = [self.bounds.get(number, -math.inf) for number in range(len(blocks))]
        own = [
            -math.inf if block.domain and bound < 0 else bound
            for block, bound in zip(blocks, bounds, strict=True)
        ]
        least = min(
            (b for block, b in zip(blocks, own, strict=True) if not block.domain or b < 0), default=math.inf
        )
        bound, proof = 0.0 - least if math.isfinite(least) else None, Certificate()
        if least > -math.inf:
            proofs = (
                BlockProof(None if b == math.inf else rational(-b), self.steps[at])
                for at, b in enumerate(bounds)
            )
            violation = rational(max(0.0, -least))
            proof = Certificate({}, violation, blocks=tuple(proofs), compact=self.program.compact)
        if least >= 0:
            message = "Every requirement is proved at every point of its index set, with no tolerance."
            return Verdict("holds", "converged", message, bound=bound, certificate=proof)
        worst = own.index(least)
        near = f"Its excess is proved to be at most {format_number(-least, ROUGH_DIGITS, UP)}."
        if bound is None:
            near = (
                f"It is not proved that {blocks[worst].domain} is defined."
                if blocks[worst].domain
                else "No limit on its excess is proved."
            )
        message = f"{self._name(worst)} is neither proved nor refuted. {near} {_STOPS[reason]}"
        return Verdict("unknown", reason, message, bound=bound, certificate=proof)


def _bound(
    settings: Settings, inner: Program, nodes: int, starts: Sequence[Floats] = (), enough: float = 0.0
) -> WorstCaseProof:
    return prove_inner(inner, settings, TACTICS, starts, nodes=nodes, enough=enough, limit=-enough)


_STOPS = {
    "time_limit": "The time limit was reached.",
    "interrupted": "The run was interrupted.",
    "stalled": "It may hold with no room to spare; a slightly weaker claim would be easier.",
}


def _checked(claim: Claim, verdict: Verdict, deadline: float) -> Verdict:
    """A proof that fails its check is a bug, unless the checker's limits are the cause."""
    checked = replace(verdict, message=f"{verdict.message} There was no time to check the certificate.")
    with attempt(deadline):
        fault = fault_in(claim, verdict.certificate or Certificate())
        if fault is None:
            return verdict
        if is_limit(fault):
            note = f"This could not be certified ({fault}), so the certificate claims nothing."
            return replace(verdict, message=f"{verdict.message} {note}", certificate=Certificate())
        message = f"A proof failed its check ({fault}). This is a bug in pysip: please report it."
        return Verdict("unknown", "stalled", message, certificate=Certificate())
    return checked
