"""Running a back end so that the deadline and Ctrl-C are honoured while it is in native code.

A short solve runs in place. A longer one runs in a thread, and is asked to stop between two
iterations. Where one iteration or the set-up may be too long to wait for, it runs in a child
process, which can be killed.
"""

import importlib
import math
import os
import pickle
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from threading import Event, Thread
from types import ModuleType
from typing import IO, cast

from pysip.conic.program import ConicProgram, ConicSolution, Effort, without_iterate
from pysip.errors import BackendError

_GRACE_SECONDS = 0.5  # After the deadline, for a child to hand over its iterate.
_POLL_SECONDS = 0.05  # Not every platform wakes a waiting thread for a signal.
_STDIN, _STDOUT, _STDERR = range(3)


def run_in_place(
    backend: str, program: ConicProgram, effort: Effort, stop: Event | None = None
) -> ConicSolution:
    return cast(ConicSolution, _module(backend).solve(program, effort, stop))


def run_in_thread(backend: str, program: ConicProgram, effort: Effort) -> ConicSolution:
    return run_stoppable(partial(run_in_place, backend, program, effort))


def run_stoppable(work: Callable[[Event], ConicSolution]) -> ConicSolution:
    """Do `work` in a thread. Its event is set on Ctrl-C, and it must then return soon."""
    stop = Event()
    return _wait_for(lambda: work(stop), stop.set, math.inf)


def run_in_child(backend: str, program: ConicProgram, effort: Effort) -> ConicSolution:
    """A fresh interpreter is safe beside threads and inside pool workers, unlike `multiprocessing`."""
    try:
        child = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            start_new_session=True,  # The terminal's Ctrl-C is for the parent to act on.
        )
    except OSError:
        return run_in_thread(backend, program, effort)
    requests, replies = cast(IO[bytes], child.stdin), cast(IO[bytes], child.stdout)

    def exchange() -> ConicSolution:
        try:
            pickle.dump((backend, program, effort), requests)
            requests.flush()
            reply: ConicSolution | BackendError = pickle.load(replies)
        except (OSError, EOFError, pickle.UnpicklingError):
            # Killed: by us after the deadline, or else by a crash or for want of memory.
            return without_iterate(program, "failed" if effort.seconds_left else "inaccurate", backend)
        if isinstance(reply, BackendError):
            raise reply
        return reply

    try:
        return _wait_for(exchange, child.kill, effort.deadline + _GRACE_SECONDS)
    finally:
        child.kill()
        child.wait()
        replies.close()
        with suppress(OSError):  # Closing flushes what a dead child never read.
            requests.close()


def serve() -> None:
    """The child's side: answer one request from the parent."""
    replies = os.fdopen(os.dup(_STDOUT), "wb")
    os.dup2(_STDERR, _STDOUT)  # Nothing that a back end prints may get into the reply.
    backend, program, effort = pickle.load(sys.stdin.buffer)
    _module(backend)  # On Windows, loading a library can hang while another thread reads standard input.
    Thread(target=_exit_with_parent, daemon=True).start()
    reply: ConicSolution | BackendError
    try:
        reply = run_in_place(backend, program, effort, Event())
    except BackendError as error:
        reply = error
    with replies:
        pickle.dump(reply, replies)


def _module(backend: str) -> ModuleType:
    return importlib.import_module(f"pysip.conic.{backend}_backend")


def _exit_with_parent() -> None:
    os.read(_STDIN, 1)  # Returns when the parent's end of the pipe closes.
    os._exit(1)


def _wait_for(work: Callable[[], ConicSolution], halt: Callable[[], None], deadline: float) -> ConicSolution:
    """Do `work` in a thread. At the deadline or on Ctrl-C, `halt` must make it return soon."""
    from concurrent.futures import ThreadPoolExecutor, wait

    with ThreadPoolExecutor(1) as pool:
        try:
            future = pool.submit(work)
            while not future.done() and time.monotonic() < deadline:
                wait([future], _POLL_SECONDS)
        finally:
            halt()
    return future.result()
