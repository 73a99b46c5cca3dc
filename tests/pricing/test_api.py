import copy
import dataclasses
import inspect
import math
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import option

import fastopt_bench
from fastopt_bench import InputError, InputWarning, Option, Result, price, price_frame


def test_released_surface_is_still_there():
    released = {"Boundary", "InputError", "InputWarning", "InvalidLatticeError", "Option", "Result"}
    assert set(fastopt_bench.__all__) >= released | {"price", "price_frame"}
    assert list(inspect.signature(price).parameters)[:4] == ["option", "steps", "solver", "threads"]
    fields = {
        "price",
        "delta",
        "gamma",
        "theta",
        "steps",
        "solver",
        "approximate",
        "note",
        "boundary",
    }
    assert {field.name for field in dataclasses.fields(Result)} >= fields
    assert issubclass(InputError, ValueError)


@pytest.mark.slow
def test_the_examples_of_every_public_name_run():
    """In a process of its own, since some examples register plugins."""
    program = """
import doctest, fastopt_bench
runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
for name in fastopt_bench.__all__:
    public = getattr(fastopt_bench, name)
    tests = doctest.DocTestFinder().find(public, globs={})
    tried = sum(runner.run(test).attempted for test in tests)
    if not tried and not (isinstance(public, type) and issubclass(public, Exception)):
        print(name, "has no example")
"""
    root = Path(fastopt_bench.__file__).parents[1]
    done = subprocess.run([sys.executable, "-c", program], cwd=root, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, ""), done.stdout + done.stderr


