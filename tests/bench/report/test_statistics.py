import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastopt_bench.bench.report.statistics import (
    Estimate,
    _mann_whitney_cut,
    is_unstable,
    median,
    ratio,
)
from fastopt_bench.bench.report.text_table import show_estimate


@pytest.mark.parametrize(("count", "rank"), [(6, 1), (8, 1), (9, 2), (12, 3), (20, 6), (100, 40)])
def test_median_interval_uses_the_sign_tests_published_ranks(count, rank):
    assert median(range(1, count + 1)) == ((count + 1) / 2, rank, count + 1 - rank, True)


@pytest.mark.parametrize(
    ("n", "m", "critical"), [(4, 4, 0), (5, 5, 2), (6, 6, 5), (8, 10, 17), (20, 20, 127)]
)
def test_mann_whitney_matches_its_published_table(n, m, critical):
    assert _mann_whitney_cut(n, m) == critical + 1


def test_too_few_samples_are_not_called_confident():
    assert not median([1, 2, 3, 4, 5]).confident
    assert ratio([4, 5, 6], [1, 2, 4]) == (2.5, 1, 6, False)


@pytest.mark.parametrize("count", [6, 25])
def test_intervals_cover_the_truth_for_skewed_timings(count):
    random = np.random.default_rng(1)
    draws = random.lognormal(0, 0.5, (1500, 2, count))
    medians = [median(one) for one, _ in draws]
    ratios = [ratio(3 * one, other) for one, other in draws]
    assert 0.94 < np.mean([each.low <= 1 <= each.high for each in medians]) < 0.99
    assert 0.94 < np.mean([each.low <= 3 <= each.high for each in ratios]) < 0.99


def test_one_stray_sample_is_not_instability():
    assert not is_unstable([1, 1.02, 0.99, 1.05, 1.01, 3])
    assert is_unstable([1, 1.6, 0.99, 1.7, 1.01, 3])


def test_one_sample_is_never_confident_however_many_it_is_held_against():
    assert not ratio([5.0], list(range(1, 100))).confident


@pytest.mark.parametrize(
    ("estimate", "shown"),
    [
        (Estimate(27995, 27995, 27995, False), "28,000×†"),
        (Estimate(1.1437, 1.0811, 1.1972, True), "1.14× [1.08–1.20]"),
        (Estimate(78.3, 72.6, 86.4, True), "78× [72–87]"),
        (Estimate(2390.4, 2390.1, 2390.9, True), "2,400× [2,300–2,400]"),
    ],
)
def test_an_interval_is_rounded_outward(estimate, shown):
    assert show_estimate(estimate) == shown


@given(st.lists(st.floats(1e-3, 1e6), min_size=3, max_size=3, unique=True), st.booleans())
def test_a_shown_interval_holds_the_true_one(numbers, confident):
    low, value, high = sorted(numbers)
    text = show_estimate(Estimate(value, low, high, confident)).replace(",", "")
    first, last = map(float, text[text.index("[") + 1 : text.index("]")].split("–"))
    assert 0 < first <= low * (1 + 1e-5) and high * (1 - 1e-5) <= last
