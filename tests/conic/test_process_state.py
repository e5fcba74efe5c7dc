"""What a solve changes in the process is put back, even when solves overlap in threads."""

import sys
from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_info, threadpool_limits

from pysip.conic.blas import find_blas_pools, one_blas_thread
from pysip.conic.muting import muted_output


def most_blas_threads():
    return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")


def test_blas_threads_are_limited_and_come_back():
    find_blas_pools()
    overlapping = one_blas_thread()
    with threadpool_limits(2), ThreadPoolExecutor(1) as other:
        with one_blas_thread():
            assert most_blas_threads() == 1
            other.submit(overlapping.__enter__).result()
        other.submit(overlapping.__exit__, None, None, None).result()
        assert most_blas_threads() == 2


def test_muting_spares_other_threads_and_is_undone(capsys):
    original, overlapping = sys.stdout, muted_output()
    with ThreadPoolExecutor(1) as other:
        with muted_output():
            print("muted")
            other.submit(print, "beside", flush=True).result()
            other.submit(overlapping.__enter__).result()
        print("after")
        other.submit(print, "still muted").result()
        other.submit(overlapping.__exit__, None, None, None).result()
    assert sys.stdout is original
    assert capsys.readouterr().out == "beside\nafter\n"
