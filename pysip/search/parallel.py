"""Shares the nodes of one search among the workers of an executor."""

import copy
import logging
import math
import os
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import CancelledError, Executor, Future
from dataclasses import dataclass, replace

from pysip.algebra.monomials import Floats
from pysip.local.float_program import FloatProgram
from pysip.local.index_sets import Peak
from pysip.model.program import Program
from pysip.search.allowance import Ledger
from pysip.search.branch_and_bound import Search
from pysip.search.incumbents import Point
from pysip.search.points import incumbents_for
from pysip.search.settings import Settings
from pysip.search.tree import Node

JOB_WORK = 0.1  # estimated seconds of relaxations: enough to outweigh the cost of sending a node
JOBS_PER_WORKER = 3
MOST_LOSSES = 3

_log = logging.getLogger("pysip")


@dataclass(frozen=True)
class Job:
    """All that a worker needs. Its clock may be another machine's, so it is told the seconds left."""

    program: Program
    settings: Settings
    seconds: float
    node: Node
    points: list[Point]
    anchors: list[Peak]
    version: int
    ledger: Ledger


@dataclass(frozen=True)
class Report:
    """The job's node with the subtree grown below it, and any new points, which are still to be proved."""

    node: Node
    nodes: int
    points: list[Floats]
    ledger: Ledger
    backends: set[str]
    failures: int
    unfinished: bool


def grow_subtree(job: Job) -> Report:
    job = copy.deepcopy(job)  # a thread shares its arguments with the search that is waiting for it
    settings = replace(job.settings, deadline=time.monotonic() + job.seconds)
    incumbents = incumbents_for(FloatProgram(job.program), settings)
    incumbents.points, incumbents.anchors, incumbents.version = list(job.points), job.anchors, job.version
    incumbents.value, incumbents.lenient = (job.points[0].value if job.points else math.inf), False
    search = Search(incumbents, job.node, job.ledger)
    enough_work = job.ledger.total + JOB_WORK
    reason = search.run(stop=lambda: job.ledger.total >= enough_work)
    search.harvest(leaves_only=True)  # the rest is done once, at home
    relaxer = search.explorer.relaxer
    found = [point.x for point in incumbents.points if point not in job.points]
    unfinished = reason not in ("converged", "stalled")
    return Report(job.node, search.nodes, found, job.ledger, relaxer.backends, relaxer.failures, unfinished)


class Crew:
    """Runs a search through an executor. Reports are read in the order sent, so the run repeats exactly."""

    def __init__(self, search: Search, executor: Executor) -> None:
        self.search = search
        self._executor = executor
        self._most_jobs = JOBS_PER_WORKER * _workers(executor)
        self._jobs: deque[tuple[Job, Future[Report]]] = deque()
        self._sent = 0
        self._losses = 0

    def run(self, *, nodes: float, stop: Callable[[], bool]) -> str:
        """As `Search.run`. Jobs that are under way at the end stay so, until `dismiss`."""
        search = self.search
        last = search.nodes + nodes
        while (reason := search.reason_to_stop(last, stop)) is None:
            self._send()
            if self._jobs:
                self._receive()
            elif (reason := search.run(nodes=1, stop=stop)) != "iteration_limit":
                return reason
        return reason

    def dismiss(self) -> None:
        for _, future in self._jobs:
            future.cancel()

    def _send(self) -> None:
        search, incumbents = self.search, self.search.incumbents
        ledger = search.explorer.ledger
        # A search that ends soon is quickest at home.
        if ledger.total < JOB_WORK or self._losses >= MOST_LOSSES or search.explorer.relaxer.failures:
            return
        while len(self._jobs) < self._most_jobs and search.has_near_work():
            points = [Point(p.x, p.objective, p.violation) for p in incumbents.points]
            seconds = search.settings.deadline - time.monotonic()
            node = search.frontier.take()
            job = Job(
                incumbents.floating.program,
                search.settings,
                seconds,
                node,
                points,
                list(incumbents.anchors),
                incumbents.version,
                ledger.lent(with_savings=self._sent % self._most_jobs == 0),
            )
            self._sent += 1
            try:
                self._jobs.append((job, self._executor.submit(grow_subtree, job)))
            except Exception as error:  # each executor has its own way of being broken
                self._losses = MOST_LOSSES
                self._recover(node, error)
                return

    def _receive(self) -> None:
        search = self.search
        job, future = self._jobs[0]
        try:
            report = future.result(timeout=0.1)
        except (Exception, CancelledError) as error:
            if future.done() and (future.cancelled() or future.exception() is not None):
                self._jobs.popleft()
                self._recover(job.node, error)
            return
        self._jobs.popleft()
        vars(job.node).update(vars(report.node))
        search.put_back(job.node, retry=report.unfinished)
        search.nodes += report.nodes
        search.explorer.ledger.absorb(job.ledger, report.ledger)
        search.backends.update(report.backends)
        search.explorer.relaxer.failures = report.failures
        # A worker that got nowhere has met a limit, which the search will find and report by itself.
        self._losses += not report.nodes and not search.settings.expired
        for x in report.points:
            search.incumbents.offer(x)

    def _recover(self, node: Node, error: BaseException) -> None:
        self._losses += 1
        alone = "; the search goes on without the executor" * (self._losses >= MOST_LOSSES)
        _log.warning("a node of the search was lost to %s: %s%s", type(error).__name__, error, alone)
        self.search.put_back(node, retry=True)


def _workers(executor: Executor) -> int:
    """The Executor interface does not say how many there are; the standard pools and Dask do, privately."""
    client = getattr(executor, "_client", None)
    threads = sum(client.nthreads().values()) if hasattr(client, "nthreads") and client is not None else 0
    return int(getattr(executor, "_max_workers", 0) or threads or os.cpu_count() or 1)
