"""The parent's side of a worker: start it, ask it, notice when it is lost, and kill it."""

import contextlib
import json
import logging
import math
import os
import queue
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from typing import IO, Any

import psutil

from fastopt_bench.bench.meters.energy import POLL_INTERVAL_S
from fastopt_bench.bench.meters.machine import Machine
from fastopt_bench.bench.meters.pinning import choose_cpus
from fastopt_bench.bench.results.schema import Cell
from fastopt_bench.common.diagnostics import Code
from fastopt_bench.lattice.algorithms.registry import Plugin
from fastopt_bench.lattice.solvers import SOLVERS
from fastopt_bench.lattice.tuning import DEFAULT, Tuning
from fastopt_bench.pricing.option import Option, plain_fields

HANG_S = 20.0  # without using any CPU
IMPORT_S = 120.0  # for a plugin, which may compile as it loads
SHORT_STEPS = 64  # of the solve that loads a solver
SHORT_SOLVE_S = 30.0  # for a plugin, beyond the budget

_DUMP_S = 0.2  # for a worker to print where it is
_MOST_LINES, _MOST_BYTES = 20, 2**16  # that are shown of what one solver prints, and read at once
_STACK_DUMP = re.compile(r"Fatal Python error|(Current thread|Thread) 0x")  # by faulthandler


class PluginOutput(Code):
    PRINTED = "{source} printed: {line}"
    CUT_SHORT = "{source} printed more, which is not shown"


class WorkerError(Exception):
    """The worker failed, and has been stopped. The message says how."""


class OverrunError(WorkerError):
    """The worker took too long, and has been stopped. The message is its place in a plugin."""


class HungError(WorkerError):
    """The worker made no progress, and has been stopped."""


class DeclinedError(WorkerError):
    """The solver will not price this option. The worker goes on."""


class OutOfTimeError(Exception):
    """The time for all the work has run out, and the worker has been stopped."""


