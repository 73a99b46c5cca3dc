"""Fast pricing of American options, and benchmarks of pricers.

`price` and `implied_vol` work on one `Option`, and `price_frame` and `implied_frame` on a
DataFrame. `register_solver` and `register_method` add a pricer to the benchmarks, whose stored runs
`load_results` reads. The names in `__all__` are the whole public API.

Examples
--------
>>> from fastopt_bench import Option, price
>>> put = Option(kind="put", spot=50, strike=50, years=5 / 12, rate=0.1, vol=0.4)
>>> print(f"{price(put).price:.4f}")
4.2842
"""

from fastopt_bench.bench.load import load_results
from fastopt_bench.common.errors import InputError, InputWarning, InvalidLatticeError
from fastopt_bench.pricing.api import price
from fastopt_bench.pricing.implied import implied_vol
from fastopt_bench.pricing.models import Heston, Kou, Merton
from fastopt_bench.pricing.option import Option
from fastopt_bench.pricing.register import register_method, register_solver
from fastopt_bench.pricing.result import Boundary, Result
from fastopt_bench.tables.api import implied_frame, price_frame

__all__ = [
    "Boundary",
    "Heston",
    "InputError",
    "InputWarning",
    "InvalidLatticeError",
    "Kou",
    "Merton",
    "Option",
    "Result",
    "implied_frame",
    "implied_vol",
    "load_results",
    "price",
    "price_frame",
    "register_method",
    "register_solver",
]
