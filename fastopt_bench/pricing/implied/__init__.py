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
    """Find the volatility at which an option's continuous price equals a quote.

    Parameters
    ----------
    quote : float
        The option's market price.
    tolerance : float, optional
        The price at the returned volatility is within this of the quote. The default is
        1e-7 × strike.
    **fields
        The arguments of `Option`, except `vol`.

    Returns
    -------
    float
        The annual volatility, as a fraction. If several give the quote, as a barrier allows, this
        is the lowest.

    Raises
    ------
    InputError
        If a field is invalid, if no volatility gives the quote, or if a whole range of them does.
        The message states the violated bound, or the range.

    Warns
    -----
    InputWarning
        If other volatilities give the quote too, if the tolerance could not be met, or if a field
        was probably meant in other units.

    See Also
    --------
    implied_frame : Find the volatilities of a whole option chain.

    Notes
    -----
    The search starts from the volatility of the European option with the same time value. It takes
    Newton or secant steps in the logarithm of the volatility, safeguarded by bisection. Prices come
    from the same methods as in `price`, which for a plain American option is that of [1]_.

    References
    ----------
    .. [1] L. Andersen, M. Lake and D. Offengenden, "High-Performance American Option Pricing",
       Journal of Computational Finance 20(1), 2016, 39-87.

    Examples
    --------
    >>> from fastopt_bench import Option, implied_vol, price
    >>> fields = dict(kind="put", spot=50, strike=50, years=5 / 12, rate=0.1)
    >>> vol = implied_vol(4.5, **fields)
    >>> round(vol, 3)
    0.417
    >>> round(price(Option(vol=vol, **fields)).price, 4)
    4.5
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
