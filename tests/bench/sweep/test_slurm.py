"""Against a real one-node Slurm on loopback, which needs root."""

import os
import re
import socket
import subprocess
import tempfile

import pytest
from support import (
    CHECKOUT,
    FASTOPT,
    around,
    fastopt,
    made_up_run,
    need_tool,
    only_file,
    stored_rows,
    wait_for,
)

from fastopt_bench.bench.results.run import Run
from fastopt_bench.bench.sweep import slurm


def free_ports():
    with (
        socket.create_server(("127.0.0.1", 0)) as one,
        socket.create_server(("127.0.0.1", 0)) as two,
    ):
        return [str(each.getsockname()[1]) for each in (one, two)]


@pytest.fixture(scope="module")
def cluster():
    if not hasattr(os, "geteuid") or os.geteuid() != 0:
        pytest.skip("starting Slurm needs root")
    need_tool("slurmctld")
    script = CHECKOUT / "scripts/platforms/local_slurm.sh"
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        pytest.MonkeyPatch.context() as patch,
    ):
        subprocess.run([script, "start", folder, *free_ports()], check=True)
        patch.setenv("SLURM_CONF", f"{folder}/slurm.conf")
        yield
        subprocess.run([script, "stop", folder], check=True)


def queue():
    return subprocess.check_output(["squeue", "--noheader", "--format=%i"], text=True).split()


def config(folder, text):
    path = folder / "c.yaml"
    path.write_text(f"executor: slurm\naccuracy: false\nrepeats: 1\nout: {folder}\n{text}")
    return path


def test_without_slurm_nothing_runs_locally(tmp_path):
    done = fastopt("run", "--executor", "slurm", "--out", tmp_path, env={"PATH": ""}, status=2)
    assert "Slurm is not available" in done.stderr and not list(tmp_path.iterdir())


@pytest.mark.slow
def test_jobs_outlive_the_submitting_shell_and_resume_collects_them(cluster, tmp_path):
    text = "solver: narrow-bopm\nT: 64, 128\nthreads: 1, 2\n"
    text += "slurm: {partition: bench, time: 5, qos: normal, options: [--comment=a; b, --nice]}"
    with subprocess.Popen([*FASTOPT, "run", "--config", config(tmp_path, text)]) as shell:
        wait_for(lambda: len(list(tmp_path.glob("*.jobs/*.job"))) == 2)
        shell.kill()
    assert subprocess.check_output(["squeue", "-h", "-o", "%k"], text=True).startswith("a; b\n")
    hiding = {"SQUEUE_PARTITION": "short", "SQUEUE_STATES": "FAILED", "SQUEUE_NAMES": "other"}
    fastopt("run", "--resume", only_file(tmp_path), env=hiding)
    rows = stored_rows(tmp_path)
    assert list(rows.status) == ["ok"] * 4 and rows.host.notna().all()
    assert Run.load(only_file(tmp_path)).meta["machine"]["cpu"]
    scripts = [path.read_text() for path in tmp_path.glob("*.jobs/logs/[0-9]*_submission.sh")]
    assert len(scripts) == 2  # none was submitted again
    assert all(flag in scripts[0] for flag in ("--exclusive", "--partition=bench", "--time=5"))
    assert "--qos=normal" in scripts[0] and "wckey" not in scripts[0]


@pytest.mark.slow
def test_finished_cells_survive_a_job_that_is_cut_short(cluster, tmp_path):
    text = "solver: ql-bopm\nT: 1024, 2^19\nbudget: none"
    with subprocess.Popen([*FASTOPT, "run", "--config", config(tmp_path, text)]) as shell:
        wait_for(lambda: len(stored_rows(tmp_path)) == 1)
        subprocess.run(["scancel", *queue()], check=True)  # the signals of a time limit, sooner
    assert shell.returncode == 1 and list(stored_rows(tmp_path).status) == ["ok", "failed"]
    fastopt("run", "--resume", only_file(tmp_path), "--budget", "1")
    rows = stored_rows(tmp_path)
    assert list(rows.status) == ["ok", "failed", "skipped"]
    assert rows.sampled_wall_s.iloc[-1] > 60
    [check] = Run.load(only_file(tmp_path)).meta["sampling_checks"]
    assert check["steps"] == 1024


@pytest.mark.slow
def test_a_refused_job_gives_slurms_reason(cluster, tmp_path):
    done = fastopt("run", "--config", config(tmp_path, "slurm: {partition: nowhere}"), status=2)
    assert "partition" in done.stderr


@pytest.mark.slow
def test_a_job_that_can_never_start_says_why_and_its_remedy_works(cluster, tmp_path):
    text = "solver: narrow-bopm\nT: 64\nslurm: {time: 5, partition: %s}"
    said = fastopt("run", "--config", config(tmp_path, text % "short"), status=1).stderr
    assert re.search("Partition(Config|TimeLimit)", said) and f"`scancel {queue()[0]}`" in said
    subprocess.run(["scancel", *queue()], check=True)
    corrected = "--config", config(tmp_path, text % "bench")
    fastopt("run", "--resume", only_file(tmp_path), *corrected, env={"SBATCH_PARTITION": "short"})
    assert list(stored_rows(tmp_path).status) == ["ok"]


def test_a_shard_from_other_hardware_is_kept_apart(tmp_path):
    run = made_up_run(tmp_path, {("fft-bopm", 64, 1): around(1)})
    shard = made_up_run(tmp_path / "jobs", {("fft-bopm", 64, 2): around(1)}, cpu="Another CPU")
    slurm._gather(run, {shard.path: list(shard.cells)}, waiting=[])
    assert [row["status"] for row in run.rows if row["threads"] == 2] == ["failed"]
    [kept] = set(tmp_path.glob("*.parquet")) - {run.path}
    assert len(Run.load(kept).rows) == 6


@pytest.mark.slow
def test_a_job_loads_the_plugin_that_the_flag_named(cluster, tmp_path):
    settings = config(tmp_path, "solver: numpy-tree\nT: 256\n")
    fastopt("run", "--config", settings, "--plugin", CHECKOUT / "examples/numpy_tree.py")
    assert stored_rows(tmp_path)[["solver", "status"]].values.tolist() == [
        ["numpy-tree-bopm", "ok"]
    ]
