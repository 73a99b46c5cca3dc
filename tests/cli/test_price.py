import json
import math

import numpy as np
import pandas as pd
import pytest
from support import DATA, option
from table_support import CHAINS, command, saved

from fastopt_bench import InputError, InputWarning, price, price_frame

PUT = "price --kind put --spot 100 --strike 100 --rate 5% --vol 30%"
DATED = f"{PUT} --date 2026-03-03 --expiry 2027-03-03"
RELEASED_COLUMNS = ["price", "delta", "gamma", "theta", "error", "warning"]
FILE = "id,kind,spot,strike,days,rate,vol\nA,put,100,100,365,5%,30%\n"


def priced(line):
    return json.loads(command(line, "--json").stdout)


def test_one_option_shows_five_greeks_with_their_units():
    for flags in ("", "--T 64", "--tolerance 1e-3", "--exercise 4", "--vol 0"):
        lines = command(f"{PUT} --years 1 {flags}").stdout.splitlines()
        assert [line.split()[0] for line in lines[1:6]] == [
            "delta",
            "gamma",
            "theta",
            "vega",
            "rho",
        ]
        assert all(" per " in line for line in lines[1:6])


@pytest.mark.parametrize("flags", ["", "--tolerance 1e-2", "--tolerance 1e-4"])
def test_the_terminal_shows_only_digits_that_hold(flags):
    """Without a rate, the put is European: these are Black and Scholes's values."""
    deviation = 0.4 * math.sqrt(0.02)
    density = math.exp(-(deviation**2) / 8) / math.sqrt(2 * math.pi)
    value = 100 * math.erf(deviation / math.sqrt(8))
    right = {"price": value, "delta": value / 200 - 0.5, "gamma": density / 100 / deviation}
    right |= {"theta": -50 * density * deviation / 0.02, "vega": 100 * density * deviation / 0.4}
    lines = command(f"{PUT} --rate 0 --vol 40% --years 0.02 {flags}").stdout.splitlines()
    for name, text, *_ in map(str.split, lines[:5]):
        assert abs(float(text) - right[name]) <= 10.0 ** -len(text.partition(".")[2]), name


def test_a_tolerance_is_met_and_excludes_steps():
    found = priced(f"{DATED} --tolerance 1e-3")
    assert found["price"] == pytest.approx(price(option()).price, abs=1e-3)
    assert found["price_error"] <= 1e-3 and priced(f"{DATED} --T 64")["price_error"] is None
    assert "tolerance" in command(f"{DATED} --tolerance 1e-3 --T 64", status=2).stderr


@pytest.mark.parametrize(
    ("flags", "terms"),
    [
        (
            "--cash-dividend 2026-05-15:0.26 --cash-dividend 146d:1",
            {"cash_dividends": [(0.2, 0.26), (0.4, 1)]},
        ),
        ("--exercise 2", {"style": "bermudan", "exercise_times": [0.5, 1]}),
        (
            "--lower-barrier 70 --upper-barrier 140 --rebate 1 --barrier-times 73d;0.5",
            {"lower_barrier": 70, "upper_barrier": 140, "rebate": 1, "barrier_times": [0.2, 0.5]},
        ),
        (
            "--vol-curve 73d:20% --rate-curve 0.5:3%",
            {"vol_curve": [(0.2, 0.2)], "rate_curve": [(0.5, 0.03)]},
        ),
    ],
)
def test_each_term_of_a_contract_has_a_flag_and_a_column(tmp_path, flags, terms):
    expected = pytest.approx(price(option(**terms), tolerance=1e-3).price, abs=1e-9)
    flags += " --tolerance 1e-3"
    assert priced(f"{DATED} {flags}")["price"] == pytest.approx(expected.expected, abs=2e-3)
    [row] = command(f"price --date 2026-03-03 {flags} --file", saved(tmp_path, FILE)).rows
    assert float(row["price"]) == expected
    frame = pd.read_csv(tmp_path / "options.csv").assign(**{k: [v] for k, v in terms.items()})
    assert price_frame(frame, tolerance=1e-3).price[0] == expected


def test_a_file_of_contracts_gives_the_reference_prices(tmp_path):
    pd.read_csv(DATA / "contract_prices.csv").groupby("family").head(2).to_csv(tmp_path / "c.csv")
    rows = command("price --tolerance 1e-3 --file", tmp_path / "c.csv").rows
    expected = [float(row["input_price"]) for row in rows]
    assert [float(row["price"]) for row in rows] == pytest.approx(expected, abs=2e-3)


def test_a_contracts_boundary_is_written(tmp_path):
    command(f"{DATED} --tolerance 1e-2 --cash-dividend 0.5:3 --boundary", tmp_path / "b.csv")
    boundary = pd.read_csv(tmp_path / "b.csv").set_index("years_left").upper
    assert (boundary[0.51:0.6].fillna(0) < 3).all() and (boundary[0.1:0.45] > 60).all()


def test_a_dividend_that_looks_like_cash_gets_a_warning():
    assert "--cash-dividend" in command(f"{DATED} --T 64 --dividend 0.38").stderr
    for dividend in ("38%", "0.25"):
        assert "warning" not in command(f"{DATED} --T 64 --dividend {dividend}").stderr


def test_a_file_gets_further_columns_only_when_asked(tmp_path):
    def added(flags):
        return list(command(f"price {flags} --file", saved(tmp_path, FILE)).rows[0])[7:]

    assert added("") == added("--T 64") == RELEASED_COLUMNS
    assert added("--greeks all --tolerance 1e-3")[4:7] == ["vega", "rho", "price_error"]
    frame = pd.read_csv(tmp_path / "options.csv")
    assert list(price_frame(frame))[7:] == RELEASED_COLUMNS
    found, expected = price_frame(frame, greeks="all"), price(option(), greeks="all")
    for name in ("price", "delta", "gamma", "theta", "vega", "rho"):
        assert found[name][0] == pytest.approx(getattr(expected, name), rel=1e-9)


