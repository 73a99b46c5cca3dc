import re
from datetime import date
from functools import partial

import pytest
import table_support
from hypothesis import given
from hypothesis import strategies as st
from support import option
from table_support import Naming, options_in, refused, warned

from fastopt_bench import InputError, Option
from fastopt_bench.tables.fields.symbols import parse_symbol

PLAIN = "kind,spot,strike,years,rate,vol"
ROW = "put,100,100,1,0.05,0.3"
MARKET = {"spot": "100", "rate": "5%", "date": "2026-03-03"}
PUT = option(years=45 / 365)
CALL = option("call", years=45 / 365)


@pytest.fixture
def read(tmp_path):
    return partial(table_support.read, tmp_path)


@pytest.mark.parametrize(
    "content",
    [
        "Option Type,S,K,Days,r,sigma\nP,100,100,45,0.05,0.3",
        "right,Underlying Price,Strike Price,DTE,Rate (%),IV\nPE,100,100,45,5,30",
        "cp_flag,underlying,strike,Exp Date,DataDate,rate,iv\nP,100,100,04/17/26,03/03/26,5%,30%",
        "symbol,spot,date,rate,Bid,Vol,IV\nXYZ   260417P00100000,100,46084,0.05,1,412,0.3",
        "Spot:,100\nAs of March 3, 2026\nExpiry: 17APR26,Rate = 5%\nkind,strike,vol\nput,100,0.3",
    ],
)
def test_other_names_and_places(read, content):
    assert options_in(read(content)) == [PUT]


def test_a_fields_own_name_wins_and_its_rival_is_named(read):
    parsed = read(f"underlying_price,{PLAIN},expiry\n90,{ROW},soon")
    assert options_in(parsed) == [option()]
    assert warned(parsed) == ["--column spot=underlying_price"]
    assert [column.name for column in parsed.mapping.unread] == ["underlying_price", "expiry"]


def test_a_name_with_two_meanings_is_told_by_its_cells(read):
    assert options_in(read(f"{PLAIN},type\n{ROW},European"))[0].style == "european"
    assert options_in(read(f"{PLAIN},exercise\n{ROW},2"))[0].exercise_times == (0.5, 1)
    assert options_in(read(f"{PLAIN},type,underlying,date\n{ROW},equity,XYZ,Q3")) == [option()]


@pytest.mark.parametrize("name", ["Div", "dividends", "borrow", "Barrier", "is_european", "stlye"])
def test_an_unread_column_that_may_matter_is_pointed_out(read, name):
    [warning] = read(f"{PLAIN},{name}\n{ROW},0.1").warnings
    assert warning.facts["column"].name == name


def test_any_column_can_be_named_or_left_out(read):
    content = "Art;Kurs;Basis;Laufzeit;q\nP;100;100;45;500"
    names = {"kind": "art", "spot": "Kurs", "strike": "Basis", "days": "Laufzeit", "dividend": ""}
    parsed = read(content, fields={"rate": "5%", "vol": "0.3"}, columns=names)
    assert options_in(parsed) == [PUT] and not warned(parsed)
    with pytest.raises(InputError, match="did you mean Kurs"):
        read(content, columns=names | {"spot": "Kurss"})
    with pytest.raises(InputError, match="did you mean spot"):
        read(content, columns=names | {"spott": "Kurs"})


def test_a_flag_fills_only_what_is_missing_and_says_so(read):
    content = f"{PLAIN}\nput,90,100,1,0.05,0.3\nput,N/A,100,,0.05,0.3"
    assert options_in(read(content)) == [option(spot=90), Naming("years", "--years")]
    parsed = read(content, fields={"spot": "100", "days": "45"})
    assert options_in(parsed) == [option(spot=90), PUT]
    assert warned(parsed)[0] == "--column spot="
    assert options_in(read(content, fields={"spot": "100"}, columns={"spot": ""}))[0].spot == 100


def test_a_flag_overrides_the_lines_above_the_header(read):
    content = "XYZ,Last: 5,123.45\nkind,strike,years,rate,vol\nput,100,1,0.05,0.3"
    assert options_in(read(content))[0].spot == 5123.45
    assert options_in(read(content, fields={"spot": "100"})) == [option()]


def test_dates_that_no_row_needs_need_not_be_clear(read):
    assert options_in(read(f"Date: 03/04/2026\n{PLAIN}\n{ROW}")) == [option()]
    content = f"{PLAIN},expiry\n{ROW},03/04/2036\nput,100,100,,0.05,0.3,03/04/2036"
    good, bad = options_in(read(content))
    assert good == option() and bad == Naming("03/04/2036", "--date-order")


def test_an_unknown_dividend_is_not_taken_for_none(read):
    assert "dividend" in options_in(read(f"{PLAIN},dividend\n{ROW},N/A"))[0]
    assert warned(read(f"{PLAIN},dividend\n{ROW},0.38")) == ["--cash-dividend"]
    assert not warned(read(f"{PLAIN},dividend\n{ROW},38%"))


