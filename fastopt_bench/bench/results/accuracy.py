"""The names that have moved to `run.py` and `schema.py`, until their users import them there."""

from fastopt_bench.bench.results.run import AccuracyRun
from fastopt_bench.bench.results.schema import BY_OPTION, DECLINED, PRICED, Entry, setting_text

__all__ = ["BY_OPTION", "DECLINED", "PRICED", "AccuracyRun", "Entry", "setting_text"]
