"""Finding the runs that a path stands for."""

from collections.abc import Callable
from pathlib import Path

from fastopt_bench.bench.results.run import AccuracyRun, Run, load_run
from fastopt_bench.common.errors import InputError

_REFERENCE = "reference"
_FIRST_RESULTS = "fastopt reproduce --time 2m"


def load_measured(
    path: Path, tell: Callable[[str], None], strict: bool = False
) -> tuple[list[Run], list[AccuracyRun]]:
    """The sweeps and accuracy runs in a file or a folder that hold a measurement, oldest first.

    Accuracy runs come without their large list columns, which `AccuracyRun.load` reads.
    With `strict`, nothing that could hide a regression is skipped: a sweep in which everything
    failed is included, and a run that cannot be read is an error.
    """
    if not path.exists():
        raise InputError(f"{path} does not exist; make results with: {_FIRST_RESULTS}")
    for place in (path, path / _REFERENCE):
        runs = stored_at(place, tell, strict, by_option=False) if place.exists() else []
        sweeps = [run for run in runs if isinstance(run, Run) and run.cells]
        if not strict:
            sweeps = [run for run in sweeps if run.has_times()]
        accuracy_runs = [run for run in runs if isinstance(run, AccuracyRun) and run.cells]
        if sweeps or accuracy_runs:
            if place != path:
                tell(
                    f"{path} holds no run of yours, so this is the reference run in {place}, "
                    "from another machine"
                )
            return sweeps, accuracy_runs
    raise InputError(f"no measured results in {path}; make some: {_FIRST_RESULTS}")


def runs_in(folder: Path, tell: Callable[[str], None]) -> list[Run]:
    """The sweeps in a folder, oldest first."""
    runs = stored_at(folder, tell, by_option=False) if folder.exists() else []
    return [run for run in runs if isinstance(run, Run)]


def stored_at(
    path: Path, tell: Callable[[str], None], strict: bool = False, by_option: bool = True
) -> list[Run | AccuracyRun]:
    """The run in a file, or those in a folder, oldest first."""
    if not path.is_dir():
        return [load_run(path, by_option)]
    runs = []
    for file in sorted(path.glob("*.parquet")):
        try:
            runs.append(load_run(file, by_option))
        except InputError as error:
            if strict and file.name.startswith("run-"):
                raise
            tell(f"{error} (skipped)")
    return sorted(runs, key=lambda run: run.meta["created"])