def test_a_volume_is_never_priced_as_a_volatility(read):
    with pytest.raises(InputError, match="taken for the volume"):
        read("kind,spot,strike,years,rate,Bid,Vol\nput,100,100,1,0.05,9,412")
    assert options_in(read(f"{PLAIN},bid\n{ROW},9")) == [option()]


@pytest.mark.parametrize(
    ("name", "cell", "days"), [("dte", "61", 61), ("dte", "93", 93), ("id", "X260605P100", 93)]
)
def test_day_and_month_are_settled_by_the_table_or_by_the_flag(read, name, cell, days):
    content = "kind,spot,strike,rate,vol,date,expiry,{}\np,1,100,0,1,03/04/2026,06/05/2026,{}"
    with refused("--date-order dmy or mdy"):
        read(content.format("note", ""))
    assert options_in(read(content.format("note", ""), date_order="dmy"))[0].years == 33 / 365
    if days == 61:  # which fits neither order
        with refused("--date-order dmy or mdy"):
            read(content.format(name, cell))
    else:
        assert options_in(read(content.format(name, cell)))[0].years == days / 365


def test_without_a_date_the_days_to_expiry_stand_before_today_does(read):
    content = "kind,spot,strike,rate,vol,expiry,dte\nput,100,100,0.05,0.3,2020-04-17,45"
    paying = read(content, fields={"cash_dividends": "2020-03-13:1"})
    assert options_in(paying)[0] == option(years=45 / 365, cash_dividends=[(10 / 365, 1)])
    undated = read(content, columns={"dte": ""})
    assert undated.warnings == [Naming(date.today(), "--date")]
    assert options_in(undated) == [Naming("2020-04-17", "--date")]


@pytest.mark.parametrize(
    "content",
    [
        "C_IV,Strike,P_IV\n0.3,100,0.3",
        "IV (put),Strike,IV (call)\n0.3,100,0.3",
        "callIv,strike,putIv\n0.3,100,0.3",
        "PUTS,,,CALLS\nBid,IV,Strike,Bid,IV\n2,30,100,1,30",
        "Type,IV,Strike,Type,IV\nPut,0.3,100,Call,0.3",
    ],
)
def test_calls_and_puts_side_by_side(read, content):
    parsed = read(content, fields=MARKET | {"days": "45", "date": None})
    assert options_in(parsed) == [CALL, PUT] and Naming("calls", "left") not in parsed.warnings


def test_each_side_keeps_its_own_quotes_and_an_empty_side_is_no_contract(read):
    fields, body = (
        MARKET | {"expiry": "2026-04-17"},
        "Bid,Ask,Strike,Bid,Ask\n1,2,90,3,4\n-,-,95,5,6",
    )
    parsed = read(body, quoted=True, fields=fields)
    assert list(parsed.values["kind"]) == ["call", "put", "put"] and list(parsed.values["bid"]) == [
        1,
        3,
        5,
    ]
    assert parsed.warnings == [Naming("calls", "left")] and list(parsed.table.origins) == [2, 2, 3]
    flipped = read(f"Puts,,,Calls\n{body}", quoted=True, fields=fields)
    assert list(flipped.values["kind"]) == ["call", "put", "call"] and list(
        flipped.values["bid"]
    ) == [3, 1, 5]


def test_sides_that_nothing_labels_are_told_by_their_prices(read):
    body = "Bid,Ask,Strike,Bid,Ask\n1,2,90,11,12\n4,5,100,4,5\n11,12,110,1,2"
    parsed = read(body, quoted=True, fields=MARKET | {"expiry": "2026-04-17"})
    assert parsed.values["kind"][0] == "call" and parsed.values["bid"][0] == 11
    assert not warned(parsed)


def test_naming_one_sides_column_names_both(read):
    fields = MARKET | {"expiry": "2026-04-17"}
    parsed = read("C_Px,Strike,P_Px\n1,90,3", True, fields=fields, columns={"quote": "C_Px"})
    assert list(parsed.values["quote"]) == [1, 3]


def test_a_symbol_that_is_wrong_or_disagrees_is_named(read):
    content = "symbol,strike,vol\nXYZ260417P00090000,100,0.3\nXYZ April,100,0.3"
    parsed = read(content, fields=MARKET)
    [conflict] = filter(None, (column[0] for column in parsed.row_warnings))
    assert conflict == Naming("strike", 100, 90, "symbol")
    assert parsed.errors[1] == Naming("expiry", "XYZ April")


