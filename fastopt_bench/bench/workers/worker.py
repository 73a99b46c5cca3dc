"""The process in which everything is measured. It is given one job at a time, and answers it.

Jobs arrive pickled on standard input. Answers leave as lines of JSON, so that no object of a
plugin's ever reaches the parent.
"""

import contextlib
import ctypes
import faulthandler
import hashlib
import importlib
import importlib.util
import json
import logging.handlers
import os
import pickle
import queue
import signal
import sys
import threading
import traceback
import types
import warnings
from collections.abc import Callable, Hashable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import IO, Any

from fastopt_bench.bench.meters import plugin_code
from fastopt_bench.bench.meters.placement import cpus_of, pin, thread_cpu_seconds
from fastopt_bench.common.errors import InputError, InputWarning
from fastopt_bench.lattice.algorithms import Plugin
from fastopt_bench.lattice.solvers import SOLVERS, Solver, spelling
from fastopt_bench.pricing.register import METHODS, Method, stored_setting

_PR_SET_PDEATHSIG = 1

_CODE_SUFFIXES = (".py", ".so", ".pyd", ".dll", ".dylib")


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


class PluginImporter:
    def __init__(self) -> None:
        self._paths: set[str] = set()
        self._registered: dict[tuple[str, str], tuple[list[Solver], list[Method]]] = {}

    def load(self, plugin: Plugin) -> dict[str, list[dict[str, Any]]]:
        """What its `solvers` and `methods` say of themselves.

        If `plugin` has a hash, the file must still match.
        """
        key = plugin.path, plugin.module
        if key not in self._registered:
            solvers_before, methods_before = dict(SOLVERS), dict(METHODS)
            plugin = self._import(plugin)
            solvers = [
                replace(solver, algorithm=replace(solver.algorithm, plugin=plugin))
                for name, solver in SOLVERS.items()
                if solver is not solvers_before.get(name)
            ]
            methods = [
                replace(method, plugin=plugin)
                for name, method in METHODS.items()
                if method is not methods_before.get(name)
            ]
            self._registered[key] = solvers, methods
        solvers, methods = self._registered[key]
        for solver in solvers:
            SOLVERS.add(solver)
        METHODS.update((spelling(method.name), method) for method in methods)
        return {
            "solvers": [
                asdict(replace(each.algorithm, declines=None)) | {"model": each.model}
                for each in solvers
            ],
            "methods": [
                vars(replace(each, bind=None, declines=None))
                | {"settings": list(map(stored_setting, each.settings))}
                for each in methods
            ],
        }

    def explain(self, error: BaseException) -> str:
        """The error in a line, with the last place in a plugin that it passed through."""
        places = [
            (frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)
        ]
        said = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        if isinstance(error, SyntaxError) and error.filename in self._paths:
            places, said = [(error.filename, error.lineno)], f"SyntaxError: {error.msg}"
        own = [f"{Path(path).name}, line {line}: " for path, line in places if path in self._paths]
        return "".join(own[-1:]) + said

    def _import(self, plugin: Plugin) -> Plugin:
        spec = importlib.util.find_spec(plugin.module) if plugin.module else None
        path = Path((spec and spec.origin) or plugin.path)
        self._paths.add(str(path))
        if plugin.module and not spec:
            raise InputError(f"there is no module {plugin.module}")
        source = path.read_bytes()
        sha256 = hashlib.sha256(source).hexdigest()
        if plugin.sha256 not in ("", sha256):
            raise InputError(f"{path.name} has changed since the run began; start a new run")
        if plugin.module:
            importlib.import_module(plugin.module)
            if not plugin.sha256:  # an editable install changes without a new version
                plugin = plugin._replace(package=f"{plugin.package} ({_code_hash(plugin.module)})")
        else:
            _run_as_module(path, source)
        return plugin._replace(file=path.name, path=str(path), sha256=sha256)


def _code_hash(module: str) -> str:
    """Of every source file and library in the module's top package."""
    top, digest = sys.modules[module.partition(".")[0]], hashlib.sha256()
    files = [file for folder in getattr(top, "__path__", ()) for file in Path(folder).rglob("*")]
    for file in sorted(files or [Path(str(top.__file__))]):
        if file.suffix in _CODE_SUFFIXES and file.is_file():
            digest.update(file.read_bytes())
    return digest.hexdigest()[:12]


def _run_as_module(path: Path, source: bytes) -> None:
    """The very bytes that were hashed. Its neighbours can be imported, but hide no library."""
    sys.path.append(str(path.parent))
    found = path.stem.isidentifier() and importlib.util.find_spec(path.stem)
    own_name = found and found.origin == str(path) and path.stem not in sys.modules
    module = types.ModuleType(path.stem if own_name else f"fastopt_plugin_{len(sys.modules)}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # pickle and Numba look functions up by their module
    exec(compile(source, str(path), "exec"), vars(module))
