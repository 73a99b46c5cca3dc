"""Moved to `results`."""

from fastopt_bench.tables.results import price_rows

__all__ = ["price_rows"]
