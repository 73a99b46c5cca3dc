"""The time to expiry, and times before it as typed: `0.5`, `91d` or a date, alone or in lists.

Time is counted in hours if both the quote and the expiry have a time of day, otherwise in days. A
date or a count of periods is converted to years only once the quote date and the expiry are known.
"""

import contextlib
import re
from collections.abc import Iterable, Mapping
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from itertools import islice
from typing import Any, NamedTuple

from fastopt_bench.common.diagnostics import Diagnostic, RefusalError, message
from fastopt_bench.common.errors import InputError, shown
from fastopt_bench.common.text.dates import parse_date, readings
from fastopt_bench.common.text.numbers import parse_real, parse_typed
from fastopt_bench.pricing.fields import DAYS_PER_YEAR, MAX_DATES, Pairs, Times
from fastopt_bench.pricing.option import COLUMNS

# A trading day's 6.5 hours are 2% of this time, and so move its implied volatility by 1%.
_DAYS_FOR_HOURS_TO_MATTER = 14


TIME_LISTS = tuple(name for name, field in COLUMNS.items() if isinstance(field.form, Times))
PAIR_LISTS = {name: field.form for name, field in COLUMNS.items() if isinstance(field.form, Pairs)}
SCHEDULES = (*PAIR_LISTS, *TIME_LISTS)

_YEAR = timedelta(days=DAYS_PER_YEAR)
_WITH_UNIT = re.compile(r"(.*\d) ?(d|days?|y|years?)", re.IGNORECASE)
_TIME_KEY = re.compile(r"(ex[-_ ]?(div(idend)?_?)?)?date|time|t|until|years?|days?", re.IGNORECASE)
_WHOLE = re.compile(r"(\d{1,30})([.,]0+)?", re.ASCII)


class TimeToExpiry(NamedTuple):
    """`start` is the quote's `datetime` if hours are counted, and otherwise its `date`."""

    years: float
    start: date | None = None
    warning: Diagnostic | None = None


def time_to_expiry(quoted: date | None, expiry: date, closing: time | None = None) -> TimeToExpiry:
    """Count the time from a quote to an expiry. A time of midnight stands for the date alone.

    Parameters
    ----------
    quoted
        The date or moment of the quote, or None for today.
    expiry
        The date or moment of the expiry.
    closing
        The time of day of an expiry that has none.

    Raises
    ------
    InputError
        If the expiry is before the quote.
    """
    start = quoted or date.today()
    if closing and not has_time(expiry):
        expiry = datetime.combine(expiry, closing, closing.tzinfo or _zone(expiry))
    zoned = _zone(start) and _zone(expiry)
    if isinstance(start, datetime) and zoned and (has_time(start) or has_time(expiry)):
        with contextlib.suppress(OverflowError):  # at either end of the calendar
            start = start.astimezone(_zone(expiry))  # so that equal instants give equal times

    if has_time(start) and has_time(expiry):
        assert isinstance(start, datetime) and isinstance(expiry, datetime)
        zone, warning = start.tzinfo or expiry.tzinfo, _assumed_zone(start, expiry)
        start, expiry = (each.replace(tzinfo=each.tzinfo or zone) for each in (start, expiry))
        span = elapsed(start, expiry)
    else:
        span, warning = as_day(expiry) - as_day(start), _dropped_time(start, expiry)
        start, expiry = as_day(start), as_day(expiry)
    if span < timedelta(0):
        if quoted:
            raise InputError(f"the expiry {expiry} is before the date {start}; check both")
        template = "the expiry {expiry} is before today, {start}; give {--date}"
        raise RefusalError(message(template, expiry=expiry, start=start))
    days = span / timedelta(days=1)
    matters = days < _DAYS_FOR_HOURS_TO_MATTER or (closing and not has_time(start))
    return TimeToExpiry(days / DAYS_PER_YEAR, start, warning if matters else None)


def elapsed(start: datetime, end: datetime) -> timedelta:
    """Python subtracts clock times within one zone, which is an hour out if the clocks change."""
    shift = (end.utcoffset() or timedelta()) - (start.utcoffset() or timedelta())
    return end.replace(tzinfo=None) - start.replace(tzinfo=None) - shift


def has_time(moment: object) -> bool:
    return isinstance(moment, datetime) and moment.time() != time()


def as_day(moment: date) -> date:
    return moment.date() if isinstance(moment, datetime) else moment


def _zone(moment: date) -> tzinfo | None:
    return getattr(moment, "tzinfo", None)


