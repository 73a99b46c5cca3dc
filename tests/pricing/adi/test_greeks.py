"""Greeks, implied volatility and the exercise boundary under the four models."""

from dataclasses import fields, replace

import numpy as np
import pytest
from stochastic_cases import CALL, HESTON, KOU, MERTON, MODELS, on_the_grid, put

from fastopt_bench import InputError, Kou, Merton, implied_vol, price
from fastopt_bench.pricing.table import GREEKS, SIDE_UNKNOWN

each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def by_differences(option, move, tolerance):
    """The five Greeks and the three of second order, from prices alone."""

    def value(spot=0, years=0, vol=0, rate=0):
        moved = {"spot": option.spot + 100 * move * spot, "years": option.years + move * years}
        moved |= {"vol": option.vol + move * vol, "rate": option.rate + move * rate / 10}
        return price(replace(option, **moved), tolerance=tolerance).price

    def slope(name, **others):
        return (value(**{name: 1}, **others) - value(**{name: -1}, **others)) / (2 * move)

    def curvature(name):
        return (value(**{name: 1}) - 2 * value() + value(**{name: -1})) / move**2

    return {
        **{"delta": slope("spot") / 100, "gamma": curvature("spot") / 1e4},
        **{"theta": -slope("years"), "vega": slope("vol"), "rho": 10 * slope("rate")},
        "vanna": (slope("spot", vol=1) - slope("spot", vol=-1)) / (200 * move),
        "volga": curvature("vol"),
        "charm": (slope("spot", years=-1) - slope("spot", years=1)) / (200 * move),
    }


def greeks_of(found, names):
    return {name: getattr(found, name) for name in names}


@each_model
@pytest.mark.parametrize("terms", [{"spot": 104}, CALL, {"underlying": "future"}], ids=str)
def test_european_greeks_by_formula_by_grid_and_by_differences(model, terms):
    option = put(style="european", **model | terms)
    found, right = price(option, greeks="second"), by_differences(option, 1e-3, 1e-10)
    assert greeks_of(found, right) == pytest.approx(right, rel=5e-3, abs=1e-4)
    first = greeks_of(found, GREEKS)
    assert first == pytest.approx({name: right[name] for name in GREEKS}, rel=1e-4)
    assert greeks_of(on_the_grid(option, 1e-3)[0], GREEKS) == pytest.approx(first, rel=2e-3)


@pytest.mark.parametrize(
    "name",
    ["kou", *(pytest.param(n, marks=pytest.mark.slow) for n in ("heston", "merton", "bates"))],
)
def test_american_greeks_by_differences(name):
    option = put(spot=104, years=0.5, **MODELS[name])
    found, right = (
        price(option, greeks="second"),
        by_differences(option, 0.01, 2e-4 if option.heston else 2e-5),
    )
    assert found.note is None
    assert found.volga == pytest.approx(right.pop("volga"), rel=0.1)
    assert greeks_of(found, right) == pytest.approx(right, rel=0.02, abs=4e-3)
    assert greeks_of(found, GREEKS) == pytest.approx({n: right[n] for n in GREEKS}, rel=5e-3)
    assert price(option).price == found.price and price(option).vega is None


@pytest.mark.parametrize("tolerance", [None, 0.01])
def test_volga_under_jumps_is_refined_until_it_holds(tolerance):
    market = {"spot": 97.3, "years": 0.105, "rate": 0.063, "dividend": 0.021, "vol": 0.23}
    option = put(jumps=Kou(0.4, 0.66, 17.3, 8.6), **market)
    found = price(option, greeks="second", tolerance=tolerance)
    assert (found.volga, found.note) == (pytest.approx(6.7, rel=0.03), None)


def test_an_exercised_option_has_no_second_order_greeks_though_a_move_would_hold_it():
    market = {"spot": 80.936, "years": 0.6237, "rate": 0.0936, "dividend": 0.0175, "vol": 0.198}
    found = price(put(jumps=Kou(2.97, 0.249, 10, 29.6), **market), greeks="second")
    assert (found.price, found.vanna, found.volga, found.charm) == (100 - 80.936, 0, 0, 0)


