"""The models' parameters: their checks, what is refused with them, and the way in by commands."""

import io
import json
import math
import pickle
import re
import subprocess
import sys
from dataclasses import replace

import pandas as pd
import pytest
from stochastic_cases import HESTON, KOU, MERTON, MODELS, put
from support import DATA, fastopt

from fastopt_bench import (
    Heston,
    InputError,
    InputWarning,
    Kou,
    Merton,
    implied_frame,
    price,
    price_frame,
)
from fastopt_bench.pricing.fields import fields_of
from fastopt_bench.pricing.option import input_warning

PUT = ["--kind", "put", "--spot", 100, "--strike", 100, "--years", 0.25, "--rate", "10%"]
CLARKE_PARROTT = ["--heston", "kappa=5,theta=0.16,xi=0.9,rho=0.1"]


@pytest.mark.parametrize("model", [HESTON, MERTON, KOU], ids=str)
def test_a_bad_parameter_is_named(model):
    for name in fields_of(type(model)):
        for bad in (math.nan, "1", None, -1e3, 1e7):
            with pytest.raises(InputError, match=f"{type(model).__name__.lower()}_{name}"):
                replace(model, **{name: bad})


@pytest.mark.parametrize(("name", "value"), [("eta_up", 0.04), ("eta_up", 1), ("eta_down", 0)])
def test_kous_jumps_must_have_a_mean(name, value):
    with pytest.raises(InputError, match=f"kou_{name}"):
        replace(KOU, **{name: value})


@pytest.mark.parametrize(
    ("fields", "field", "meant"),
    [
        ({"heston": replace(HESTON, theta=0.2)}, "heston_theta", 0.04),
        ({"heston": replace(HESTON, theta=0.25)}, "heston_theta", 0.0625),
        ({"heston": replace(HESTON, theta=0.15), "vol": 0.15}, "heston_theta", 0.0225),
        ({"heston": HESTON, "vol": 0.04}, "vol", 0.2),
        ({"heston": replace(HESTON, theta=0.06), "vol": 0.09}, "vol", 0.3),
        ({"heston": replace(HESTON, theta=0.16), "vol": 0.0625}, "vol", 0.25),
        ({"heston": replace(HESTON, theta=4)}, "heston_theta", 0.04),
        ({"heston": replace(HESTON, xi=50)}, "heston_xi", 0.5),
        ({"jumps": Merton(1, -10, 0.15)}, "merton_mean", -0.1),
        ({"jumps": Merton(1, -0.1, 15)}, "merton_vol", 0.15),
        ({"jumps": replace(KOU, eta_down=0.1)}, "kou_eta_down", 10),
    ],
)
def test_a_likely_mistake_is_named_with_the_value_that_was_meant(fields, field, meant):
    facts = input_warning(put(**fields)).facts
    assert (facts["field"], facts["meant"]) == (field, pytest.approx(meant))


@pytest.mark.parametrize("vol", [0, 0.13, 0.3])
def test_a_plausible_volatility_gets_no_warning(vol):
    assert input_warning(put(heston=replace(HESTON, theta=0.06), vol=vol)) is None


@pytest.mark.parametrize(("theirs", "ours"), [("v0", r"square root as vol"), ("sigma", r"\bxi\b")])
def test_other_names_of_hestons_parameters_are_refused_with_ours(theirs, ours):
    with pytest.raises(InputError, match=ours):
        Heston(kappa=2, theta=0.04, rho=-0.7, **{theirs: 0.09})
    flag = ["--heston", f"kappa=2,theta=0.04,rho=-0.7,{theirs}=0.09"]
    assert re.search(ours, fastopt("price", *PUT, "--vol", "30%", *flag, status=2).stderr)


def test_a_model_can_be_sent_to_a_worker():
    assert pickle.loads(pickle.dumps(HESTON)) == HESTON


