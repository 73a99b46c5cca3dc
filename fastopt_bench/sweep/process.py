"""The parent's side of a worker: start it, ask it, notice when it is lost, and kill it."""

import contextlib
import json
import logging
import os
import queue
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from typing import IO, Any

import psutil

from fastopt_bench.lattice.tuning import DEFAULT, Tuning
from fastopt_bench.meters.energy import POLL_INTERVAL_S
from fastopt_bench.meters.machine import Machine
from fastopt_bench.meters.pinning import choose_cpus
from fastopt_bench.pricing.option import Option, plain_fields
from fastopt_bench.store.schema import Cell

HANG_S = 20.0  # without using any CPU


class WorkerError(Exception):
    """The worker failed, and has been stopped. The message says how."""


class OverrunError(WorkerError):
    """The worker took too long, and has been stopped."""


class Worker:
    """Starts its process when first asked, and again after losing one."""

    def __init__(
        self, wrapper: Sequence[str] = (), environment: dict[str, str] | None = None
    ) -> None:
        self._command = [*wrapper, sys.executable, "-P", "-m", "fastopt_bench.sweep.worker"]
        self._environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"} | (environment or {})
        self._process: subprocess.Popen[str] | None = None
        self._machine = Machine()
        self._loaded: set[tuple[str, int]] = set()

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    def prepare(self, cell: Cell, option: Option, tuning: Tuning = DEFAULT) -> bool:
        """Get ready to solve `cell`, compiling if need be. Says whether the worker is pinned."""
        request = {"solver": cell.solver, "option": plain_fields(option), "steps": cell.steps}
        if (cell.solver, cell.steps) not in self._loaded:
            self.ask("load", request)
            self._loaded.add((cell.solver, cell.steps))
        chosen = choose_cpus(self._machine, cell.threads)
        request |= {
            "threads": cell.threads,
            "tuning": tuning._asdict(),
            "cpus": chosen or self._machine.allowed_cpus,
        }
        return bool(self.ask("prepare", request) and chosen)

    def ask(
        self,
        command: str,
        arguments: dict[str, Any],
        limit_s: float | None = None,
        while_waiting: Callable[[float], None] | None = None,
    ) -> Any:
        """`while_waiting` hears about once a second how long it has been, and may raise."""
        process = self._process or self._start()
        assert process.stdin
        try:
            with contextlib.suppress(OSError):  # a dead worker is noticed by its closed output
                print(json.dumps([command, arguments]), file=process.stdin, flush=True)
            reply = json.loads(self._await_reply(process, limit_s, while_waiting))
            for message in reply["warnings"]:
                logging.getLogger(__name__).warning(message)
            if "error" in reply:
                raise WorkerError(reply["error"])
        except WorkerError:
            self.close()
            raise
        return reply["value"]

    def thread_cpu_seconds(self) -> dict[int, float]:
        """Read from outside, so that a solve need not end first. Empty if the system forbids it."""
        with contextlib.suppress(psutil.Error):
            threads = psutil.Process(self.pid).threads() if self.pid else []
            return {each.id: each.user_time + each.system_time for each in threads}
        return {}

    def close(self) -> None:
        if process := self._process:
            self._process = None
            self._loaded.clear()
            process.kill()
            process.wait()
            self._errors.close()
            with contextlib.suppress(OSError):
                assert process.stdin
                process.stdin.close()

    def _start(self) -> "subprocess.Popen[str]":
        try:
            self._errors = tempfile.TemporaryFile()  # noqa: SIM115 (closed with the process)
            self._process = subprocess.Popen(
                self._command,
                env=self._environment,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._errors,
                text=True,
                start_new_session=True,  # Ctrl-C is for the parent, which then stops the worker
            )
        except OSError as error:
            raise WorkerError(f"the worker could not start: {error.strerror}") from None
        self._replies: queue.SimpleQueue[str] = queue.SimpleQueue()
        arguments = self._process.stdout, self._replies
        threading.Thread(target=_forward_lines, args=arguments, daemon=True).start()
        return self._process

    def _await_reply(
        self,
        process: "subprocess.Popen[str]",
        limit_s: float | None,
        while_waiting: Callable[[float], None] | None,
    ) -> str:
        waited = idle = 0.0
        activity = _Activity(process.pid)
        while limit_s is None or waited < limit_s:
            # Counting waits, not the clock, forgives a parent that was itself suspended.
            wait = min(POLL_INTERVAL_S, limit_s - waited) if limit_s else POLL_INTERVAL_S
            with contextlib.suppress(queue.Empty):
                if reply := self._replies.get(timeout=wait):
                    return reply
                raise WorkerError(self._cause_of_death(process))
            waited += wait
            if while_waiting:
                while_waiting(waited)
            idle = 0.0 if activity.used_cpu() else idle + wait
            if idle >= HANG_S:
                raise WorkerError(f"the worker hung: it used no CPU for {HANG_S:g} s")
        raise OverrunError

    def _cause_of_death(self, process: "subprocess.Popen[str]") -> str:
        status = process.wait()
        self._errors.seek(0)
        last_words = self._errors.read().decode(errors="replace").strip().rpartition("\n")[2]
        if status >= 0:
            return f"the worker exited with status {status}: {last_words}"
        hint = ", as when memory runs out" if -status == signal.SIGKILL else ""
        return f"the worker was killed by signal {-status} ({signal.strsignal(-status)}){hint}"


class _Activity:
    """Watches a process and its children: in a venv on Windows, `python` only launches another."""

    def __init__(self, pid: int) -> None:
        self._pid = pid
        self._children: list[psutil.Process] = []
        self._cpu_s = 0.0

    def used_cpu(self) -> bool:
        """Since the last call. In doubt, yes."""
        before = self._cpu_s
        try:
            process = psutil.Process(self._pid)
            self._cpu_s = sum(sum(each.cpu_times()[:2]) for each in (process, *self._children))
            if self._cpu_s == before:  # the search reads every process, so it waits for a need
                self._children = process.children(recursive=True)
        except psutil.Error:
            self._children = []
            return True
        return self._cpu_s != before


def _forward_lines(lines: IO[str], replies: "queue.SimpleQueue[str]") -> None:
    with lines:
        for line in lines:
            if line.endswith("\n"):
                replies.put(line)
    replies.put("")
