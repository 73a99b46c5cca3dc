"""What is recognised by its values: the time of the quotes, symbols, kinds and repeated blocks.

The quotes are European, at a spot of 80, a rate of 2% and a volatility of 25%.
"""

import json
import math
from datetime import UTC, date, datetime
from statistics import NormalDist

import pytest
from hypothesis import given
from hypothesis import strategies as st
from table_support import Naming, command, read, refused, saved, warned

from fastopt_bench.tables.fields.symbols import kind_in, parse_symbol

NOW, EXPIRY = datetime(2031, 5, 6, 15, tzinfo=UTC), datetime(2031, 6, 20, 20, tzinfo=UTC)
SECONDS, SYMBOL = int(NOW.timestamp()), "XYZ310620C00080000"
MARKET = {"spot": "80", "rate": "2%"}


def black_scholes(days=45.0, rate=0.02, put=False):
    years, cdf = days / 365, NormalDist().cdf
    deviation = 0.25 * math.sqrt(years)
    d1 = rate * years / deviation + deviation / 2
    call = 80 * (cdf(d1) - math.exp(-rate * years) * cdf(d1 - deviation))
    return call - 80 * (1 - math.exp(-rate * years)) if put else call


CALL, PUT = black_scholes(), black_scholes(put=True)


def implied(folder, content, flags="--rate 2%"):
    """The volatilities to four decimals, and standard error."""
    text = content if isinstance(content, str) else json.dumps(content)
    done = command(f"implied --style european --spot 80 {flags} --file", saved(folder, text))
    return [round(float(row["implied_vol"]), 4) for row in done.rows], done.stderr


@pytest.mark.parametrize("name", ["t", "updated", "captured", "serverTimeInLong"])
@pytest.mark.parametrize("stamp", [NOW.isoformat(), SECONDS, SECONDS * 10**3, SECONDS * 10**9])
@pytest.mark.parametrize("above", [False, True])
def test_the_time_of_the_quotes_is_found_under_any_name(tmp_path, name, stamp, above):
    record = {"symbol": SYMBOL, "quote": CALL}
    document = {name: stamp, "list": [record]} if above else [record | {name: stamp}]
    vols, said = implied(tmp_path, document)
    assert vols == [0.25] and repr(name) in said


def test_two_instants_prevail_over_a_count_of_days(tmp_path):
    quote = black_scholes((EXPIRY - NOW).total_seconds() / 86400)
    record = {"kind": "call", "strike": 80, "quote": quote, "expiry": EXPIRY.isoformat()}
    vols, said = implied(tmp_path, [record | {"dte": 42, "updated": SECONDS}])
    assert vols == [0.25] and "--column days=dte" in said


@pytest.mark.parametrize("above", [False, True])
def test_an_empty_column_for_the_date_does_not_hide_it(tmp_path, above):
    record, stamp = {"symbol": SYMBOL, "quote": CALL, "dte": 44, "tradeDate": None}, {"t": SECONDS}
    document = stamp | {"list": [record]} if above else [record | stamp]
    assert implied(tmp_path, document)[0] == [0.25]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("lastTradeDate", ["2031-05-06"] * 3),
        ("ex_div", ["2031-05-06"] * 3),
        ("seen", ["2031-01-06", "2031-03-06", "2031-05-06"]),  # they differ
        ("seen", ["2031-07-01"] * 3),  # after the expiry
        ("volume", ["47970"] * 3),  # which a spreadsheet would show as 2031-05-02
    ],
)
def test_other_times_are_not_taken_for_it(tmp_path, name, cells):
    lines = [f"symbol,quote,{name}", *(f"{SYMBOL},3,{cell}" for cell in cells)]
    parsed = read(tmp_path, "\n".join(lines), quoted=True, fields=MARKET)
    assert parsed.times.today == date.today()


def test_a_flag_prevails_over_a_time_that_was_only_guessed(tmp_path):
    content = f"symbol,quote,t\n{SYMBOL},{CALL},2031-05-01"
    assert implied(tmp_path, content, "--rate 2% --date 2031-05-06")[0] == [0.25]


def test_an_evening_in_utc_gets_a_remedy_that_works(tmp_path):
    record = {"symbol": SYMBOL, "quote": CALL, "last_trade_time": "2031-05-06T15:59:00"}
    document = {"timestamp": "2031-05-07 01:30:00", "options": [record]}
    assert "--date 2031-05-06" in implied(tmp_path, document)[1]
    assert implied(tmp_path, document, "--rate 2% --date 2031-05-06")[0] == [0.25]


def test_a_flag_that_no_row_uses_is_not_listed_as_used(tmp_path):
    content = f"kind,strike,days,quote\ncall,80,45,{CALL}"
    _, said = implied(tmp_path, content, "--rate 2% --expiry-time 16:00")
    lines = dict(line.split(": ", 1) for line in said.splitlines())
    assert "--expiry-time" in lines["not used"] and "--expiry-time" not in lines["values"]


