"""Names that are matched by their words, hints, and two sources of one fact."""

from functools import partial

import pytest
import table_support
from table_support import Naming, refused, warned

from fastopt_bench.tables.schema.names import fields_named, side_and_stem

CALL = {"kind": "call", "spot": "100", "strike": "100", "days": "91", "rate": "5%"}
NAMES = {
    "bid": "close_bid bid_px_00 last_quote.bid BidPrc bid.price nbbobid BID1 latestQuote.bp",
    "ask": "offer_px bestAskPrc quote.ask closing_ask",
    "last": "last_trade.price day.close lastTradedPrice settlementPrice",
    "strike": "StrkPx StrkPric details.strike_price OPT_STRIKE_PX",
    "spot": "underlying_asset.price undPx stock_last underlying.last",
    "expiry": "expirDate details.expiration_date OPT_EXPIRE_DT",
    "kind": "OptnTp details.contract_type putCallIndicator",
    "date": "TradDt last_quote.timestamp",
    "style": "details.exercise_style",
    "vol": "greeks.mid_iv ImplVol",
    None: """bid_size bid_iv bidsz bid.size bid_time underlying_bid underlying.bid prev_close
        bid_ask_spread last_size lastTradeDate earnings.date dividend.rate hist.volatility
        strike_distance forbidden""",
}


@pytest.fixture
def read(tmp_path):
    return partial(table_support.read, tmp_path)


@pytest.mark.parametrize("field", NAMES)
def test_a_name_is_known_by_its_words(field):
    names = NAMES[field].split()
    assert {name: next(iter(fields_named(name)), None) for name in names} == dict.fromkeys(
        names, field
    )


@pytest.mark.parametrize("name", ["cBidPx", "CBid", "cbid", "call.bid", "CE.bidprice", "BidCall"])
def test_a_side_may_be_one_letter_of_a_name(name):
    side, stem = side_and_stem(name)
    assert (side, list(fields_named(stem))) == ("call", ["bid"])


def test_the_top_of_a_book_is_read_and_not_the_last_trade(read):
    content = "price,bid_px_01,ask_px_01,bid_sz_00,bid_px_00,ask_px_00\n4.6,6.4,6.7,9,6.55,6.59"
    parsed = read(content, quoted=True, fields=CALL)
    assert {name: each[0] for name, each in parsed.values.items() if name in parsed.sources} == {
        "bid": 6.55,
        "ask": 6.59,
    }
    assert not parsed.warnings


def test_two_names_that_are_both_guessed_get_a_warning_if_they_differ(read):
    parsed = read("close_bid,last_bid,ask\n1,2,3", quoted=True, fields=CALL)
    assert warned(parsed) == ["--column bid=last_bid"]


def test_a_flag_wins_over_a_name_that_is_only_guessed(read):
    assert read("stock_last,vol\n90,0.3", fields=CALL).values["spot"][0] == 100
    assert read("stock_last,vol\n90,0.3", fields=CALL | {"spot": None}).values["spot"][0] == 90


@pytest.mark.parametrize("trade", ["last", "price"])
def test_no_last_trade_is_used_while_a_bid_and_an_ask_may_lie_unread(read, trade):
    content = f"{trade},bid_size,ask_size,dealer bid,dealer ask\n4.6,1,1,6.55,6.59"
    with refused("--column bid='dealer bid' --column ask='dealer ask'"):
        read(content, quoted=True, fields=CALL)
    assert "bid" not in read(content, True, fields=CALL, columns={"bid": ""}).values
    assert not read(content.replace("dealer", "underlying"), True, fields=CALL).warnings


@pytest.mark.parametrize(
    ("field", "content", "offered"),
    [
        ("rate", "residualRate,divRate,iRate\n-0.01,0.02,0.05", "rate=iRate"),
        ("rate", "divRate,strategy,rate_id\n0.02,2,90210", "rate=NAME"),
        ("spot", "StrkPx\n100", "spot=NAME"),
        ("spot", "strike,stock_volume,underlying_id,stock_ref\n100,99,123456,98", "spot=stock_ref"),
        ("spot", "strike,underlying_ref\n100,100", "spot=NAME"),
        ("days", "ttm\n91", "days=ttm"),
        ("days", "ttm\n0.25", "years=ttm"),
        ("days", "exp_on\n2026-06-02", "expiry=exp_on"),
        ("kind", "type\n1\n0", "kind=type"),
        ("kind", "art\nCall\nPut", "kind=art"),
        ("vol", "volatilty\n0.3", "vol=volatilty"),
    ],
)
def test_a_hint_is_checked_against_the_columns_values(read, field, content, offered):
    header, *rows = content.splitlines()
    content = "\n".join([f"{header},dividend", *(f"{row},0" for row in rows)])
    with refused(f"--column {offered}"):
        read(content, fields=CALL | {"vol": "0.3", field: None})


@pytest.mark.parametrize(
    ("content", "used", "other", "choice"),
    [
        ("date,expiry,days\n2026-03-03,2026-06-02,63", 63, 91, {"days": ""}),
        ("date,expiry,days\n03/03/2026,06/02/2026,63", 63, 91, None),
        ("date,id,days\n2026-03-03,XYZ260602C00100000,63", 63, 91, {"days": ""}),
        ("As of 2026-03-03\nexpiry,years\n2026-06-02,0.2", 73, 91, {"years": ""}),
        ("date,expiry,dte\n2026-03-03,2026-06-02,63", 91, 63, {"days": "dte"}),
    ],
)
def test_two_times_to_expiry_are_both_named_with_the_flag_that_chooses(
    read, content, used, other, choice
):
    fields = CALL | {"vol": "0.3", "days": None}
    [warning] = read(content, fields=fields).warnings
    assert warning.facts["days"] == pytest.approx(used)
    if choice:
        assert warning.facts["other_days"] == other
        assert warning.facts["remedy"].keyword == f"columns={choice}"
        chosen = read(content, fields=fields, columns=choice)
        assert chosen.values["years"][0] == other / 365 and not chosen.warnings


@pytest.mark.parametrize(
    "content",
    [
        "date,expiry,days\n2026-03-03,2026-06-02,92",
        "date,expiry,days\n03/03/2026,06/02/2026,91",
        "date,expiry,years\n2026-03-03,2028-03-03,2.0306",  # 360 days to the year
        "expiry,days\n2020-06-02,91",
        "Last: 100.2\nspot,days\n100,91",
    ],
)
def test_sources_that_agree_get_no_warning(read, content):
    assert not read(content, fields=CALL | {"vol": "0.3", "days": None}).warnings


def test_an_unread_column_is_judged_by_its_values_too(read):
    fields = CALL | {"vol": "0.3"}
    assert warned(read("strike,model\n100,European", fields=fields)) == ["--column style=model"]
    assert not read("Dividend: 0\nstrike,divRate\n100,0", fields=fields).warnings


@pytest.mark.parametrize("name", ["kappa", "heston", "jump_rate", "heston_kapa"])
def test_a_column_that_may_be_a_models_is_not_passed_over(read, name):
    assert read(f"vol,theta,{name}\n0.3,2,2", fields=CALL).warnings == [Naming(repr(name), "model")]


def test_a_bid_and_an_ask_in_one_column_are_not_passed_over(read):
    with refused("'Bid/Ask'", "--column bid="):
        read("Last,Bid/Ask\n4.6,6.55/6.59", quoted=True, fields=CALL)


def test_a_spot_above_the_header_that_the_column_contradicts_is_named(read):
    parsed = read("Last: 90\nspot,vol\n100,0.3", fields=CALL | {"spot": None})
    assert warned(parsed) == ["--column spot="]