@pytest.mark.parametrize(
    "text",
    [
        *("XYZ260417P00082500", "XYZ   260417P00082500", "O:XYZ260417P00082500"),
        *(".XYZ260417P82.5", "XYZ1260417P00082500", "26 Apr 82.50 (XYZ2617P82.5-E)"),
        *("BTC-17APR26-82.5-P", "XRP_USDC-17APR26-82d5-P", "BTC-USD-260417-82.5-P"),
        *("OPTSTKM&M17-APR-2026PE82.50", "XYZ 04/17/2026 82.50 P", "XYZ 17APR26 82.5 P"),
        *("XYZ US 04/17/26 P82.5 Equity", "XYZ 4/17/26 P82.5", "1234 JP  04/17/26 P82.5 Index"),
    ],
)
def test_symbols(text):
    assert parse_symbol(text)[1:] == ("put", 82.5, date(2026, 4, 17))


@pytest.mark.parametrize("name", ["bid_iv", "individual", "ex_dividend_date", "implied_dividend"])
def test_no_hint_proposes_a_column_that_makes_no_sense(read, name):
    assert not warned(read(f"{PLAIN},{name}\n{ROW},{'2026-05-15' if 'date' in name else 0.1}"))


def test_names_that_differ_only_in_case_or_by_a_side(read):
    fields, quoted = MARKET | {"days": "45", "date": None}, "kind,strike,LAST,Last\nput,100,3,{}"
    assert not warned(read(quoted.format(3), True, fields=fields))
    assert warned(read(quoted.format(4), True, fields=fields)) == ["--column last=Last"]
    content = "days_to_expiry,call_days_to_expiry,call_iv,strike,put_iv,put_days_to_expiry\n"
    parsed = read(content + "45,45,0.3,100,0.3,45", fields={"spot": "100", "rate": "5%"})
    assert options_in(parsed) == [CALL, PUT] and not warned(parsed)


def test_a_date_is_clear_if_its_other_reading_falls_after_the_expiries(read):
    content = "kind,strike,vol,expiry,date_pulled\nput,100,0.3,2026-03-20,03/04/2026"
    fields = MARKET | {"date": None}
    assert options_in(read(content, fields=fields))[0].years == 16 / 365
    with refused("--date-order dmy or mdy"):
        read(content.replace("03-20", "04-17"), fields=fields)


@pytest.mark.parametrize("cells", [("1", "0"), ("1.0", "-1.0"), ("+1", "-1")])
def test_a_kind_that_is_a_number_is_read_and_the_reading_is_stated(read, cells):
    content = "PutOrCall,strike,days,vol\n{},100,45,0.3\n{},100,45,0.3\n2,100,45,0.3"
    parsed = read(content.format(*cells), fields=MARKET | {"date": None})
    assert options_in(parsed)[:2] == [CALL, PUT] and "unknown kind '2'" in options_in(parsed)[2]
    assert warned(parsed) == [Naming("PutOrCall", "1 is read as a call")]


def test_a_ticker_is_not_taken_for_the_kind_of_underlying(read):
    assert options_in(read(f"{PLAIN},underlying\n{ROW},F")) == [option()]
    assert options_in(read(f"{PLAIN},underlying\n{ROW},Future"))[0].underlying == "future"


def test_times_of_day_in_columns_of_their_own(read):
    content = "kind,strike,vol,quote_time,expiry,expiry_time\nput,100,0.3,10:00,2026-03-03,4 PM"
    assert options_in(read(content, fields=MARKET))[0].years == 0.25 / 365


def test_a_flag_gives_its_time_of_day_to_a_column_of_dates(read):
    content = "kind,strike,vol,date,expiry\nput,100,0.3,2026-03-03,{}"
    fields = MARKET | {"date": "2026-03-03 10:00"}
    parsed = read(content.format("2026-03-03 16:00"), fields=fields)
    assert options_in(parsed)[0].years == 0.25 / 365 and not warned(parsed)
    never = read(content.format("9999-12-31 23:00-05:00"), fields=fields | {"rate": "0"})
    assert options_in(never)[0].years > 7000


NAMES = "kind type spot strike years dte expiry date vol iv bid bid c_bid p_bid exercise dividends"
CELLS = ["", "-", "put", "1", "0.5", "1e999", "03/04/26", "2026-04-17", "X260417C5", "9d:1", "nan"]


@given(st.data(), st.lists(st.sampled_from(NAMES.split()), min_size=1, max_size=8), st.booleans())
def test_any_table_gives_options_or_messages(tmp_path_factory, data, header, quoted):
    row = st.lists(st.sampled_from(CELLS), min_size=len(header), max_size=len(header))
    content = "\n".join(map(",".join, [header, *data.draw(st.lists(row, max_size=3))]))
    fields = MARKET | {"kind": "put", "strike": "1", "days": "9"} | ({} if quoted else {"vol": "1"})
    try:
        parsed = table_support.read(tmp_path_factory.mktemp("any"), content, quoted, None, fields)
    except InputError as error:
        named = {*header, "quote", "vol", "header", "date", "bid"}
        assert re.search(rf"\b({'|'.join(named)})\b.*; (give|add|name|rename) ", str(error))
    else:
        assert all(each.rate == 0.05 for each in options_in(parsed) if isinstance(each, Option))
