from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastopt_bench import InputError
from fastopt_bench.common.text.dates import parse_date, shared_order


@pytest.mark.parametrize(
    "text",
    [
        *("2026-04-17", "2026/4/17", "20260417", "20260417.0", "04/17/2026", "4/17/26"),
        *("17.04.2026", "17-Apr-2026", "17APR26", "17 April 2026", "Fri Apr 17 2026"),
        *("Friday, April 17th, 2026", "Apr 17 '26", "April 17, 2026 at 4:00 PM EST"),
        *("Apr 17 2026 @ 16:00 ET", "2026-04-17T23:59:59.5-05:00", "2026-04-17 2:28PM EST"),
        *("2026-04-17 (m)", "46129", "1776384000", "1776384000000", " 2026-04-17\xa0"),
    ],
)
def test_the_usual_spellings(text):
    assert parse_date("expiry", text) == date(2026, 4, 17)


@pytest.mark.parametrize(
    "text", ["", "April 17", "Apr 2026", "2026-02-30", "0.5", "45", "17 Foo 2026", "2026-04-17 x"]
)
def test_no_part_of_a_date_is_filled_in(text):
    with pytest.raises(InputError, match="expiry must be a date"):
        parse_date("expiry", text)


def test_day_and_month_are_never_guessed():
    with pytest.raises(InputError, match=r"3 April 2026 or 4 March 2026.*--date-order dmy or mdy"):
        parse_date("date", "03/04/2026")
    with pytest.raises(InputError, match="dmy or ymd"):
        parse_date("date", "26-04-17")
    with pytest.raises(InputError, match="not a date in the order dmy"):
        parse_date("date", "04/17/2026", "dmy")
    assert shared_order(["03/04/2026", "04/17/2026", "2026-01-02", "n/a"]) == "mdy"
    assert shared_order(["03/04/2026"]) is shared_order(["17/04/2026", "04/17/2026"]) is None


@given(
    st.dates(date(1970, 1, 1), date(2068, 12, 31)),
    st.sampled_from([("%d/%m/%y", "dmy"), ("%m-%d-%Y", "mdy"), ("%d%b%y", None), ("%Y%m%d", None)]),
)
def test_dates_read_back(day, spelling):
    assert parse_date("date", day.strftime(spelling[0]), spelling[1]) == day
