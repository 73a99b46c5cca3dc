"""Finding the runs that a path stands for."""

from collections.abc import Callable
from pathlib import Path

from fastopt_bench.bench.results.run import AccuracyRun, Run, load_run
from fastopt_bench.common.errors import InputError

_REFERENCE = "reference"
_FIRST_RESULTS = "fastopt reproduce --time 2m"


def load_runs(path: Path, tell: Callable[[str], None]) -> list[Run]:
    """The sweeps among `load_measured`."""
    if not (sweeps := load_measured(path, tell)[0]):
        raise InputError(f"{path} holds no sweep; make one: {_FIRST_RESULTS}")
    return sweeps


def load_measured(path: Path, tell: Callable[[str], None]) -> tuple[list[Run], list[AccuracyRun]]:
    """The sweeps and accuracy runs in a file or a folder that hold a measurement, oldest first."""
    if not path.exists():
        raise InputError(f"{path} does not exist; make results with: {_FIRST_RESULTS}")
    found = _measured(stored_at(path, tell))
    if not any(found) and any(found := _measured(stored_in(path / _REFERENCE, tell))):
        tell(
            f"{path} holds no run of yours, so this is the reference run in {path / _REFERENCE}, "
            "from another machine"
        )
    if not any(found):
        raise InputError(f"no measured results in {path}; make some: {_FIRST_RESULTS}")
    return found


def runs_in(folder: Path, tell: Callable[[str], None]) -> list[Run]:
    """The sweeps, oldest first."""
    return [run for run in stored_in(folder, tell) if isinstance(run, Run)]


def stored_at(path: Path, tell: Callable[[str], None]) -> list[Run | AccuracyRun]:
    return stored_in(path, tell) if path.is_dir() else [load_run(path)]


def stored_in(folder: Path, tell: Callable[[str], None]) -> list[Run | AccuracyRun]:
    """Oldest first."""
    runs = []
    for file in sorted(folder.glob("*.parquet")):
        try:
            runs.append(load_run(file))
        except InputError as error:
            tell(f"{error} (skipped)")
    return sorted(runs, key=lambda run: run.meta["created"])


def _measured(runs: list[Run | AccuracyRun]) -> tuple[list[Run], list[AccuracyRun]]:
    return (
        [run for run in runs if isinstance(run, Run) and any(map(run.trusted_samples, run.cells))],
        [run for run in runs if isinstance(run, AccuracyRun) and run.cells],
    )
