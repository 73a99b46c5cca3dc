"""Talking to Slurm: submitting a job, and asking what is in the queue."""

import contextlib
import importlib.util
import io
import os
import re
import shutil
import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from fastopt_bench.bench.sweep.config import Slurm
from fastopt_bench.common.errors import InputError, RunError

# Slurm's commands take options from these variables, and prefer them to a script's own.
_OPTION_PREFIXES = ("SBATCH_", "SLURM_", "SLURMD_", "SQUEUE_", "SRUN_", "SUBMITIT_")
_WAY_TO_THE_CONTROLLER = ("SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_CLUSTERS", "SLURM_JWT")
# Sites have their users set these as SBATCH_ACCOUNT and so on. They hold if the config is silent.
_SITE_DEFAULTS = ("account", "constraint", "partition", "qos", "reservation", "wckey")

_NO_ANSWER = re.compile(r"Socket timed out|Unable to contact slurm controller|Zero Bytes were")
_RETRY_PAUSES_S = (5, 20, 60)

# From JOB REASON CODES in squeue's manual: those that no other job's end can lift.
_LASTING_REASON = re.compile(
    r"PartitionTimeLimit|PartitionConfig|BadConstraints|DependencyNeverSatisfied"
    r"|(Account|QOS)NotAllowed|(Assoc|QOS)Max\w+PerJob(Limit)?"
)
# Without accounting, or while its database is down, a job can be called invalid and then run.
_DOUBT_S = 600.0  # twenty of the backfill scheduler's default cycles


class RefusedError(InputError):
    def __init__(self, said: str) -> None:
        super().__init__(f"Slurm refused a job: {said}; check `slurm` in the config")
        self.said = said

    @property
    def for_a_queue_limit(self) -> bool:
        """By the names of Slurm's own reasons, such as QOSMaxSubmitJobPerUserLimit."""
        return bool(re.search(r"(Max|Grp)SubmitJob", self.said))


def check_slurm(folder: Path) -> None:
    if absent := [tool for tool in ("sbatch", "srun", "squeue") if not shutil.which(tool)]:
        raise InputError(
            f"Slurm is not available here (no {absent[0]} on PATH); run this on a cluster's login "
            "node, or use --executor local"
        )
    if not importlib.util.find_spec("submitit"):
        raise InputError("--executor slurm needs submitit: pip install submitit")
    if any(character in str(folder) for character in "%\\\n'\""):
        raise InputError(f"Slurm would misread the path {folder}; choose a plainer one with --out")
    if queued_jobs() is None:
        raise InputError(
            "Slurm's controller does not answer; check `squeue`, or use --executor local"
        )


def queued_jobs(*filters: str) -> dict[str, str] | None:
    """This user's unfinished jobs, with the reason why each waits, or None if Slurm cannot say."""
    command = ["squeue", "--me", "--all", "--noheader", "--format=%i|%r", *filters]
    try:
        with _without_slurm_options():
            listed = subprocess.check_output(
                command, stderr=subprocess.DEVNULL, text=True, errors="replace", timeout=120
            )
    except subprocess.SubprocessError:
        return None
    jobs = (line.strip().split("|", 1) for line in listed.splitlines() if "|" in line)
    return {number: "" if reason == "None" else reason for number, reason in jobs}


def broken_jobs() -> set[str]:
    """This user's jobs that Slurm still remembers to have ended badly."""
    return set(queued_jobs("--states=CANCELLED,FAILED,NODE_FAIL,OUT_OF_MEMORY,TIMEOUT") or ())


def never_starts(reason: str, waited_s: float) -> bool:
    """Whether a job that has had this reason so long will wait until somebody changes something."""
    doubtful = reason in ("InvalidAccount", "InvalidQOS")
    return waited_s >= _DOUBT_S if doubtful else bool(_LASTING_REASON.fullmatch(reason))


@contextlib.contextmanager
def _without_slurm_options(*kept: str) -> Iterator[None]:
    """In this process's own environment, since submitit takes no other for sbatch."""
    hidden = {
        name: os.environ.pop(name)
        for name in list(os.environ)
        if name.startswith(_OPTION_PREFIXES) and name not in (*_WAY_TO_THE_CONTROLLER, *kept)
    }
    try:
        yield
    finally:
        os.environ.update(hidden)


class Submitter:
    def __init__(self, slurm: Slurm, logs: Path, warn: Callable[[str], None]) -> None:
        self._slurm, self._logs, self._warn = slurm, logs, warn
        parts = (option.removeprefix("--").partition("=") for option in slurm.options)
        self._options = {name: value or True for name, _, value in parts}
        self._all_memory = not self._options.keys() & {"mem", "mem-per-cpu", "mem-per-gpu"}
        configured = self._options.keys() | slurm.model_dump(exclude_none=True).keys()
        self._kept = [f"SBATCH_{name.upper()}" for name in _SITE_DEFAULTS if name not in configured]
        if unused := sorted({n for n in os.environ if n.startswith("SBATCH_")} - {*self._kept}):
            warn(f"the jobs ignore {', '.join(unused)}; they follow `slurm` in the config")

    def submit(self, name: str, work: Callable[..., None], *arguments: Any) -> str:
        """Queue `work(*arguments)` for a node of its own, and return the job's number.

        Raises
        ------
        RefusedError
            If Slurm turns the job away.
        RunError
            If its controller does not answer, after several tries.
        """
        try:
            return self._submit(name, work, arguments)
        except RefusedError as refusal:
            if not (self._all_memory and re.search(r"\bmem(ory)?\b", refusal.said, re.IGNORECASE)):
                raise
        self._all_memory = False
        self._warn(
            "Slurm refuses --mem=0, so jobs get the site's default memory; to ask for more, put "
            "--mem or --mem-per-cpu in slurm.options"
        )
        return self._submit(name, work, arguments)

    def _submit(self, name: str, work: Callable[..., None], arguments: tuple[Any, ...]) -> str:
        # A job may be queued though its answer was lost. It does no harm: submitit stores a job's
        # work under its number, so that one finds none and ends.
        for pause_s in (*_RETRY_PAUSES_S, None):
            try:
                return self._submit_once(name, work, arguments)
            except RefusedError as refusal:
                if not _NO_ANSWER.search(said := refusal.said):
                    raise
            if pause_s is not None:
                self._warn(f"Slurm's controller does not answer ({said}); trying again")
                time.sleep(pause_s)
        raise RunError(f"Slurm's controller does not answer ({said}); use --resume once it does")

    def _submit_once(self, name: str, work: Callable[..., None], arguments: tuple[Any, ...]) -> str:
        import submitit

        executor = submitit.SlurmExecutor(self._logs, max_num_timeout=0)
        executor.update_parameters(
            **self._slurm.model_dump(exclude_none=True, exclude={"options"}),
            job_name=name,
            nodes=1,
            ntasks_per_node=1,
            exclusive=True,
            mem="0" if self._all_memory else None,  # --exclusive alone does not give it all
            wckey=None,  # submitit's own is refused wherever keys are enforced
            additional_parameters=self._options,
            srun_args=["--cpu-bind=none"],
            signal_delay_s=0,  # every sample is saved already, so no warning is needed
        )
        try:
            # submitit prints what it also raises.
            with _without_slurm_options(*self._kept), contextlib.redirect_stderr(io.StringIO()):
                return str(executor.submit(work, *arguments).job_id)
        except submitit.core.utils.FailedJobError as error:
            raise RefusedError(" ".join(str(error).split())) from None