@each_model
def test_the_formulas_second_order_greeks_hold_far_from_the_money_with_no_note(model):
    for spot in (60, 80, 100, 130, 170):
        option = put(style="european", spot=spot, years=0.1, **model)
        found = price(option, greeks="second")
        lower, higher = (price(replace(option, vol=v), greeks="all") for v in (0.1999, 0.2001))
        assert found.volga == pytest.approx((higher.vega - lower.vega) / 2e-4, rel=1e-3, abs=1e-4)
        assert found.note is None


@each_model
def test_deep_in_the_money_the_holder_exercises(model):
    found = price(put(spot=50, **model), greeks="all")
    assert (found.price, *greeks_of(found, GREEKS).values(), found.note) == (
        50,
        -1,
        0,
        0,
        0,
        0,
        None,
    )


@pytest.mark.slow
def test_beside_the_boundary_the_notes_say_what_is_rough():
    option = put(jumps=MERTON, years=0.25)
    edge = price(option, boundary=True).boundary.upper[-1]
    noted = []
    for spot in edge + np.linspace(-0.3, 1.5, 37):
        found, notes = on_the_grid(replace(option, spot=spot), 1e-3)
        noted += notes
        assert found.price_error <= 1e-3
        assert abs(spot - edge) < 0.1 or (found.gamma > 0) == (spot > edge)
    assert SIDE_UNKNOWN in noted
    assert any("relative" in note.facts for note in noted)  # the error of vega and rho


def test_gamma_at_a_kink_that_nothing_smooths_is_noted():
    drift = 0.05 - MERTON.rate * np.expm1(MERTON.mean + MERTON.vol**2 / 2)
    _, notes = on_the_grid(
        put(spot=100 * np.exp(-drift), vol=0, jumps=MERTON, style="european"), 1e-2
    )
    assert any("gamma" in note.facts for note in notes)


def less_vol(option):
    return {each.name: getattr(option, each.name) for each in fields(option) if each.name != "vol"}


@each_model
@pytest.mark.parametrize(
    "terms", [{}, {"style": "european"}, {"cash_dividends": [(0.1, 2)]}], ids=str
)
def test_the_implied_volatility_gives_the_quote_back(model, terms):
    option = put(years=0.25, vol=0.3, spot=97, **model | terms)
    quote = round(price(option).price, 2)
    vol = implied_vol(quote, **less_vol(option))
    assert vol == pytest.approx(0.3, abs=1e-3)
    assert price(replace(option, vol=vol)).price == pytest.approx(quote, abs=1e-4)


@each_model
def test_a_quote_below_what_the_model_alone_gives_is_refused(model):
    option = put(years=0.25, vol=0, **model)
    with pytest.raises(InputError, match="no volatility gives"):
        implied_vol(price(option).price - 0.05, **less_vol(option))


@pytest.mark.slow
@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"kind": "call", "cash_dividends": [(0.5, 4)]},
        {"style": "bermudan", "exercise_times": [0.25, 0.5]},
        {"rate": -0.01, "dividend": -0.04, "vol": 0.1},
    ],
    ids=["put", "dividend", "bermudan", "two boundaries"],
)
def test_with_no_jumps_left_the_boundary_is_the_black_scholes_one(terms):
    right = price(put(**terms), boundary=True).boundary
    found = price(put(jumps=Merton(0, 0, 0), **terms), boundary=True).boundary
    assert not np.isnan(found.lower).all()
    times = found.years_left > 0.02
    for ours, theirs in ((found.lower, right.lower), (found.upper, right.upper)):
        expected = np.interp(found.years_left, right.years_left, theirs)
        np.testing.assert_allclose(ours[times], expected[times], rtol=0.015)


def test_under_jumps_the_boundary_is_where_the_price_leaves_the_payoff():
    option = put(jumps=KOU)
    boundary = price(option, boundary=True).boundary
    for years, edge in zip(boundary.years_left[99::100], boundary.upper[99::100], strict=True):
        inside, outside = (replace(option, years=years, spot=edge * x) for x in (0.99, 1.01))
        assert price(inside).price == 100 - inside.spot
        assert price(outside).price > 100 - outside.spot + 1e-4


def test_under_heston_the_boundary_is_refused():
    with pytest.raises(InputError, match="heston"):
        price(put(heston=HESTON), boundary=True)
