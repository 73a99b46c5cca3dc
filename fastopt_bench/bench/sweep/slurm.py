"""Fanning a plan out over Slurm: one exclusive node for each model and thread count.

A job is a local sweep into a shard, a file of its own in the run's `.jobs` folder. Shards and job
numbers are all on disk, so any later `--resume` can go on gathering.
"""

import json
import logging
import time
from dataclasses import replace
from pathlib import Path

from fastopt_bench.bench.meters.machine import describe_machine
from fastopt_bench.bench.results.run import Run
from fastopt_bench.bench.results.schema import (
    FAILED,
    Cell,
    Reason,
    machine_differences,
)
from fastopt_bench.bench.sweep.budget import Budget
from fastopt_bench.bench.sweep.check import Agreement
from fastopt_bench.bench.sweep.local import run_locally
from fastopt_bench.bench.sweep.plan import SweepPlan
from fastopt_bench.bench.sweep.sampling import checked_cell
from fastopt_bench.bench.sweep.sbatch import (
    RefusedError,
    Submitter,
    broken_jobs,
    check_slurm,
    never_starts,
    queued_jobs,
)
from fastopt_bench.bench.workers.executor import Executor, Listener
from fastopt_bench.common.diagnostics import Diagnostic
from fastopt_bench.common.errors import InputError, RunError
from fastopt_bench.common.files import retry, write_atomically
from fastopt_bench.lattice.solvers import SOLVERS, spelling
from fastopt_bench.pricing.register import METHODS

_FIRST_POLL_S, _LONGEST_POLL_S = 1.0, 30.0
_EARLIER = ".earlier"  # what a shard held when its job began again on other hardware
_MARKER_GRACE_S = 70.0  # an NFS client may keep a folder's old listing for a minute (acdirmax)


def run_on_slurm(run: Run, plan: SweepPlan, listener: Listener) -> None:
    folder = run.path.resolve().with_suffix(".jobs")
    check_slurm(folder)
    run.save()
    folder.mkdir(exist_ok=True)
    jobs: dict[Path, list[Cell]] = {}
    for cell in plan.cells:
        jobs.setdefault(folder / f"{cell.model}-{cell.threads}.parquet", []).append(cell)

    queue = _Queue(run, plan, jobs, listener)
    _gather(run, jobs, queue.waiting)
    is_unfinished = Budget(run, plan).is_unfinished
    queue.held = [s for s in jobs if s not in queue.waiting and any(map(is_unfinished, jobs[s]))]
    queue.submit_held()
    pause_s = _FIRST_POLL_S
    while queue.waiting or queue.held:
        listener.progress(queue.describe(), None)
        time.sleep(pause_s)
        pause_s = min(1.1 * pause_s, _LONGEST_POLL_S)
        queue.refresh()
        _gather(run, jobs, queue.waiting)
        queue.check_can_start()
        queue.submit_held()

    ended_early = [shard for shard in jobs if _exists(shard) and not _completed(shard)]
    for cell in (cell for shard in ended_early for cell in jobs[shard] if cell not in run.cells):
        run.add(cell, status=FAILED, reason=Reason.JOB_ENDED())
    run.save()
    if ended_early:
        raise RunError(
            f"{len(ended_early)} of {len(jobs)} Slurm jobs ended early (time limit? see the logs "
            f"in {folder}). What they measured is saved; continue with --resume"
        )


