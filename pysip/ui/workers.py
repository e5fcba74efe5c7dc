"""Local worker processes, and the threads that numerical libraries may start in them."""

import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from importlib import import_module

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def default_to_one_thread() -> None:
    """Give each BLAS that is loaded from now on one thread, here and in children, unless the user chose.

    NumPy, SciPy and SCS each bring a pool of their own, and on our small matrices the pools only fight.
    This changes the environment, so it is for a process that we own.
    """
    if not any(name in os.environ for name in THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))


@contextmanager
def local_workers(count: int) -> Iterator[Executor | None]:
    """A pool of processes that ends with the block, even in mid-task. One worker needs no pool."""
    if count == 1:
        yield None
        return

    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    others = set(multiprocessing.active_children())
    # Forking a process that has threads can deadlock the child.
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), initializer=_start_worker)
    try:
        _start_all(pool, count)
        yield pool
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        pool.shutdown(cancel_futures=True)


def _start_all(pool: Executor, count: int) -> None:
    """Ctrl-C reaches the whole group, and is for the parent to answer: the workers are born ignoring it."""
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        for _ in range(count):
            pool.submit(os.getpid)
    finally:
        signal.signal(signal.SIGINT, handler)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Windows does not hand this down
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    for name in ("pysip.methods.driver", "pysip.conic.clarabel_backend", "scipy.optimize"):
        import_module(name)  # while the parent is busy with the root


def _exit_with_parent() -> None:
    import multiprocessing

    parent = multiprocessing.parent_process()
    if parent is not None:
        parent.join()
        os._exit(1)
