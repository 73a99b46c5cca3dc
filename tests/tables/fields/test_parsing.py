from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st
from table_support import Naming

from fastopt_bench import InputError, price
from fastopt_bench.tables.fields.parsing import maturity_from, option_from, parse_fields

PUT = {"kind": "put", "spot": "100", "strike": "100", "rate": "5%", "vol": "30%"}
DATED = {"date": "2026-03-03", "expiry": "2027-03-03"}


def typed(**fields):
    return option_from(parse_fields(PUT | (fields if "years" in fields else DATED | fields)))


def test_dates_count_whole_days_over_365():
    assert typed(date="2026-03-03 23:59", expiry="2026-04-17 00:00").years == 45 / 365
    assert typed(date="2027-03-03", expiry="2028-03-03").years == 366 / 365
    assert typed(date="03/04/2026", expiry="04/17/2026").years == 44 / 365
    assert typed(date=None, expiry=date.today() + timedelta(73)).years == 0.2


@pytest.mark.parametrize(
    "text",
    [
        "0.2:0.26;0.4:1",
        "73d:0.26, 146 days:1",
        "2026-05-15:0.26 2026-07-27:1",
        "May 15, 2026:$0.26; 2/5:1;",
        "0.4y:1 | 05/15/2026:0,26",
    ],
)
def test_cash_dividends_in_years_days_or_dates(text):
    assert typed(cash_dividends=text).cash_dividends == ((0.2, 0.26), (0.4, 1))


def test_a_whole_number_counts_equal_periods_and_makes_the_option_bermudan():
    option = typed(years="2", exercise_times="4")
    assert (option.style, option.exercise_times) == ("bermudan", (0.5, 1, 1.5, 2))
    assert typed(years="2", exercise_times="1y").exercise_times == (1,)
    assert typed(exercise_times="0.5,73d,2026-07-27").exercise_times == (0.2, 0.4, 0.5)
    for day in ("20260727", "46230", "1785110400"):
        assert typed(exercise_times=day).exercise_times == (0.4,)
    assert typed(lower_barrier="80", barrier_times="2").barrier_times == (0.5, 1)


def test_python_may_give_lists_dates_and_spans():
    paid = [("2026-05-15", 0.26), (date(2026, 7, 27), 1)]
    assert typed(cash_dividends=paid).cash_dividends == ((0.2, 0.26), (0.4, 1))
    assert typed(exercise_times=["73d", 0.5]).exercise_times == (0.2, 0.5)
    assert typed(expiry=None, days=timedelta(hours=12)).years == 0.5 / 365


def test_curves_take_percentages_and_negative_rates():
    option = typed(vol_curve="73d:25%", rate_curve="0.5:-1%")
    assert (option.vol_curve, option.rate_curve) == (((0.2, 0.25),), ((0.5, -0.01),))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"days": "3"}, "days or expiry, not both"),
        ({"expiry": "2026-03-02"}, "before the date 2026-03-03"),
        ({"date": None, "expiry": "2020-01-01"}, "give --date"),
        ({"expiry": "04/05/2027"}, "--date-order"),
        ({"expiry": "2027-03-03 25:00"}, "does not exist"),
        ({"cash_dividends": "05/06/2026:1"}, "--date-order"),
        ({"expiry_time": "16"}, "such as 16:00"),
        ({"expiry_time": "16:00 IST"}, "no clear time zone"),
        ({"underlying": "F"}, "unknown underlying"),
        ({"cash_dividends": "0.26"}, "a time and a value"),
        ({"cash_dividends": "0.5:-1"}, "zero or more"),
        ({"cash_dividends": "0.5:1%"}, "percentage"),
        ({"cash_dividends": "-3d:1"}, "in the past"),
        ({"cash_dividends": "2026-03-02:1"}, "in the past"),
        ({"cash_dividends": "6m:1"}, "91d or 2027-02-10"),
        ({"cash_dividends": "06/2026:1"}, "91d or 2027-02-10"),
        ({"exercise_times": "999999999"}, "limit is 10,000"),
        ({"exercise_times": "1000000000"}, "has 1,000,000,000 dates, and the limit is 10,000"),
        ({"exercise_times": "50000"}, "has 50,000 dates"),
        ({"exercise_times": "9" * 20}, "limit is 10,000"),
        ({"exercise_times": "0"}, "1 period or more"),
        ({"exercise_times": "0,5"}, "one time or two"),
        ({"years": "2", "exercise_times": "1"}, "write 1y"),
        ({"years": "5", "exercise_times": "2.0"}, "write 2y"),
        ({"exercise_times": "4", "style": "american"}, "bermudan"),
    ],
)
def test_what_is_refused(fields, message):
    with pytest.raises(InputError, match=message):
        typed(**fields)


