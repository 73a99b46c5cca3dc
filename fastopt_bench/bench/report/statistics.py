"""Medians and ratios with 95% intervals that assume no distribution: timings have long tails."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

FEWEST_FOR_AN_INTERVAL = 6

_TAIL = 0.025
_UNSTABLE_SPREAD = 0.3  # the interquartile range, as a fraction of the median
_MOST_PAIRS_EXACTLY = 400  # beyond 20 samples on each side, the normal approximation is used


class Estimate(NamedTuple):
    """With too few samples for 95%, the interval is their whole range and `confident` is false."""

    value: float
    low: float
    high: float
    confident: bool

    @property
    def is_bound(self) -> bool:
        """Whether it only says that the quantity is more than `value`."""
        return self.high == math.inf

    def mapped(self, function: Callable[[float], float]) -> "Estimate":
        """The estimate of a monotonic function of the quantity."""
        low, high = sorted((function(self.low), function(self.high)))
        return Estimate(function(self.value), low, high, self.confident)


def more_than(value: float) -> Estimate:
    return Estimate(value, value, math.inf, False)


def median(samples: Sequence[float]) -> Estimate:
    """The interval lies between two order statistics, and needs six samples or more."""
    ordered, count = sorted(samples), len(samples)
    cut = _outcomes_in_tail([math.comb(count, below) for below in range(count // 2)], 2**count)
    return _between(float(np.median(ordered)), ordered, cut)


def ratio(above: Sequence[float], below: Sequence[float]) -> Estimate:
    """The ratio of medians. Its CI inverts the Mann-Whitney test, and needs four of each."""
    pairs = np.sort(np.divide.outer(above, below), axis=None).tolist()
    value = float(np.median(above) / np.median(below))
    if min(len(above), len(below)) < 3:  # that side's spread is unknown, however large the other
        return _between(value, pairs, 0)
    return _between(value, pairs, _mann_whitney_cut(len(above), len(below)))


def is_unstable(samples: Sequence[float]) -> bool:
    """Whether the middle half of the samples spreads widely. One stray sample does not count."""
    if len(samples) < 5:
        return False
    first, middle, third = np.percentile(samples, [25, 50, 75])
    return bool(third - first > _UNSTABLE_SPREAD * middle)


def _between(value: float, ordered: list[float], cut: int) -> Estimate:
    inward = max(cut - 1, 0)
    return Estimate(value, min(ordered[inward], value), max(ordered[-1 - inward], value), cut > 0)


def _outcomes_in_tail(ways: list[int], total: int) -> int:
    """How many of the first outcomes together stay within one tail."""
    so_far = 0
    for outcome, count in enumerate(ways):
        so_far += count
        if so_far / total > _TAIL:
            return outcome
    return len(ways)


@functools.cache
def _mann_whitney_cut(n: int, m: int) -> int:
    if n * m > _MOST_PAIRS_EXACTLY:
        return max(0, math.floor(n * m / 2 - 1.96 * math.sqrt(n * m * (n + m + 1) / 12)))
    ways = [1] + [0] * (n * m)  # of each U: the coefficients of the Gaussian binomial (n+m, n)
    for i in range(1, n + 1):
        for u in range(n * m, m + i - 1, -1):
            ways[u] -= ways[u - m - i]
        for u in range(i, n * m + 1):
            ways[u] += ways[u - i]
    return _outcomes_in_tail(ways, math.comb(n + m, n))
