"""The manual's steps under "Add an engine", taken on a copy of the package.

In the toy model the stock may default at a constant hazard rate, so a European call is worth its
Black-Scholes price at the rate plus the hazard (Merton, 1976).
"""

import io
import json
import subprocess
import sys

import pandas as pd
import pytest
from support import copy_of_the_package, option

from fastopt_bench import price

ENGINE = """
import math
from statistics import NormalDist

from fastopt_bench.pricing.records import FORMULA, PriceRow


def price_option(call, tolerance, request):
    if (call.kind, call.style) != ("call", "european"):
        return None
    s, r = call.vol * math.sqrt(call.years), (call.rate + call.hazard) * call.years
    d, cdf = (math.log(call.spot / call.strike) + r) / s + s / 2, NormalDist().cdf
    value = call.spot * cdf(d) - call.strike * math.exp(-r) * cdf(d - s)
    return PriceRow(value, 0.0, cdf(d), 0.0, 0.0, 0.0, 0.0, method=FORMULA), []


def exercise_boundary(option):
    return None
"""
FIELD = '    hazard: float = described(Number(percent=True), "Defaults a year.", 0.0)\n'
ENTRY = '    Engine("fastopt_bench.pricing.toy", ("hazard",), 1e-8, batch=64, solver="toy"),\n'
CALL = "--kind call --style european --spot 100 --strike 100 --years 1 --rate 5% --vol 30%"


def copy_of_package(folder, with_engine):
    pricing = copy_of_the_package(folder) / "pricing"

    def replace(name, old, new):
        text = (pricing / name).read_text(encoding="utf-8")
        assert text.count(old) == 1
        (pricing / name).write_text(text.replace(old, new), encoding="utf-8")

    replace("option.py", "\n    def __post_init__", FIELD + "\n    def __post_init__")
    if with_engine:
        (pricing / "toy.py").write_text(ENGINE)
        replace(
            "engines.py", ")\n\n\ndef continuous_result", ENTRY + ")\n\n\ndef continuous_result"
        )

    def python(*arguments):
        command = [sys.executable, *arguments]
        return subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")

    return python


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    return copy_of_package(tmp_path_factory.mktemp("toy"), with_engine=True)


@pytest.fixture(scope="module")
def right():
    return pytest.approx(price(option("call", style="european", rate=0.05 + 0.02)).price, abs=1e-9)


def test_from_python(python, right):
    program = """
from dataclasses import replace
from fastopt_bench import InputError, Option, price
call = Option(kind="call", style="european", spot=100, strike=100, years=1, rate=0.05, vol=0.3,
              hazard=0.02)
print(price(call).price)
for attempt in (
    lambda: replace(call, hazard=float("nan")),
    lambda: price(call, steps=100),
    lambda: price(replace(call, rate_curve=[(0.5, 0.1)])),
    lambda: price(replace(call, kind="put")),
):
    try:
        print("priced", attempt())
    except InputError as error:
        print(error)
"""
    found, nan, lattice, together, declined = python("-c", program).stdout.splitlines()
    assert float(found) == right
    assert nan.startswith("hazard must be a finite number")
    assert lattice.startswith("an option with hazard is priced to a tolerance")
    assert together.startswith("no engine supports hazard together with rate_curve")
    assert declined.startswith("no engine could price this option")


def test_from_a_flag(python, right):
    done = python("-m", "fastopt_bench", "price", *CALL.split(), "--hazard", "2%", "--json")
    assert json.loads(done.stdout)["price"] == right


def test_from_a_file(python, right, tmp_path):
    (file := tmp_path / "calls.csv").write_text("name,hazard,upper_barrier\na,2%,\nb,2%,150\n")
    done = python("-m", "fastopt_bench", "price", *CALL.split(), "--file", file)
    table = pd.read_csv(io.StringIO(done.stdout))
    assert table.price[0] == right
    assert table.error[1].startswith("no engine supports hazard together with upper_barrier")


def test_a_field_with_no_engine_is_refused(tmp_path):
    python = copy_of_package(tmp_path, with_engine=False)
    done = python("-m", "fastopt_bench", "price", *CALL.split(), "--hazard", "2%")
    assert (done.returncode, done.stdout) == (2, "")
    assert "no engine supports hazard; leave it out" in done.stderr
