"""Made-up replies in the shapes that vendors use. Each holds the same call and put."""

import json

import pandas as pd
import pytest
from support import option
from table_support import Naming, command, options_in, read, refused, saved, warned

from fastopt_bench.common.errors import InputError
from fastopt_bench.tables.io.json_file import MAX_DEPTH, read_json

DAY, EXPIRY, DAY_S, EXPIRY_S = "2026-03-03", "2026-06-02", 1772496000, 1780358400
BOOKS = {"call": {"bid": 6.55, "ask": 6.59}, "put": {"bid": 5.41, "ask": 5.45}}
SYMBOLS = {kind: f"XYZ260602{kind[0].upper()}00100000" for kind in BOOKS}
FLAT = [
    {"type": kind, "strike": 100, "spot": 100, "days": 91, **book} for kind, book in BOOKS.items()
]
FRAME = pd.DataFrame(FLAT)
REPLIES = {
    "results[]": {
        "status": "OK",
        "results": [
            {
                "details": {"contract_type": kind, "expiration_date": EXPIRY, "strike_price": 100},
                "day": {"close": 1, "volume": 9},
                "last_quote": book | {"bid_size": 4, "timestamp": DAY_S * 10**9},
                "last_trade": {"price": 4.6, "timestamp": 1 + 10**9, "conditions": [209]},
                "underlying_asset": {"price": 100, "ticker": "XYZ"},
            }
            for kind, book in BOOKS.items()
        ],
    },
    "chain.result[].options[].*[]": {
        "chain": {
            "result": [
                {
                    "strikes": [100],
                    "quote": {"symbol": "XYZ", "regularMarketPrice": 100, "bid": 99, "ask": 101},
                    "date": DAY,
                    "options": [
                        {"expirationDate": EXPIRY_S}
                        | {f"{k}s": [{"strike": 100, "lastPrice": 1} | b] for k, b in BOOKS.items()}
                    ],
                }
            ],
            "error": None,
        }
    },
    f"*.{EXPIRY}:91.100.0[]": {"underlyingPrice": 100, "underlying": {"close": 97}, "asOf": DAY}
    | {
        f"{kind}ExpDateMap": {f"{EXPIRY}:91": {"100.0": [{"strikePrice": 100} | book]}}
        for kind, book in BOOKS.items()
    },
    "snapshots.*": {
        "spot": 100,
        "timestamp": DAY,
        "snapshots": {
            SYMBOLS[kind]: {"latestQuote": {"bp": book["bid"], "ap": book["ask"]}, "iv": 0.3}
            for kind, book in BOOKS.items()
        },
    },
    "records.data[]": {
        "records": {
            "underlyingValue": 100,
            "timestamp": "03-Mar-2026",
            "data": [
                {
                    "strikePrice": 100,
                    "expiryDate": "02-Jun-2026",
                    "CE": BOOKS["call"],
                    "PE": BOOKS["put"],
                }
            ],
        }
    },
    "[].options[]": [
        {"last": 100, "date": DAY, "options": [{"option": SYMBOLS[kind], **book}]}
        for kind, book in BOOKS.items()
    ],
    "quotes[]": {
        "quotes": [
            {"type": kind, "strike": 100, "trades": [{"price": 1, "date": DAY}] * 9}
            | {side: {"price": price, "size": 1} for side, price in book.items()}
            for kind, book in BOOKS.items()
        ],
        "days": 91,
        "spot": 100,
    },
    "data[]": FRAME.to_dict("split"),
    "table[]": {"s": "ok", "table": FRAME.to_dict("list")},
    "by_index[]": {"by_index": json.loads(FRAME.to_json())},
    "*": FRAME.to_dict("index"),
}


@pytest.mark.parametrize("path", REPLIES)
def test_records_are_found_wherever_they_lie(tmp_path, path):
    done = command("implied --rate 5% --file", saved(tmp_path, json.dumps(REPLIES[path])))
    assert [row["kind"] for row in done.rows] == list(BOOKS)
    found = [float(row["implied_vol"]) for row in done.rows]
    assert found == pytest.approx([0.29983, 0.29972], abs=1e-5)
    assert f"read: the records at {path}," in done.stderr and "warning" not in done.stderr


def test_terms_above_the_records_are_read_or_named(tmp_path):
    terms = {"spot": 100, "years": 1, "rate": 0.05, "style": "european", "type": "put"}
    reply = terms | {"cash_dividends": [[0.5, 1]], "options": [{"strike": 100, "vol": 0.3}]}
    parsed = read(tmp_path, json.dumps(reply))
    assert options_in(parsed) == [option(style="european")]
    assert warned(parsed) == ["--cash-dividend"]


def test_a_record_that_is_unlike_its_list_loses_only_its_row(tmp_path):
    put = {"kind": "put", "spot": 100, "strike": 100, "years": 1, "rate": 0.05, "vol": 0.3}
    records = [put | {"dividend": 0}, None, put | {"dividend": {"yield": 0.1}}]
    records.append(put | {"cash_dividends": {"0.5": 1}})
    good, nothing, nested, paying = options_in(read(tmp_path, json.dumps(records)))
    assert (good, nothing, paying) == (
        option(),
        Naming("record is None"),
        option(cash_dividends=[(0.5, 1)]),
    )
    assert nested.startswith("dividend must be a number")


def test_options_that_are_left_out_are_named(tmp_path):
    reply = {"listed": FLAT, "more": {"otc": [FLAT[0]]}}
    [warning] = read(tmp_path, json.dumps(reply), True, fields={"rate": "0"}).warnings
    assert warning == Naming("more.otc[]")


def test_keyed_records_that_share_no_keys_are_refused_before_any_key_is_looked_up(tmp_path):
    text, asked = json.dumps({f"r{n}": {f"k{n}": 1} for n in range(20_000)}), []
    with pytest.raises(InputError, match="keys"):
        read_json(tmp_path / "sparse.json", text, asked.append)
    assert asked == []


def test_an_underlying_with_the_keys_of_an_option_is_not_named_as_one(tmp_path):
    reply = {"listed": FLAT, "more": {"index": [{"id": 7, "strike": 0, "type": "", "expiry": 0}]}}
    assert read(tmp_path, json.dumps(reply), True, fields={"rate": "0"}).warnings == []


@pytest.mark.parametrize(
    ("content", "fact"),
    [
        (json.dumps([list(FLAT[0])]), "no records"),
        ('{"spot": 1, "spot": 2}', "'spot' twice"),
        ('{"spot": 1}\n{"spot": }', "line 2"),
        ("[" * 100_000, f"{MAX_DEPTH} deep"),
        ('{"a":' * (MAX_DEPTH + 1) + json.dumps(FLAT) + "}" * (MAX_DEPTH + 1), f"{MAX_DEPTH} deep"),
        (
            json.dumps([{"strike": 1, "bid": 1, f"k{n}": 1} for n in range(2000)]),
            "keys",
        ),
    ],
    ids=range(6),
)
def test_what_holds_no_table_is_refused(tmp_path, content, fact):
    with refused(fact):
        read(tmp_path, content)
