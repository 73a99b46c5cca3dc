"""How many steps to take when the caller does not say."""

import math

from fastopt_bench.common.errors import InvalidLatticeError
from fastopt_bench.lattice.models import Model
from fastopt_bench.lattice.problem import MAX_STEPS, is_valid, smallest_valid_steps
from fastopt_bench.pricing.option import Option

_TARGET_ERROR = 1e-5  # in strikes
_FEWEST = 2**14
_MOST_FOR_ACCURACY = 2**22


def default_steps(model: Model, option: Option) -> int | None:
    """A power of two that aims at the target error, or None if the zero-volatility limit meets it.

    T × error grows with the deviation of the log price, with the carry over the life, and with the
    share of each step's variance that the drift uses up. The factors are fitted, with room to
    spare, and `tests/pricing/test_accuracy.py` holds them to QuantLib.
    """
    deviation = option.vol * math.sqrt(option.years)
    carry = (abs(option.rate) + abs(option.dividend)) * option.years
    drift = (option.rate - option.dividend) * option.years
    size = max(1.0, min(option.spot / option.strike, 4.0))
    spread = 0.4 * deviation + 0.1 * deviation**4  # the second term is for finite differences
    error_times_steps = size * (spread + 0.4 * carry + 0.2 * drift**2 / deviation)
    wanted = min(max(error_times_steps / _TARGET_ERROR, _FEWEST), _MOST_FOR_ACCURACY)
    steps = 1 << math.ceil(math.log2(wanted))
    if is_valid(model, option, steps):
        return steps
    if deviation * size < _TARGET_ERROR:
        return None
    smallest = smallest_valid_steps(model, option)
    if smallest is None:
        raise InvalidLatticeError(
            f"no T up to {MAX_STEPS} makes a valid lattice for this option; check vol, rate and "
            "dividend, or give vol = 0 for the limit without volatility"
        )
    return 1 << math.ceil(math.log2(smallest))
