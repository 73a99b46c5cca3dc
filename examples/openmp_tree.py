"""A C function with OpenMP, through ctypes. fastopt sets its thread count and pins its threads.

cc -O3 -fopenmp -shared -fPIC examples/openmp_tree.c -o examples/libopenmp_tree.so -lm
fastopt run --plugin examples/openmp_tree.py --model bopm --threads 1,2
"""

import ctypes
from pathlib import Path

from fastopt_bench import Option, register_solver

crr = ctypes.CDLL(str(Path(__file__).with_name("libopenmp_tree.so"))).crr
crr.argtypes = [ctypes.c_double, ctypes.c_int, *[ctypes.c_double] * 6, ctypes.c_long]
crr.restype = ctypes.c_double


@register_solver("openmp-tree-bopm")
def solve(option: Option, steps: int, threads: int) -> float:
    """The binomial tree in C, parallel within a row."""
    sign, american = 1 if option.kind == "call" else -1, option.style == "american"
    market = option.spot, option.strike, option.years, option.rate, option.dividend, option.vol
    return crr(sign, american, *market, steps)
