"""One option and its price as flat records, and the constants that the engines share.

A kernel is compiled again whenever a module that it imports changes, so this module imports nothing
from the package.
"""

import math
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

# A structured array. Python reads a column as `rows["spot"]`, and a kernel reads `rows[i].spot`.
Rows: TypeAlias = "NDArray[np.void]"

METHODS = ("unsolved", "lattice", "integral", "grid", "formula", "deterministic", "adi")
UNSOLVED, LATTICE, INTEGRAL, GRID, FORMULA, DETERMINISTIC, ADI = range(7)

# Vega and rho are accurate to this fraction of their size, or to this fraction of the strike.
RELATIVE_ERROR, ABSOLUTE_ERROR = 1e-4, 1e-6
SAME_TIME = 1e-12  # times closer than this fraction of the time to expiry differ by rounding alone
NEGLIGIBLE_DEVIATION = 1e-12  # of the log price at expiry; worth less than any tolerance


class OptionRow(NamedTuple):
    spot: float
    strike: float
    years: float
    rate: float
    dividend: float
    vol: float
    tolerance: float  # of the price, in its own units
    features: int  # an index into `Options.features`; 0 for a plain option
    call: bool
    american: bool
    future: bool


class PriceRow(NamedTuple):
    price: float = math.nan
    price_error: float = math.nan
    delta: float = math.nan
    gamma: float = math.nan
    theta: float = math.nan
    vega: float = math.nan
    rho: float = math.nan
    steps: int = 0
    method: int = UNSOLVED  # an index into `METHODS`
    vanna: float = math.nan
    volga: float = math.nan
    charm: float = math.nan
