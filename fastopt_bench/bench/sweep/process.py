"""Moved; this file goes once its importers have switched."""

from fastopt_bench.bench.workers.process import Worker  # noqa: F401
