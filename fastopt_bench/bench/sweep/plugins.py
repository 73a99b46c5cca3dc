"""Moved; this file goes once its importers have switched."""

from fastopt_bench.bench.workers.plugins import load_plugins  # noqa: F401
