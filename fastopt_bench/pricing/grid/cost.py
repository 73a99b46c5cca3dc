"""How long the grid will take, so that a slow file can say so first."""

import numpy as np

from fastopt_bench.pricing.table import Options

_DATED = ("cash_dividends", "exercise_times", "barrier_times", "vol_curve", "rate_curve")
# Seconds on one Zen 3 core, from profiles of a listed stock's chain: for any price, for each date
# in it, and what early exercise adds at the default tolerance to a price and to vega and rho.
_PRICE, _DATE, _EARLY, _EARLY_GREEKS = 1.5e-4, 1e-5, 4e-4, 1e-2
_PRICES_IN_SEARCH, _PRICES_IN_SCAN = 7, 100  # for three quotes; under a barrier, all vols are tried


def expected_seconds(options: Options, implied: bool, all_greeks: bool = False) -> float:
    """One thread's time for the rows with features, within a factor of about 3.

    A `tolerance` of 0 is the default. `implied` means three volatilities and five Greeks a row.
    """
    rows, features = options.rows[options.rows["features"] != 0], options.features
    dates = np.array([sum(len(each.get(name) or ()) for name in _DATED) for each in features])
    barrier = np.array([bool(f.get("lower_barrier") or f.get("upper_barrier")) for f in features])
    default = 1e-6 * np.maximum(rows["strike"], 1e-50)
    finer = default / np.where(rows["tolerance"] > 0, rows["tolerance"], default)
    early = rows["american"] & (~rows["call"] | (rows["dividend"] > 0) | rows["future"])
    price = np.minimum(_PRICE + _DATE * dates[rows["features"]] + early * _EARLY * finer, 1.0)
    greeks = 2 * price + early * _EARLY_GREEKS * (np.minimum(finer, 1.0) if implied else 1.0)
    prices = (
        np.where(barrier[rows["features"]], _PRICES_IN_SCAN, _PRICES_IN_SEARCH) if implied else 1
    )
    return float(np.nansum(prices * price + (implied or all_greeks) * greeks))
