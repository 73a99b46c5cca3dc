"""`fastopt reproduce`: a fixed list of ordinary sweeps, run in order until the time is up.

The first sweeps give every curve one sample. Later ones add repeats, budget and the other claims.
Sweeps with the same tuning and style resume one run, so a second call continues the first.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from fastopt_bench.bench.meters.cachesim import simulator_status
from fastopt_bench.bench.meters.machine import describe_machine
from fastopt_bench.bench.paper.claims import (
    LAST_STEPS,
    PAPERS_THREADS,
    Claim,
    Kind,
    Paper,
    load_paper,
)
from fastopt_bench.bench.report.summary import REPRODUCE_KEY, same_code
from fastopt_bench.bench.results.file import sole_writer
from fastopt_bench.bench.results.folder import runs_in
from fastopt_bench.bench.results.run import Run
from fastopt_bench.bench.results.schema import (
    FAILED,
    Cell,
    fftw_route,
    machine_differences,
    physical_cores,
)
from fastopt_bench.bench.sweep.config import SweepConfig
from fastopt_bench.bench.sweep.launch import execute, new_run
from fastopt_bench.bench.sweep.plan import SweepPlan, make_plan
from fastopt_bench.bench.workers.executor import Listener
from fastopt_bench.common.errors import InputError, shown
from fastopt_bench.lattice.solvers import SOLVERS, find_solver, spelling
from fastopt_bench.lattice.tuning import PAPER

_OTHER_BASE_CASES = (4, 16, 64)
# fft cannot be sampled, so its budget must hold one solve at the paper's largest T.
_FFT_BUDGET_S = 60


@dataclass(frozen=True)
class Sweep:
    cells: list[Cell]
    repeats: int
    budget_s: float
    settings: dict[str, Any] = field(default_factory=dict)  # other keys of its config


def list_sweeps(paper: Paper, cores: int, simulate: bool) -> list[Sweep]:
    """The sweeps for a machine with so many physical cores, the most important first."""
    most = min(cores, PAPERS_THREADS)

    def cells_of(claim: Claim, threads: int) -> list[Cell]:
        return [Cell(name, steps, threads) for steps in claim.steps for name in claim.solvers]

    speed = paper.plotted_claims
    own = {claim.solver for claim in speed}
    plugins = [name for name, solver in SOLVERS.items() if solver.algorithm.plugin]
    curves = [
        Cell(name, 2**power, threads)
        for name in dict.fromkeys([*paper.contestants, *plugins])
        for threads in sorted({1, most})
        for power in range(10, LAST_STEPS[SOLVERS[name].model].bit_length())
    ]
    fft = [cell for cell in curves if cell.solver in own]
    tuned_fft = [Cell(f"fft-{model}", steps, 1) for model, steps in LAST_STEPS.items()]
    tuned_loops = [Cell(f"vanilla-{model}", steps, 1) for model, steps in LAST_STEPS.items()]
    tuned = {"tuning": "default"}
    by_kind = {claim.kind: claim for claim in paper.claims}
    base_case = cells_of(by_kind[Kind.BASE_CASE], most)
    european = cells_of(paper.claims[-1], most)
    counts = {min(count, cores) for count in paper.scaling.milliseconds["fft-bopm"]}
    scaling = [
        Cell(paper.substitutes.get(name, name), steps, threads)
        for name in paper.scaling.milliseconds
        for steps in (paper.scaling.steps, LAST_STEPS["bopm"])
        for threads in counts
    ]
    sweeps = [
        Sweep(fft, 1, _FFT_BUDGET_S),
        Sweep(curves, 1, 0.25),
        Sweep(tuned_fft, 1, _FFT_BUDGET_S, tuned),
        Sweep(tuned_loops, 1, 0.25, tuned),
        Sweep(curves, 6, 1),
        Sweep(scaling, 6, 6),
        Sweep(european, 6, 1, {"style": "european"}),
        Sweep(base_case, 6, 1),
    ]
    for steps in _OTHER_BASE_CASES:
        sweeps.append(Sweep(base_case, 6, 1, {"tuning": PAPER._replace(leaf_steps=steps).settings}))
    if simulate:
        serial = [cell for cell in curves if cell.threads == 1]
        sweeps.append(Sweep(serial, 1, 1, {"simulate_cache": True}))
    return [*sweeps, Sweep(curves, 6, 20)]


def run_sweeps(
    config: SweepConfig, substitutes: dict[str, str], deadline: float, listener: Listener
) -> list[str]:
    """Measure into `config.out` until the monotonic time `deadline`. Returns what failed."""
    folder, machine = Path(config.out).expanduser(), describe_machine()
    paper = load_paper().with_substitutes(substitutes)
    simulate = not simulator_status(config.cache.geometry)["reason"]
    started = {"at": datetime.now(UTC).isoformat()}
    failures: dict[Cell, str] = {}
    with sole_writer(folder / "reproduce"):
        runs = runs_in(folder, listener.warn)
        for sweep in list_sweeps(paper, physical_cores(machine), simulate):
            if time.monotonic() >= deadline:
                break
            plan = _plan(config, sweep)
            fresh = new_run(plan)
            aside = plan.config.style != "american" or plan.config.tuning.value != PAPER
            fresh.meta |= {"machine": machine, REPRODUCE_KEY: {"aside": aside, "use": substitutes}}
            run = next((old for old in reversed(runs) if _continues(old, fresh)), fresh)
            if run is fresh:
                runs.append(run)
            run.meta[REPRODUCE_KEY]["starts"] = [started]
            with sole_writer(run.path):
                execute(run, plan, listener)
            for cell, rows in run.cells.items():
                if rows[-1]["status"] == FAILED:
                    failures[cell] = f"{cell} failed: {rows[-1]['reason']}"
    return list(failures.values())


def _plan(config: SweepConfig, sweep: Sweep) -> SweepPlan:
    """An ordinary plan, narrowed to the sweep's cells: each model's curves end at its own T."""
    settings = {
        "solver": [cell.solver for cell in sweep.cells],
        "T": [cell.steps for cell in sweep.cells],
        "threads": [cell.threads for cell in sweep.cells],
        "repeats": sweep.repeats,
        "budget": sweep.budget_s,
        "tuning": "paper",
        "accuracy": False,
        "anonymous": config.anonymous,
        "out": config.out,
    }
    plan = make_plan(SweepConfig.model_validate(settings | sweep.settings))
    return replace(plan, cells=[cell for cell in plan.cells if cell in sweep.cells])


def _continues(old: Run, fresh: Run) -> bool:
    """Whether `old` can take the samples meant for `fresh`. Those of other code are not pooled."""
    before, now = old.meta, fresh.meta
    return (
        REPRODUCE_KEY in before
        and same_code(before, now)
        and fftw_route(before) == fftw_route(now)
        and before["options"] == now["options"]
        and before[REPRODUCE_KEY].get("use", {}) == now[REPRODUCE_KEY]["use"]
        and before["config"].get("tuning") == now["config"]["tuning"]
        and before["config"]["anonymous"] == now["config"]["anonymous"]
        and all(plugin in before.get("plugins", ()) for plugin in now["plugins"])
        and not machine_differences(before["machine"], now["machine"])
        and physical_cores(before["machine"]) == physical_cores(now["machine"])
    )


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
