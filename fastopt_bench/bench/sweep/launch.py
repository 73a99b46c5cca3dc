"""Starting a run, or taking up a stored one, and handing it to its executor."""

import contextlib
import math
from collections.abc import Collection
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from fastopt_bench.bench.results.file import sole_writer
from fastopt_bench.bench.results.run import Run
from fastopt_bench.bench.results.schema import Cell, Meta
from fastopt_bench.bench.results.tuning import stored_tuning
from fastopt_bench.bench.sweep.budget import Budget
from fastopt_bench.bench.sweep.config import SweepConfig
from fastopt_bench.bench.sweep.local import run_locally
from fastopt_bench.bench.sweep.plan import SweepPlan, make_plan
from fastopt_bench.bench.sweep.slurm import run_on_slurm
from fastopt_bench.bench.workers.conditions import provenance
from fastopt_bench.bench.workers.executor import Executor, Listener
from fastopt_bench.bench.workers.plugins import stored_plugins
from fastopt_bench.bench.workers.process import DeadlineError
from fastopt_bench.common.errors import InputError

# Later resumes keep these; the cells that a resume asks for hold for that resume alone.
_LASTING_KEYS = ("budget", "repeats", "sampling", "simulate_cache", "cache", "slurm")


def new_run(plan: SweepPlan) -> Run:
    meta: Meta = {
        "config": plan.config.stored(),
        "options": plan.stored_options,
        **provenance(),
    }
    meta["plugins"] = stored_plugins(plan.plugin_solvers)
    return Run.create(Path(plan.config.out).expanduser(), meta | {"machine": {}, "meters": {}})


def config_to_resume(run: Run) -> dict[str, Any]:
    latest = run.meta.get("resumes", [run.meta])[-1]["config"]
    lasting = {key: latest[key] for key in _LASTING_KEYS if key in latest}
    return run.meta["config"] | {"tuning": stored_tuning(run.meta).settings} | lasting


def resumed_run(path: Path, plan: SweepPlan) -> Run:
    run, config = Run.load(path), plan.config.stored()
    for model in {cell.model for cell in plan.cells}:
        option = plan.stored_options[model]
        stored = run.meta["options"].setdefault(model, option)
        if changed := [name for name in option if option[name] != stored.get(name)]:
            raise InputError(
                f"{path} holds a different option ({changed[0]} {stored.get(changed[0])} against "
                f"{option[changed[0]]}); resume it without the change, or start a new run"
            )
    earlier = config_to_resume(run)
    simulated = any(row["sim_l1_misses"] is not None for row in run.rows)
    for key in ("events", "tuning", "cache") if simulated else ("events", "tuning"):
        if earlier.get(key) != config[key]:
            raise InputError(
                f"{path} was measured with other `{key}` settings; resume it without them, or "
                "start a new run"
            )
    known = run.meta.get("plugins", [])
    if added := [each for each in stored_plugins(plan.plugin_solvers) if each not in known]:
        run.meta["plugins"] = known + added
    resume = {"at": datetime.now(UTC).isoformat(), "config": config, **provenance()}
    if run.meta.get("fftw", resume["fftw"]) != resume["fftw"]:
        raise InputError(
            f"{path} reached FFTW by another route ({run.meta['fftw']} against {resume['fftw']}); "
            "resume it with the same build of pyFFTW, or start a new run"
        )
    run.meta.setdefault("resumes", []).append(resume)
    return run


def execute(run: Run, plan: SweepPlan, listener: Listener) -> None:
    if plan.config.executor == "slurm":
        run_on_slurm(run, plan, listener)
        return
    with Executor(listener, plan.config.events) as executor:
        run_locally(run, plan, executor)


def run_sweep(
    config: SweepConfig,
    executor: Executor,
    resume: Path | None = None,
    deadline: float | None = None,
    cells: Collection[Cell] | None = None,
    meta: Meta | None = None,
) -> Run:
    """Measure a sweep on this machine, as one of several that share an executor.

    Parameters
    ----------
    resume
        A stored run that gains what the config still lacks. By default, a new run is started.
    deadline
        A time on the monotonic clock. The sample then under way is dropped, and the run returned.
    cells
        The part of the config's grid to measure. By default, all of it.
    meta
        Further keys for the run's metadata.
    """
    plan = make_plan(config)
    if cells is not None:
        wanted = set(cells)
        plan = replace(plan, cells=[cell for cell in plan.cells if cell in wanted])
    run = Run.load(resume) if resume else new_run(plan)
    if not any(map(Budget(run, plan).is_unfinished, plan.cells)):
        return run
    with sole_writer(run.path), contextlib.suppress(DeadlineError):
        if resume:
            run = resumed_run(resume, plan)
        run.meta |= meta or {}
        executor.worker.deadline = deadline or math.inf
        run_locally(run, plan, executor)
    return run
