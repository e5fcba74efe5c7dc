"""A worker's job: one node, and the subtree that it grows there. The program is sent only once."""

import io
import pickle
import threading
import time
from collections import OrderedDict
from dataclasses import dataclass, replace
from typing import Any

from pysip.algebra.clock import attempt
from pysip.algebra.monomials import Floats
from pysip.certificate.region import Fact
from pysip.conic.blas import one_blas_thread
from pysip.local.index_sets import Peak
from pysip.model.program import Program
from pysip.search.incumbents import Point
from pysip.search.points import search_for
from pysip.search.schedule import Schedule
from pysip.search.settings import Settings
from pysip.search.tactic import Tactics
from pysip.search.tree import Node

MOST_REMEMBERED = 4  # searches that may share a worker without their programs being sent again


@dataclass(frozen=True, eq=False)
class Common:
    """What all the jobs of one search share, and none changes. `facts` are the program's own constraints."""

    program: Program
    settings: Settings
    tactics: Tactics
    facts: tuple[Fact, ...]

    def pack(self, value: object) -> bytes:
        """A copy, even for a thread, in which the program's constraints are only numbers."""
        numbers = {id(shared): at for at, shared in enumerate(self._shared)}

        class Packer(pickle.Pickler):
            def persistent_id(self, obj: object) -> int | None:
                return numbers.get(id(obj))

        Packer(stream := io.BytesIO()).dump(value)
        return stream.getvalue()

    def unpack(self, packed: bytes) -> Any:
        shared = self._shared

        class Unpacker(pickle.Unpickler):
            def persistent_load(self, pid: int) -> object:
                return shared[pid]

        return Unpacker(io.BytesIO(packed)).load()

    @property
    def _shared(self) -> list[object]:
        return [*self.facts, *(fact.poly for fact in self.facts)]


@dataclass(frozen=True)
class Assignment:
    """A node, and the state of the search. Clocks may differ, so a worker is told the seconds left."""

    node: Node
    points: list[Point]
    active_peaks: list[Peak]
    version: int
    schedule: Schedule
    seconds: float
    work: float


@dataclass(frozen=True)
class Job:
    """A packed assignment for the search called `key`. `common` is left out once workers should have it."""

    key: str
    common: Common | None
    assignment: bytes


@dataclass(frozen=True)
class Report:
    """The job's node with the subtree grown below it, and any new points, which are still to be proved."""

    node: Node
    nodes: int
    points: list[Floats]
    schedule: Schedule
    backends: set[str]
    failures: int
    unfinished: bool


_remembered: OrderedDict[str, Common] = OrderedDict()
_lock = threading.Lock()


def run_job(job: Job) -> bytes | None:
    """The packed report, or None if this worker has yet to be sent the program."""
    with _lock:
        common = _remembered.pop(job.key, job.common)
        if common is None:
            return None
        _remembered[job.key] = common
        if len(_remembered) > MOST_REMEMBERED:
            _remembered.popitem(last=False)
    return common.pack(_grow_subtree(common, common.unpack(job.assignment)))


def forget(key: str) -> None:
    """Free what threads of this process have kept for a search."""
    with _lock:
        _remembered.pop(key, None)


@one_blas_thread()
def _grow_subtree(common: Common, given: Assignment) -> Report:
    settings = replace(common.settings, deadline=time.monotonic() + given.seconds)
    search = search_for(common.program, settings, common.tactics, given.node, given.schedule)
    incumbents, schedule = search.incumbents, search.schedule
    incumbents.resume(given.points, given.active_peaks, given.version)
    enough_work = schedule.work + given.work
    reason = "time_limit"
    with attempt(settings.deadline):
        reason = search.run(stop=lambda: schedule.work >= enough_work)
        search.finish()
    found = [point.x for point in incumbents.points if point not in given.points]
    unfinished = reason not in ("converged", "stalled")
    return Report(
        given.node, search.nodes, found, schedule, search.backends, search.relaxer.failures, unfinished
    )
