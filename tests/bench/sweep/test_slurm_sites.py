"""Against fakes of sbatch and squeue, which behave as some sites' do."""

import os
import threading
from contextlib import nullcontext
from types import SimpleNamespace

import pytest
from support import Warnings, around, made_up_run, plan_of

from fastopt_bench import InputError
from fastopt_bench.bench.results.run import Run
from fastopt_bench.bench.results.schema import Cell
from fastopt_bench.bench.sweep import sbatch, slurm
from fastopt_bench.bench.sweep.launch import new_run
from fastopt_bench.common.errors import RunError

submitit = pytest.importorskip("submitit")

QUEUE_LIMIT = (
    "sbatch: error: QOSMaxSubmitJobPerUserLimit\nsbatch: error: Batch job submission failed: Job "
    "violates accounting/QOS policy (job submit limit, user's size and/or time limits)"
)
TIME_OUT = "sbatch: error: Batch job submission failed: Socket timed out on send/recv operation"


class Site:
    """Runs the oldest job whenever the sweep pauses. `refusal(script)` may turn one away."""

    def __init__(self, folder, patch):
        self.folder, self.listener, self.scripts = folder, Warnings(), []
        self.queue, self.broken = {}, set()
        self.refusal, self.reason, self.environments = lambda script: None, "", []
        patch.setattr(submitit.SlurmExecutor, "affinity", lambda executor: 2)
        patch.setattr(submitit.SlurmExecutor, "submit", lambda *given: self.sbatch(*given))
        patch.setattr(slurm, "check_slurm", lambda folder: None)
        patch.setattr(slurm, "queued_jobs", lambda: dict.fromkeys(self.queue, self.reason))
        patch.setattr(slurm, "broken_jobs", lambda: self.broken)
        patch.setattr(slurm, "run_locally", lambda *given: self.measure(*given))
        patch.setattr(
            slurm, "Executor", lambda listener, _: nullcontext(SimpleNamespace(listener=listener))
        )
        patch.setattr(slurm, "_FIRST_POLL_S", 0.001)
        patch.setattr(sbatch, "_RETRY_PAUSES_S", (0, 0))
        self.listener.progress = lambda *_: self.run_one()

    def sbatch(self, executor, work, *arguments):
        script = executor._make_submission_file_text("python", "")
        self.scripts.append(script)
        self.environments.append(dict(os.environ))
        if said := self.refusal(script):
            raise submitit.core.utils.FailedJobError(said)
        number = str(len(self.scripts))
        self.queue[number] = lambda: work(*arguments)
        return type("Job", (), {"job_id": number})

    def run_one(self):
        number = next(iter(self.queue))
        try:
            self.queue.pop(number)()
        except InputError:
            self.broken.add(number)

    def measure(self, run, plan, executor):
        executor.listener.warn("energy not measured")
        times = dict.fromkeys(plan.cells, around(1))
        made_up = made_up_run(self.folder / "scratch", times)
        Run(run.path, made_up.meta | {"idle": {}}, made_up.rows).save()

    def sweep(self, **settings):
        plan = plan_of(solver="fft-bopm", T=64, threads="1..3", out=str(self.folder), **settings)
        self.run = new_run(plan)
        slurm.run_on_slurm(self.run, plan, self.listener)
        assert [len(Run.load(self.run.path).samples(cell)) for cell in plan.cells] == [6] * 3
        return self.listener.said


@pytest.fixture
def site(tmp_path, monkeypatch):
    return Site(tmp_path, monkeypatch)


def test_the_jobs_warnings_reach_the_user_once(site):
    assert site.sweep() == ["in a job: energy not measured"]
    assert all("--mem=0" in script and "wckey" not in script for script in site.scripts)
    assert all("#SBATCH --exclusive\n" in script for script in site.scripts)


@pytest.mark.parametrize("said", [QUEUE_LIMIT, "ERROR: Too many simultaneous jobs in queue."])
def test_a_queue_limit_holds_jobs_back(site, said):
    site.refusal = lambda script: site.queue and said
    assert sum("no more jobs" in warning for warning in site.sweep()) == 1
    assert len(site.scripts) == 5


def test_a_queue_that_other_work_has_filled_is_waited_for(site):
    site.queue = {"other": lambda: None}
    site.refusal = lambda script: "other" in site.queue and QUEUE_LIMIT
    assert "QOSMaxSubmitJobPerUserLimit" in site.sweep()[0]


def test_a_refusal_that_waiting_cannot_cure_ends_the_sweep_and_loses_nothing(site):
    site.refusal = lambda script: len(site.scripts) > 1 and "Invalid account"
    with pytest.raises(sbatch.RefusedError, match="Invalid account"):
        site.sweep()
    assert len(Run.load(site.run.path).rows) == 6


def test_a_site_that_refuses_to_be_asked_for_memory(site):
    said = "sbatch: error: lua: Requesting memory by node is not supported"
    site.refusal = lambda script: "--mem=" in script and said
    assert "--mem=0" in site.sweep()[0] and len(site.scripts) == 4


def test_a_users_own_memory_request_replaces_ours(site):
    site.sweep(slurm={"options": "--mem-per-cpu=2G --reservation=lab"})
    assert "--mem-per-cpu=2G" in site.scripts[0] and "--mem=" not in site.scripts[0]


