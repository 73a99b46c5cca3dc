"""The notice before a file that will take long."""

import numpy as np

from fastopt_bench.pricing.grid.cost import expected_seconds
from fastopt_bench.pricing.table import Options
from fastopt_bench.text.display import show_cost

_LONG_SECONDS = 10
# One core's seconds for a plain American row, from profiles of a listed stock's chain.
_PLAIN_PRICE, _PLAIN_CONTRACT = 5e-6, 3e-5
_COARSE = 1e-3  # a tenth of a cent


def long_file_notice(
    options: Options, tolerance: float | None, threads: int, implied: bool, all_greeks: bool = False
) -> str | None:
    """What to say first if these continuous prices, or volatilities, will take over ten seconds."""
    rows = options.rows.copy()
    rows["tolerance"] = tolerance or 0.0
    plain = np.count_nonzero(rows["american"] & (rows["features"] == 0))
    seconds = plain * (_PLAIN_CONTRACT if implied else _PLAIN_PRICE)
    with np.errstate(all="ignore"):  # the rows are not yet checked
        seconds += expected_seconds(Options(rows, options.features), implied, all_greeks)
    if seconds / threads <= _LONG_SECONDS:
        return None
    remedy = "a larger --tolerance" if tolerance else f"--tolerance {_COARSE:g}, a tenth of a cent,"
    return f"this file will take roughly {show_cost(seconds / threads)}; {remedy} makes it faster"
