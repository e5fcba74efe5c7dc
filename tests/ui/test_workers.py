import multiprocessing
import os
import signal
import time

from pysip.ui.workers import THREAD_VARIABLES, default_to_one_thread, local_workers


def test_threads_default_to_one_unless_the_user_chose(monkeypatch):
    monkeypatch.setattr(os, "environ", {"OMP_NUM_THREADS": "8"})
    default_to_one_thread()
    assert os.environ == {"OMP_NUM_THREADS": "8"}
    monkeypatch.setattr(os, "environ", {})
    default_to_one_thread()
    assert os.environ == dict.fromkeys(THREAD_VARIABLES, "1")


def test_workers_leave_ctrl_c_to_the_parent_and_end_with_the_block():
    before = set(multiprocessing.active_children())
    with local_workers(2) as pool:
        assert pool.submit(signal.getsignal, signal.SIGINT).result() == signal.SIG_IGN
        pool.submit(time.sleep, 600)
        workers = set(multiprocessing.active_children()) - before
    assert len(workers) == 2
    assert not any(worker.is_alive() for worker in workers)