@pytest.mark.parametrize("above", [False, True])
def test_a_rate_in_percent_gets_a_remedy_that_works(tmp_path, above):
    record = {"kind": "call", "strike": 80, "days": 45, "quote": black_scholes(rate=0.0025)}
    rate = {"interestRate": 0.25}
    document = rate | {"options": [record]} if above else [record | rate]
    assert "--scale rate=0.01" in implied(tmp_path, document, "")[1]
    vols, said = implied(tmp_path, document, "--scale rate=0.01")
    assert vols == [0.25] and "warning" not in said


def test_each_side_may_have_its_own_type_column(tmp_path):
    content = f"days,strike,call_type,call_mid,put_type,put_mid\n45,80,CE,{CALL},PE,{PUT}"
    assert implied(tmp_path, content)[0] == [0.25, 0.25]


def test_keys_may_give_the_kind_and_a_repeated_block_is_read_once(tmp_path):
    calls, puts = ([{"strike": 80, "days": 45, "quote": quote}] for quote in (CALL, PUT))
    assert implied(tmp_path, {"ce": calls, "pe": puts})[0] == [0.25, 0.25]
    call, put = calls[0] | {"kind": "call"}, puts[0] | {"kind": "put"}
    vols, said = implied(tmp_path, {"all": [call, put], "nearest": [call]})
    assert vols == [0.25, 0.25] and "nearest[]" in said


def test_a_key_that_only_begins_like_a_kind_needs_its_counterpart(tmp_path):
    calls, puts = ([{"strike": 80, "days": 45, "quote": quote}] for quote in (CALL, PUT))
    assert implied(tmp_path, {"calloptions": calls, "putoptions": puts})[0] == [0.25, 0.25]
    reply = {"callback": [{"symbol": "XYZ310620P00080000", "days": 45, "quote": 1.2 * PUT}]}
    parsed = read(tmp_path, json.dumps(reply), quoted=True, fields=MARKET)
    assert list(parsed.values["kind"]) == ["put"]


def test_equal_records_under_different_expiries_are_both_read(tmp_path):
    block = [{"kind": "call", "strike": 80, "quote": CALL}]
    document = {"2031-06-20": block, "2031-07-18": block}
    vols, _ = implied(tmp_path, document, "--rate 2% --date 2031-05-06")
    assert vols[0] == 0.25 and vols[1] < 0.2


@given(parts=st.permutations(["20 JUN 31", "82.5", "PUT"]), note=st.sampled_from(["", " (Weekly)"]))
def test_the_parts_of_a_symbol_may_come_in_any_order(parts, note):
    assert parse_symbol(f"XYZ{note} {' '.join(parts)}") == ("XYZ", "put", 82.5, EXPIRY.date())


@pytest.mark.parametrize(
    "text",
    [
        "XYZ JUN2031 82.5 P [XYZ   310620P00082500 100]",
        "P-XYZ-82.5-200631",
        "XYZ_062031P82.5",
        ".XYZ310620P82.5",
        "XYZ-20JUN31-82.5-P-USDT",
        "XYZ US 06/20/31 P82.5 Equity",
    ],
)
def test_forms_of_symbols(text):
    assert parse_symbol(text) == ("XYZ", "put", 82.5, EXPIRY.date())


@pytest.mark.parametrize("text", ["XYZ", "XYZ 2031-06-20", "XYZ 80 C", "S&P 500 2031-06-20"])
def test_a_text_that_lacks_a_part_is_no_symbol(text):
    assert parse_symbol(text) is None


@pytest.mark.parametrize(
    ("text", "root"),
    [
        ("XYZ12201204C20", "XYZ12"),
        ("BTC-USD-201204-20-C", "BTC-USD"),
        ("600519-201204-20-C", "600519"),
        ("OPTSTKXYZ-AUTO04-DEC-2020CE20", "XYZ-AUTO"),
    ],
)
def test_digits_and_hyphens_in_a_root_are_not_taken_for_other_parts(text, root):
    assert parse_symbol(text) == (root, "call", 20, date(2020, 12, 4))


def test_words_for_a_kind():
    words = {"call_options": "call", "PE": "put", "Callaway puts": "put"}
    words |= dict.fromkeys(["calls and puts", "output", "price"])
    assert {text: kind_in(text) for text in words} == words


def test_no_strike_is_offered_against_the_symbol(tmp_path):
    content = f"symbol,strikePrice,exercisePrice,quote,date\n{SYMBOL},80,77,3,2031-05-06"
    assert warned(read(tmp_path, content, quoted=True, fields=MARKET)) == []


def test_the_time_of_a_quote_is_not_offered_as_its_expiry(tmp_path):
    with refused("--expiry") as caught:
        read(tmp_path, "kind,strike,quote,t\ncall,80,3,2031-05-06", quoted=True, fields=MARKET)
    assert "expiry=t" not in str(caught.value)


def test_a_flag_that_was_given_is_not_offered(tmp_path):
    content = f"kind,strike,days,quote\ncall,80,45,{CALL + 1}\nput,80,45,{PUT}"
    [warning] = [line for line in implied(tmp_path, content)[1].splitlines() if "warning" in line]
    assert warning == Naming("--dividend implied") and "--style" not in warning
