"""Lattice pricing of American options. The names below are the whole public API."""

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
