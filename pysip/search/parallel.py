"""Shares the nodes of one search among the workers of an executor."""

import logging
import os
import time
import uuid
from collections import deque
from collections.abc import Callable
from concurrent.futures import CancelledError, Executor, Future
from dataclasses import dataclass, replace

from pysip.search.branch_and_bound import Search
from pysip.search.incumbents import Point
from pysip.search.jobs import Assignment, Common, Job, Report, forget, run_job
from pysip.search.schedule import Schedule
from pysip.search.tree import Node

JOB_WORK = 0.1  # estimated seconds of relaxations: enough to outweigh the cost of sending a node
JOBS_PER_WORKER = 3  # reports are read in order, so a slow job must not leave the others idle
MOST_LOSSES = 3  # an executor that loses so many jobs is taken to be broken
POLL_SECONDS = 0.1  # how soon a stop is noticed while a worker is silent

_log = logging.getLogger("pysip")


@dataclass(frozen=True)
class _Pending:
    node: Node
    schedule: Schedule
    job: Job
    future: Future[bytes | None]


class ParallelSearch:
    """Runs a search through an executor. Reports are read in the order sent, so the run repeats exactly."""

    def __init__(self, search: Search, executor: Executor) -> None:
        self.search = search
        self._executor = executor
        self._key = uuid.uuid4().hex
        facts = tuple(search.selector.frontier.root.region.facts)
        self._common = Common(search.program, search.settings, search.tactics, facts)
        self._most_jobs = JOBS_PER_WORKER * _workers(executor)
        self._pending: deque[_Pending] = deque()
        self._sent = 0
        self._losses = 0

    def run(self, *, nodes: float, stop: Callable[[], bool]) -> str:
        """As `Search.run`. Jobs that are under way at the end stay so, until `close`."""
        search = self.search
        last = search.nodes + nodes
        while (reason := search.reason_to_stop(last, stop)) is None:
            self._send()
            if self._pending:
                self._receive()
            elif (reason := search.run(nodes=1, stop=stop)) != "iteration_limit":
                return reason
        return reason

    def close(self) -> None:
        for pending in self._pending:
            pending.future.cancel()
        forget(self._key)

    def _send(self) -> None:
        search, incumbents = self.search, self.search.incumbents
        # A search that ends soon is quickest at home.
        if search.schedule.work < JOB_WORK or search.relaxer.failures:
            return
        while (
            self._losses < MOST_LOSSES
            and len(self._pending) < self._most_jobs
            and search.selector.has_near_work(search.target)
        ):
            node = search.selector.frontier.take()
            points = [Point(p.x, p.objective, p.violation) for p in incumbents.points]
            schedule = search.schedule.for_worker(with_savings=self._sent % self._most_jobs == 0)
            seconds = search.settings.deadline - time.monotonic()
            given = Assignment(
                node, points, incumbents.active_peaks, incumbents.version, schedule, seconds, JOB_WORK
            )
            job = Job(
                self._key, self._common if self._sent < self._most_jobs else None, self._common.pack(given)
            )
            self._sent += 1
            if (future := self._submit(node, job)) is not None:
                self._pending.append(_Pending(node, schedule, job, future))

    def _submit(self, node: Node, job: Job) -> Future[bytes | None] | None:
        try:
            return self._executor.submit(run_job, job)
        except Exception as error:  # each executor has its own way of being broken
            self._losses = MOST_LOSSES
            self._recover(node, error)
            return None

    def _receive(self) -> None:
        first = self._pending[0]
        try:
            packed = first.future.result(timeout=POLL_SECONDS)
        except (Exception, CancelledError) as error:
            if first.future.done() and (first.future.cancelled() or first.future.exception() is not None):
                self._recover(self._pending.popleft().node, error)
            return
        self._pending.popleft()
        if packed is not None:
            self._merge(first, self._common.unpack(packed))
        elif (future := self._submit(first.node, replace(first.job, common=self._common))) is not None:
            self._pending.appendleft(replace(first, future=future))

    def _merge(self, sent: _Pending, report: Report) -> None:
        search = self.search
        vars(sent.node).update(vars(report.node))
        search.put_back(sent.node, retry=report.unfinished)
        search.nodes += report.nodes
        search.schedule.merge(sent.schedule, report.schedule)
        search.backends.update(report.backends)
        search.relaxer.failures = report.failures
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
