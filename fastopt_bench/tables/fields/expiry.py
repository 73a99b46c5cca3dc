"""Moved to `fields.times`."""

from fastopt_bench.tables.fields.times import as_day

__all__ = ["as_day"]
