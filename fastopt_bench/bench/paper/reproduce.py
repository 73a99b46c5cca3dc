"""One call of `reproduce`: from a folder and a time to the results in it."""

import contextlib
import time
from collections.abc import Sequence
from pathlib import Path

from fastopt_bench.bench.meters.cachesim import simulator_status
from fastopt_bench.bench.paper.claims import PAPERS_THREADS, load_paper
from fastopt_bench.bench.paper.planning.goals import table_threads
from fastopt_bench.bench.paper.planning.needs import Available, Setup
from fastopt_bench.bench.paper.planning.planner import Planner
from fastopt_bench.bench.paper.planning.stored_runs import StoredRuns
from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.results.folder import runs_in
from fastopt_bench.bench.results.lock import sole_writer
from fastopt_bench.bench.sweep.config import SweepConfig
from fastopt_bench.bench.sweep.executor import Executor, Listener
from fastopt_bench.bench.sweep.process import OutOfTimeError
from fastopt_bench.common.diagnostics import Diagnostic
from fastopt_bench.common.errors import InputError, shown
from fastopt_bench.lattice.solvers import find_solver, spelling

_SAVE_INTERVAL_S = 1.0  # saving takes a good part of a short sample's time
_PAGE_S, _FIGURE_S = 9.0, 1.0  # to draw, afterwards
_MOST_FOR_DRAWING, _GRACE = 0.45, 0.08  # of the whole time


def measure_claims(
    config: SweepConfig,
    substitutes: dict[str, str],
    began: float,
    seconds: float,
    listener: Listener,
) -> tuple[list[Dataset], list[Diagnostic]]:
    """This machine's results in the folder afterwards, and what failed. Leaves time to draw."""
    folder, paper = Path(config.out).expanduser(), load_paper().with_substitutes(substitutes)
    with contextlib.ExitStack() as stack:
        stack.enter_context(sole_writer(folder / "reproduce"))
        executor = Executor(listener, config.events, _SAVE_INTERVAL_S)
        meters = executor.meters
        counted = all(meters.status[f"l{level}_misses"]["source"] for level in (1, 2))
        as_in_the_paper = counted and meters.machine.usable_physical_cores >= PAPERS_THREADS
        simulating = not as_in_the_paper and not simulator_status(config.cache.geometry)["reason"]
        config = config.model_copy(update={"simulate_cache": simulating})
        stored = runs_in(folder, listener.warn)
        stored_runs = StoredRuns(config, meters.machine.facts(), stored, substitutes)
        main = stored_runs.run(Setup())
        stack.enter_context(sole_writer(main.path))
        stack.enter_context(contextlib.closing(executor))  # which saves, so before the locks go
        executor.record_conditions(main, stored_runs.plan(Setup()))
        stored_runs.note_start(seconds)

        available = Available.of(main.meta | {"meters": meters.status}, simulating)
        kinds = 3 + 2 * bool(meters.energy.columns)
        drawing_s = _PAGE_S + _FIGURE_S * kinds * len(table_threads(paper, available.cores))
        deadline = began + seconds - min(drawing_s, _MOST_FOR_DRAWING * seconds)
        executor.stop_at(deadline + _GRACE * seconds)
        with contextlib.suppress(OutOfTimeError):
            Planner(paper, stored_runs, available, executor, time.monotonic).work_until(deadline)
        executor.warn_of_disturbances(main)
        return stored_runs.datasets(), executor.failures


def parse_substitutes(typed: Sequence[str]) -> dict[str, str]:
    contestants, found = load_paper().contestants, dict[str, str]()
    for pair in ",".join(typed).split(",") if typed else ():
        old, _, new = map(spelling, pair.partition("="))
        if old not in contestants or not new:
            raise InputError(
                f"--use: write CONTESTANT=SOLVER, not {shown(pair)}; the paper's contestants are "
                + ", ".join(contestants)
            )
        try:
            solver = find_solver(new)
        except InputError as error:
            raise InputError(f"--use: {error} (name its file with --plugin)") from None
        solver.check_can_price("american")
        if solver.model != (model := find_solver(old).model):
            raise InputError(
                f"--use: {solver.name} is for another model; {old} needs a {model} one"
            )
        if old in found or solver.name in (*contestants, *found.values()):
            raise InputError(f"--use: {pair} gives a solver two places; name each solver once")
        found[old] = solver.name
    return found
