"""The commands with every meter at once, under fake meters whose right readings are known."""

import json
import os
import platform
import re
import subprocess
import sys

import pandas as pd
import pytest
from support import CHECKOUT, FASTOPT, need_tool

from fastopt_bench import load_results

pytestmark = pytest.mark.slow

WATTS = {"energy_pkg_j": 60, "energy_ram_j": 8}
PER_CPU_SECOND = {"cycles": 3e9, "instructions": 5e9, "l1_misses": 2e7, "l2_misses": 4e6}
SOURCES = {"pmu": "the power PMU", "powercap": "pyRAPL|powercap"}


@pytest.fixture(params=SOURCES)
def route(request):
    for tool in ("cc", "unshare"):
        need_tool(tool)
    can_mount = subprocess.run(["unshare", "--mount", "true"], capture_output=True).returncode == 0
    if not (can_mount and os.geteuid() == 0 and platform.machine() == "x86_64"):
        required = os.environ.get("FASTOPT_REQUIRE_TOOLS")
        (pytest.fail if required else pytest.skip)("needs root on x86-64, to mount a made-up /sys")
    return request.param


def metered(route, *arguments):
    harness = [sys.executable, CHECKOUT / "scripts/platforms/fake_meters.py", route]
    command = [*harness, *FASTOPT, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    return done


def assert_known_readings(rows):
    """A busy machine may have the energy read late, which is said, and can add up to a tenth."""
    late = rows.energy_reason.fillna("").str.contains("read late")
    assert late.mean() < 0.5
    for column, watts in WATTS.items():
        share = (rows[column] / rows.wall_s / watts)[~late]
        assert share.between(0.999, 1.101).all() and share.min() < 1.02, share
    for column, rate in PER_CPU_SECOND.items():
        share = rows[column] / rows.cpu_s / rate
        # The events' clock also runs while a hypervisor has taken the CPU away.
        assert share.between(0.9, 2).all() and share.median() == pytest.approx(1, abs=0.05), share
    assert not rows.counters_scaled.any()


def test_doctor_shows_what_it_read(route):
    screen = metered(route, "doctor").stdout
    assert not re.search(r"(?m)^(?!--)\S+ +no:", screen), screen
    for column, watts in WATTS.items():
        found = re.search(rf"{column} +yes: .* (\S+) W; RAPL through ({SOURCES[route]})", screen)
        assert watts <= float(found[1]) <= 1.101 * watts


def test_a_threaded_sweep_with_a_plugin_to_its_figures(route, tmp_path):
    flags = "--solver fft-bopm,ql-bopm,numpy-tree --T 2^11,2^12 --threads 1,2 --repeats 2"
    plugin = CHECKOUT / "examples/numpy_tree.py"
    done = metered(
        route, "run", *flags.split(), "--no-accuracy", "--plugin", plugin, "--out", tmp_path
    )
    assert "not measured" not in done.stderr
    rows = load_results(tmp_path)
    assert list(rows.status) == ["ok"] * 24
    assert_known_readings(rows)
    assert set(rows.query("solver == 'ql-bopm' and threads == 2").threads_used) == {2}

    metered(route, "plot", "energy_total", tmp_path)
    drawn = pd.read_csv(tmp_path / "figures/energy_total.csv").set_index(
        ["solver", "steps", "threads"]
    )
    total = (rows.energy_pkg_j + rows.energy_ram_j).groupby([rows.solver, rows.steps, rows.threads])
    assert len(drawn) >= 4 and list(drawn.value) == pytest.approx(list(total.median()[drawn.index]))


@pytest.mark.parametrize("route", ["powercap"], indirect=True)
def test_a_stopped_solve_s_energy_spans_the_counter_s_wraps(route, tmp_path):
    flags = "--solver ql-bopm --T 2^19 --repeats 1 --budget 3.5 --no-accuracy"
    metered(route, "run", *flags.split(), "--out", tmp_path)
    [row] = load_results(tmp_path).itertuples()
    assert row.status == "timeout" and row.wall_at_least_s > 3.5
    assert 60 <= row.energy_pkg_at_least_j / row.wall_at_least_s < 72


@pytest.mark.parametrize("route", ["pmu"], indirect=True)
def test_a_sampled_loop_has_every_reading_scaled_alike(route, tmp_path):
    flags = "--solver ql-bopm,zb-bopm --T 2^10,2^17 --repeats 2 --budget 1 --no-accuracy"
    metered(route, "run", *flags.split(), "--out", tmp_path)
    rows = load_results(tmp_path).query("status == 'skipped'")
    assert len(rows) == 2 and rows[[*WATTS, *PER_CPU_SECOND]].isna().all(axis=None)
    for column, watts in WATTS.items():
        assert (rows[f"sampled_{column}"] / rows.sampled_wall_s / watts).between(0.9, 1.15).all()
    for column, rate in PER_CPU_SECOND.items():
        assert (rows[f"sampled_{column}"] / rows.sampled_cpu_s / rate).between(0.9, 2).all()


@pytest.mark.parametrize("route", ["powercap"], indirect=True)
def test_the_report_judges_the_energy_that_was_read(route, tmp_path):
    flags = "--tuning paper --solver fft-bopm,ql-bopm,zb-bopm --T 2^12 --repeats 3 --no-accuracy"
    metered(route, "run", *flags.split(), "--out", tmp_path)
    claims = json.loads(metered(route, "report", tmp_path, "--json").stdout)
    [claim] = [each for each in claims if each["id"] == "energy-bopm-small"]
    assert claim["measured"], claim
    assert not any("RAPL" in each["reason"] for each in claims)
