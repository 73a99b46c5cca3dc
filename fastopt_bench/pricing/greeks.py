"""Moved to `on_lattice`."""

from fastopt_bench.pricing.on_lattice import valuation

__all__ = ["valuation"]
