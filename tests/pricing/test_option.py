"""The fields of `Option` beyond the plain eight."""

import itertools
import pickle
from dataclasses import replace

import numpy as np
import pytest

from fastopt_bench import InputError, Option
from fastopt_bench.pricing.option import input_warning, plain_fields

PUT = Option(kind="put", spot=100, strike=100, years=1, rate=0.05, vol=0.2)


def test_the_plain_fields_give_the_option_back():
    assert Option(**plain_fields(PUT)) == PUT
    assert len(plain_fields(PUT)) == 8


def test_lists_in_any_form_give_one_hashable_option():
    forms = [(0.5, 2), (0.25, 1)], np.array([[0.25, 1], [0.5, 2]]), {0.5: 2, 0.25: 1}
    options = {replace(PUT, cash_dividends=form) for form in forms}
    assert [option.cash_dividends for option in options] == [((0.25, 1.0), (0.5, 2.0))]
    assert pickle.loads(pickle.dumps(options)) == options


def test_empty_lists_change_nothing():
    lists = ("cash_dividends", "exercise_times", "barrier_times", "vol_curve", "rate_curve")
    assert replace(PUT, **{name: [] for name in lists}) == PUT


@pytest.mark.parametrize(
    ("terms", "plain"),
    [
        ({}, True),
        ({"cash_dividends": [(1.5, 2), (0.5, 0)]}, True),
        ({"cash_dividends": [(1, 2)]}, False),
        ({"style": "Bermudan", "exercise_times": [0.5]}, False),
        ({"upper_barrier": 120}, False),
        ({"vol_curve": [(0.5, 0.3)]}, False),
        ({"rate_curve": [(0.5, -0.01)]}, False),
    ],
)
def test_plain(terms, plain):
    assert replace(PUT, **terms).plain is plain


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"cash_dividends": [(0.5, -1)]}, "amount in cash_dividends must be zero or more"),
        ({"cash_dividends": [(-0.1, 1)]}, "not in the past"),
        ({"cash_dividends": [(float("nan"), 1)]}, "number of years"),
        ({"cash_dividends": (0.5, 1)}, r"must be \(time, amount\)"),
        ({"cash_dividends": "0.5:1"}, "must be a list"),
        ({"style": "bermudan"}, "needs exercise_times"),
        ({"style": "bermudan", "exercise_times": 12}, "must be a list"),
        ({"style": "bermudan", "exercise_times": [91]}, "after expiry"),
        ({"style": "bermudan", "exercise_times": itertools.count()}, "over 10,000"),
        ({"exercise_times": [0.5]}, "bermudan style"),
        ({"rebate": 1}, "without a lower_barrier"),
        ({"barrier_times": [0.5]}, "without a lower_barrier"),
        ({"lower_barrier": 0}, "above 0"),
        ({"lower_barrier": 90, "upper_barrier": 90}, "must be below"),
        ({"lower_barrier": 90, "rebate": -1}, "zero or more"),
        ({"vol_curve": [(0.5, -0.2)]}, "zero or more"),
        ({"vol_curve": [(0.5, 0.2), (0.5, 0.3)]}, "same time"),
        ({"rate_curve": [(0.5, 500)]}, "as a fraction"),
    ],
)
def test_refusals(terms, message):
    with pytest.raises(InputError, match=message):
        replace(PUT, **terms)


def test_a_curve_in_percent_gets_a_warning():
    warning = input_warning(replace(PUT, vol_curve=[(0.5, 30)]))
    assert (warning.facts["field"], warning.facts["meant"]) == ("vol_curve", 0.3)
    assert input_warning(replace(PUT, vol_curve=[(0.5, 0.3)])) is None
