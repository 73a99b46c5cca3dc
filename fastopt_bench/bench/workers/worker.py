"""The process in which everything is measured. It is given one job at a time, and answers it.

Jobs arrive pickled on standard input. Answers leave as lines of JSON, so that no object of a
plugin's ever reaches the parent.
"""

import contextlib
import ctypes
import faulthandler
import json
import logging.handlers
import os
import pickle
import queue
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import IO, Any

from fastopt_bench.bench.meters import plugin_code
from fastopt_bench.bench.meters.placement import cpus_of, pin, thread_cpu_seconds
from fastopt_bench.bench.workers.plugin_import import PluginImporter
from fastopt_bench.common.errors import InputWarning
from fastopt_bench.lattice.algorithms import Plugin

_PR_SET_PDEATHSIG = 1


class Job:
    """A piece of work for a worker: a dataclass that holds all its inputs."""

    @property
    def subject(self) -> str | None:
        """The name of the solver or method that it runs, if any."""
        return None

    @property
    def plugin(self) -> Plugin | None:
        """The plugin that the worker must import first, if any."""
        return None

    def run(self, session: "Session") -> Any:
        """Do the work, in the worker. Returns a value that JSON can hold."""
        raise NotImplementedError


@dataclass(frozen=True)
class ImportPlugin(Job):
    """Returns the descriptions of the plugin's solvers and methods."""

    source: Plugin

    def run(self, session: "Session") -> dict[str, Any]:
        session.unpin()  # OpenMP sizes its pool by the CPUs that it finds as it loads
        session.has_plugins = True
        return session.importer.load(self.source)


class FindLeftovers(Job):
    """Returns whether a plugin has left a child process or a busy thread behind."""

    def run(self, session: "Session") -> bool:
        return plugin_code.has_leftovers()


class Session:
    """What lasts from one job to the next, and the connection to the parent."""

    def __init__(self, requests: "queue.SimpleQueue[bytes]", replies: IO[bytes]) -> None:
        self.importer = PluginImporter()
        self.has_plugins = False
        self.bystanders = thread_cpu_seconds().keys() - {threading.get_native_id()}
        self._requests, self._replies = requests, replies
        self._allowed_cpus = cpus_of([0]) or []
        self._results: dict[Hashable, Any] = {}

    def unpin(self) -> None:
        pin(self._allowed_cpus)

    def once(self, key: Hashable, compute: Callable[[], Any]) -> Any:
        """The result of `compute`, which this process runs only once for each key."""
        if key not in self._results:
            self._results[key] = compute()
        return self._results[key]

    def send(self, message: dict[str, Any]) -> None:
        # A plugin's text may hold lone surrogates, which no file or terminal accepts.
        self._replies.write(
            json.dumps(message, ensure_ascii=False).encode(errors="replace") + b"\n"
        )
        self._replies.flush()

    def receive(self) -> Any:
        return pickle.loads(self._requests.get())


def main() -> None:
    with contextlib.suppress(OSError, AttributeError, TypeError):  # works while the GIL is held
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0)
    faulthandler.enable()  # the parent finds a plugin's line in what this prints
    if sys.platform != "win32":
        faulthandler.register(signal.SIGUSR1)
    warnings.simplefilter("ignore", InputWarning)
    logged: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()
    logging.getLogger("fastopt_bench").addHandler(logging.handlers.QueueHandler(logged))
    session = _connect()
    while True:
        reply = _answer(session)
        reply["warnings"] = [logged.get().getMessage() for _ in range(logged.qsize())]
        with contextlib.suppress(OSError, AttributeError, TypeError):
            ctypes.CDLL(None).fflush(None)  # what a plugin's C code has printed
        session.send(reply)


def _answer(session: Session) -> dict[str, Any]:
    try:
        job = session.receive()
        modules_before = set(sys.modules)
        value = job.run(session)
    except BaseException as error:  # a plugin may call sys.exit
        return {"error": session.importer.explain(error)}
    imported = {name.partition(".")[0] for name in sys.modules.keys() - modules_before}
    return {"value": value, "imported": sorted(imported)}


def _connect() -> Session:
    """Take over standard input and output, so that no library reads a job or forges a reply."""
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    arguments = os.fdopen(os.dup(0), "rb"), requests
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_read_until_parent_is_gone, args=arguments, daemon=True).start()
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    sys.stdout = sys.stderr  # which is not buffered, so that a crash loses no line
    return Session(requests, replies)


def _read_until_parent_is_gone(stream: IO[bytes], requests: "queue.SimpleQueue[bytes]") -> None:
    """Each request is its length on a line, and then that many bytes."""
    while length := stream.readline():
        requests.put(stream.read(int(length)))
    os._exit(0)
