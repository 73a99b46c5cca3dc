"""Threads that fastopt did not start, as those of a plugin's library."""

import hashlib
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import linux_only

from fastopt_bench.meters.pinning import pin
from fastopt_bench.meters.placement import Placement, thread_cpu_seconds, took_turns


@pytest.fixture
def cpus():
    allowed = sorted(os.sched_getaffinity(0))
    if len(allowed) < 2:
        pytest.skip("needs two CPUs")
    yield allowed[:2]
    for thread_id in thread_cpu_seconds():
        pin(allowed, thread_id)


def work(together=None):
    if together:
        together.wait()
    hashlib.sha256(bytes(2**25)).digest()
    return threading.get_native_id()


@linux_only
def test_a_library_s_busy_thread_gets_a_cpu_and_its_idle_one_none(cpus):
    with ThreadPoolExecutor(1) as busy, ThreadPoolExecutor(1) as idle:
        sleeper = idle.submit(work).result()
        placement = Placement(cpus, one_each=True, bystanders=thread_cpu_seconds())
        helper = busy.submit(work).result()
        assert placement.place_busy_threads() and not placement.place_busy_threads()
        assert [os.sched_getaffinity(each) for each in (0, helper)] == [{cpu} for cpu in cpus]
        assert placement.cpus_now() == cpus

        placement = Placement(cpus, True, thread_cpu_seconds().keys() - {helper, sleeper})
        work()
        assert not placement.place_busy_threads()
        assert all(os.sched_getaffinity(each) == set(cpus) for each in (0, helper, sleeper))


@linux_only
@pytest.mark.parametrize(("size", "widths"), [(2, [1, 1]), (3, [2, 2, 2])])
def test_a_pool_that_does_all_the_work_is_placed_if_it_fits(cpus, size, widths):
    placement = Placement(cpus, one_each=True, bystanders=thread_cpu_seconds())
    with ThreadPoolExecutor(size) as pool:
        members = list(pool.map(work, [threading.Barrier(size)] * size))
        placement.place_busy_threads()
        masks = [os.sched_getaffinity(member) for member in members]
    assert list(map(len, masks)) == widths and set().union(*masks) == set(cpus)


@pytest.mark.parametrize(
    ("by_thread", "cpu_s", "expected"),
    [
        ([0.5, 0.5], 1.0, True),
        ([0.01], 1.0, True),  # the threads that did the work have ended
        ([1.0, 0.9], 1.9, False),
        ([0.98, 0.04], 1.02, False),  # an algorithm with little to share out
        ([0.5], 0.5, False),
        ([], 1.0, None),
    ],
)
def test_threads_took_turns_if_they_shared_the_work_of_one_core(by_thread, cpu_s, expected):
    assert took_turns(by_thread, cpu_s, wall_s=1.0) is expected