def test_a_marker_that_shows_late_is_waited_for(site, monkeypatch):
    touch = slurm.Path.touch
    monkeypatch.setattr(
        slurm.Path, "touch", lambda path: threading.Timer(0.2, touch, [path]).start()
    )
    assert len(site.sweep()) == 1


def test_a_job_that_cannot_run_says_why_at_once(site):
    def measure(run, plan, executor):
        raise InputError("needs 9 GB")

    site.measure = measure
    with pytest.raises(RunError, match="3 of 3 Slurm jobs ended early"):
        site.sweep()
    assert str(site.listener.said[0]) == "in a job: bopm-1 stopped: needs 9 GB"


def test_the_shell_s_variables_fill_gaps_in_the_config_and_override_nothing(site, monkeypatch):
    kept = {"SBATCH_ACCOUNT", "SLURM_CONF"}
    hidden = {"SBATCH_PARTITION", "SBATCH_RESERVATION", "SBATCH_EXCLUSIVE", "SLURM_MEM_PER_CPU"}
    for name in kept | hidden:
        monkeypatch.setenv(name, "x")
    said = site.sweep(slurm={"partition": "bench", "options": "--reservation=lab"})
    assert all(seen.keys() & (kept | hidden) == kept for seen in site.environments)
    assert {name for name in kept | hidden if name in said[0]} == hidden - {"SLURM_MEM_PER_CPU"}
    assert hidden <= os.environ.keys()


@pytest.mark.parametrize("lost", [1, 2])
def test_a_time_out_is_tried_again_and_is_no_queue_limit(site, lost):
    site.refusal = lambda script: len(site.scripts) == lost and TIME_OUT
    said = site.sweep()
    assert "timed out" in said[0] and len(said) == 2 and len(site.scripts) == 4


def test_a_controller_that_never_answers_ends_the_sweep(site):
    site.refusal = lambda script: TIME_OUT
    with pytest.raises(RunError, match="Socket timed out"):
        site.sweep()
    assert len(site.scripts) == 3


@pytest.mark.parametrize(
    "reason", ["Priority", "QOSMaxJobsPerUserLimit", "JobHeldAdmin", "InvalidAccount"]
)
def test_a_wait_that_can_end_shows_slurm_s_reason(site, reason):
    site.reason, shown = reason, []
    site.listener.progress = lambda doing, _: (shown.append(doing), site.run_one())
    site.sweep()
    assert reason in shown[-1]


@pytest.mark.parametrize("reason", ["QOSMaxWallDurationPerJobLimit", "AssocMaxCpuPerJobLimit"])
def test_a_wait_that_cannot_end_is_given_up(site, reason):
    site.reason = reason
    with pytest.raises(RunError, match=f"{reason}. Cancel them with `scancel 2 3`"):
        site.sweep()
    assert len(Run.load(site.run.path).rows) == 6


def test_an_invalid_account_is_given_up_once_it_has_lasted(site, monkeypatch):
    monkeypatch.setattr(sbatch, "_DOUBT_S", 0.05)
    site.reason, polls = "InvalidAccount", []
    site.listener.progress = lambda *_: polls.append(1)
    with pytest.raises(RunError, match="InvalidAccount"):
        site.sweep()
    assert len(polls) > 1


@pytest.mark.parametrize("run_s_cpu", [None, "First CPU", "Second CPU"])
def test_a_job_requeued_on_other_hardware_loses_no_sample(site, monkeypatch, run_s_cpu):
    cell, plan = Cell("fft-bopm", 64, 1), plan_of(solver="fft-bopm", T=64)
    run = made_up_run(site.folder, {}, cpu=run_s_cpu)
    if not run_s_cpu:
        run.meta["machine"] = {}
    first = made_up_run(site.folder / "jobs", {cell: [1.0] * 4}, cpu="First CPU")
    first.meta["idle"] = {}
    first.save()

    def measure(shard, plan, listener):
        shard.meta["machine"] = first.meta["machine"] | {"cpu": "Second CPU"}
        shard.add(cell, status="ok", wall_s=2.0, price=6.85)
        shard.save()

    site.measure = measure
    slurm.measure_shard(first.path, plan)
    for _ in range(2):
        slurm._gather(run, {first.path: [cell]}, waiting=[])
    runs = map(Run.load, site.folder.glob("*.parquet"))
    kept = [(r.meta["machine"]["cpu"], [row["wall_s"] for row in r.samples(cell)]) for r in runs]
    assert sorted(kept) == [("First CPU", [1.0] * 4), ("Second CPU", [2.0])]


def test_a_stale_shard_takes_no_samples_from_the_run(tmp_path):
    cell = Cell("fft-bopm", 64, 1)
    run, shard = (made_up_run(tmp_path / str(n), {cell: [1.0] * n}) for n in (6, 2))
    slurm._gather(run, {shard.path: [cell]}, waiting=[])
    assert len(run.samples(cell)) == 6


def test_a_stale_shard_does_not_erase_a_wrong_price(tmp_path):
    cell = Cell("fft-bopm", 64, 1)
    run, shard = (made_up_run(tmp_path / name, {cell: [1.0] * 2}) for name in ("run", "jobs"))
    run.add(cell, status="failed", price=7.0)
    slurm._gather(run, {shard.path: [cell]}, waiting=[])
    assert Run.load(run.path).wrong_price(cell)["price"] == 7.0