@pytest.mark.parametrize("arguments", [{"steps": 64}, {"greeks": "second"}, {"tolerance": 1e-15}])
def test_a_result_is_an_ordinary_frozen_dataclass(arguments):
    result = price(option(), **arguments)
    rebuilt = Result(**dataclasses.asdict(result))
    for same in (rebuilt, pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert type(same) is type(result) is Result
        assert (same, hash(same), repr(same)) == (result, hash(result), repr(result))
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.price = 0


def test_a_result_pickled_before_converged_existed_still_loads():
    for result in (price(option()), price(option(), tolerance=1e-15)):
        old = Result.__new__(Result)
        old.__setstate__(list(dataclasses.astuple(result))[:16])  # as release 1.3 pickled it
        assert old == result


def test_import_and_help_load_nothing_heavy():
    program = (
        "import sys; from fastopt_bench.cli.main import fastopt\n"
        "fastopt(['--help'], standalone_mode=False)\n"
        "assert not {'numba', 'pandas', 'matplotlib', 'numpy'} & set(sys.modules)\n"
        "from fastopt_bench import *\n"
        "price(Option(kind='put', spot=1, strike=1, years=1, rate=0.1, vol=0.2))\n"
        "assert not {'pandas', 'matplotlib'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


@pytest.mark.parametrize("field", ["spot", "strike", "years", "vol", "rate", "dividend"])
def test_bad_numbers_name_their_field(field):
    bad = [math.nan, math.inf, -math.inf, None, "5", True, 10**400, 1e300]
    for value in bad + ([] if field in ("rate", "dividend") else [-1]):
        with pytest.raises(InputError, match=field):
            option(**{field: value})


@pytest.mark.parametrize(
    "given", [np.timedelta64(30, "ns"), pd.Timedelta(days=30), np.array(30, "m8[D]")]
)
def test_a_duration_is_not_read_as_years(given):
    with pytest.raises(InputError, match=r"years must be a number, not the duration .* by 365"):
        option(years=given)


@pytest.mark.parametrize("given", [np.datetime64(30, "ns"), np.True_, np.complex128(1j)])
def test_numpy_types_that_only_convert_to_numbers_are_refused(given):
    with pytest.raises(InputError, match="years must be a number"):
        option(years=given)
    with pytest.raises(InputError, match="a time in cash_dividends"):
        option(cash_dividends=[(given, 1)])


@pytest.mark.parametrize("many", [list, np.array, pd.Series])
def test_an_array_for_a_field_points_to_price_frame(many):
    for name, values in (("spot", [90.0, 100.0]), ("kind", ["put", "call"])):
        with pytest.raises(InputError, match=f"{name} must be a single value.*price_frame"):
            option(**{name: many(values)})


def test_results_with_a_boundary_compare_by_value():
    for asked in (option(), option("call")):  # the second one's is all NaN
        one, other = price(asked, boundary=True), price(asked, boundary=True)
        assert one == other and hash(one) == hash(other) and one != price(asked)
    assert one.boundary != price(option(), boundary=True).boundary


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"steps": 0}, "steps"),
        ({"steps": 2.5}, "steps"),
        ({"steps": 2**99999}, "steps"),
        ({"threads": 0}, "threads"),
        ({"solver": "fft-bpom"}, "did you mean fft-bopm"),
        ({"solver": 7}, "unknown solver"),
        ({"tolerance": 0}, "tolerance"),
        ({"tolerance": math.nan}, "tolerance"),
        ({"greeks": "vega"}, "greeks must be 'all'"),
        ({"solver": "quantlib-bopm", "steps": 1}, "larger T"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        price(option(), **arguments)


def test_numpy_numbers_and_letter_case_are_taken():
    asked = Option(
        kind="PUT", spot=np.float32(100), strike=np.int64(100), years=1, rate=0.05, vol=0.3
    )
    assert price(asked, np.int64(64), "FFT-bopm").price == price(option(), 64.0, "fft-bopm").price


def test_vol_that_looks_like_a_percentage_is_priced_with_a_warning():
    with pytest.warns(InputWarning, match=r"57\.8%"):
        assert 99 < price(option(vol=57.8)).price < 100


def test_zero_vol_finds_a_best_moment_before_expiry():
    asked = option(spot=90, years=30, rate=0.05, dividend=0.1, vol=0)
    times = np.linspace(0, 30, 300_001)
    payoffs = 100 * np.exp(-0.05 * times) - 90 * np.exp(-0.1 * times)
    result, nearly = price(asked), price(dataclasses.replace(asked, vol=0.002))
    assert 0 < payoffs.argmax() < times.size - 1
    assert result.price == pytest.approx(payoffs.max(), abs=1e-8)
    assert (result.delta, result.gamma) == pytest.approx((nearly.delta, nearly.gamma), rel=0.01)
    assert price(option(spot=90, vol=0, style="european")).price == pytest.approx(5.1229, abs=1e-4)


@pytest.mark.parametrize("vol", [1e-3, 1e-4, 1e-6, 1e-11, 1e-300])
def test_tiny_vol_is_priced_when_no_steps_are_given(vol):
    assert 0 <= price(option(years=0.5, dividend=0.02, vol=vol)).price < 1e-3
    result = price(option(spot=90, dividend=0.05, vol=vol))
    assert result.price == pytest.approx(10) and result.delta == pytest.approx(-1, abs=1e-5)


def options_frame(count):
    columns = {"kind": "put", "spot": np.linspace(80, 120, count), "strike": 100, "days": 365}
    return pd.DataFrame(columns | {"rate": "5%", "Vol": 0.3}, index=[7] * count)


def test_frame_keeps_its_rows_and_reports_the_bad_one():
    given = options_frame(3).assign(spot=[90, math.nan, 110], price=[1, 2, 3])
    with pytest.warns(InputWarning, match="input_price"):
        priced = price_frame(given, steps=200)
    assert list(priced.index) == [7] * 3 and list(priced.input_price) == [1, 2, 3]
    assert priced.price.iloc[[0, 2]].tolist() == [
        price(option(spot=s), 200).price for s in (90, 110)
    ]
    assert priced.error.isna().tolist() == [True, False, True] and "spot" in priced.error.iloc[1]
    assert "delta" not in given
    assert price_frame(options_frame(0)).price.dtype == float


def test_frame_gives_the_same_prices_from_several_threads():
    serial = price_frame(options_frame(60), steps=64, threads=1)
    pd.testing.assert_frame_equal(price_frame(options_frame(60), steps=64, threads=2), serial)
