"""Moved to `io.cell_table`."""

from fastopt_bench.tables.io.cell_table import is_missing

__all__ = ["is_missing"]
