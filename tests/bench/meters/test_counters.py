import contextlib
import ctypes
import mmap
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import fake_machines as fake
import numpy as np
import pytest
from support import linux_only

from fastopt_bench.bench.meters.counters import Counters, counter_status, scaled_total
from fastopt_bench.bench.meters.meter import Span
from fastopt_bench.bench.meters.perf_event import CACHE, RAW, SOFTWARE, Count, Event, choose_events

pytestmark = linux_only

TASK_CLOCK = {"cycles": Event(SOFTWARE, 1, "task-clock")}
PAGE_FAULTS = {"l1_misses": Event(SOFTWARE, 2, "page-faults")}


def burn(seconds=0.1):
    until = time.thread_time() + seconds
    while time.thread_time() < until:
        pass


def span(loops=1, cpus=()):
    return Span(loops, wall_s=1.0, cpu_s=1.0, cpus=list(cpus))


@contextlib.contextmanager
def opened(events):
    with contextlib.closing(Counters(events)) as counters:
        if counters.reasons:
            pytest.skip(next(iter(counters.reasons.values())))
        yield counters


def test_counts_threads_old_and_new_and_only_while_counting():
    with ThreadPoolExecutor(1) as old:
        old.submit(int).result()
        with opened(TASK_CLOCK) as counters:
            burn(0.3)
            with counters:
                old.submit(burn).result()
                new = threading.Thread(target=burn)
                new.start()
                new.join()
            burn(0.3)
            columns = counters.read(span(loops=2))
    assert 0.095e9 < columns["cycles"] < 0.2e9 and columns["counters_scaled"] is False


def test_counts_a_known_number_of_page_faults():
    with opened(PAGE_FAULTS) as counters, mmap.mmap(-1, 1000 * mmap.PAGESIZE) as memory:
        with counters:
            for page in range(1000):
                memory[page * mmap.PAGESIZE] = 1
        assert 1000 <= counters.read(span())["l1_misses"] < 1050


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_works_for_an_ordinary_user():
    with opened(TASK_CLOCK):
        pass
    if (child := os.fork()) == 0:
        counted = False
        try:
            if os.geteuid() == 0:
                os.setuid(65534)
                ctypes.CDLL(None).prctl(4, 1, 0, 0, 0)  # dumpable, as after an exec
            status = counter_status(choose_events() | TASK_CLOCK)["cycles"]
            paranoid = int(Path("/proc/sys/kernel/perf_event_paranoid").read_text())
            counted = status["source"] or (paranoid > 2 and "sysctl" in status["reason"])
        finally:
            os._exit(0 if counted else 1)
    assert os.waitpid(child, 0)[1] == 0


def test_multiplexed_counts_are_scaled():
    assert scaled_total([Count(100, 10, 5), Count(50, 10, 5), Count(0, 0, 0)]) == (300, True)
    assert scaled_total([Count(0, 10, 0)]) == (None, False)


@pytest.mark.parametrize(
    ("vendor", "family", "model", "code"),
    [
        ("GenuineIntel", 6, 0x55, 0x4F2E),
        ("GenuineIntel", 6, 0xCF, 0x4F2E),
        ("GenuineIntel", 6, 0x57, None),
        ("AuthenticAMD", 23, 0x01, None),
        ("AuthenticAMD", 23, 0x31, 0x0864),
        ("AuthenticAMD", 25, 0x21, 0x0864),
        ("AuthenticAMD", 25, 0x11, 0x0964),
        ("AuthenticAMD", 26, 0x02, 0x0964),
    ],
)
def test_l2_event_by_cpu(tmp_path, vendor, family, model, code):
    machine = fake.write(tmp_path, fake.x86(vendor, family, model, "CPU"))
    event = choose_events(machine=machine).get("l2_misses")
    assert (event and event.config) == code
    assert choose_events(l2=0x17, machine=machine)["l2_misses"][:2] == (RAW, 0x17)


