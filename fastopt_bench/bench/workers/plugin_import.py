"""Importing a plugin. Only a worker does, so that no fault in one can stop the command itself."""

import hashlib
import importlib
import importlib.util
import sys
import traceback
import types
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from fastopt_bench.common.errors import InputError
from fastopt_bench.lattice.algorithms import Plugin
from fastopt_bench.lattice.solvers import SOLVERS, Solver, spelling
from fastopt_bench.pricing.register import METHODS, Method, stored_setting

_CODE_SUFFIXES = (".py", ".so", ".pyd", ".dll", ".dylib")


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