def test_columns_named_q_and_exercise_are_read_and_named(tmp_path):
    path = saved(
        tmp_path, "kind,spot,strike,years,rate,vol,q,exercise\nc,100,100,1,5%,0.2,8%,european"
    )
    done = command("price --file", path)
    assert float(done.rows[0]["price"]) == pytest.approx(6.143, abs=1e-3)
    assert "dividend from 'q'" in done.stderr and "style from 'exercise'" in done.stderr
    with pytest.warns(InputWarning, match="is read as the (dividend|style)"):
        assert price_frame(pd.read_csv(path)).price[0] == pytest.approx(6.143, abs=1e-3)


@pytest.mark.parametrize("layout", ["web_page", "side_by_side_older"])
def test_a_chain_is_priced_at_its_vendors_volatilities(layout):
    path = CHAINS / f"{layout}.csv"
    rows = command("price --rate 4.5% --spot 82.4 --date 2026-03-03 --file", path).rows
    quotes = pd.read_csv(CHAINS / "answers.csv").quote
    assert [float(row["price"]) for row in rows] == pytest.approx(list(quotes), abs=0.12)


@pytest.mark.parametrize("arguments", [{"steps": 64}, {"tolerance": 1e-3}])
def test_rows_of_every_sort_stay_in_their_places(arguments):
    draw, count = np.random.default_rng(1), 200
    choices = {"kind": ["call", "put"], "spot": [90.0, 110.0, -1.0, np.nan], "strike": [100]}
    choices |= {"years": [0.5, 0.0], "rate": [0.05], "vol": [0.3, 0.0], "dividend": [0.02, np.nan]}
    choices["style"] = ["american", "european", None]
    frame = pd.DataFrame({name: draw.choice(each, count) for name, each in choices.items()})
    found = price_frame(frame, threads=2, **arguments)
    for (_, row), value, error in zip(frame.iterrows(), found.price, found.error, strict=True):
        if row.spot > 0:
            assert value == pytest.approx(
                price(option(**row.dropna()), **arguments).price, rel=1e-9
            )
        else:
            assert math.isnan(value) and "spot" in error


def test_a_long_file_shows_progress_in_a_log(tmp_path, monkeypatch):
    monkeypatch.setattr("fastopt_bench.cli.price_file._LOG_INTERVAL_S", 0)
    path = saved(tmp_path, FILE + FILE.splitlines(keepends=True)[1] * 999)
    assert "1,000 rows: 50% done" in command("price --T 8 --file", path).stderr


def test_a_file_of_long_solves_says_so_first(tmp_path, monkeypatch):
    monkeypatch.setattr("fastopt_bench.cli.price._LONG_SECONDS", 0)
    path = saved(tmp_path, "kind,spot,strike,years,rate,vol\nput,100,100,1,0.05,0.3")
    done = command("price --T 2^14 --solver vanilla-bopm --file", path)
    assert "will take roughly" in done.stderr and "leap-bopm is far faster" in done.stderr


@pytest.mark.parametrize(
    ("flags", "remedy"),
    [
        ("--T 2^26 --solver vanilla-bopm", "leap-bopm"),
        ("--T 2^26 --rate -2% --dividend -6%", "tolerance"),
        ("--T 2^14 --solver vanilla-bopm", None),
    ],
)
def test_a_long_solve_is_announced_before_it_starts(flags, remedy, monkeypatch):
    def stop_at_the_notice(notice):
        if "will take" in notice:
            raise InputError(notice)

    monkeypatch.setattr("fastopt_bench.cli.price.tell", stop_at_the_notice)
    done = command(f"{PUT} --years 1 {flags}", status=2 if remedy else 0)
    if remedy:
        assert remedy in done.stderr
    else:
        assert done.stdout.startswith("price")


def test_json_says_whether_the_price_converged():
    for flags, converged in (("", True), ("--T 64", True), ("--tolerance 1e-15", False)):
        assert json.loads(command(f"{DATED} {flags} --json").stdout)["converged"] is converged


def test_a_repeated_flag_gets_a_warning_unless_it_is_repeatable():
    done = command(f"{DATED} --T 64 --vol=40% --json")
    assert "--vol is given 2 times, and only its last value, '40%', is used" in done.stderr
    assert json.loads(done.stdout)["price"] == price(option(vol=0.4), steps=64).price
    assert "given" not in command(f"{DATED} --tolerance 1 --exercise 0.2 --exercise 0.4").stderr


def test_each_bad_row_has_its_own_error():
    errors = {
        ("put", "x", "0.3"): "spot must be a number, not 'x'",
        ("put", "y", "0.3"): "spot must be a number, not 'y'",
        ("put", "1", ""): "vol is missing; fill it in, or give vol=",
        ("", "1", ""): "kind is missing; fill it in, or give kind=",
        ("put", "2", ""): "vol is missing; fill it in, or give vol=",
    }
    frame = pd.DataFrame(list(errors) * 2, columns=["kind", "spot", "vol"])
    assert list(price_frame(frame, strike=1, years=1, rate=0).error) == list(errors.values()) * 2


def test_a_frame_may_mix_types_in_a_column():
    frame = pd.DataFrame({"spot": [1, True, "1"], "tags": [[1], {}, None]})
    found = price_frame(frame, kind="put", strike=1, years=1, rate=0, vol=0.2)
    assert found.price[0] == found.price[2] and found.error[1] == "spot must be a number, not True"
