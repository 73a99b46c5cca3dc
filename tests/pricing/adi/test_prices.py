"""Prices against what we did not write, in their limits, and in the corners."""

import math
from dataclasses import replace
from itertools import pairwise
from unittest import mock

import pytest
import QuantLib as ql
import stochastic_cases as cases
from hypothesis import given, settings
from hypothesis import strategies as st
from stochastic_cases import CALL, CORNERS, HESTON, KOU, MERTON, MODELS, on_the_grid, put, stored

from fastopt_bench import Heston, InputError, Kou, Merton, price
from fastopt_bench.pricing import quantlib
from fastopt_bench.pricing.adi import jumps, richardson
from fastopt_bench.pricing.adi.mesh import OUT_OF_RANGE
from fastopt_bench.pricing.adi.rollback import grid_of, solve

pytestmark = pytest.mark.filterwarnings("ignore::fastopt_bench.InputWarning")
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)

REFERENCE_ERROR = 1e-4  # of model_prices.csv
QUARTERS = [0.2, 0.4, 0.6, 0.8]  # whole days


def european(option):
    return replace(option, style="european")


def test_published_prices():
    for option, row in stored("published_models.csv"):
        found = price(option, tolerance=float(row["tolerance"]))
        allowed = float(row["tolerance"]) + found.price_error
        assert found.price == pytest.approx(float(row["reference"]), abs=allowed), option
        assert found.price_error <= float(row["tolerance"])


def test_converged_prices_and_the_estimate_of_their_error():
    over = 0
    for option, row in stored("model_prices.csv"):
        found = price(option)
        error = abs(found.price - float(row["reference"]))
        assert (found.method, found.note) == ("adi", None), option
        assert error <= 1e-3 and found.price_error <= 1e-3, option
        over += error > found.price_error + REFERENCE_ERROR
        assert price(european(option)).price == pytest.approx(float(row["european"]), abs=2e-8)
    assert over <= 1


@pytest.mark.parametrize("heston", [None, HESTON])
@pytest.mark.parametrize("law", [MERTON, Merton(3, 0.3, 0), Merton(2, -0.5, 0.02)], ids=str)
def test_skipping_the_nodes_that_no_jump_reaches_changes_no_price(law, heston):
    mesh = cases.mesh_of(put(jumps=law, heston=heston), 1e-3)
    banded = grid_of(mesh, 4)
    with mock.patch.object(jumps, "_DEVIATIONS", math.inf):
        whole = grid_of(mesh, 4)
    assert (banded.jumps.bands != whole.jumps.bands).any()
    assert solve(banded).price == pytest.approx(solve(whole).price, abs=1e-11)


def analytic_engine(option):
    def engine(black_scholes):
        process = quantlib.model_process(option, black_scholes)
        if option.jumps:
            return ql.BatesEngine(ql.BatesModel(process), 1e-11, 100_000)
        return ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-11, 100_000)

    return engine


def test_the_formula_against_quantlibs_analytic_engines():
    for option in map(european, cases.ordinary(40, seed=1)):
        if option.heston:
            found, right = price(option), quantlib.value(option, analytic_engine(option))
            assert found.method == "formula" and found.price_error < 1e-7
            assert found.price == pytest.approx(right, abs=1e-7), option


@pytest.mark.parametrize("vol", [0.2, 0.0])
@pytest.mark.parametrize("jumps", [MERTON, Merton(3, 0.05, 0), Merton(0.5, -3, 1)], ids=str)
def test_the_formula_against_mertons_series(vol, jumps):
    """Given the number of jumps, the price is Black-Scholes's."""
    growth, right = math.exp(jumps.mean + jumps.vol**2 / 2), 0.0
    for count in range(40):
        spot = 100 * growth**count * math.exp(-jumps.rate * (growth - 1))
        given_count = put(spot=spot, vol=math.sqrt(vol**2 + count * jumps.vol**2), style="european")
        chance = math.exp(-jumps.rate) * jumps.rate**count / math.factorial(count)
        right += chance * price(given_count).price
    assert price(put(vol=vol, jumps=jumps, style="european")).price == pytest.approx(
        right, abs=1e-7
    )


