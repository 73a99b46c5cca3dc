"""A contract's exercise region, and its picture."""

from dataclasses import replace

import numpy as np
import pytest
from contract_cases import on_grid
from support import option

from fastopt_bench import InputError, Option, price
from fastopt_bench.cli.boundary_figure import boundary_figure
from fastopt_bench.pricing.grid import exercise_boundary

PUT = Option(kind="put", spot=100, strike=100, years=1, rate=0.05, vol=0.3)


def traced(**terms):
    return exercise_boundary(replace(PUT, **terms))


def time_value(spot, **terms):
    option = replace(PUT, spot=spot, **terms)
    return on_grid(option, 1e-4).price - option.sign * (spot - option.strike)


@pytest.mark.parametrize(
    "terms",
    [
        {"cash_dividends": [(0.5, 1)]},
        {"kind": "call", "cash_dividends": [(0, 3), (0.5, 3)]},
        {"style": "bermudan", "exercise_times": [0, 0.5], "upper_barrier": 120},
    ],
)
def test_todays_edge_is_where_the_price_meets_the_payoff(terms):
    boundary = traced(**terms)
    assert boundary.years_left[-1] == 1
    assert (np.diff(boundary.years_left) > 0).all()
    call = terms.get("kind") == "call"
    edge, deeper = (boundary.lower[-1], 1.01) if call else (boundary.upper[-1], 0.99)
    assert time_value(edge * deeper, **terms) == 0
    assert time_value(edge / deeper, **terms) > 1e-3


def test_a_puts_region_vanishes_before_a_dividend_and_comes_back():
    boundary = traced(cash_dividends=[(0.5, 1)])
    wait = boundary.years_left - 0.5  # for the dividend; the strike earns as much in 0.199 years
    assert not (boundary.upper[(wait >= 0) & (wait < 0.19)] > 1).any()
    assert (boundary.upper[(wait < 0) | (wait > 0.22)] > 55).all()


def test_a_call_without_a_yield_is_exercised_only_on_dividend_dates():
    boundary = traced(kind="call", cash_dividends=[(0.25, 3), (0.75, 3)])
    pays = ~np.isnan(boundary.lower)
    assert boundary.years_left[pays].tolist() == [0.25, 0.75]
    assert np.isinf(boundary.upper[pays]).all()


def test_a_region_ends_at_a_barrier():
    boundary = traced(lower_barrier=75)
    assert (boundary.lower == 75).all()
    assert boundary.upper[0] > 95
    assert boundary.upper[-1] < 75.2


def test_a_european_contract_has_none():
    with pytest.raises(InputError, match="no early-exercise boundary"):
        price(option(style="european", lower_barrier=75), boundary=True)


def test_each_bermudan_date_is_drawn_as_a_line():
    boundary = traced(style="bermudan", exercise_times=[0.25, 0.5, 0.75, 1])
    figure = boundary_figure(boundary.years_left, boundary.lower, boundary.upper, 100, "")
    (lines,) = figure.axes[0].collections
    assert [start[0] for start, _ in lines.get_segments()] == [0.25, 0.5, 0.75]
    assert [end[1] for _, end in lines.get_segments()] == boundary.upper[
        boundary.upper > 0
    ].tolist()
