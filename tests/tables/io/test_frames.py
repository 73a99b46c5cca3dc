import io
import uuid
from datetime import date
from decimal import Decimal

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import option
from table_support import CHAINS, command, options_in

from fastopt_bench import InputError, InputWarning, implied_frame, price, price_frame
from fastopt_bench.tables.io.frames import frame_cells
from fastopt_bench.tables.schema.defaults import parse_defaults
from fastopt_bench.tables.schema.parse import parse_table

PUTS = {"kind": ["put", "put"], "spot": [100, None], "strike": [100.0, 100.0], "vol": [0.3, 0.3]}
KINDS = {"polars": pl.DataFrame, "table": pa.table, "batch": pa.record_batch}
RIGHT = pytest.approx(price(option(style="european")).price)
MARKET = {"years": 1, "rate": 0.05, "style": "european"}
ONE_PUT = {"kind": "put", "spot": 100, "strike": 100, "years": 1, "rate": 0.05, "vol": 0.3}


@pytest.mark.parametrize("make", KINDS.values(), ids=KINDS)
@pytest.mark.parametrize("rows", [2, 0])
def test_a_frame_comes_back_as_its_own_kind(make, rows):
    frame = make(PUTS)[:rows]
    found = price_frame(frame, **MARKET)
    assert type(found) is type(frame)
    columns = pa.table(found).to_pydict()
    assert columns["price"] == [RIGHT, None][:rows] and columns["spot"] == PUTS["spot"][:rows]
    assert columns["error"] == [None, "spot is missing; fill it in, or give spot="][:rows]


def test_a_polars_frame_keeps_its_types():
    frame = pl.DataFrame(PUTS).with_columns(
        pl.col("kind").cast(pl.Enum(["call", "put"])),
        desk=pl.Series(["a", "b"], dtype=pl.Categorical),
        tags=pl.Series([["x"], []]),
        more=pl.Series([{"name": "x"}, None]),
        cash_dividends=pl.Series([[[2.0, 1.0]], None]),
    )
    found = price_frame(frame, **MARKET)
    assert found[frame.columns].equals(frame) and found[frame.columns].schema == frame.schema
    assert found["price"][0] == RIGHT


@pytest.mark.parametrize(("layout", "skipped"), [("side_by_side", 3), ("history", 0)])
def test_a_chain_in_polars_or_arrow_gives_quantlibs_volatilities(layout, skipped):
    frame = pl.read_csv(CHAINS / f"{layout}.csv", skip_lines=skipped)
    market = {"rate": 0.045, "spot": 82.4, "date": "2026-03-03"}
    found, table = implied_frame(frame, **market), implied_frame(frame.to_arrow(), **market)
    right = pytest.approx(list(pd.read_csv(CHAINS / "answers.csv").implied_vol), abs=1e-5)
    assert list(found["implied_vol"]) == right and table["implied_vol"].to_pylist() == right
    assert found.schema["Bid" if skipped else "bid"] == pl.Float64
    assert b"rate 0.045 (rate=)" in table.schema.metadata[b"read"]


@pytest.mark.parametrize(
    "frame", [PUTS, pl.LazyFrame(PUTS), pl.Series([1]), pa.chunked_array([[1]])]
)
def test_what_is_no_frame_is_refused(frame):
    with pytest.raises(InputError, match=f"not a {type(frame).__name__}"):
        price_frame(frame, **MARKET)


def test_a_parquet_column_of_any_type_passes_through(tmp_path):
    one = Decimal("1.5")
    columns = {
        "kind": pa.array(["put"], pa.string_view()),
        "months": pa.array(pd.period_range("2026-03", periods=1, freq="M").to_series()),
        "far": pa.array([2**62], pa.timestamp("us")),
        "bytes": pa.array([b"\xff"], pa.binary_view()),
        "half": pa.array([1.5], pa.float32()).cast(pa.float16()),
        "map": pa.array([[("a", 1)]], pa.map_(pa.string(), pa.int8())),
        "nothing": pa.nulls(1),
    }
    if hasattr(pa, "decimal32"):
        columns["id"] = pa.array([uuid.UUID(int=7).bytes], pa.uuid())
        columns["small"] = pa.array([one], pa.decimal32(4, 2))
    table = pa.table(columns | {name: PUTS[name][:1] for name in ("spot", "strike", "vol")})
    try:
        pq.write_table(table, path := tmp_path / "in.parquet")
    except pa.ArrowNotImplementedError:
        pytest.skip("this pyarrow cannot write views to parquet")
    flags = "price --years 1 --rate 5% --style european --file", path
    assert pd.read_csv(io.StringIO(command(*flags).stdout)).price[0] == RIGHT
    command(*flags, "--out", tmp_path / "out.parquet")
    back = pq.read_table(tmp_path / "out.parquet")
    assert back.select(table.column_names).equals(pq.read_table(path))
    assert back["price"][0].as_py() == RIGHT


