"""The shipped sets, and a user's own."""

import random

import pytest
from support import option

from fastopt_bench import Heston, InputError, Kou, Option, price
from fastopt_bench.bench.accuracy.methods import find_method
from fastopt_bench.bench.accuracy.sets import SHIPPED, columns_of, parse_option, set_of, shipped_set
from fastopt_bench.pricing import quantlib
from fastopt_bench.pricing.option import with_models
from fastopt_bench.tables.io.files import read_table
from fastopt_bench.tables.schema.defaults import UserDefaults
from fastopt_bench.tables.schema.names import field_finder
from fastopt_bench.tables.schema.parse import parse_table

HEADER = "kind,spot,strike,years,rate,vol"
HULL = "put,50,50,0.4166666666666667,0.1,0.4"
# How many options each has, and the precision that the manual states.
STATED = {
    "alo": (4495, 2e-7),
    "broadie-detemple": (2311, 7e-7),
    "hard": (400, 3e-6),
    "dividends": (120, 3e-6),
    "heston": (60, 2e-4),
    "jumps": (90, 2e-4),
}


def own_set(folder, text):
    (path := folder / "mine.csv").write_text(text)
    said = []
    parsed = parse_table(read_table(path, field_finder({})), UserDefaults())
    return set_of(path.name, parsed, said.append), said


@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_set_is_as_the_manual_says(name):
    found = shipped_set(name)
    assert (len(found.options), max(found.precisions)) == STATED[name]
    assert min(found.references) >= 0.5 and not found.self_graded


@pytest.mark.parametrize(
    ("name", "engine", "setting", "within"),
    [
        ("alo", "qdfp", "high precision", 2e-6),
        ("broadie-detemple", "qdfp", "high precision", 2e-5),
        ("dividends", "fd", 400, 1e-2),
        ("heston", "heston", 60, 3e-2),
    ],
)
def test_quantlib_agrees_with_the_references(name, engine, setting, within):
    found, pricer = shipped_set(name), quantlib.pricer(engine, setting)
    for row in random.Random(1).sample(range(len(found.options)), 8):
        assert pricer(found.options[row]) == pytest.approx(found.references[row], abs=within)


@pytest.mark.parametrize("name", ["dividends", "hard"])
@pytest.mark.parametrize("tolerance", [1e-3, 1e-4, 1e-5])
def test_our_prices_are_within_their_tolerance_of_the_references(name, tolerance):
    found = shipped_set(name)
    for asked, right, known_to in zip(
        found.options, found.references, found.precisions, strict=True
    ):
        assert abs(price(asked, tolerance=tolerance).price - right) <= tolerance + known_to, asked


def test_quantlibs_tree_gains_from_each_of_its_settings():
    pytest.importorskip("QuantLib")
    put = Option(kind="put", spot=150, strike=100, years=1, rate=0.04, dividend=0.08, vol=0.5)
    tree = find_method("quantlib-tree")
    errors = [abs(tree.bind(steps, 1)(put) - price(put).price) for steps in tree.settings]
    assert errors == sorted(errors, reverse=True) and errors[-1] < 1e-5


def test_quantlibs_kept_instrument_prices_any_strike_kind_and_future():
    pricer, engine = quantlib.pricer("qdfp", "accurate"), quantlib.fixed_point_engines()[1][2]
    for asked in (option(strike=7, spot=6.5), option("call", dividend=0.08), option(years=0.1)):
        assert pricer(asked) == pytest.approx(quantlib.value(asked, engine), rel=1e-9)
    assert pricer(option(underlying="future")) == pricer(option(dividend=0.05))


@pytest.mark.parametrize(
    "more",
    [
        {"underlying": "future"},
        {"style": "bermudan", "exercise_times": [0.5], "lower_barrier": 80, "rebate": 1},
        {"style": "bermudan", "exercise_times": []},
        {"heston": Heston(2, 0.04, 0.5, -0.7), "jumps": Kou(1, 0.3, 20, 10)},
        {"cash_dividends": [(0.5, 1)], "vol_curve": [(0.5, 0.2)]},
    ],
)
def test_an_option_reaches_the_worker_and_the_stored_run_whole(more):
    assert Option(**with_models(columns_of(option(**more)))) == option(**more)
    assert parse_option(repr(option(**more))) == option(**more)


def test_references_are_read_like_the_rest_of_the_file_and_hold_to_their_last_digit(tmp_path):
    text = (
        "Kind;Spot;Strike;Years;Rate;Vol; Reference \nput;50;50;0,5;0,1;0,4;4,609\nc;9;5;1;0;1;5\n"
    )
    found, said = own_set(tmp_path, text)
    assert (found.references, found.precisions, said) == ([4.609, 5], [5e-4] * 2, [])
    found, _ = own_set(tmp_path, f"{HEADER},reference,precision\n{HULL},4.2842157,1e-3\n")
    assert found.precisions == [1e-3]


def test_a_file_with_no_references_is_graded_by_fastopt_and_says_so(tmp_path):
    found, said = own_set(tmp_path, f"{HEADER},price\n{HULL},9\n")
    assert found.self_graded and len(said) == 1 and "`reference`" in said[0]
    assert found.references == [pytest.approx(4.2842157, abs=1e-7)]


@pytest.mark.parametrize("row", [f"{HULL},", f"{HULL},abc", f"{HULL},-1", "put,50,50,1,0.1,-4,1"])
def test_a_bad_row_is_refused_by_its_line(tmp_path, row):
    with pytest.raises(InputError, match=r"mine\.csv, line 3: "):
        own_set(tmp_path, f"{HEADER},reference\n{HULL},4.28\n{row}\n{HULL},4.28\n")


@pytest.mark.parametrize(
    "text", ["", "1", "print(end='ran')", "Option(kind=open('x'))", "Heston(kappa=1)", "(" * 999]
)
def test_a_stored_option_is_never_evaluated(text, capsys):
    with pytest.raises(InputError, match="damaged"):
        parse_option(text)
    assert not capsys.readouterr().out