@pytest.mark.parametrize("model", ["heston", "merton", "bates"])
def test_quantlibs_grid_gets_the_same_option(model):
    option = put(years=0.4, spot=96, dividend=0.01, **MODELS[model])
    theirs = quantlib.value(option, quantlib.model_engine(option, 60, 100, 20))
    assert price(option).price == pytest.approx(theirs, abs=0.03)
    assert abs(price(european(option)).price - theirs) > 0.1
    for other in (replace(option, jumps=KOU), replace(option, cash_dividends=[(0.1, 1)])):
        with pytest.raises(InputError, match="QuantLib"):
            quantlib.value(other, quantlib.model_engine(other, 10, 10, 10))


@pytest.mark.slow
@pytest.mark.parametrize(
    "fields",
    [
        {"style": "bermudan", "exercise_times": QUARTERS},
        {"style": "european", "cash_dividends": [(0.4, 3)]},
        {"kind": "call", "cash_dividends": [(0.2, 2), (0.8, 4)]},
    ],
    ids=["bermudan", "european", "call"],
)
def test_dates_under_heston_against_quantlib(fields):
    option, today = put(heston=HESTON, **fields), ql.Settings.instance().evaluationDate
    days = [today + round(365 * time) for time, _ in option.cash_dividends]
    dividends = ql.DividendVector(days, [cash for _, cash in option.cash_dividends])
    models = []
    priced = quantlib.instrument(option, lambda process: models.append(process))
    if option.exercise_times:
        exercise = ql.BermudanExercise([today + round(365 * time) for time in (*QUARTERS, 1)])
        priced = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 100), exercise)
    model = ql.HestonModel(quantlib.model_process(option, models[0]))
    priced.setPricingEngine(ql.FdHestonVanillaEngine(model, dividends, 365, 300, 60))
    assert price(option).price == pytest.approx(priced.NPV(), abs=3e-3)


CONTRACTS = {
    "put": {},
    "call": CALL,
    "future": {"kind": "call", "underlying": "future"},
    "two boundaries, above": {"rate": -0.01, "dividend": -0.04, "spot": 90},
    "two boundaries, below": {"rate": -0.03, "dividend": -0.05, "spot": 55, "vol": 0.1},
    "bermudan": {"style": "bermudan", "exercise_times": [0, *QUARTERS]},
    "daily dates": {
        "style": "bermudan",
        "exercise_times": [n / 365 for n in range(91)],
        "years": 0.25,
    },
    "dividends": {"cash_dividends": [(0, 1), (0.3, 2), (1, 3)]},
    "dividends, call": {"kind": "call", "cash_dividends": [(0, 1), (0.3, 2), (1, 3)]},
    "dividend near the spot": {"style": "european", "cash_dividends": [(0.5, 80)]},
    "exercised before a dividend": {"kind": "call", "spot": 130, "cash_dividends": [(0, 20)]},
    "no strike": {"kind": "call", "strike": 0, "style": "european", "cash_dividends": [(0.5, 80)]},
}


@pytest.mark.parametrize("fields", CONTRACTS.values(), ids=CONTRACTS)
def test_a_vanishing_model_gives_the_black_scholes_price(fields):
    plain = put(**fields)
    right = price(plain, greeks="all")
    still = Heston(1e-9, plain.vol**2, 1e-7, -0.5)
    for model in (
        {"heston": still},
        {"jumps": Merton(1e-9, -0.1, 0.2)},
        {"jumps": Kou(0, 1, 9, 9)},
    ):
        found = price(replace(plain, **model), greeks="all")
        assert found.price == pytest.approx(right.price, abs=1e-3), model
        for name in ("delta", "gamma", "theta", "vega", "rho"):
            expected = pytest.approx(
                getattr(right, name), rel=0.01, abs=0.01 if name in ("vega", "rho") else 1e-3
            )
            assert getattr(found, name) == expected, (model, name)


@each_model
def test_with_nothing_left_to_chance_the_price_is_exact(model):
    for fields, right in (({"years": 0, "spot": 90}, 10), ({"spot": 0}, 100), ({"strike": 0}, 0)):
        found = price(put(**model | fields))
        assert (found.price, found.price_error, found.method) == (right, 0, "deterministic")


