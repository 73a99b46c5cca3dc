"""Moved; this file goes once its importers have switched."""

from fastopt_bench.bench.workers.executor import Executor, Listener  # noqa: F401
