"""Finding the runs that a path stands for."""

from collections.abc import Callable
from pathlib import Path

from fastopt_bench.errors import InputError
from fastopt_bench.store.run import Run

_REFERENCE = "reference"
_FIRST_RESULTS = "fastopt reproduce --time 2m"


def load_runs(path: Path, tell: Callable[[str], None]) -> list[Run]:
    """The runs in a file or a folder that hold a measurement, oldest first."""
    if not path.exists():
        raise InputError(f"{path} does not exist; make results with: {_FIRST_RESULTS}")
    runs = _measured(runs_in(path, tell) if path.is_dir() else [Run.load(path)])
    if not runs and (runs := _measured(runs_in(path / _REFERENCE, tell))):
        tell(
            f"{path} holds no run of yours, so this is the reference run in {path / _REFERENCE}, "
            "from another machine"
        )
    if not runs:
        raise InputError(f"no measured results in {path}; make some: {_FIRST_RESULTS}")
    return runs


def runs_in(folder: Path, tell: Callable[[str], None]) -> list[Run]:
    """Oldest first."""
    runs = []
    for file in sorted(folder.glob("*.parquet")):
        try:
            runs.append(Run.load(file))
        except InputError as error:
            tell(f"{error} (passed over)")
    return sorted(runs, key=lambda run: run.meta["created"])


def _measured(runs: list[Run]) -> list[Run]:
    return [run for run in runs if any(map(run.trusted_samples, run.cells))]
