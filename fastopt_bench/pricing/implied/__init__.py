"""The volatility at which an option is worth its quote."""

import warnings
from dataclasses import fields as fields_of
from typing import Any

from fastopt_bench.common.errors import InputError, InputWarning, unknown
from fastopt_bench.pricing.fields import checked_number
from fastopt_bench.pricing.option import Option, input_warning
from fastopt_bench.pricing.request import checked_tolerance

_FIELDS = frozenset(field.name for field in fields_of(Option)) - {"vol"}
_NEEDED = dict.fromkeys(("kind", "spot", "strike", "years", "rate"))


def implied_vol(quote: float, *, tolerance: float | None = None, **fields: Any) -> float:
    """The volatility at which an option's continuous price is `quote`.

    Parameters
    ----------
    quote
        The option's price in the market.
    tolerance
        The answer gives the quote back within this much. The default is 1e-7 × strike.
    **fields
        Those of `Option`, less `vol`.

    Returns
    -------
    float
        The annual volatility, as a fraction. If a barrier lets several give the quote, this is the
        lowest, and an `InputWarning` names the others.

    Raises
    ------
    InputError
        For a bad field; or if no volatility gives the quote, or a whole range does. The message
        has the bound or the range.
    """
    from fastopt_bench.pricing.implied.many import implied_one  # loads Numba

    if "vol" in fields:
        raise InputError("vol is what implied_vol finds, so leave it out")
    if not _FIELDS.issuperset(fields):
        raise unknown("field", min(fields.keys() - _FIELDS), sorted(_FIELDS))
    if not fields.keys() >= _NEEDED.keys():
        missing = [name for name in _NEEDED if name not in fields]
        raise InputError(f"implied_vol also needs {', '.join(missing)}")
    option = Option(vol=1.0, **fields)
    if warning := input_warning(option):
        warnings.warn(str(warning), InputWarning, stacklevel=2)
    vol, note = implied_one(option, checked_number("quote", quote), checked_tolerance(tolerance))
    if note:
        warnings.warn(note, InputWarning, stacklevel=2)
    return vol