class _Queue:
    """A run's shards whose jobs Slurm has, and those held back until it has room for them."""

    def __init__(
        self, run: Run, plan: SweepPlan, jobs: dict[Path, list[Cell]], listener: Listener
    ) -> None:
        self._run, self._plan, self._jobs, self._listener = run, plan, jobs, listener
        self._warned: list[str] = []
        self._submitter = Submitter(plan.config.slurm, next(iter(jobs)).parent / "logs", self._warn)
        self._blocking_jobs: set[str] = set()
        self._unchanged: dict[str, str] = {}  # the jobs' reasons to wait
        self._unchanged_since = 0.0
        self._queued = queued_jobs()
        self.waiting = self._still_queued([s for s in jobs if _exists(s.with_suffix(".job"))])
        self.held: list[Path] = []
        self._relay_warnings()

    def refresh(self) -> None:
        self._queued = queued_jobs()
        before, self.waiting = self.waiting, self._still_queued(self.waiting)
        _await_markers([shard for shard in before if shard not in self.waiting])
        self._relay_warnings()

    def describe(self) -> str:
        text = f"{len(self.waiting)} of {len(self._jobs)} Slurm jobs are queued or running"
        if self._queued is None:
            text += " (Slurm's controller does not answer just now)"
        elif reasons := sorted(set(self._reasons().values()) - {""}):
            text += f" (Slurm's reason for the wait: {'; '.join(reasons)})"
        if self.held:
            text += f", and {len(self.held)} wait for room in the queue"
        return text

    def check_can_start(self) -> None:
        """Stop waiting once only jobs that cannot start are left. They stay in the queue."""
        reasons = self._reasons()
        if reasons != self._unchanged:
            self._unchanged, self._unchanged_since = reasons, time.monotonic()
        waited_s = time.monotonic() - self._unchanged_since
        if reasons and all(never_starts(reason, waited_s) for reason in reasons.values()):
            raise RunError(
                f"Slurm will not start these jobs: {', '.join(sorted(set(reasons.values())))}. "
                f"Cancel them with `scancel {' '.join(reasons)}`, correct `slurm` in the config "
                "(is `time` above the site's limit?), and use --resume with --config"
            )

    def _reasons(self) -> dict[str, str]:
        numbers = map(_job_number, self.waiting)
        return {number: (self._queued or {}).get(number, "") for number in numbers}

    def submit_held(self) -> None:
        if self._blocking_jobs and (
            self._queued is None or self._blocking_jobs <= self._queued.keys()
        ):
            return
        self._blocking_jobs = set()
        while self.held:
            try:
                self._submit(self.held[0])
            except RefusedError as refusal:
                # Sites word their limits freely. But if Slurm took a job just like this one, then
                # only their number can be at fault.
                self._blocking_jobs = {_job_number(shard) for shard in self.waiting}
                if refusal.for_a_queue_limit:
                    self._blocking_jobs |= set(queued_jobs() or ())
                if not self._blocking_jobs:
                    raise
                self._warn(
                    f"Slurm takes no more jobs for now ({refusal.said}); the rest follow as others "
                    "end, while this command or a --resume runs"
                )
                return
            self.waiting.append(self.held.pop(0))

    def _submit(self, shard: Path) -> None:
        run, cells, config = self._run, self._jobs[shard], self._plan.config
        accuracy = config.accuracy and cells[0].threads == min(c.threads for c in self._plan.cells)
        plan = replace(
            self._plan, config=config.model_copy(update={"accuracy": accuracy}), cells=cells
        )
        Run(shard, run.meta, [row for cell in cells for row in run.cells.get(cell, ())]).save()
        for suffix in (".done", ".warnings"):
            shard.with_suffix(suffix).unlink(missing_ok=True)
        number = self._submitter.submit(f"fastopt-{shard.stem}", measure_shard, shard, plan)
        write_atomically(shard.with_suffix(".job"), number.encode())

    def _still_queued(self, shards: list[Path]) -> list[Path]:
        return [s for s in shards if self._queued is None or _job_number(s) in self._queued]

    def _relay_warnings(self) -> None:
        for path in (shard.with_suffix(".warnings") for shard in self._jobs):
            for message in json.loads(retry(path.read_bytes)) if _exists(path) else ():
                self._warn(f"in a job: {message}")

    def _warn(self, warning: str) -> None:
        if warning not in self._warned:
            self._warned.append(warning)
            self._listener.warn(warning)


class _JobListener(Listener, logging.Handler):
    """Writes the job's log, and leaves its warnings where the submitting command looks."""

    def __init__(self, shard: Path) -> None:
        super().__init__()
        self._path = shard.with_suffix(".warnings")
        self._warnings: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._warnings:  # each worker says it again
            self.warn(message)

    def warn(self, warning: Diagnostic | str) -> None:
        super().warn(warning)
        self._warnings.append(str(warning))
        write_atomically(self._path, json.dumps(self._warnings).encode())


