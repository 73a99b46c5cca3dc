"""Threads that fastopt did not start, as those of a plugin's library."""

import hashlib
import os
import runpy
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import fake_machines as fake
import pytest
from support import linux_only

from fastopt_bench.bench.meters import clock, plugin_code
from fastopt_bench.bench.meters import placement as placement_module
from fastopt_bench.bench.meters.placement import (
    Placement,
    choose_cpus,
    pin,
    thread_cpu_seconds,
    took_turns,
)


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


def test_helpers_fill_the_solving_thread_s_socket_first(tmp_path, monkeypatch):
    machine, pins = fake.xeon(tmp_path), []

    def record(cpus, thread_id=0):
        pins.append((thread_id, list(cpus)))
        return True

    monkeypatch.setattr(placement_module, "pin", record)
    monkeypatch.setattr(placement_module, "thread_cpu_seconds", dict)
    placement = Placement(choose_cpus(machine, 48), one_each=True)
    for helper in range(-47, 0):  # no real thread has such an id
        placement._place(helper)
    order = [pins[0][1][0], *(cpus[0] for thread_id, cpus in pins if thread_id < 0)]
    assert [machine.cpus[cpu].socket for cpu in order] == [0] * 24 + [1] * 24
    assert sorted(order) == list(range(48))
    assert pins[-1] == (threading.get_native_id(), order[:1])


def test_a_spinning_thread_is_seen_through_a_clock_that_ticks(monkeypatch):
    """Windows charges CPU time in ticks of 1/64 s."""
    monkeypatch.setattr(clock, "CPU_TICK_S", 1 / 64)
    ticking, now = runpy.run_path(plugin_code.__file__), [0.0]
    fake_time = SimpleNamespace(
        monotonic=lambda: now[0],
        sleep=lambda seconds: now.insert(0, now[0] + seconds),
        process_time=lambda: int(min(now[0], 0.2) * 64) / 64,  # a pool spins for 0.2 s
    )
    await_idle_threads = ticking["await_idle_threads"]
    monkeypatch.setitem(await_idle_threads.__globals__, "time", fake_time)
    assert await_idle_threads()
    assert now[0] > 0.2


@pytest.mark.parametrize(
    ("threads", "by_thread", "cpu_s", "queued_s", "expected"),
    [
        (2, [0.5, 0.5], 1.0, 0.0, True),  # behind a lock
        (2, [0.01], 1.0, 0.0, True),  # the threads that did the work have ended
        (48, [2 / 48] * 48, 2.0, 17.0, True),  # on two cores
        (48, [0.9] * 48, 43.2, 2.0, False),  # each took a moment to wake
        (2, [1.0, 0.9], 1.9, 0.04, False),
        (2, [0.98, 0.04], 1.02, 0.0, False),  # an algorithm with little to share out
        (2, [0.5], 0.5, 0.5, False),
        (2, [0.001, 0.001], 0.002, 0.002, False),  # asleep
        (1, [0.5, 0.5], 1.0, 1.0, False),  # a compiler's own threads
        (2, [], 1.0, 0.0, None),
    ],
)
def test_which_threads_took_turns(threads, by_thread, cpu_s, queued_s, expected):
    assert took_turns(threads, by_thread, cpu_s, 1.0, queued_s) is expected