def test_a_volatility_typed_for_theta_gets_its_square():
    with pytest.warns(InputWarning, match="long-run volatility of 45%; if 20% is meant, give 0.04"):
        price(put(heston=replace(HESTON, theta=0.2), style="european"))
    for usual in (put(heston=Heston(5, 0.16, 0.9, 0.1), vol=0.25), put(heston=HESTON, jumps=KOU)):
        assert input_warning(usual) is None


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_what_the_engine_lacks_is_refused_by_name(model):
    others = {"upper_barrier": 130, "lower_barrier": 70}
    for name, value in (others | dict.fromkeys(("vol_curve", "rate_curve"), ((0.5, 0.1),))).items():
        with pytest.raises(InputError, match=name):
            price(put(**model, **{name: value}))
    for lattice in ({"steps": 100}, {"solver": "fft-bopm"}):
        with pytest.raises(InputError, match=next(iter(model))):
            price(put(**model), **lattice)


def test_the_repr_makes_the_option_again():
    option = put(heston=HESTON, jumps=KOU)
    assert eval(repr(option), {"Option": type(option), "Heston": Heston, "Kou": Kou}) == option


def test_black_scholes_loads_none_of_the_engine():
    program = """
import sys
from fastopt_bench import Option, implied_vol, price
put = dict(kind="put", spot=100, strike=100, years=1, rate=0.05)
price(Option(**put, vol=0.3), greeks="all")
price(Option(**put, vol=0.3, cash_dividends=[(0.5, 1)]), tolerance=0.01)
implied_vol(10, **put)
assert "fastopt_bench.pricing.grid" in sys.modules
assert not [name for name in sys.modules if ".adi" in name]
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


@pytest.mark.slow
def test_flags_give_a_price_and_its_volatility_back():
    found = json.loads(fastopt("price", *PUT, *CLARKE_PARROTT, "--vol", "25%", "--json").stdout)
    assert (found["method"], found["price"]) == ("adi", pytest.approx(5.2003, abs=1e-3))
    lines = fastopt("implied", *PUT, *CLARKE_PARROTT, "--quote", found["price"]).stdout.splitlines()
    assert [line.split()[1] for line in (lines[0], *lines[-2:])] == ["0.2500", "8.9", "-9.3"]


@pytest.mark.slow
def test_a_sweep_refuses_a_model(tmp_path):
    option = "{kind: put, spot: 1, strike: 1, years: 1, rate: 0, vol: 0.2, heston_kappa: 5}"
    (config := tmp_path / "sweep.yaml").write_text(f"option: {option}\n")
    assert "heston" in fastopt("run", "--config", config, "--dry-run", status=2).stderr


@pytest.mark.slow
def test_a_file_mixes_the_models(tmp_path):
    rows = pd.read_csv(DATA / "model_prices.csv").groupby("model").head(2).drop(columns="european")
    plain, half = rows.iloc[:1, :8], rows.iloc[:1].assign(heston_xi=None)
    pd.concat([rows, plain, half]).to_csv(file := tmp_path / "options.csv", index=False)
    table = pd.read_csv(io.StringIO(fastopt("price", "--file", file, status=1).stdout))
    assert table.price[:8].tolist() == pytest.approx(rows.reference.tolist(), abs=1e-3)
    assert table.price[8] > table.price[0] + 1  # Black-Scholes, whose volatility stays at 48%
    assert table.error[9].startswith("heston_xi is missing")


def test_frames_make_the_round_trip():
    rows = pd.read_csv(DATA / "model_prices.csv").groupby("model").head(2).iloc[:, 1:-2]
    quotes = rows.drop(columns="vol").assign(quote=price_frame(rows).price)
    assert implied_frame(quotes).implied_vol.tolist() == pytest.approx(rows.vol.tolist(), abs=1e-4)
    market = {"kind": "put", "spot": 100, "years": 1, "rate": 0.05, "vol": 0.2}
    by_keyword = price_frame(pd.DataFrame({"strike": [100]}), **market, heston=HESTON, jumps=KOU)
    assert by_keyword.price[0] == price(put(heston=HESTON, jumps=KOU)).price
