"""The Cox-Ross-Rubinstein tree in NumPy.

fastopt run --plugin examples/numpy_tree.py --model bopm
"""

import math

import numpy as np

from fastopt_bench import Option, register_solver


@register_solver("numpy-tree-bopm")
def solve(option: Option, steps: int, threads: int) -> float:
    """The binomial tree, a row at a time, in NumPy."""
    dt = option.years / steps
    dx = option.vol * math.sqrt(dt)
    growth, discount = (option.rate - option.dividend) * dt, math.exp(-option.rate * dt)
    p = (math.expm1(growth) - math.expm1(-dx)) / (2 * math.sinh(dx))
    sign = 1 if option.kind == "call" else -1
    exercise = sign * (option.spot * np.exp(dx * np.arange(-steps, steps + 1)) - option.strike)

    value = np.maximum(exercise[::2], 0)
    for back in range(1, steps + 1):
        value = discount * (1 - p) * value[:-1] + discount * p * value[1:]
        if option.style == "american":
            np.maximum(value, exercise[back:-back:2], out=value)
    return value[0]