@pytest.mark.parametrize(
    ("tree", "l1", "l2"),
    [
        (fake.xeon, "loads, stores and prefetches", "with L2's prefetches"),
        (fake.container, "without stores", "with L2's prefetches"),
        (fake.epyc, "L1 prefetches", "without L2's prefetches"),
        (fake.graviton, "L1 data refills", "L2 refills"),
    ],
)
def test_each_cache_event_says_what_it_counts(tmp_path, tree, l1, l2):
    events = choose_events(machine=tree(tmp_path))
    assert l1 in events["l1_misses"].meaning and l2 in events["l2_misses"].meaning
    assert events["l1_misses"][:2] == (CACHE, 0x10000) and not events["l1_misses"].cpus


def test_arm_has_an_l2_event_only_if_its_pmu_lists_one(tmp_path):
    assert choose_events(machine=fake.graviton(tmp_path))["l2_misses"][:2] == (RAW, 0x17)
    (tmp_path / fake.PMUS / "armv8_pmuv3_0/events/l2d_cache_refill").unlink()
    assert "l2_misses" not in choose_events(machine=fake.write(tmp_path, {}))


def test_a_hybrid_cpu_s_events_name_the_performance_cores(tmp_path):
    events = choose_events(machine=fake.laptop(tmp_path))
    assert events["cycles"][:2] == (0, 0x400000000)  # as in perf's intel-hybrid.txt
    assert events["l2_misses"][:2] == (4, 0x4F2E)
    assert all(event.cpus == list(range(12)) for event in events.values())


def test_threads_that_can_leave_the_counted_cores_get_null():
    allowed = os.sched_getaffinity(0)
    if len(allowed) < 2:
        pytest.skip("needs two CPUs")
    with opened(TASK_CLOCK):
        events = {"cycles": TASK_CLOCK["cycles"]._replace(cpus=[max(allowed)])}
    with opened(events) as counters:
        with counters:
            burn(0.01)
        assert counters.read(span(cpus=[max(allowed)]))["cycles"] > 0
        columns = counters.read(span(cpus=allowed))
    assert "cycles" not in columns and "performance cores" in columns["counter_reason"]
    assert f"within CPUs {max(allowed)}" in counter_status(events)["cycles"]["caution"]
    assert os.sched_getaffinity(0) == allowed


@pytest.mark.parametrize(
    ("running", "key", "said"), [(0, "reason", "never scheduled"), (5, "caution", "scaled up")]
)
def test_status_tells_of_an_event_that_gets_too_few_turns(monkeypatch, running, key, said):
    with opened(TASK_CLOCK):
        monkeypatch.setattr(Count, "since", lambda *_: Count(running, 10, running))
    assert said in counter_status(TASK_CLOCK)["cycles"][key]


def test_status_covers_the_columns_that_have_no_event():
    assert [meter["source"] for meter in counter_status({}).values()] == [None] * 4
    with opened(TASK_CLOCK):
        status = counter_status(TASK_CLOCK)
    assert status["cycles"]["source"] and "events.l1" in status["l1_misses"]["reason"]
    status = counter_status({"cycles": Event(SOFTWARE, 999, "no such event")})
    assert status["l2_misses"] == status["cycles"] and "no such" in status["cycles"]["reason"]


def test_hardware_events_where_the_machine_has_them():
    events = choose_events()
    if reasons := [each["reason"] for each in counter_status(events).values() if each["reason"]]:
        pytest.skip(reasons[0])
    data = np.ones(2**23)
    order = np.random.default_rng(0).permutation(data.size)[: 2**20]
    with opened(events) as counters:
        with counters:
            data.take(order)
        columns = counters.read(span())
    assert min(columns["cycles"], columns["instructions"]) > order.size
    assert all(
        order.size / 2 < columns[name] < 8 * order.size for name in ("l1_misses", "l2_misses")
    )
