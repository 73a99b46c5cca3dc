"""Plain options with nothing left to chance: no volatility, no time, no spot or no strike."""

import math
from dataclasses import replace

from fastopt_bench.pricing.option import Option
from fastopt_bench.pricing.request import Request
from fastopt_bench.pricing.result import Result

NEGLIGIBLE_DEVIATION = 1e-12  # of the log price at expiry; worth less than the tolerance


def is_deterministic(option: Option) -> bool:
    deviation = option.vol * math.sqrt(option.years)
    return deviation < NEGLIGIBLE_DEVIATION or option.spot == 0 or option.strike == 0


def deterministic_result(option: Option, all_greeks: bool = False) -> Result:
    """The limit with no volatility, which stands in for a lattice that would have no width."""
    from fastopt_bench.pricing.engines import continuous_result  # loads Numba

    return continuous_result(replace(option, vol=0.0), Request(all_greeks=all_greeks))
