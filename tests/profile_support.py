"""Made-up profiles, whose sums are known."""

import math

from fastopt_bench.bench.results.profiles import PHASE, REPLAYED, SETUP, SOLVE, TASKS, add_profile
from fastopt_bench.bench.results.schema import Cell


def add_task_graph(run, solver, steps, work_s, parallelism=2.0, **more):
    record = {
        "part": TASKS,
        "steps": steps,
        **{name: work_s / min(threads, parallelism) for threads, name in REPLAYED.items()},
        "span_s": work_s / parallelism,
        "forks": 0,
        "operations": steps * math.log2(steps) ** 2,
        "chain_operations": steps,
        "shared_points": 0,
    }
    add_profile(run, Cell(solver, steps, 1), False, [record | more])


def add_rows(run, solver, last, seconds_a_step):
    """A row that lies s steps from today takes s times `seconds_a_step`."""
    records = [{"part": PHASE, "steps": s, "seconds": s * seconds_a_step} for s in (256, last)]
    add_profile(run, Cell(solver, last, 1), False, records)


def add_row_misses(run, solver, last):
    """A row has 16 bytes a step, and misses at every line once it outgrows 32 KB or 1 MB."""

    def misses(steps):
        return {
            f"sim_l{level}_misses": steps / 4 * (16 * steps > size)
            for level, size in ((1, 2**15), (2, 2**20))
        }

    widths = [round(2 ** (power / 16)) for power in range(8 * 16, 17 * 16)]
    records = [{"part": PHASE, "steps": steps} | misses(steps) for steps in widths]
    records += [{"part": SETUP, "steps": 256, "sim_l1_misses": 1, "sim_l2_misses": 1}]
    add_profile(run, Cell(solver, last, 1), True, records)


def add_solve_misses(run, solver, last, a_step=(100, 10)):
    levels = "sim_l1_misses", "sim_l2_misses"
    records = [
        {"part": SOLVE, "steps": steps}
        | {k: steps * n for k, n in zip(levels, a_step, strict=True)}
        for steps in (2**power for power in range(10, last.bit_length()))
    ]
    add_profile(run, Cell(solver, last, 1), True, records)


def add_made_up_profile(run, cell, simulated, seconds):
    """Of a solve that takes `seconds`."""
    if cell.solver.startswith("fft"):
        add = add_solve_misses if simulated else add_task_graph
        add(run, cell.solver, cell.steps, *[seconds] * (not simulated))
    elif simulated:
        add_row_misses(run, cell.solver, cell.steps)
    else:
        add_rows(run, cell.solver, cell.steps, 2 * seconds / cell.steps**2)
