"""`fastopt reproduce`: a fixed list of ordinary sweeps, run in order until the time is up.

The first sweeps give every curve one sample, the largest T first. Later ones add repeats, the other
claims and a larger budget.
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
    PAPERS_BASE_CASE,
    PAPERS_THREADS,
    PAPERS_TUNING,
    Paper,
    load_paper,
)
from fastopt_bench.bench.report.summary import same_code
from fastopt_bench.bench.results.file import sole_writer
from fastopt_bench.bench.results.folder import runs_in
from fastopt_bench.bench.results.schema import (
    Cell,
    Meta,
    fftw_route,
    machine_differences,
    physical_cores,
)
from fastopt_bench.bench.sweep.config import SweepConfig
from fastopt_bench.bench.sweep.launch import new_run, run_sweep
from fastopt_bench.bench.sweep.plan import make_plan
from fastopt_bench.bench.workers.conditions import provenance
from fastopt_bench.bench.workers.executor import Executor, Listener
from fastopt_bench.common.diagnostics import Diagnostic
from fastopt_bench.common.errors import InputError, shown
from fastopt_bench.lattice.solvers import SOLVERS, find_solver, spelling
from fastopt_bench.lattice.tuning import PAPER

_FIRST_STEPS = 2**10  # at which the paper's curves begin
_OTHER_BASE_CASES = (4, 16, 64)
_REPEATS = 6  # the fewest that give a 95% CI of the median
# Budgets for each configuration. A loop that is over its budget is sampled.
_FIRST_BUDGET_S, _SHORT_BUDGET_S, _MEDIUM_BUDGET_S = 0.25, 1, 15
_LONG_BUDGET_S = 45  # which also allows `_REPEATS` sampled solves
# fft cannot be sampled, so its budget must hold whole solves at the paper's largest T.
_FFT_BUDGET_S, _SIMULATED_FFT_BUDGET_S = 60, 1800
_SIMULATED = {"simulate_cache": True}


@dataclass(frozen=True)
class Sweep:
    cells: list[Cell]
    repeats: int
    budget_s: float
    settings: dict[str, Any] = field(default_factory=dict)  # other keys of its config


class _Countdown(Listener):
    """Reports the time until the deadline, in place of what is left of the current sweep."""

    def __init__(self, listener: Listener, deadline: float) -> None:
        self._listener, self._deadline = listener, deadline

    def warn(self, warning: Diagnostic | str) -> None:
        self._listener.warn(warning)

    def progress(self, doing: str, seconds_left: float | None) -> None:
        self._listener.progress(doing, max(self._deadline - time.monotonic(), 0))


def list_sweeps(paper: Paper, cores: int, simulate: bool) -> list[Sweep]:
    """The sweeps for a machine with so many physical cores, the most important first."""
    most = min(cores, PAPERS_THREADS)
    own = list(dict.fromkeys(claim.solver for claim in paper.plotted_claims))
    plugins = [name for name, solver in SOLVERS.items() if solver.algorithm.plugin]
    others = [name for name in dict.fromkeys([*paper.contestants, *plugins]) if name not in own]
    fft, loops = _curves(own, {1, most}), _curves(others, {1, most})
    largest_fft, largest_loops = _largest(fft), _largest(loops, checked_steps=2**12)
    tuned_fft = _largest(_curves([f"fft-{model}" for model in LAST_STEPS], {1}))
    tuned_loops = _curves([f"vanilla-{model}" for model in LAST_STEPS], {1})
    tuned_loops = _largest(tuned_loops, checked_steps=2**15)
    tuned = {"tuning": "default"}
    serial_fft, serial_loops = _curves(own, {1}), _curves(others, {1})
    headlines = [
        Sweep(largest_fft, 1, _FFT_BUDGET_S),
        Sweep(largest_loops, 1, _SHORT_BUDGET_S),
        Sweep(tuned_fft, 1, _FFT_BUDGET_S, tuned),
        Sweep(tuned_loops, 1, _SHORT_BUDGET_S, tuned),
    ]
    sweeps = [
        # The first findings are on the binomial tree, and a slow machine may get no further.
        *(replace(sweep, cells=_binomial(sweep.cells)) for sweep in headlines),
        *headlines,
        Sweep(_thinned(fft), 1, _FFT_BUDGET_S),
        Sweep(_thinned(loops), 1, _FIRST_BUDGET_S),
        Sweep(fft, 1, _FFT_BUDGET_S),
        Sweep(loops, 1, _FIRST_BUDGET_S),
        # The two sides of each headline ratio take their repeats in the same rounds.
        Sweep(largest_fft + largest_loops, _REPEATS, _LONG_BUDGET_S),
        Sweep(tuned_fft + tuned_loops, _REPEATS, _MEDIUM_BUDGET_S, tuned),
        Sweep(_scaling_cells(paper, cores), _REPEATS, _MEDIUM_BUDGET_S),
        *_sweeps_of_single_claims(paper, most),
        # The finding on cache misses needs both sides of the binomial tree at its largest T.
        Sweep(_binomial(_thinned(serial_loops)), 1, _FIRST_BUDGET_S, _SIMULATED),
        Sweep(_binomial(_thinned(serial_fft)), 1, _SIMULATED_FFT_BUDGET_S, _SIMULATED),
        Sweep(_thinned(serial_loops), 1, _FIRST_BUDGET_S, _SIMULATED),
        Sweep(_thinned(serial_fft), 1, _FFT_BUDGET_S, _SIMULATED),
        Sweep(fft + loops, _REPEATS, _SHORT_BUDGET_S),
        Sweep(serial_loops, 1, _FIRST_BUDGET_S, _SIMULATED),
        Sweep(serial_fft, 1, _SIMULATED_FFT_BUDGET_S, _SIMULATED),
        Sweep(fft + loops, _REPEATS, _LONG_BUDGET_S),
    ]
    return [sweep for sweep in sweeps if simulate or sweep.settings != _SIMULATED]


def _curves(solvers: list[str], threads: set[int]) -> list[Cell]:
    """Every power of two, up to the T at which the paper's curve for that model ends."""
    return [
        Cell(name, steps, count)
        for name in solvers
        for count in sorted(threads)
        for steps in (_FIRST_STEPS * 2**doublings for doublings in range(32))
        if steps <= LAST_STEPS[SOLVERS[name].model]
    ]


