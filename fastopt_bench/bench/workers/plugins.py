"""Finding the plugins that a command may use, and holding a resumed run to the same ones.

Only a flag or an installed package names code. A config names solvers, and a stored run holds each
plugin's file name and hash, so neither can load anything.
"""

import contextlib
from collections.abc import Callable, Iterable, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

from fastopt_bench.bench.results.run import Run
from fastopt_bench.bench.workers.process import IMPORT_S, OverrunError, Worker, WorkerError
from fastopt_bench.common.errors import InputError
from fastopt_bench.lattice.algorithms import Algorithm, Plugin
from fastopt_bench.lattice.solvers import SOLVERS, Solver, spelling
from fastopt_bench.pricing.register import METHODS, Method

ENTRY_POINTS = "fastopt.solvers"


def load_plugins(
    files: Sequence[Path],
    warn: Callable[[str], None],
    installed: bool = True,
    methods: bool = False,
) -> list[Solver]:
    """Add what they and installed packages register to the tables, without its code.

    Returns the solvers. Unless the caller takes `methods` too, each of `files` must have a solver.
    """
    named = [
        _plugin_at(path) for path in dict.fromkeys(each.expanduser().resolve() for each in files)
    ]
    packages = {
        point.module: f"{point.dist.name} {point.dist.version}"
        for point in metadata.entry_points(group=ENTRY_POINTS)
        if installed and point.dist
    }
    offered = [Plugin(name, module=name, package=packages[name]) for name in sorted(packages)]
    solvers: list[Solver] = []
    files_by_name: dict[str, str] = {}
    with contextlib.closing(Worker()) as worker:
        for plugin in [*named, *offered]:
            try:
                own_solvers, own_methods = _describe(plugin, worker)
                if not (own_solvers or methods or plugin.module):
                    raise InputError(
                        f"the plugin {plugin.file} registers methods, and no solver on a lattice; "
                        f"measure them with `fastopt accuracy --plugin {plugin.file}`"
                    )
                names = [each.name for each in own_solvers] + [each.name for each in own_methods]
                files_by_name = _with_names(files_by_name, names, plugin.file)
            except InputError as error:
                if not plugin.module:
                    raise
                warn(f"{error} (that installed package's solvers are left out)")
            else:
                solvers += own_solvers
                METHODS.update((spelling(method.name), method) for method in own_methods)
    for solver in solvers:
        SOLVERS.add(solver)
    return solvers


def stored_plugins(solvers: Iterable[Solver]) -> list[dict[str, Any]]:
    """For a run's metadata. Omit the path, since it may contain a user name."""
    by_plugin: dict[Plugin, dict[str, Any]] = {}
    for solver in solvers:
        facts = solver.algorithm
        assert facts.plugin
        described = {"summary": facts.summary, "work": facts.work, "exact": facts.exact}
        by_plugin.setdefault(facts.plugin, {})[solver.name] = described
    return [
        {"file": plugin.file, "sha256": plugin.sha256, "solvers": described}
        | ({"package": plugin.package} if plugin.package else {})
        for plugin, described in by_plugin.items()
    ]


def check_same_plugins(run: Run) -> None:
    """Refuse to resume unless the run's plugins are loaded, from the same bytes as before."""
    for stored in run.meta.get("plugins", ()):
        for name in stored["solvers"]:
            plugin = SOLVERS[name].algorithm.plugin if name in SOLVERS else None
            if not plugin:
                raise InputError(
                    f"{run.path} measures {name} from {stored['file']}, and a stored run never "
                    f"loads code; name that file again with --plugin, or install its package"
                )
            if plugin.sha256 != stored["sha256"] or stored.get("package") not in (
                None,
                plugin.package,
            ):
                raise InputError(
                    f"{plugin.package or plugin.file} has changed since {run.path} measured {name} "
                    "from it; restore it, or start a new run"
                )


def _plugin_at(path: Path) -> Plugin:
    if not path.is_file():
        raise InputError(f"--plugin: there is no file {path}; name a Python file")
    if path.suffix.lower() != ".py":
        raise InputError(f"--plugin: {path.name} is not a Python file; name one that ends in .py")
    return Plugin(path.name, path=str(path))


def _describe(plugin: Plugin, worker: Worker) -> tuple[list[Solver], list[Method]]:
    try:
        described = worker.import_plugin(plugin)
    except WorkerError as error:
        cause = f"it took over {IMPORT_S:g} s" if isinstance(error, OverrunError) else error
        raise InputError(f"the plugin {plugin.file} does not import: {cause}") from None
    if not any(described.values()):
        raise InputError(
            f'the plugin {plugin.file} registers no solver; put @register_solver("my-tree-bopm") '
            'above its function, or @register_method("my-pde") for `fastopt accuracy`'
        )

    def imported(facts: dict[str, Any]) -> Plugin:
        """With its hash. A reply cannot carry a path that is not valid Unicode."""
        found = Plugin(*facts["plugin"])
        return found._replace(path=plugin.path or found.path)

    solvers = []
    for facts in described["solvers"]:
        model, facts["plugin"] = facts.pop("model"), imported(facts)
        algorithm = Algorithm(**facts)
        solvers.append(Solver(f"{algorithm.name}-{model}", algorithm, model))
    methods = [
        Method(**facts | {"plugin": imported(facts), "settings": tuple(facts["settings"])})
        for facts in described["methods"]
    ]
    return solvers, methods


def _with_names(files_by_name: dict[str, str], names: list[str], file: str) -> dict[str, str]:
    for name in names:
        if other := files_by_name.get(spelling(name)):
            raise InputError(f"both {other} and {file} register {name}; rename one")
        files_by_name = files_by_name | {spelling(name): file}
    return files_by_name