def test_a_call_is_the_put_with_the_roles_exchanged():
    """Under the stock as numeraire, each model is again one of its kind."""
    (kappa, theta, xi, rho), growth = (2, 0.04, 0.5, -0.7), math.exp(-0.1 + 0.15**2 / 2)
    up, down = 0.3 * 25 / 24, 0.7 * 10 / 11
    mirrored = {
        "heston": {
            "heston": Heston(kappa - rho * xi, kappa * theta / (kappa - rho * xi), xi, -rho)
        },
        "merton": {"jumps": Merton(growth, 0.1 - 0.15**2, 0.15)},
        "kou": {"jumps": Kou(3 * (up + down), down / (up + down), 11, 24)},
    }
    for name, model in mirrored.items():
        call = price(put(kind="call", spot=105, rate=0.02, dividend=0.06, **MODELS[name]))
        other = price(put(spot=100, strike=105, rate=0.06, dividend=0.02, **model))
        assert call.price == pytest.approx(other.price, abs=call.price_error + other.price_error)


def check_corner(option, tolerance):
    """The grid's European price against the formula, and the American one against its bounds."""
    found, _ = on_the_grid(european(option), tolerance)
    formula = price(european(option))
    assert formula.price_error < 1e-7
    assert abs(found.price - formula.price) <= max(tolerance, found.price_error)
    american = price(option, tolerance=tolerance)
    assert american.converged == (american.price_error <= tolerance)
    assert american.price >= max(formula.price - 1e-7, option.sign * (option.spot - 100))
    return american


@pytest.mark.parametrize("option", CORNERS.values(), ids=CORNERS)
def test_corners_roughly(option):
    check_corner(option, 0.03)


@pytest.mark.slow
@pytest.mark.parametrize("option", CORNERS.values(), ids=CORNERS)
def test_corners(option):
    fine, rough = check_corner(option, 1e-3), price(option, tolerance=0.01)
    assert abs(fine.price - rough.price) <= 0.01 + fine.price_error


@pytest.mark.slow
def test_the_estimate_holds_against_finer_levels():
    options = [*cases.beside_the_boundary(20, 2), *cases.wide(20, 3), *cases.dated(20, 4)]
    over = 0
    for option in (each for each in options if not (each.heston and each.jumps)):
        found, mesh = price(option, tolerance=3e-3), cases.mesh_of(option, 1e-5)
        coarse, fine = (solve(grid_of(mesh, level)).price for level in (12, 24))
        error = abs(found.price - (fine + (fine - coarse) / 3))
        assert error <= max(3e-3, found.price_error), option
        over += error > found.price_error + 1e-4
    assert over <= 1


LATE_DIVIDENDS = [(0.0895, 3.63), (0.0991, 4.3), (0.1084, 5.23), (0.1106, 5.88)]
EARLY_DIVIDENDS = [(0.156, 6.49), (0.261, 1.11), (0.348, 1.17), (1.51, 0.6)]
EVEN_DIVIDENDS = [(0.146, 2.38), (0.396, 2.38), (0.646, 2.38)]


@pytest.mark.parametrize(
    ("market", "dividends", "jumps", "right"),
    [
        ((124, 0.113, 0.004, 0, 0.12), LATE_DIVIDENDS, Merton(1e-9, 0, 0.1), 0.37565),
        ((76.3, 2.232, 0.038, 0.033, 0.49), EARLY_DIVIDENDS, Merton(1.45, 0.09, 0.23), 44.8770),
        ((130.9, 0.762, 0.044, 0, 0.35), EVEN_DIVIDENDS, Kou(0.26, 0.16, 13.2, 3.9), 5.2318),
    ],
)
def test_puts_with_dividends_whose_coarse_levels_agree_by_chance(market, dividends, jumps, right):
    fields = dict(zip(("spot", "years", "rate", "dividend", "vol"), market, strict=True))
    found = price(put(cash_dividends=dividends, jumps=jumps, **fields))
    assert found.converged
    assert found.price == pytest.approx(
        right, abs=found.price_error + 5e-5
    )  # as `right` is rounded


@pytest.mark.parametrize(
    "model", [{"jumps": Merton(0.26, -0.3, 0.31)}, {"heston": HESTON}], ids=str
)
@pytest.mark.parametrize(
    "terms",
    [{}, {"cash_dividends": [(0.4, 0.05)]}, {"style": "bermudan", "exercise_times": QUARTERS}],
    ids=["american", "dividend", "bermudan"],
)
def test_the_premium_for_early_exercise_is_never_negative(model, terms):
    market = {"kind": "call", "years": 0.881, "rate": 0.042, "dividend": 0.001, "vol": 0.25}
    for spot in (70, 81, 100, 120):
        option = put(spot=spot, **market | model | terms)
        at_expiry = replace(option, style="european", exercise_times=())
        assert price(option).price >= price(at_expiry).price, spot


