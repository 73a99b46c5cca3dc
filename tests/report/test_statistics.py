import numpy as np
import pytest

from fastopt_bench.report.statistics import _mann_whitney_cut, is_unstable, median, ratio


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
