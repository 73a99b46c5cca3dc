"""`load_results`: stored runs as one DataFrame."""

from __future__ import annotations

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from fastopt_bench.errors import InputError, InputWarning, shown

if TYPE_CHECKING:
    import pandas as pd

    from fastopt_bench.store.run import Run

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
        `years`, `rate`, `dividend` and `vol`.

    Raises
    ------
    InputError
        If there is no run at `path`. An unreadable file in a folder is passed over, with an
        `InputWarning`.
    """
    import pandas as pd

    from fastopt_bench.store.folder import runs_in
    from fastopt_bench.store.run import Run

    if not isinstance(path, (str, os.PathLike)):
        raise InputError(f"path must name a run's file or a folder, not {shown(path)}")
    place, passed_over = Path(path).expanduser(), list[str]()
    runs = runs_in(place, passed_over.append) if place.is_dir() else [Run.load(place)]
    for message in passed_over:
        warnings.warn(message, InputWarning, stacklevel=2)
    if not runs:
        raise InputError(f"{place} holds no run; name the folder that `--out` was given")
    return pd.concat([_frame_of(run) for run in runs], ignore_index=True)


def _frame_of(run: Run) -> pd.DataFrame:
    import pandas as pd

    from fastopt_bench.store.schema import physical_cores, plugin_versions
    from fastopt_bench.store.tuning import released_tuning_name, stored_tuning

    frame, meta = run.table().to_pandas(), run.meta
    hashes = {name: sha256 for name, (sha256, _) in plugin_versions(meta).items()}
    options = {
        field: frame["model"].map({model: each[field] for model, each in meta["options"].items()})
        for field in _OPTION_FIELDS
    }
    return frame.assign(
        run=run.path.name,
        created=pd.Timestamp(meta["created"]),
        commit=meta.get("commit"),
        machine=meta["machine"].get("cpu"),
        cores=physical_cores(meta["machine"]),
        tuning=released_tuning_name(meta),
        as_printed=stored_tuning(meta).as_printed,
        plugin_sha256=frame["solver"].map(hashes).astype(object),
        **options,
    )
