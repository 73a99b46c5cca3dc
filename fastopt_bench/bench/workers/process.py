"""The parent's side of a worker: start it, give it jobs, notice when it is lost, and kill it."""

import contextlib
import json
import logging
import math
import os
import pickle
import queue
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO, Any

import psutil

from fastopt_bench.bench.meters.energy import POLL_INTERVAL_S
from fastopt_bench.bench.workers.worker import FindLeftovers, ImportPlugin, Job
from fastopt_bench.lattice.algorithms import Plugin

HANG_S = 20.0  # without using any CPU
IMPORT_S = 120.0  # for a plugin, which may compile as it loads
GRACE_S = 30.0  # beyond the budget, for a plugin's work that is not timed

_MAIN = "from fastopt_bench.bench.workers.worker import main; main()"
_DUMP_S = 0.2  # for a worker to print its stack
_MOST_LINES, _MOST_BYTES = 20, 2**16  # that are shown of what one solver prints, and read at once
_STACK_DUMP = re.compile(r"Fatal Python error|(Current thread|Thread) 0x")  # by faulthandler


class WorkerError(Exception):
    """The worker failed, and has been stopped. The message says how."""


class OverrunError(WorkerError):
    """The worker took too long, and has been stopped. The message is its line in a plugin.

    `columns` holds what is known of the timed loop that was stopped. It is None if the worker was
    not in one.
    """

    columns: dict[str, Any] | None = None


class HungError(WorkerError):
    """The worker made no progress, and has been stopped."""


class DeadlineError(Exception):
    """The time for all the work has run out, and the worker has been stopped."""


class Watch:
    """What the parent does while a worker times a loop. This one only enforces the time limit."""

    def start(self, one_solve: bool) -> None:
        pass

    def poll(self, waited_s: float) -> dict[str, Any]:
        """Called about once a second. Returns the columns to keep if the loop is stopped now."""
        return {}

    def stop(self, loops: int, wall_s: float, cpu_s: float) -> dict[str, Any]:
        """Returns the columns that the parent has measured, per call as the two times are."""
        return {}


