import gc
import subprocess
import sys
import time
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from support import linux_only

from fastopt_bench.bench.meters import clock, survey
from fastopt_bench.bench.meters.memory import PeakMemory
from fastopt_bench.bench.meters.survey import NOTICEABLE_CORES, LoadWatch


def test_loop_is_timed_per_call(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(
        clock, "time", SimpleNamespace(perf_counter=lambda: now[0], process_time=lambda: 2 * now[0])
    )

    def work():
        now[0] += 0.25
        return now[0]

    assert clock.time_loop(work, 8) == ((0.25, 0.5), 2.0)


def test_another_process_shows_as_load():
    program = "import time; print(flush=True); end = time.time() + 5\nwhile time.time() < end: pass"
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        watch = LoadWatch()
        time.sleep(0.5)
        watch.stop()
        other.kill()
    assert watch.other_cores > NOTICEABLE_CORES


def test_load_is_never_more_than_the_machine_has(monkeypatch):
    cores = psutil.cpu_count()
    monkeypatch.setattr(survey, "_busy_seconds", lambda: (cores + 1) * time.perf_counter())
    watch = LoadWatch()
    time.sleep(0.05)
    watch.stop()
    assert watch.other_cores == cores


@linux_only
def test_peak_memory_sees_what_was_freed_again_and_then_forgets_it():
    peak = PeakMemory()
    np.ones(10_000_000)
    assert 75e6 < peak.peak_bytes() < 90e6
    assert PeakMemory().peak_bytes() < 5e6


def test_no_garbage_is_collected_within_a_timed_loop():
    assert clock.time_loop(gc.isenabled, 1)[1] is False and gc.isenabled()


def test_the_worker_s_own_cpu_time_is_no_load(monkeypatch):
    wall, busy = iter([0.0, 4.0]), iter([0.0, 7.0])
    clocks = SimpleNamespace(perf_counter=wall.__next__, process_time=float)
    monkeypatch.setattr(survey, "time", clocks)
    monkeypatch.setattr(survey, "_busy_seconds", busy.__next__)
    watch = LoadWatch()
    watch.stop(worker_cpu_s=6.0)
    assert watch.other_cores == pytest.approx(0.25)