@given(
    st.sampled_from(["cash_dividends", "exercise_times", "vol_curve", "expiry"]),
    st.text("0123456789:;,.-/ dy%", max_size=16),
)
def test_any_text_gives_an_option_or_a_message(name, text):
    try:
        assert typed(**{name: text}).strike == 100
    except InputError as error:
        assert name in str(error) or (name == "expiry" and "years" in str(error))


@pytest.mark.parametrize(
    ("quoted", "expiry", "closing", "hours"),
    [
        ("2026-03-03 10:00", "2026-03-03 16:00", None, 6),
        ("2026-03-03 10:00", "2026-03-03", "4pm", 6),
        ("2026-03-03 10:00", "2026-03-03 12:30 PM", "16:00", 2.5),
        ("2026-03-03T15:00:00Z", "2026-03-03", "16:00 America/New_York", 6),
        ("March 3, 2026 at 10:00 AM EST", "2026-03-04 02:30+05:30", None, 6),
        ("2026-03-03 10:00 Etc/GMT+5", "2026-03-03 16:00 ET", None, 6),
        ("2026-03-03 15:00Z", "2026-03-04", "02:00 Etc/GMT-5", 6),
        ("2026-03-03 20:00 GMT+5", "2026-03-03 21:00Z", None, 6),
        ("1772550000", "2026-03-03 16:00 ET", None, 6),
        ("46084.4166667", "46084.6666667", None, 6),
        ("2026-03-06 16:00 ET", "2026-03-09 16:00 ET", None, 71),  # the clocks go forward
        ("2026-03-03 19:00 ET", "2026-03-04 16:00 ET", None, 21),
        ("2026-03-04 00:00 UTC", "2026-03-04 16:00 ET", None, 21),
        ("2026-03-06 00:00 ET", "2026-03-09 00:00 ET", None, 72),  # dates, stamped at midnight
    ],
)
def test_hours_count_when_both_have_a_time_of_day(quoted, expiry, closing, hours):
    found = maturity_from(parse_fields({"date": quoted, "expiry": expiry, "expiry_time": closing}))
    assert found.years * 365 * 24 == pytest.approx(hours) and not found.warning


def test_a_put_with_six_hours_left():
    option = typed(date="2026-03-03 10:00", expiry="2026-03-03 16:00", vol="20%")
    assert price(option).price == pytest.approx(0.207251, abs=1e-6)


@pytest.mark.parametrize(
    ("quoted", "expiry", "days", "warning"),
    [
        ("2026-03-03 10:00", "2026-03-05", 2, Naming("--expiry-time")),
        ("2026-03-03", "2026-03-05 16:00", 2, Naming("--date")),
        ("2026-03-04 02:00Z", "2026-03-05 00:00-05:00", 2, Naming("--expiry-time")),
        ("2026-03-03 16:00Z", "2026-03-05 16:00", 2, Naming("zone", "UTC")),
        ("2026-03-03 10:00", "2026-04-17", 45, None),
    ],
)
def test_a_time_that_is_dropped_gets_a_warning_near_expiry(quoted, expiry, days, warning):
    found = maturity_from(parse_fields({"date": quoted, "expiry": expiry}))
    assert found.years == days / 365
    assert found.warning == warning


def test_dates_on_the_day_of_expiry_stay_before_an_expiry_in_hours():
    hours = {"date": "2026-03-03 12:00", "expiry": "2026-03-05 09:30"}
    option = typed(**hours, cash_dividends="2026-03-05:1", exercise_times="2026-03-05")
    assert option.cash_dividends == ((1.5 / 365, 1),) and option.exercise_times == (option.years,)


@pytest.mark.parametrize("quote_zone", ["", " America/New_York"])
@pytest.mark.parametrize(
    ("quoted", "day", "expiry", "to_exercise", "to_dividend"),
    [
        ("2026-10-30 12:00", "2026-11-03", "2026-11-05 23:30", 96 + 11.5 + 1, 84 + 1),
        ("2026-10-28 12:00", "2026-10-30", "2026-11-05 23:30", 48 + 11.5, 36),
        ("2026-03-06 12:00", "2026-03-10", "2026-03-12 00:30", 84 + 0.5 - 1, 84 - 1),
    ],
)
def test_dates_keep_their_day_and_hour_across_a_change_of_clocks(
    quote_zone, quoted, day, expiry, to_exercise, to_dividend
):
    dates = {"date": quoted + quote_zone, "expiry": f"{expiry} America/New_York"}
    option = typed(**dates, exercise_times=day, cash_dividends=f"{day}:1")
    assert option.exercise_times[0] * 365 * 24 == pytest.approx(to_exercise)
    assert option.cash_dividends[0][0] * 365 * 24 == pytest.approx(to_dividend)


def test_a_date_whose_other_reading_falls_after_the_expiry_is_clear():
    assert typed(date="03/04/2026", expiry="2026-03-20").years == 16 / 365