def test_polars_columns_that_arrow_lacks_come_back_unchanged():
    desks = [object(), object()]
    frame = pl.DataFrame(PUTS).with_columns(
        pl.col("strike").cast(pl.Int128),
        desk=pl.Series(desks, dtype=pl.Object),
        ids=pl.Series([[2**100], []], dtype=pl.List(pl.Int128)),
    )
    found = price_frame(frame, **MARKET)
    assert found["desk"].to_list() == desks and found["ids"].to_list() == [[2**100], []]
    assert found[frame.columns].schema == frame.schema and found["price"][0] == RIGHT


def views(*texts):
    return pd.arrays.ArrowExtensionArray(pa.array(texts, pa.string_view()))


def test_pandas_columns_of_string_views_are_read_and_kept():
    frame = pd.DataFrame(PUTS).assign(kind=views("put", "put"), desk=views("a", None))
    found = price_frame(frame, **MARKET)
    assert found.price[0] == RIGHT and found.desk.dtype == frame.desk.dtype


def test_side_by_side_frames_keep_such_columns_too():
    sides = {"strike": [100.0], "call_vol": [0.3], "put_vol": [0.3]}
    found = price_frame(pd.DataFrame(sides).assign(desk=views("a")), spot=100, **MARKET)
    assert list(found.desk) == ["a", "a"] and found.price.iloc[1] == RIGHT
    desk = object()
    frame = pl.DataFrame(sides | {"desk": pl.Series([desk], dtype=pl.Object)})
    found = price_frame(frame, spot=100, **MARKET)
    assert found["desk"].to_list() == [desk, desk] and found["price"][1] == RIGHT


def test_an_unrelated_column_is_not_converted_beyond_its_first_rows():
    class Unreadable:
        def __hash__(self):
            raise AssertionError("the last row was converted")

    frame = pd.DataFrame({"desk": [*range(99), Unreadable()]})
    found = price_frame(frame, kind="put", spot=100, strike=100, vol=0.3, **MARKET)
    assert list(found.price) == [RIGHT] * 100


def test_a_repeated_index_and_the_name_of_a_result_are_kept():
    frame = pd.DataFrame(PUTS, index=[7, 7]).assign(delta=1.0).rename_axis(columns="field")
    with pytest.warns(InputWarning, match="input_delta"):
        found = price_frame(frame, **MARKET)
    assert list(found.index) == [7, 7] and list(found.input_delta) == [1, 1]
    assert found.columns.name == "field" and "delta" in frame


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize(
    "dividend",
    [
        {"time": 0.2, "amount": 2.0},
        {"cash": 2.0, "days": 73},
        {"ex_date": date(2027, 3, 15), "amount": 2.0},
    ],
)
def test_dividends_may_be_a_list_of_structs(make, dividend):
    frame = make({"date": ["2027-01-01"], "cash_dividends": [[dividend]]})
    parsed = parse_table(frame_cells(frame), parse_defaults(ONE_PUT, {}))
    assert options_in(parsed) == [option(cash_dividends=[(0.2, 2.0)])]


def test_a_struct_whose_time_is_unclear_is_refused():
    frame = pd.DataFrame({"cash_dividends": [[{"pay_date": "2027-03-15", "amount": 2.0}]]})
    [error] = price_frame(frame, **ONE_PUT).error
    assert "pay_date" in error


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_missed_tolerance_is_in_the_warning(make):
    american = MARKET | {"style": "american"}
    met, missed = (price_frame(make(PUTS), tolerance=each, **american) for each in (1e-4, 1e-14))
    assert not pa.table(met)["warning"][0].as_py()
    assert "tolerance" in pa.table(missed)["warning"][0].as_py()
