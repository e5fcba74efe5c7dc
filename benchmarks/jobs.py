"""One measurement: what is asked, what comes back, and the capped process in which it runs."""

import json
import os
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from pysip.ui.workers import THREAD_VARIABLES

ROOT = Path(__file__).resolve().parent.parent
IMPORT_ALLOWANCE = 30.0  # seconds that a process may live beyond its time limit


@dataclass(frozen=True)
class Job:
    """`task` names a function of benchmarks.tasks, which is applied to the problem file at `path`.

    With a `seed`, `path` is instead the name of a convex job, whose data are drawn from it.
    """

    task: str
    path: str
    seconds: float
    gigabytes: float
    gap: float = 1e-6
    backend: str = "auto"
    workers: int = 1
    seed: int | None = None
    boxed: bool = True  # whether SCIP may make up the bounds that decision variables lack


@dataclass(frozen=True)
class Outcome:
    """Numbers are in the problem's own sense. `figures` holds what only one task measures."""

    status: str
    seconds: float
    objective: float | None = None
    bound: float | None = None
    note: str = ""
    figures: dict[str, float] = field(default_factory=dict)
    megabytes: float = 0.0
    import_megabytes: float = 0.0
    late_imports: list[str] = field(default_factory=list)


def measure(job: Job, allowance: float = IMPORT_ALLOWANCE) -> Outcome:
    """Run a job in a fresh process on one thread. A crash or an overstay is charged the whole limit."""
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder, "outcome.json")
        with subprocess.Popen(
            [sys.executable, "-m", "benchmarks.tasks", json.dumps(asdict(job)), answer],
            cwd=ROOT,
            env=os.environ | dict.fromkeys(THREAD_VARIABLES, "1"),
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
            errors="replace",
            start_new_session=True,
        ) as process:
            try:
                _, complaint = process.communicate(timeout=job.seconds + allowance)
            except subprocess.TimeoutExpired:
                return Outcome("killed", job.seconds, note="it ran past its time limit")
            finally:
                with suppress(ProcessLookupError):  # the group holds the job's workers too
                    os.killpg(process.pid, signal.SIGKILL)
        if process.returncode:
            last_line = complaint.strip().rpartition("\n")[2]
            return Outcome("crashed", job.seconds, note=f"exit {process.returncode}: {last_line[:200]}")
        return Outcome(**json.loads(answer.read_text()))
