"""The finite-difference engine: cash dividends, exercise dates, barriers, curves, two boundaries.

A `schedule` lists an option's intervals and events. One solve (`rollback`) takes a row of values
back through them: `schemes` advance it, and `events` act on it. `richardson` solves on the ever
finer grids of a `mesh` until the prices agree.
"""

from fastopt_bench.pricing.grid.boundary import exercise_boundary
from fastopt_bench.pricing.grid.engine import price_option, price_options

__all__ = ["exercise_boundary", "price_option", "price_options"]