def _assumed_zone(start: datetime, expiry: datetime) -> Diagnostic | None:
    if bool(start.tzinfo) == bool(expiry.tzinfo):
        return None
    without, other = ("expiry", "quote") if start.tzinfo else ("quote", "expiry")
    return message(
        "the {without} has no time zone, so it is taken to be in the {other}'s, {zone}; if it is "
        "not, write its zone after the time, as in 16:00 America/New_York",
        without=without,
        other=other,
        zone=start.tzinfo or expiry.tzinfo,
    )


def _dropped_time(start: date, expiry: date) -> Diagnostic | None:
    if has_time(start):
        return message(
            "the quote's time of day is ignored because the expiry has none; "
            "give one with {--expiry-time}, such as 16:00"
        )
    if has_time(expiry):
        return message(
            "the expiry's time of day is ignored because the quote has none; "
            "add one to the date, as in {--date:2026-03-03 10:00}"
        )
    return None


class Locale(NamedTuple):
    """How a writer spells numbers and dates, as far as is known."""

    decimal: str | None = None
    date_order: str | None = None
    in_table: bool = False

    def number(self, name: str, text: str, percent: bool = False) -> float:
        if self.in_table:
            return parse_real(name, text, self.decimal, percent)
        return parse_typed(name, text, percent)


class Periods(NamedTuple):
    """A lone whole number, which counts equal periods unless it `may_be_years`.

    It is a date instead if it also reads `as_date`, and that day lies between the quote and expiry.
    """

    number: int
    may_be_years: bool = False
    as_date: date | None = None


def parse_schedule(name: str, text: str, locale: Locale) -> Periods | tuple[Any, ...]:
    if name in TIME_LISTS and (whole := _WHOLE.fullmatch(text.strip())):
        number, as_date = int(whole[1]), next(iter(readings(text).values()), None)
        if not (as_date and len(whole[1]) == len("yyyymmdd")):
            return Periods(number, bool(whole[2]) or number == 1, as_date)
    if name in TIME_LISTS and locale.decimal is None and re.fullmatch(r" *\d+,\d+ *", text):
        raise InputError(
            f"{name} {shown(text)} could be one time or two; "
            "write decimals with a point, and separate times with ;"
        )
    items = _items(name, text, commas=locale.decimal != ",")
    _check_count(name, len(items))
    return tuple(parse_item(name, item, locale) for item in items)


def parse_item(name: str, item: Any, locale: Locale) -> Any:
    """One item of a schedule: text, a time, or a pair or a struct whose time may be text."""
    if isinstance(item, Mapping) and name in PAIR_LISTS:
        item = _struct_as_pair(name, item)
    if isinstance(item, str):
        return (_parse_time if name in TIME_LISTS else _parse_pair)(name, item.strip(), locale)
    parts = tuple(islice(item, 3)) if is_list(item) else (item,)
    if parts and isinstance(parts[0], str):
        return _parse_time(name, parts[0].strip(), locale), *parts[1:]
    if parts and isinstance(parts[0], date) and parts[0] != parts[0]:  # pandas's NaT
        raise InputError(f"a time in {name} is missing; fill it in, or leave the item out")
    return parts if is_list(item) else item


def is_list(given: Any) -> bool:
    return isinstance(given, Iterable) and getattr(given, "ndim", 1) != 0


def times_in(name: str, text: str) -> list[str]:
    """The times of a schedule as they were typed."""
    items = _items(name, text)[:MAX_DATES]
    return items if name in TIME_LISTS else [item.rpartition(":")[0] for item in items]


def in_years(name: str, schedule: Any, start: date, maturity: float) -> Any:
    """`schedule` as `Option` takes it, for an option that has `maturity` years to run from `start`.

    If `start` has a time of day, a dividend falls as its day begins, and any other date has the
    expiry's time of day.
    """
    day = as_day(start)
    if isinstance(schedule, Periods):
        days_ahead = (schedule.as_date - day).days if schedule.as_date else -1
        if not 0 <= days_ahead < maturity * DAYS_PER_YEAR + 1:
            return _equal_periods(name, schedule, maturity)
        schedule = [schedule.as_date]
    if not isinstance(schedule, list | tuple):
        return schedule

    def years(when: Any) -> Any:
        if not isinstance(when, date):
            return when
        if (then := as_day(when)) < day:
            raise InputError(f"{name} has {then}, which is in the past on {day}; leave it out")
        if not isinstance(start, datetime):
            return (then - day).days / DAYS_PER_YEAR
        if name == "cash_dividends":
            midnight = datetime.combine(then, time(), start.tzinfo)
            return elapsed(start, midnight) / _YEAR
        expiry = _after(start, maturity)
        return max(maturity - elapsed(datetime.combine(then, expiry.timetz()), expiry) / _YEAR, 0.0)

    if name == "cash_dividends":  # a market's spot is without the dividend all through its ex-date
        schedule = [item for item in schedule if day_of(item) != day]
    return [
        (years(item[0]), *item[1:]) if isinstance(item, list | tuple) and item else years(item)
        for item in schedule
    ]


