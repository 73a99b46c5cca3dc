"""The engine for stochastic volatility and jumps: Heston, Merton, Kou and Bates.

A plain European option is priced by its characteristic function (`fourier`). Any other is solved on
a `mesh` in the spot and the variance. One solve (`rollback`) takes the values from expiry back to
today: the `scheme` steps them with the `operators` and the `jumps`, and dividends and exercise
dates change them. `richardson` solves on ever finer meshes until the prices agree. Without Heston
there is one variance, and the same code solves in one dimension.
"""

from fastopt_bench.pricing.adi.engine import exercise_boundary, price_option, price_options

__all__ = ["exercise_boundary", "price_option", "price_options"]
