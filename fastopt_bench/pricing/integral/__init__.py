"""The continuous price of a plain option, from the integral equation of its exercise boundary.

Any such option is a put of strike 1 and expiry 1 (`put`). Its boundary solves an integral equation
(`collocation`), and its price is the European one plus an integral over that boundary (`premium`).
`engine` repeats both at ever higher `orders`, until two of them agree.
"""

from fastopt_bench.pricing.integral.engine import price_options
from fastopt_bench.pricing.integral.trace import exercise_boundary

__all__ = ["exercise_boundary", "price_options"]