def _largest(cells: list[Cell], checked_steps: int | None = None) -> list[Cell]:
    """The last point of each curve, and the first, which predicts whether the last fits a budget.

    At `checked_steps` a loop takes a few tenths of a second, which is enough to check its sampling.
    """
    return [c for c in cells if c.steps in (_FIRST_STEPS, checked_steps, LAST_STEPS[c.model])]


def _binomial(cells: list[Cell]) -> list[Cell]:
    return [cell for cell in cells if cell.model == "bopm"]


def _thinned(cells: list[Cell]) -> list[Cell]:
    """Every other point of each curve, counted from its last."""
    return [cell for cell in cells if (LAST_STEPS[cell.model] // cell.steps).bit_length() % 2]


def _scaling_cells(paper: Paper, cores: int) -> list[Cell]:
    return [
        Cell(paper.substitutes.get(name, name), steps, min(threads, cores))
        for name, times in paper.scaling.milliseconds.items()
        for steps in (paper.scaling.steps, LAST_STEPS["bopm"])
        for threads in times
    ]


def _sweeps_of_single_claims(paper: Paper, threads: int) -> list[Sweep]:
    """The European call and the base cases, whose settings need runs of their own."""
    european, base_case = paper.claim("speed-european"), paper.claim("base-case")
    cells = [
        Cell(name, steps, threads)
        for name in european.solvers
        for steps in (_FIRST_STEPS, *european.steps)
    ]
    sweeps = [Sweep(cells, _REPEATS, _SHORT_BUDGET_S, {"style": "european"})]
    cells = [Cell(base_case.solver, base_case.steps[0], threads)]
    for steps in (PAPERS_BASE_CASE, *_OTHER_BASE_CASES):
        tuning = PAPER._replace(leaf_steps=steps).settings
        sweeps.append(Sweep(cells, _REPEATS, _SHORT_BUDGET_S, {"tuning": tuning}))
    return sweeps


def run_sweeps(
    common: SweepConfig, substitutes: dict[str, str], deadline: float, listener: Listener
) -> list[str]:
    """Measure into `common.out` until the monotonic time `deadline`. Returns what failed."""
    folder, machine = Path(common.out).expanduser(), describe_machine()
    paper = load_paper().with_substitutes(substitutes)
    simulate = not simulator_status(common.cache.geometry)["reason"]
    starts = [{"at": datetime.now(UTC).isoformat()}]
    # Read once, so that editing a file of the checkout meanwhile does not start the runs afresh.
    commit = provenance()["commit"]
    with sole_writer(folder / "reproduce"), Executor(_Countdown(listener, deadline)) as executor:
        stored = {run.path: run.meta for run in runs_in(folder, listener.warn)}
        for sweep in list_sweeps(paper, physical_cores(machine), simulate):
            if time.monotonic() >= deadline:
                break
            config = _config(common, sweep)
            aside = config.style != "american" or config.tuning.value != PAPER
            purpose = {"aside": aside, "use": substitutes, "starts": starts}
            mark: Meta = {"reproduce": purpose, "commit": commit}
            wanted = new_run(make_plan(config)).meta | mark | {"machine": machine}
            earlier = [path for path, meta in stored.items() if _continues(meta, wanted)]
            resume = earlier[-1] if earlier else None
            run = run_sweep(config, executor, resume, deadline, sweep.cells, mark)
            if run.meta["reproduce"] != purpose:
                # It lacked nothing, but the report takes its `--use` from the latest start.
                run.meta |= mark
                with sole_writer(run.path):
                    run.save()
            stored[run.path] = run.meta
        return list(dict.fromkeys(executor.failures))


def _config(common: SweepConfig, sweep: Sweep) -> SweepConfig:
    """The smallest grid that holds the sweep's cells."""
    settings = {
        "solver": [cell.solver for cell in sweep.cells],
        "T": [cell.steps for cell in sweep.cells],
        "threads": [cell.threads for cell in sweep.cells],
        "repeats": sweep.repeats,
        "budget": sweep.budget_s,
        "tuning": PAPERS_TUNING,
        "accuracy": False,
        "anonymous": common.anonymous,
        "out": common.out,
    }
    return SweepConfig.model_validate(settings | sweep.settings)


def _continues(before: Meta, now: Meta) -> bool:
    """Whether a stored run can take the new samples. Those of other code are not pooled."""
    return (
        "reproduce" in before
        and same_code(before, now)
        and fftw_route(before) == fftw_route(now)
        and before["options"] == now["options"]
        and before["reproduce"].get("use", {}) == now["reproduce"]["use"]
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
