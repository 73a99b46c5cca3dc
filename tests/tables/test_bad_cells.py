"""Whatever one cell holds, the other rows come out the same."""

import csv
import io
import json
import warnings
from datetime import date, datetime, time, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import example, given, settings
from hypothesis import strategies as st
from table_support import saved

from fastopt_bench import implied_frame, price_frame
from fastopt_bench.cli.main import fastopt

SHARED = {"type": "put", "underlying": "XYZ", "Spot": "100.000", "r": "0.05", "style": "european"}
TABLES = {
    "price": SHARED
    | {"strike": "95", "date": "03/04/2026", "expiry": "04/17/2026", "IV": "30", "q": "0.01"}
    | {"Vol": "412", "last": "2", "cash_dividends": "", "exercise_times": "", "note": "x"},
    "implied": SHARED
    | {"symbol": "XYZ260417P00095000", "quote_date": "2026-03-03", "dte": "45", "bid": "1.9"}
    | {"ask": "2.1", "last": "2", "cash_dividends": "", "vol_curve": "", "expiry_time": ""}
    | {"iv": "0.31"},
}
TEXTS = [
    *("abc", "", "N/A", "-1", "0", "1", "1e999", "nan", "5%", "0,5", "1,250", "9" * 400, "future"),
    *("17/04/2026", "05/06/2026", "26-04-17", "0001-01-01 00:01Z", "9999-12-31 23:59-05:00"),
    *(
        "0.1:",
        "1:1:1",
        "2020-01-01:1",
        "bermudan",
        "62C",
        "ABC260417C5",
        '"',
        "a\nb",
        "=1",
        "²",
        "٣",
    ),
]
TEXT = st.sampled_from(TEXTS) | st.text(st.characters(codec="utf-8"), max_size=8)
JSON = st.recursive(
    TEXT | st.none() | st.booleans() | st.floats() | st.integers(-(10**400), 10**400),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(TEXT, inner, max_size=2),
    max_leaves=4,
)
OBJECTS = [
    *(date.min, datetime.max, time(16), timedelta(-1), pd.NaT, pd.NA, pd.Timestamp(0, tz="UTC")),
    *(
        Decimal("NaN"),
        1j,
        b"x",
        np.ones(2),
        np.ones((2, 2)),
        np.array(1.0),
        {1},
        object(),
        "\ud800",
    ),
    *((1, [2]), [(date.min, 1)], [[]], [(0.1, "x")], [(pd.NaT, 1)], range(10**12), 10**400),
]
RESULTS = ("price", "implied_vol", "delta", "error", "warning")
COLUMN = st.integers(0, len(TABLES["price"]) - 1)


def with_cell(what, column, cell):
    row = TABLES[what]
    return [row | {list(row)[column]: cell}, row, row, row]


def others(tmp_path_factory, what, content):
    path = saved(tmp_path_factory.mktemp("cell"), content)
    done = CliRunner().invoke(fastopt, [what, "--tolerance", "0.01", "--file", str(path)])
    rows = list(csv.DictReader(io.StringIO(done.stdout, newline="")))
    assert len(rows) == 4, repr(done.exception)
    return [[row.get(name) for name in RESULTS] for row in rows[1:]]


def as_csv(rows):
    return pd.DataFrame(rows).to_csv(index=False, quoting=csv.QUOTE_ALL)


@pytest.fixture(scope="module", params=TABLES)
def clean(request, tmp_path_factory):
    rows = others(tmp_path_factory, request.param, as_csv([TABLES[request.param]] * 4))
    assert all(row[2] and not row[3] for row in rows)
    return request.param, rows


@settings(max_examples=25)
@given(column=COLUMN, cell=TEXT)
@example(column=12, cell="abc")
@example(column=0, cell="p\x00")
def test_in_a_csv_file(tmp_path_factory, clean, column, cell):
    what, rows = clean
    assert others(tmp_path_factory, what, as_csv(with_cell(what, column, cell))) == rows


@pytest.mark.slow
@given(column=COLUMN, cell=JSON)
def test_in_a_json_file(tmp_path_factory, clean, column, cell):
    what, rows = clean
    assert others(tmp_path_factory, what, json.dumps(with_cell(what, column, cell))) == rows


@pytest.mark.slow
@pytest.mark.parametrize("column", range(len(TABLES["price"])))
def test_in_a_frame(clean, column):
    what, rows = clean
    work = {"price": price_frame, "implied": implied_frame}[what]
    for cell in (*TEXTS, *OBJECTS):
        with warnings.catch_warnings(action="ignore"):
            found = work(pd.DataFrame(with_cell(what, column, cell), dtype=object), tolerance=0.01)
        assert list(found.delta[1:]) == [float(row[2]) for row in rows], type(cell)