def has_dates(schedule: Any) -> bool:
    if isinstance(schedule, Periods):
        return schedule.as_date is not None
    return isinstance(schedule, list | tuple) and any(map(day_of, schedule))


def day_of(item: Any) -> date | None:
    """The date of a schedule's item, if its time is one."""
    when = item[0] if isinstance(item, list | tuple) and item else item
    return as_day(when) if isinstance(when, date) else None


def ex_date_warning(dividends: Any, day: date) -> Diagnostic | None:
    if not isinstance(dividends, list | tuple) or day not in map(day_of, dividends):
        return None
    return message(
        "the dividend of {day} is ignored on its ex-date, when the spot is already ex-dividend; "
        "if the spot still includes it, give its time as 0",
        day=day,
    )


def _after(start: datetime, years: float) -> datetime:
    """The moment that many years later, by the clocks of the same zone."""
    try:
        if not start.tzinfo:
            return start + years * _YEAR
        return (start.astimezone(UTC) + years * _YEAR).astimezone(start.tzinfo)
    except OverflowError:
        raise InputError("the expiry is too near the end of the calendar; correct it") from None


def _equal_periods(name: str, periods: Periods, maturity: float) -> list[float]:
    count = periods.number
    if count < 1:
        raise InputError(f"{name} must count 1 period or more, not {count}")
    same_either_way = count == 1 and maturity == 1
    if periods.may_be_years and count <= maturity and not same_either_way:
        remedy = f"write {count}y for that time"
        if count > 1:
            remedy += f", or {count} with no decimals for equal periods"
        raise InputError(f"{name} {count} could count periods or years; {remedy}")
    _check_count(name, count)
    return [maturity * (index / count) for index in range(1, count + 1)]


def _check_count(name: str, count: int) -> None:
    if count > MAX_DATES:
        raise InputError(f"{name} has {count:,} dates, and the limit is {MAX_DATES:,}; give fewer")


def _items(name: str, text: str, commas: bool = True) -> list[str]:
    """Semicolons always separate. Commas and spaces do where they cannot be part of one item."""
    items: list[str] = []
    for part in filter(None, map(str.strip, re.split(r"[;|\n]", text.strip().strip("[]")))):
        if name in TIME_LISTS:
            several = not readings(part) and not re.fullmatch(r"\S+ [a-zA-Z]+", part)
        else:
            several = part.count(":") > 1
        if not several:
            items.append(part)
        else:
            items += part.split(",") if commas and "," in part else part.split()
    return [item.strip() for item in items if item.strip(", ")]


def _struct_as_pair(name: str, struct: Mapping[Any, Any]) -> tuple[Any, Any]:
    times = [key for key in struct if _TIME_KEY.fullmatch(str(key))]
    if len(struct) != 2 or len(times) != 1:
        raise InputError(
            f"an item of {name} has the keys {shown(list(struct))}; give it two: its value, and "
            "one of time, years, days or date"
        )
    [when], [value] = times, struct.keys() - times
    in_days = when.lower().startswith("day")
    return (f"{struct[when]}d" if in_days else struct[when]), struct[value]


def _parse_pair(name: str, text: str, locale: Locale) -> tuple[float | date, float]:
    (when, colon, value), form = text.rpartition(":"), PAIR_LISTS[name]
    if not colon:
        raise InputError(
            f"{name} needs a time and a value, such as {form.example}, not {shown(text)}"
        )
    number = locale.number(f"a value in {name}", value, percent=form.value.percent)
    if number < 0 and form.value.least >= 0:
        raise InputError(f"a value in {name} must be zero or more, not {number:g}")
    return _parse_time(name, when.strip(), locale), number


def _parse_time(name: str, text: str, locale: Locale) -> float | date:
    if readings(text):
        return parse_date(name, text, locale.date_order)
    unit = _WITH_UNIT.fullmatch(text)
    try:
        if re.fullmatch(r"\d\d?/\d{4}|0\d/\d\d", text):  # part of a date, and no fraction
            raise InputError
        number = locale.number(name, unit[1] if unit else text)
    except InputError:
        raise InputError(
            f"a time in {name} must be like 0.25 (years), 91d or 2027-02-10, not {shown(text)}"
        ) from None
    if number < 0:
        raise InputError(f"{name} has {shown(text)}, which is in the past; leave it out")
    return number / DAYS_PER_YEAR if unit and unit[2][0] in "dD" else number
