"""Calls that overlap in one process leave each other, and the process, as they were."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np  # noqa: F401 (it loads BLAS)
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from wordrec._support.threads import started, thread_map, threads
from wordrec.errors import collecting_warnings, ignoring, warn


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_blas_stays_on_one_thread_until_the_last_of_two_overlapping_calls_ends():
    first_began, second_began, first_ended = (threading.Event() for _ in range(3))

    def first():
        with threads(1):
            first_began.set()
            second_began.wait(30)
        first_ended.set()

    def second():
        first_began.wait(30)
        with threads(1):
            second_began.set()
            first_ended.wait(30)
            return blas_threads()

    with threadpool_limits(2), ThreadPoolExecutor(2) as pool:
        _, during = (future.result() for future in [pool.submit(first), pool.submit(second)])
        assert (during, blas_threads()) == ({1}, {2})


@pytest.mark.filterwarnings("ignore::wordrec.WordrecWarning")
def test_concurrent_studies_collect_their_own_warnings_from_all_their_threads():
    both = threading.Barrier(2)

    def study(name):
        with collecting_warnings() as messages, threads(2):
            both.wait(30)
            warn(f"{name} itself")
            list(thread_map(warn, [f"{name} mapped"]))
            started([lambda: warn(f"{name} started")])[0]()
            both.wait(30)
        return messages

    with ThreadPoolExecutor(2) as pool:
        for name, messages in zip("ab", pool.map(study, "ab"), strict=True):
            assert messages == [f"{name} itself", f"{name} mapped", f"{name} started"]


def test_threads_that_ignore_a_warning_leave_the_filters_as_they_were():
    before = list(warnings.filters)

    def ignore(seconds):
        with ignoring(UserWarning, str(seconds)):
            threading.Event().wait(seconds)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(ignore, [0.05, 0.1]))
    assert warnings.filters == before