def test_a_tolerance_out_of_reach_is_noted_with_the_true_error(monkeypatch):
    monkeypatch.setattr(richardson, "_BUDGET", 0.003)
    option = european(put(heston=HESTON))
    found = price(replace(option, cash_dividends=[(0.5, 1e-12)]), tolerance=1e-8)  # no formula
    assert (found.method, found.converged) == ("adi", False)
    assert 1e-8 < abs(found.price - price(option).price) < found.price_error < 1e-2


def test_fine_nodes_under_long_steps_are_stable_at_zero_variance():
    """With the solve along v first, this gives 1e18."""
    option = european(put(spot=95, years=0.5, vol=0.126, heston=Heston(5, 0.023, 0.5, -0.84)))
    mesh = cases.mesh_of(option, 1e-3)
    found = solve(grid_of(mesh, 6)._replace(s=mesh.spots.nodes(128)))
    assert found.price == pytest.approx(price(option).price, abs=0.01)


def test_the_price_does_not_jump_where_a_finer_level_takes_over():
    """One step of the tolerance moves the weights of the levels only a little."""
    option, tolerances = put(jumps=KOU, spot=90), [3e-4 * 1.01**n for n in range(250)]
    found = [price(option, tolerance=each) for each in tolerances]
    prices = [each.price for each in found]
    assert len({each.steps for each in found}) > 1
    steepest = max(abs(one - other) for one, other in pairwise(prices))
    assert steepest < (max(prices) - min(prices)) / 5


def usual_or(usual, *odd):
    return st.sampled_from([usual] * 2 * len(odd) + [*odd])


@settings(max_examples=120)
@given(
    heston=st.none()
    | st.builds(
        Heston,
        usual_or(2, 0, 1e4),
        usual_or(0.05, 0, 1e3),
        usual_or(0.5, 0, 100),
        usual_or(-0.5, -1, 1),
    ),
    jumps=st.builds(
        Merton, usual_or(1, 0, 1e6), usual_or(-0.1, -100, 0, 100), usual_or(0.15, 0, 20)
    )
    | st.builds(
        Kou,
        usual_or(2, 0, 1e-9),
        usual_or(0.3, 0, 1),
        usual_or(20, 1.0001, 1e6),
        usual_or(10, 1e-3, 1e6),
    ),
    kind=st.sampled_from(["call", "put"]),
    spot=usual_or(100, 1e-40, 1e-2, 1e6),
    years=usual_or(0.7, 1e-12, 30),
    vol=usual_or(0.2, 0, 1e-9, 1e3),
    rate=usual_or(0.05, 0, 0.9),
)
def test_any_option_is_priced_within_its_bounds_or_refused(**fields):
    option = put(dividend=0.02, **fields)
    try:
        with mock.patch.multiple(richardson, _BUDGET=0.002, _GREEKS_BUDGET=0):
            found = price(option, greeks="all")
    except InputError as error:
        assert "expected jumps" in str(error) or str(error) == OUT_OF_RANGE
        return
    assert math.isfinite(found.delta + found.gamma + found.theta + found.vega + found.rho)
    most = option.spot if option.kind == "call" else option.strike
    assert max(option.sign * (option.spot - 100), 0) <= found.price
    assert found.price <= most * (1 + 1e-9) + 2 * found.price_error


@pytest.mark.slow
def test_a_thousand_small_dividends_act_as_a_yield():
    paid = [((n + 0.5) / 1000, 0.002) for n in range(1000)]
    found, right = (
        price(put(heston=HESTON, **terms), tolerance=0.01)
        for terms in ({"cash_dividends": paid}, {"dividend": 0.02})
    )
    assert found.price == pytest.approx(right.price, abs=0.15)


def test_a_spot_that_coarse_levels_all_call_exercised():
    """With Feller's condition far from met, the boundary is steep in the variance."""
    heston, jumps = Heston(2.34, 0.031, 1.76, -0.357), Merton(0.0675, -0.39, 0.246)
    market = {"spot": 118.41, "years": 2.596, "rate": -0.0126, "dividend": 0.0866, "vol": 0.069}
    option = put(kind="call", heston=heston, jumps=jumps, **market)
    assert solve(grid_of(cases.mesh_of(option, 1e-3), 4)).distance < 0
    assert price(option, tolerance=3e-3).price_error > 1e-3  # the time value is 1.4e-3
