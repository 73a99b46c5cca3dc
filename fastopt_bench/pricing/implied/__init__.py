"""The volatility at which an option is worth its quote."""

from fastopt_bench.pricing.implied.api import implied_vol

__all__ = ["implied_vol"]
