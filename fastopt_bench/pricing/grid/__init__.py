"""Options with cash dividends, exercise dates, barriers or curves, priced to a tolerance.

A life is a list of stretches and dates (`schedule`). One solve (`rollback`) takes a row of values
back through them: `stretches` advances it, and `dates` acts on it. `refine` solves on ever finer
`grids` until the prices agree.
"""

from fastopt_bench.pricing.grid.boundary import contract_boundary
from fastopt_bench.pricing.grid.engine import contract_result

__all__ = ["contract_boundary", "contract_result"]
