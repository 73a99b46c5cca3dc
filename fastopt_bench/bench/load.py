"""`load_results`: stored runs as one DataFrame."""

from __future__ import annotations

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from fastopt_bench.common.errors import InputError, InputWarning, shown

if TYPE_CHECKING:
    import pandas as pd

    from fastopt_bench.bench.results.accuracy import AccuracyRun
    from fastopt_bench.bench.results.run import Run, Stored

_OPTION_FIELDS = ("kind", "style", "spot", "strike", "years", "rate", "dividend", "vol")


def load_results(path: str | os.PathLike[str]) -> pd.DataFrame:
    """The samples of a run, or of all the runs in a folder, oldest first.

    Parameters
    ----------
    path
        A run's parquet file, or a folder that holds some. Its subfolders are not read.

    Returns
    -------
    pandas.DataFrame
        A row for each sample, and one for each cell that was not measured: see `status`. Beside the
        stored columns it has `run` (the file's name), `created`, `commit`, `machine` (the CPU),
        `cores`, `tuning` (its name), `as_printed` (false for release 1.2's `paper`),
        `plugin_sha256`, and the option that was priced: `kind`, `style`, `spot`, `strike`,
        `years`, `rate`, `dividend` and `vol`. The rows of
        `fastopt accuracy` have instead their `set`, `method` and `setting`, and that setting's
        `seconds`, counts and errors.

    Raises
    ------
    InputError
        If there is no run at `path`. An unreadable file in a folder is passed over, with an
        `InputWarning`.
    """
    import pandas as pd

    from fastopt_bench.bench.results.folder import stored_at
    from fastopt_bench.bench.results.run import Run

    if not isinstance(path, (str, os.PathLike)):
        raise InputError(f"path must name a run's file or a folder, not {shown(path)}")
    place, passed_over = Path(path).expanduser(), list[str]()
    runs = stored_at(place, passed_over.append)
    for message in passed_over:
        warnings.warn(message, InputWarning, stacklevel=2)
    if not runs:
        raise InputError(f"{place} holds no run; name the folder that `--out` was given")
    frames = [_frame_of(run) if isinstance(run, Run) else _accuracy_frame(run) for run in runs]
    return pd.concat(frames, ignore_index=True)


def _frame_of(run: Run) -> pd.DataFrame:
    from fastopt_bench.bench.results.schema import plugin_versions
    from fastopt_bench.bench.results.tuning import released_tuning_name, stored_tuning

    frame, meta = _samples(run), run.meta
    hashes = {name: sha256 for name, (sha256, _) in plugin_versions(meta).items()}
    options = {
        field: frame["model"].map({model: each[field] for model, each in meta["options"].items()})
        for field in _OPTION_FIELDS
    }
    return frame.assign(
        tuning=released_tuning_name(meta),
        as_printed=stored_tuning(meta).as_printed,
        plugin_sha256=frame["solver"].map(hashes).astype(object),
        **options,
    )


def _accuracy_frame(run: AccuracyRun) -> pd.DataFrame:
    from fastopt_bench.bench.accuracy.scores import MEASURES, scores_of

    frame, scores = _samples(run), {score.entry: score for score in scores_of(run)}
    own = [scores.get(entry) for entry, rows in run.entries.items() for _ in rows]
    names = ("seconds", "priced", "declined", "failed", "subsample", *MEASURES)
    plugins = {name: facts["plugin"] or {} for name, facts in run.meta["methods"].items()}
    return frame.assign(
        set=run.meta["set"]["name"],
        plugin_sha256=[plugins[method].get("sha256") for method in frame["method"]],
        **{name: [score and getattr(score, name) for score in own] for name in names},
    )


def _samples(run: Stored) -> pd.DataFrame:
    import pandas as pd

    from fastopt_bench.bench.results.schema import physical_cores

    frame, meta = run.table().to_pandas(), run.meta
    return frame.assign(
        run=run.path.name,
        created=pd.Timestamp(meta["created"]),
        commit=meta.get("commit"),
        machine=meta["machine"].get("cpu"),
        cores=physical_cores(meta["machine"]),
    )
