"""Moved; this file goes once its importers have switched."""

from fastopt_bench.bench.accuracy.measure import AccuracyPlan, measure_accuracy, new_accuracy_run  # noqa: F401
