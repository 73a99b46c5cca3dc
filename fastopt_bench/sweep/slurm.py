"""Fanning a plan out over Slurm: one exclusive node for each model and thread count.

A job is a local sweep into a shard, a file of its own in the run's `.jobs` folder. Shards and job
numbers are all on disk, so any later `--resume` can go on gathering.
"""

import importlib.util
import shutil
import subprocess
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from fastopt_bench.errors import InputError, RunError
from fastopt_bench.files import write_atomically
from fastopt_bench.meters.machine import describe_machine
from fastopt_bench.store.run import Run
from fastopt_bench.store.schema import FAILED, SKIPPED, TIMEOUT, Cell, machine_differences
from fastopt_bench.sweep.agreement import add_checked
from fastopt_bench.sweep.budget import Budget
from fastopt_bench.sweep.config import Slurm
from fastopt_bench.sweep.listener import Listener
from fastopt_bench.sweep.local import run_locally
from fastopt_bench.sweep.plan import Plan

_LONGEST_POLL_S = 30.0


def run_on_slurm(run: Run, plan: Plan, listener: Listener) -> None:
    folder = run.path.resolve().with_suffix(".jobs")
    _check_slurm(folder)
    run.save()
    folder.mkdir(exist_ok=True)
    jobs: dict[Path, list[Cell]] = {}
    for cell in plan.cells:
        jobs.setdefault(folder / f"{cell.model}-{cell.threads}.parquet", []).append(cell)

    waiting = _still_queued(list(jobs))
    _gather(run, jobs, waiting)
    fewest_threads = min(cell.threads for cell in plan.cells)
    for shard, cells in jobs.items():
        if shard not in waiting and _unfinished(run, plan, cells):
            accuracy = plan.config.accuracy and cells[0].threads == fewest_threads
            config = plan.config.model_copy(update={"accuracy": accuracy})
            _submit(run, replace(plan, config=config, cells=cells), shard)
            waiting.append(shard)

    pause_s = 1.0
    while waiting:
        listener.progress(f"{len(waiting)} of {len(jobs)} Slurm jobs are queued or running", None)
        time.sleep(pause_s)
        pause_s = min(1.1 * pause_s, _LONGEST_POLL_S)
        waiting = _still_queued(waiting)
        _gather(run, jobs, waiting)

    cut_short = [shard for shard in jobs if shard.exists() and not _ended_well(shard)]
    for cell in (cell for shard in cut_short for cell in jobs[shard] if cell not in run.cells):
        run.add(cell, status=FAILED, reason="its Slurm job ended before reaching it")
    run.save()
    if cut_short:
        raise RunError(
            f"{len(cut_short)} of {len(jobs)} Slurm jobs ended early (time limit? see the logs in "
            f"{folder}). What they measured is saved; go on with --resume"
        )


def measure_shard(shard: Path, plan: Plan) -> None:
    """What a job does."""
    run = Run.load(shard)
    if run.meta["machine"] and machine_differences(run.meta["machine"], describe_machine()):
        run = Run(shard, run.meta | {"machine": {}, "meters": {}, "accuracy": {}})
    run_locally(run, plan, Listener())
    shard.with_suffix(".done").touch()  # Slurm's own states need accounting, and can mislead


def _ended_well(shard: Path) -> bool:
    return shard.with_suffix(".done").exists()


def _unfinished(run: Run, plan: Plan, cells: list[Cell]) -> bool:
    budget = Budget(run, plan)
    for cell in cells:
        samples = run.samples(cell)
        if cell not in run.cells or budget.samples_wanted(cell):
            return True
        if not samples and run.cells[cell][-1]["status"] not in (SKIPPED, TIMEOUT):
            return True
        simulated = plan.config.simulate_cache and cell.threads == 1
        if simulated and samples and samples[0]["sim_l1_misses"] is None:
            return True
    return False