class Worker:
    """Starts its process for the first job, and again after losing it."""

    def __init__(
        self, wrapper: Sequence[str] = (), environment: dict[str, str] | None = None
    ) -> None:
        self.deadline = math.inf  # on the monotonic clock
        self.started_at = 0.0
        self.imported_by_plugins: set[str] = set()  # top-level modules
        self._command = [*wrapper, sys.executable, "-P", "-c", _MAIN]
        self._environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"} | (environment or {})
        self._process: subprocess.Popen[bytes] | None = None
        self._plugins: dict[Plugin, dict[str, Any]] = {}
        self._simulated = bool(wrapper)  # under valgrind, everything takes many times as long
        self._subject = ""  # the solver, the method, or the plugin that is being imported
        self._shown_bytes = 0
        self._printed: dict[str, set[str]] = {}  # the lines shown, by subject

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    def run(self, job: Job, limit_s: float | None = None, watch: Watch | None = None) -> Any:
        """The job's result. `limit_s` applies outside its timed loops, which set their own."""
        if job.subject:
            if job.subject != self._subject:
                self._close_if_busy()
            if job.plugin:
                self.import_plugin(job.plugin)
            self._switch_subject(job.subject)
        return self._exchange(job, limit_s, watch or Watch())

    def import_plugin(self, plugin: Plugin) -> dict[str, Any]:
        """The descriptions of its solvers and methods."""
        if plugin not in self._plugins:
            self._switch_subject(plugin.file)
            self._plugins[plugin] = {}  # from now on, it may print or start children
            limit_s = None if self._simulated else IMPORT_S
            self._plugins[plugin] = self._exchange(ImportPlugin(plugin), limit_s, Watch())
        return self._plugins[plugin]

    def thread_cpu_seconds(self) -> dict[int, float]:
        """Read from outside, so that a solve need not end first. Empty if the system forbids it."""
        with contextlib.suppress(psutil.Error):
            threads = psutil.Process(self.pid).threads() if self.pid else []
            return {each.id: each.user_time + each.system_time for each in threads}
        return {}

    def close(self) -> None:
        if process := self._process:
            self._process = None
            if self._plugins and sys.platform != "win32":  # with the children that they started
                with contextlib.suppress(OSError):
                    os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            process.wait()
            self._show_output()
            self._shown_bytes = 0
            self._plugins.clear()
            self._errors.close()
            with contextlib.suppress(OSError):
                assert process.stdin
                process.stdin.close()

    def _close_if_busy(self) -> None:
        """Work that a plugin has left behind would be charged to the next solver."""
        if self._plugins and not self._simulated:
            with contextlib.suppress(WorkerError):  # which has stopped the worker too
                if self._exchange(FindLeftovers(), GRACE_S, Watch()):
                    self.close()

    def _exchange(self, job: Job, limit_s: float | None, watch: Watch) -> Any:
        if not self._process:
            self._start()
        try:
            self._send(job)
            reply = self._receive(limit_s)
            while "start" in reply:
                self._watch_loop(watch, **reply["start"])
                reply = self._receive(limit_s)
            for message in reply["warnings"]:
                logging.getLogger(__name__).warning(message)
            if "error" in reply:
                raise WorkerError(reply["error"])
        except (WorkerError, DeadlineError):
            self.close()
            raise
        if job.plugin or isinstance(job, ImportPlugin):
            self.imported_by_plugins.update(reply["imported"])
        return reply["value"]

    def _watch_loop(
        self, watch: Watch, limit_s: float | None, if_stopped: dict[str, Any], one_solve: bool
    ) -> None:
        watch.start(one_solve)
        self._send(None)
        try:
            reply = self._receive(limit_s, lambda waited_s: if_stopped.update(watch.poll(waited_s)))
        except OverrunError as error:
            error.columns = if_stopped
            raise
        self._send(watch.stop(**reply["stop"]))

    def _send(self, request: object) -> None:
        assert self._process and self._process.stdin
        pickled = pickle.dumps(request)
        with contextlib.suppress(OSError):  # a dead worker is noticed by its closed output
            self._process.stdin.write(b"%d\n%b" % (len(pickled), pickled))
            self._process.stdin.flush()

    def _switch_subject(self, source: str) -> None:
        self._show_output()
        self._subject = source

    def _show_output(self) -> None:
        """What plugins have printed since the last call. A loop of solves repeats its lines."""
        if not self._plugins or self._simulated:
            return
        self._errors.seek(self._shown_bytes)
        text = _STACK_DUMP.split(self._errors.read(_MOST_BYTES).decode(errors="replace"))[0]
        self._shown_bytes = self._errors.seek(0, os.SEEK_END)
        if len(text) >= _MOST_BYTES // 4:  # its last line may have been cut
            text = text.rpartition("\n")[0] or text[:200]
        source, shown = self._subject, self._printed.setdefault(self._subject, set())
        for line in text.splitlines():
            if line.strip() and line not in shown and len(shown) <= _MOST_LINES:
                if len(shown) < _MOST_LINES:
                    message = f"{source} printed: {line}"
                else:
                    message = f"{source} printed more, which is not shown"
                logging.getLogger(__name__).warning(message)
                shown.add(line)

    def _start(self) -> None:
        try:
            self._errors = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 (see `close`)
            self._process = subprocess.Popen(
                self._command,
                env=self._environment,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._errors,
                start_new_session=True,  # Ctrl-C is for the parent, which then stops the worker
            )
        except OSError as error:
            raise WorkerError(f"the worker could not start: {error.strerror}") from None
        self._replies: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        arguments = self._process.stdout, self._replies
        threading.Thread(target=_forward_lines, args=arguments, daemon=True).start()
        self.started_at = time.monotonic()

    def _receive(
        self, limit_s: float | None, while_waiting: Callable[[float], None] | None = None
    ) -> Any:
        assert self._process
        waited = idle = 0.0
        activity = _Activity(self._process.pid)
        while limit_s is None or waited < limit_s:
            left_s = self.deadline - time.monotonic()
            if left_s <= 0:
                raise DeadlineError
            # Counting waits, not the clock, forgives a parent that was itself suspended.
            wait = min(POLL_INTERVAL_S, left_s, (limit_s or math.inf) - waited)
            with contextlib.suppress(queue.Empty):
                if reply := self._replies.get(timeout=wait):
                    return json.loads(reply)
                raise WorkerError(self._cause_of_death(self._process))
            waited += wait
            if while_waiting:
                while_waiting(waited)
            idle = 0.0 if activity.used_cpu() else idle + wait
            if idle >= HANG_S:
                raise HungError(
                    f"{self._query_location()}the worker hung: it used no CPU for {HANG_S:g} s"
                )
        raise OverrunError(self._query_location())

    def _query_location(self) -> str:
        if not (self._plugins and self._process) or sys.platform == "win32":
            return ""
        self._process.send_signal(signal.SIGUSR1)
        time.sleep(_DUMP_S)
        return self._location_in_plugin()

    def _location_in_plugin(self) -> str:
        """Such as "mine.py, line 3: ", from faulthandler's stacks, which begin innermost."""
        paths = {plugin.path for plugin in self._plugins}
        frames = re.findall(r'File "(.*)", line (\d+) in', self._stderr_tail())
        places = (f"{Path(path).name}, line {line}: " for path, line in frames if path in paths)
        return next(places, "")

    def _stderr_tail(self) -> str:
        self._errors.seek(max(os.fstat(self._errors.fileno()).st_size - _MOST_BYTES, 0))
        return self._errors.read().decode(errors="replace").strip()

    def _cause_of_death(self, process: "subprocess.Popen[bytes]") -> str:
        status = process.wait()
        last_line = self._stderr_tail().rpartition("\n")[2]
        if status >= 0:
            return f"the worker exited with status {status}: {last_line}"
        hint = ", as when memory runs out" if -status == signal.SIGKILL else ""
        killed = f"the worker was killed by signal {-status} ({signal.strsignal(-status)}){hint}"
        return self._location_in_plugin() + killed


class _Activity:
    """Watches a process and its children: in a venv on Windows, `python` only launches another."""

    def __init__(self, pid: int) -> None:
        self._pid = pid
        self._children: list[psutil.Process] = []
        self._cpu_s = 0.0

    def used_cpu(self) -> bool:
        """Whether it has used any CPU since the last call. True if that cannot be read."""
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


def _forward_lines(lines: IO[bytes], replies: "queue.SimpleQueue[bytes]") -> None:
    with lines:
        for line in lines:
            if line.endswith(b"\n"):
                replies.put(line)
    replies.put(b"")
