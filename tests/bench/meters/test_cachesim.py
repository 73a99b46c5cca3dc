import subprocess
import sys

import pytest
from support import fastopt, linux_only, made_up_run, need_tool, only_file, plan_of, stored_rows

from fastopt_bench.bench.meters.cachesim import Geometry, callgrind_command, take_dumps
from fastopt_bench.bench.results.schema import Cell
from fastopt_bench.bench.sweep.budget import Budget

pytestmark = linux_only

SWEEPS = """
import sys
from fastopt_bench.bench.meters.cachesim import dump_misses_of, start_simulating
data = bytes([1]) * int(sys.argv[1])
start_simulating()
work = lambda: [data.find(2) for _ in range(4)]
work()
dump_misses_of(work)
"""


def simulated_misses(program, size, folder):
    need_tool("valgrind")
    command = [*callgrind_command(Geometry(), folder), sys.executable, "-c", program, str(size)]
    subprocess.run(command, check=True)
    [misses] = take_dumps(folder)
    return misses


@pytest.mark.parametrize(("size", "in_l2"), [(16 * 2**20, False), (512 * 2**10, True)])
@pytest.mark.slow
def test_four_sweeps_miss_once_a_line_in_each_cache_that_is_too_small(tmp_path, size, in_l2):
    misses, lines = simulated_misses(SWEEPS, size, tmp_path), 4 * size / 64
    interpreter = 500  # what Python has libc do for it
    assert lines <= misses["sim_l1_misses"] <= lines + interpreter
    slack = min(interpreter, 0.04 * lines)
    assert misses["sim_l2_misses"] == pytest.approx(0 if in_l2 else lines, abs=slack)


@pytest.mark.slow
def test_nothing_from_before_the_solve_is_counted(tmp_path):
    program = SWEEPS.replace("work()\n", "import asyncio, decimal, unittest; work()\n")
    assert simulated_misses(program, 0, tmp_path)["sim_l1_misses"] < 200


@pytest.mark.slow
def test_from_run_to_figure_within_the_budget(tmp_path):
    need_tool("valgrind")
    flags = "--solver vanilla-bsm --T 2^10,2^11,2^15 --repeats 2 --budget 3 --no-accuracy"
    fastopt("run", *flags.split(), "--simulate-cache", "--out", tmp_path)
    first = stored_rows(tmp_path).query("repeat == 0").set_index("steps")
    # At 2^11 the three lines are 96 KB, and until they shrink to fit L1 every cache line misses.
    assert first.sim_l1_misses[2048] == pytest.approx(3 * 2048**2 / 8 * (1 - 1 / 9), rel=0.1)
    assert first.sim_l2_misses[2048] < 5000
    assert first.sim_l1_misses.isna()[2**15] and "--budget none" in first.sim_reason[2**15]
    assert first.sampled_sim_l1_misses[2**15] == pytest.approx(3 * 2**30 / 8, rel=0.1)
    assert "cache_misses_simulated.png" in fastopt("plot", "cache", only_file(tmp_path)).stdout


@pytest.mark.slow
def test_a_tiny_solve_is_not_charged_for_the_interpreter(tmp_path):
    """The interpreter has about 2,800, and the kernels, libm and libc about 570."""
    need_tool("valgrind")
    flags = "--solver ql-bopm --T 16 --repeats 1 --no-accuracy --simulate-cache"
    fastopt("run", *flags.split(), "--out", tmp_path)
    assert 0 < stored_rows(tmp_path).sim_l1_misses[0] < 1000


def test_a_simulation_is_predicted_from_any_smaller_one_in_the_run(tmp_path):
    small, large = Cell("ql-bopm", 1024, 1), Cell("ql-bopm", 4096, 1)
    run = made_up_run(tmp_path, {small: [0.01], large: [0.16]})
    run.samples(small)[0]["sim_wall_s"] = 2.0
    assert Budget(run, plan_of()).predicted_simulation(large) == 32


def test_without_valgrind_says_how_to_install_it(tmp_path):
    done = fastopt("run", "--simulate-cache", "--out", tmp_path, env={"PATH": ""}, status=2)
    assert "apt-get install valgrind" in done.stderr and not list(tmp_path.iterdir())