def measure_shard(shard: Path, plan: SweepPlan) -> None:
    """What a job does."""
    listener = _JobListener(shard)
    logging.getLogger("fastopt_bench").addHandler(listener)
    for solver in plan.plugin_solvers:
        SOLVERS.add(solver)
    METHODS.update((spelling(method.name), method) for method in plan.plugin_methods)
    try:
        run = Run.load(shard)
        if run.meta["machine"] and machine_differences(run.meta["machine"], describe_machine()):
            # A job that was requeued may hold samples that nobody has gathered yet.
            earlier = shard.with_suffix(f".{time.time_ns()}{_EARLIER}")
            Run(earlier, run.meta, run.rows).save()
            run = Run(shard, run.meta | {"machine": {}, "meters": {}, "accuracy": {}})
            run.meta["sampling_checks"] = []
            run.save()
        with Executor(listener, plan.config.events) as executor:
            run_locally(run, plan, executor)
    except (InputError, RunError) as error:
        listener.warn(f"{shard.stem} stopped: {error}")
        raise
    finally:
        logging.getLogger("fastopt_bench").removeHandler(listener)
    shard.with_suffix(".done").touch()  # Slurm's own states need accounting, and can mislead


def _exists(path: Path) -> bool:
    """Opening the folder makes NFS ask its server, where a look-up would trust an earlier miss."""
    return path in retry(lambda: list(path.parent.iterdir()))


def _completed(shard: Path) -> bool:
    return _exists(shard.with_suffix(".done"))


def _job_number(shard: Path) -> str:
    return retry(shard.with_suffix(".job").read_text)


def _await_markers(ended: list[Path]) -> None:
    """Give what these jobs wrote last the time to show on this host."""
    deadline = time.monotonic() + _MARKER_GRACE_S
    broken = set() if all(map(_completed, ended)) else broken_jobs()
    for shard in ended:
        while not (
            _completed(shard) or _job_number(shard) in broken or time.monotonic() > deadline
        ):
            time.sleep(_FIRST_POLL_S)


def _gather(run: Run, jobs: dict[Path, list[Cell]], waiting: list[Path]) -> None:
    for path, cells in jobs.items():
        for earlier in _earlier_shards(path):
            if not _merged(run, shard := Run.load(earlier)):
                _keep_apart(run, shard)
            run.save()
            earlier.unlink()
        if not _exists(path) or not (shard := Run.load(path)).meta["machine"]:
            continue
        if not _merged(run, shard) and path not in waiting:
            name = _keep_apart(run, shard).name
            path.unlink()
            for cell in cells:
                run.add(cell, status=FAILED, reason=Reason.OTHER_HARDWARE(name=name))
    run.save()


def _earlier_shards(shard: Path) -> list[Path]:
    return retry(lambda: sorted(shard.parent.glob(f"{shard.stem}.*{_EARLIER}")))


def _merged(run: Run, shard: Run) -> bool:
    """Take a shard's rows, unless they are from other hardware than the run's."""
    if not run.meta["machine"]:
        run.meta["machine"], run.meta["meters"] = shard.meta["machine"], shard.meta["meters"]
        run.meta["idle"] = shard.meta["idle"]
    if machine_differences(run.meta["machine"], shard.meta["machine"]):
        return False
    _merge_metadata(run, shard)
    agreement = Agreement(run)
    for cell, rows in shard.cells.items():
        # A shard is stale if the run has since been resumed without Slurm.
        lacks_samples = len(shard.samples(cell)) < len(run.samples(cell))
        lacks_wrong_price = run.wrong_price(cell) and not shard.wrong_price(cell)
        if not (lacks_samples or lacks_wrong_price):
            run.cells[cell] = []
            for row in rows:
                agreement.add(cell, row)
    return True


def _merge_metadata(run: Run, shard: Run) -> None:
    ours, theirs = run.meta, shard.meta
    ours.setdefault("accuracy", {}).update(theirs.get("accuracy", {}))
    ours["meters"] |= {name: each for name, each in theirs["meters"].items() if each["source"]}
    ours["versions"] = theirs["versions"] | ours["versions"]
    counts = ours.setdefault("work_span", [])
    counts += [each for each in theirs.get("work_span", ()) if each not in counts]
    # A shard starts with a copy of all the run's checks, and updates only those of its own cells.
    checks = {checked_cell(each): each for each in ours.get("sampling_checks", ())}
    for check in theirs.get("sampling_checks", ()):
        if checked_cell(check) in shard.cells:
            checks[checked_cell(check)] = check
    ours["sampling_checks"] = list(checks.values())


def _keep_apart(run: Run, shard: Run) -> Path:
    """Keep a shard from other hardware as a run of its own, since curves must not mix machines."""
    kept = Run.create(run.path.parent, shard.meta)
    kept.cells = shard.cells
    kept.save()
    return kept.path
