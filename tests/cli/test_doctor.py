import re

import fake_machines as fake
import pytest
from click.testing import CliRunner
from fake_rapl import FakePowercap
from support import linux_only

from fastopt_bench.bench.meters import perf_event, survey
from fastopt_bench.bench.results.schema import SCHEMA
from fastopt_bench.bench.sweep import local
from fastopt_bench.cli.doctor import doctor

pytestmark = linux_only

SAMPLE = dict.fromkeys(SCHEMA.names, 2.0) | dict.fromkeys(
    ("reason", "energy_reason", "counter_reason")
)


@pytest.fixture
def screen_on(tmp_path, monkeypatch):
    """Every hardware event is opened as the task clock, which any machine has."""
    clock = perf_event.Event(perf_event.SOFTWARE, 1, "task-clock")
    really_open = perf_event.open_for_thread
    monkeypatch.setattr(perf_event, "open_for_thread", lambda _, thread: really_open(clock, thread))
    monkeypatch.setattr(survey, "_IDLE_S", 0.01)
    monkeypatch.setattr(local, "time_cell", lambda *_: SAMPLE)

    def screen(tree):
        tree(tmp_path)
        FakePowercap(tmp_path, monkeypatch)
        text = CliRunner().invoke(doctor, catch_exceptions=False).stdout
        if "not permitted" in text:
            pytest.skip("needs permission for perf events")
        assert len(text.splitlines()) <= 24
        return text

    return screen


@pytest.mark.parametrize(
    ("tree", "phrases"),
    [
        (fake.xeon, ["48 physical, 48 logical, 48 usable\n", "2 sockets", "through powercap"]),
        (fake.epyc, ["beyond 32 share", "4 last-level caches", "without L2's", "no RAPL DRAM"]),
        (fake.laptop, ["1 socket,", "8 efficiency cores", "only for threads within CPUs 0-11"]),
        (fake.graviton, ["Arm Neoverse-V1", "L2D_CACHE_REFILL", "no RAPL package"]),
        (fake.container, ["1 usable under a CPU quota of 1.5", "limited to 1.0 GB"]),
    ],
)
def test_doctor_describes(screen_on, tree, phrases):
    screen = screen_on(tree)
    assert [phrase for phrase in phrases if phrase not in screen] == []


def test_doctor_works_without_linux_s_files(screen_on):
    screen = screen_on(lambda root: (root / "sys").mkdir())
    assert "unknown" in screen and "None" not in screen and " 0 physical" not in screen


def test_a_meter_that_opens_but_reads_nothing_around_a_solve_is_a_no(screen_on, monkeypatch):
    nulls = {"energy_pkg_j": None, "energy_reason": "it stood still"}
    monkeypatch.setattr(local, "time_cell", lambda *_: SAMPLE | nulls)
    rows = dict(line.split(None, 1) for line in screen_on(fake.xeon).splitlines() if line)
    assert rows["energy_pkg_j"].startswith("no:") and "stood still" in rows["energy_pkg_j"]
    joules, watts = re.match(r"yes: (\S+) J.* (\S+) W", rows["energy_ram_j"]).groups()
    assert (float(joules), float(watts)) == (2, 1)