def _check_slurm(folder: Path) -> None:
    if absent := [tool for tool in ("sbatch", "srun", "squeue") if not shutil.which(tool)]:
        raise InputError(
            f"Slurm is not available here (no {absent[0]} on PATH); run this on a cluster's login "
            "node, or use --executor local"
        )
    if not importlib.util.find_spec("submitit"):
        raise InputError("--executor slurm needs submitit: pip install submitit")
    if any(character in str(folder) for character in "%\\\n'\""):
        raise InputError(f"Slurm would misread the path {folder}; choose a plainer one with --out")
    if _queue() is None:
        raise InputError(
            "Slurm's controller does not answer; check `squeue`, or use --executor local"
        )


def _queue() -> set[str] | None:
    """This user's unfinished jobs, or None if Slurm cannot say."""
    command = ["squeue", "--me", "--all", "--noheader", "--format=%i"]
    try:
        listed = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120)
    except subprocess.SubprocessError:
        return None
    return set(listed.stdout.split())


def _still_queued(shards: list[Path]) -> list[Path]:
    queue = _queue()
    submitted = [shard for shard in shards if shard.with_suffix(".job").exists()]
    return [s for s in submitted if queue is None or s.with_suffix(".job").read_text() in queue]


def _submit(run: Run, plan: Plan, shard: Path) -> None:
    import submitit

    Run(shard, run.meta, [row for cell in plan.cells for row in run.cells.get(cell, ())]).save()
    shard.with_suffix(".done").unlink(missing_ok=True)
    executor = submitit.SlurmExecutor(shard.parent / "logs", max_num_timeout=0)
    executor.update_parameters(
        **job_parameters(plan.config.slurm), job_name=f"fastopt-{shard.stem}"
    )
    try:
        job = executor.submit(measure_shard, shard, plan)
    except submitit.core.utils.FailedJobError as error:
        said = " ".join(str(error).split())
        raise InputError(f"Slurm refused a job: {said}; check `slurm` in the config") from None
    write_atomically(shard.with_suffix(".job"), job.job_id.encode())


def job_parameters(slurm: Slurm) -> dict[str, Any]:
    return slurm.model_dump(exclude_none=True) | {
        "nodes": 1,
        "ntasks_per_node": 1,
        "exclusive": True,
        "mem": "0",  # all of the node's
        "srun_args": ["--cpu-bind=none"],
        "signal_delay_s": 0,  # every sample is saved already, so no warning is needed
    }


def _gather(run: Run, jobs: dict[Path, list[Cell]], waiting: list[Path]) -> None:
    for path, cells in jobs.items():
        if not path.exists() or not (shard := Run.load(path)).meta["machine"]:
            continue
        if not run.meta["machine"]:
            run.meta |= {key: shard.meta[key] for key in ("machine", "meters", "idle")}
        if not machine_differences(run.meta["machine"], shard.meta["machine"]):
            _merge(run, shard)
        elif path not in waiting:
            _set_aside(run, shard, cells)
    run.save()


def _merge(run: Run, shard: Run) -> None:
    run.meta.setdefault("accuracy", {}).update(shard.meta.get("accuracy", {}))
    run.meta["meters"] |= {name: m for name, m in shard.meta["meters"].items() if m["source"]}
    for cell, rows in shard.cells.items():
        if len(shard.samples(cell)) >= len(run.samples(cell)):
            run.cells[cell] = []
            for row in rows:
                add_checked(run, cell, row)


def _set_aside(run: Run, shard: Run, cells: list[Cell]) -> None:
    """Keep a shard from other hardware as a run of its own, since curves must not mix machines."""
    kept = Run.create(run.path.parent, shard.meta)
    kept.cells = shard.cells
    kept.save()
    shard.path.unlink()
    reason = (
        f"its job ran on different hardware, and is kept as {kept.path.name}; set slurm.constraint"
    )
    for cell in cells:
        run.add(cell, status=FAILED, reason=reason)