class Worker:
    """Starts its process when first asked, and again after losing one."""

    def __init__(
        self,
        wrapper: Sequence[str] = (),
        environment: dict[str, str] | None = None,
        stop_at: float = math.inf,
    ) -> None:
        self.stop_at = stop_at  # on the monotonic clock
        self._command = [*wrapper, sys.executable, "-P", "-m", "fastopt_bench.bench.workers.worker"]
        self._environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"} | (environment or {})
        self._process: subprocess.Popen[str] | None = None
        self._machine = Machine()
        self._loaded: dict[Hashable, Any] = {}  # the replies of `once`
        self._plugins: dict[Plugin, dict[str, Any]] = {}
        self._unhurried = bool(wrapper)  # under valgrind, everything takes many times as long
        self._at_work = ""  # the solver, or the plugin that is being imported
        self._shown_bytes = 0
        self._printed: dict[str, set[str]] = {}  # the lines shown, by what was at work

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    def import_plugin(self, plugin: Plugin) -> dict[str, Any]:
        """What its solvers and methods say of themselves."""
        if plugin not in self._plugins:
            self._turn_to(plugin.file)
            self._plugins[plugin] = {}
            limit_s = None if self._unhurried else IMPORT_S
            self._plugins[plugin] = self.ask("import_plugin", {"plugin": plugin}, limit_s)
        return self._plugins[plugin]

    def prepare(
        self, cell: Cell, option: Option, tuning: Tuning = DEFAULT, budget_s: float | None = None
    ) -> bool:
        """Get ready to solve `cell`, compiling if need be. Says whether the worker is pinned."""
        request: dict[str, Any] = {"solver": cell.solver, "option": plain_fields(option)}
        limit_s, plugin = None, SOLVERS[cell.solver].algorithm.plugin
        self.switch_to(cell.solver, plugin)
        if plugin:
            limit_s = None if self._unhurried else (budget_s or IMPORT_S) + SHORT_SOLVE_S
            if reason := self.ask("declined", request, limit_s):
                raise DeclinedError(reason)
        request["steps"] = cell.steps
        try:
            self.once("load", (cell.solver, cell.steps), request, limit_s)
        except OverrunError as place:
            steps = min(cell.steps, SHORT_STEPS)
            hung = f"it hangs: a first solve, at T = {steps}, had not ended after {limit_s:g} s"
            raise HungError(f"{place}{hung}") from None
        request |= {"tuning": tuning._asdict(), **self.cpus_for(cell.threads)}
        return self.place("prepare", request)

    def switch_to(self, name: str, plugin: Plugin | None) -> None:
        """Get ready for that solver or method: in a new process, if the last left work behind."""
        if self._plugins and name != self._at_work and not self._unhurried:
            with contextlib.suppress(WorkerError):  # which has stopped it too
                if self.ask("has_leftovers", {}, SHORT_SOLVE_S):
                    self.close()
        if plugin:
            self.import_plugin(plugin)
        self._turn_to(name)

    def once(
        self, command: str, key: Hashable, arguments: dict[str, Any], limit_s: float | None = None
    ) -> Any:
        """`ask`, unless this process has answered the command for that `key`."""
        if (command, key) not in self._loaded:
            self._loaded[command, key] = self.ask(command, arguments, limit_s)
        return self._loaded[command, key]

    def cpus_for(self, threads: int) -> dict[str, Any]:
        """The arguments of a command that pins the worker."""
        cpus = choose_cpus(self._machine, threads) or self._machine.allowed_cpus
        return {"threads": threads, "cpus": cpus}

    def place(self, command: str, arguments: dict[str, Any], limit_s: float | None = None) -> bool:
        """Ask such a command. Says whether each thread has a core of its own."""
        got_them = self.ask(command, arguments, limit_s)
        return bool(got_them and choose_cpus(self._machine, arguments["threads"]))

    def remembers(self, cell: Cell, option: dict[str, Any], budget_s: float | None) -> bool:
        """Whether the plugin's solver, which has just solved `option` quickly, looked it up."""
        request = {"solver": cell.solver, "steps": cell.steps, "threads": cell.threads}
        try:
            limit_s = (budget_s or IMPORT_S) + SHORT_SOLVE_S
            return bool(self.ask("remembers", request | {"option": option}, limit_s))
        except OverrunError:  # an unseen option takes that much longer
            return True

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
        except (WorkerError, OutOfTimeError):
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

    def _turn_to(self, source: str) -> None:
        self._show_output()
        self._at_work = source

    def _show_output(self) -> None:
        """What plugins have printed since the last call. A loop of solves repeats its lines."""
        if not self._plugins or self._unhurried:
            return
        self._errors.seek(self._shown_bytes)
        text = _STACK_DUMP.split(self._errors.read(_MOST_BYTES).decode(errors="replace"))[0]
        self._shown_bytes = self._errors.seek(0, os.SEEK_END)
        if len(text) >= _MOST_BYTES // 4:  # its last line may have been cut
            text = text.rpartition("\n")[0] or text[:200]
        source, shown = self._at_work, self._printed.setdefault(self._at_work, set())
        for line in text.splitlines():
            if line.strip() and line not in shown and len(shown) <= _MOST_LINES:
                code = PluginOutput.PRINTED if len(shown) < _MOST_LINES else PluginOutput.CUT_SHORT
                logging.getLogger(__name__).warning(code(source=source, line=line))
                shown.add(line)

    def _start(self) -> "subprocess.Popen[str]":
        try:
            self._errors = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 (see `close`)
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
            if (left_s := self.stop_at - time.monotonic()) <= 0:
                raise OutOfTimeError
            # Counting waits, not the clock, forgives a parent that was itself suspended.
            wait = min(POLL_INTERVAL_S, left_s, (limit_s or math.inf) - waited)
            with contextlib.suppress(queue.Empty):
                if reply := self._replies.get(timeout=wait):
                    return reply
                raise WorkerError(self._cause_of_death(process))
            waited += wait
            if while_waiting:
                while_waiting(waited)
            idle = 0.0 if activity.used_cpu() else idle + wait
            if idle >= HANG_S:
                raise HungError(
                    f"{self._ask_where()}the worker hung: it used no CPU for {HANG_S:g} s"
                )
        raise OverrunError(self._ask_where())

    def _ask_where(self) -> str:
        if not (self._plugins and self._process) or sys.platform == "win32":
            return ""
        self._process.send_signal(signal.SIGUSR1)
        time.sleep(_DUMP_S)
        return self._place_in_plugin()

    def _place_in_plugin(self) -> str:
        """Such as "mine.py, line 3: ", from faulthandler's stacks, which begin innermost."""
        paths = {plugin.path for plugin in self._plugins}
        frames = re.findall(r'File "(.*)", line (\d+) in', self._last_words())
        places = (f"{Path(path).name}, line {line}: " for path, line in frames if path in paths)
        return next(places, "")

    def _last_words(self) -> str:
        self._errors.seek(max(os.fstat(self._errors.fileno()).st_size - _MOST_BYTES, 0))
        return self._errors.read().decode(errors="replace").strip()

    def _cause_of_death(self, process: "subprocess.Popen[str]") -> str:
        status = process.wait()
        last_words = self._last_words().rpartition("\n")[2]
        if status >= 0:
            return f"the worker exited with status {status}: {last_words}"
        hint = ", as when memory runs out" if -status == signal.SIGKILL else ""
        killed = f"the worker was killed by signal {-status} ({signal.strsignal(-status)}){hint}"
        return self._place_in_plugin() + killed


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
