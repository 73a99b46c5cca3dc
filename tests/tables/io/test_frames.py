import io
import uuid
from decimal import Decimal

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import option
from table_support import CHAINS, command

from fastopt_bench import InputError, implied_frame, price, price_frame

PUTS = {"kind": ["put", "put"], "spot": [100, None], "strike": [100.0, 100.0], "vol": [0.3, 0.3]}
KINDS = {"polars": pl.DataFrame, "table": pa.table, "batch": pa.record_batch}
RIGHT = pytest.approx(price(option(style="european")).price)
MARKET = {"years": 1, "rate": 0.05, "style": "european"}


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
