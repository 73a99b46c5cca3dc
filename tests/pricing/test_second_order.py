"""Vanna, volga and charm."""

import json
import math
from dataclasses import replace
from itertools import product
from statistics import NormalDist

import pytest
from contract_cases import random_contract
from support import fastopt, option, priced_rows

from fastopt_bench import InputError, Merton, price


def second(asked, **settings):
    found = price(asked, greeks="second", **settings)
    return found.vanna, found.volga, found.charm


def black_scholes(asked):
    years, vol, q = asked.years, asked.vol, asked.dividend
    s, carry = vol * math.sqrt(years), asked.rate - q
    d1 = (math.log(asked.spot / asked.strike) + carry * years) / s + s / 2
    density, d2 = math.exp(-q * years) * NormalDist().pdf(d1), d1 - s
    delta = asked.sign * math.exp(-q * years) * NormalDist().cdf(asked.sign * d1)
    return (
        -density * d2 / vol,
        asked.spot * density * math.sqrt(years) * d1 * d2 / vol,
        q * delta - density * (carry / s - d2 / (2 * years)),
    )


def by_differences(asked, move, tolerance):
    """Charm by letting time pass, which the product does not do."""

    def slope(greek, moved, step):
        low, high = (
            price(moved(each), tolerance=tolerance, greeks="all") for each in (-step, step)
        )
        return (getattr(high, greek) - getattr(low, greek)) / (2 * step)

    def with_vol(step):
        curve = [(until, vol + step) for until, vol in asked.vol_curve]
        return replace(asked, vol=asked.vol + step, vol_curve=curve)

    def later(step):
        pairs = ("cash_dividends", "vol_curve", "rate_curve")
        dates = {name: [(t - step, x) for t, x in getattr(asked, name)] for name in pairs}
        for name in ("exercise_times", "barrier_times"):
            dates[name] = [t - step for t in getattr(asked, name) or ()]
        return replace(asked, years=asked.years - step, **dates)

    step = move * asked.vol
    charm = slope("delta", later, move * asked.years / 10)
    return slope("delta", with_vol, step), slope("vega", with_vol, step), charm


def close(right, asked, within):
    """Within that share of each Greek, or of a tenth of its usual size."""
    usual = 1 / asked.vol, asked.spot * math.sqrt(asked.years) / asked.vol, 1 / asked.years
    pairs = zip(right, usual, strict=True)
    return tuple(pytest.approx(x, rel=within, abs=within * size / 10) for x, size in pairs)


PLAIN = [asked for asked, _ in priced_rows("quantlib_prices.csv")][:60]


def test_european_options_match_the_formulas():
    for asked in (replace(each, style="european") for each in PLAIN):
        assert second(asked) == close(black_scholes(asked), asked, 1e-4), asked


def test_the_grids_match_the_formulas():
    for asked in (replace(each, style="european") for each in PLAIN[:10]):
        level = replace(asked, vol_curve=[(asked.years / 2, asked.vol)])
        assert second(level) == close(black_scholes(asked), asked, 1e-2), asked


def test_american_options_match_differences_at_any_tolerance():
    for asked in [*PLAIN, option(underlying="future"), option("call", underlying="future")]:
        right = close(by_differences(asked, 1e-3, 1e-9), asked, 2e-3)
        if price(asked, greeks="second").note is None:
            assert second(asked) == right and second(asked, tolerance=1e-2) == right, asked


def test_contracts_match_differences():
    checked = 0
    for asked in map(random_contract, range(8)):
        if price(asked, greeks="second").note is None:
            assert second(asked) == close(by_differences(asked, 5e-3, 1e-5), asked, 2e-2), asked
            checked += 1
    assert checked >= 6


@pytest.mark.parametrize("terms", [{}, {"rate_curve": [(0.5, 0.05)]}])
def test_beside_the_boundary_there_is_a_note(terms):
    edge = price(option(), boundary=True).boundary.upper[-1]
    for spot in (edge - 0.05, edge + 0.05):
        assert (
            "vanna, volga and charm jump" in price(option(spot=spot, **terms), greeks="second").note
        )
    inside = price(option(spot=edge - 5, **terms), greeks="second")
    assert (inside.vanna, inside.volga, inside.charm, inside.note) == (0, 0, 0, None)
    assert price(option(spot=edge + 5, **terms), greeks="second").note is None


@pytest.mark.parametrize("corner", [{"years": 0}, {"spot": 0}, {"spot": 80, "lower_barrier": 90}])
def test_a_settled_option_has_none(corner):
    assert second(option(**corner)) == (0, 0, 0)


def test_with_no_volatility_delta_decays_at_the_yield():
    asked = option("call", spot=120, vol=0, dividend=0.01, style="european")
    assert second(asked) == pytest.approx((0, 0, 0.01 * math.exp(-0.01)))


@pytest.mark.parametrize("vol", [5e-5, 1e-4, 1e-3])
def test_a_price_that_does_not_depend_on_a_tiny_volatility_has_no_volga(vol):
    market = {"spot": 50, "strike": 50, "years": 1, "rate": 0.04, "vol": vol}
    found = price(option("call", style="european", upper_barrier=60, **market), greeks="second")
    assert (found.volga, found.note) == (0, None)


def test_a_volga_that_is_lost_in_the_error_of_vega_has_a_note():
    at_the_forward = option(style="european", rate=0, vol=1e-4, upper_barrier=120)
    assert "volga is only within" in price(at_the_forward, greeks="second").note


def test_no_note_on_a_european_option_names_an_exercise_boundary():
    notes = []
    for terms in ({}, {"jumps": Merton(1, -0.1, 0.15)}, {"jumps": Merton(5, -0.2, 0.01)}):
        for spot, vol in product((60, 81, 90, 100, 110, 150), (0.01, 0.2)):
            asked = option(style="european", spot=spot, years=0.1, vol=vol, **terms)
            notes.append(price(asked, greeks="second").note or "")
    assert not any("exercise" in note for note in notes)


def test_they_come_only_when_asked_and_change_nothing_else():
    first, both = price(option(), greeks="all"), price(option(), greeks="second")
    assert replace(both, vanna=None, volga=None, charm=None) == first
    with pytest.raises(InputError, match="leave out T and the solver"):
        price(option(), 100, greeks="second")


def test_the_command_shows_them():
    line = "price --kind put --spot 100 --strike 100 --years 1 --rate 5% --vol 30% --greeks second"
    found = json.loads(fastopt(*line.split(), "--json").stdout)
    assert (found["vanna"], found["volga"], found["charm"]) == second(option())
    assert "charm" in fastopt(*line.split()).stdout
