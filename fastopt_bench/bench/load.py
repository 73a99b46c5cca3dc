"""`load_results`: stored runs as one DataFrame.

The work is in `frames`, which is imported late so that importing the package does not load pandas.
"""

from __future__ import annotations

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from fastopt_bench.common.errors import InputError, InputWarning, shown, unknown

if TYPE_CHECKING:
    import pandas as pd

_LEVELS = ("sample", "summary", "option")


def load_results(path: str | os.PathLike[str], level: str = "sample") -> pd.DataFrame:
    """Read stored runs into one DataFrame.

    Parameters
    ----------
    path : str or path-like
        A run's parquet file, or a folder of runs. Subfolders are not read.
    level : {"sample", "summary", "option"}, optional
        What a row is:

        - "sample" (default): one timing, from every run, oldest first.
        - "summary": one point of the figures. This is a solver, T and thread count of a sweep, or
          a method and setting of ``fastopt accuracy``. If several runs measured the same point,
          it is taken from the run that the figures use.
        - "option": one option at one such method and setting. Sweeps have no such rows.

    Returns
    -------
    pandas.DataFrame
        Every level has the columns `run` (the file's name) and `machine` (the CPU). The rows of
        ``fastopt accuracy`` have `set`, `method` and `setting`.

        - "sample": the stored columns, with `created`, `commit` and `plugin_sha256`. A sweep adds
          its `tuning` and the option's fields. A configuration that was not measured has one row,
          whose `status` and `reason` say why.
        - "summary": the time in seconds per solve or per option as `value`, with its interval from
          `low` to `high`. That is a 95% confidence interval if `confident` is true, and otherwise
          the range of the `n` samples. `kind` is "measured", "sampled", "lower bound" or "missing".
          A sweep adds the median of each measured quantity, such as `energy_pkg_j`. An accuracy
          run adds the keys of ``fastopt accuracy --json``.
        - "option": the option's fields, its `reference` price, the method's `price`, the absolute
          `error` and the `relative_error`. `outcome` is "priced", "declined" or "failed".

    Raises
    ------
    InputError
        If `level` is unknown, or `path` holds no run with rows at that level.

    Warns
    -----
    InputWarning
        For each unreadable file in a folder. The other files are still read.

    References
    ----------
    .. [1] L. Andersen, M. Lake and D. Offengenden, "High-performance American option pricing",
       Journal of Computational Finance 20(1), 2016. The set "alo" is from this paper.

    Examples
    --------
    The repository has stored runs on each standard set of options.

    >>> from fastopt_bench import load_results
    >>> summary = load_results("results/reference/accuracy", level="summary")
    >>> tree = summary.query("set == 'alo' and method == 'vanilla-bopm'")
    >>> tree.setting.tolist()
    [32, 128, 512, 2048, 8192]

    Find where Barone-Adesi and Whaley's approximation is least accurate:

    >>> options = load_results("results/reference/accuracy", level="option")
    >>> baw = options.query("set == 'alo' and method == 'quantlib-baw'")
    >>> worst = baw.loc[baw.error.idxmax()]
    >>> print(f"{worst.error:.2f} at spot {worst.spot:g} and volatility {worst.vol:.0%}")
    0.25 at spot 100 and volatility 60%
    """
    import pandas as pd

    from fastopt_bench.bench.frames import frames_at

    if not isinstance(path, (str, os.PathLike)):
        raise InputError(f"path must name a run's file or a folder, not {shown(path)}")
    if not isinstance(level, str) or level not in _LEVELS:
        raise unknown("level", level, _LEVELS)
    place, unreadable = Path(path).expanduser(), list[str]()
    frames = list(frames_at(place, level, unreadable.append))
    for message in unreadable:
        warnings.warn(message, InputWarning, stacklevel=2)
    if not frames:
        wanted = "run of `fastopt accuracy`" if level == "option" else "run"
        raise InputError(f"{place} holds no {wanted}; name the folder that `--out` was given")
    return pd.concat(frames, ignore_index=True)
