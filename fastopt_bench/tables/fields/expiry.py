"""The time from a quote to its expiry: in hours if both have a time of day, else in whole days."""

import contextlib
from datetime import date, datetime, time, timedelta, tzinfo
from typing import NamedTuple

from fastopt_bench.common.diagnostics import Diagnostic, RefusalError, message
from fastopt_bench.common.errors import InputError
from fastopt_bench.pricing.fields import DAYS_PER_YEAR

# A trading day's 6.5 hours are 2% of this time, and so move its implied volatility by 1%.
_DAYS_FOR_HOURS_TO_MATTER = 14


class TimeToExpiry(NamedTuple):
    """`start` is the quote's `datetime` if hours are counted, and otherwise its `date`."""

    years: float
    start: date | None = None
    warning: Diagnostic | None = None


def time_to_expiry(quoted: date | None, expiry: date, closing: time | None = None) -> TimeToExpiry:
    """A time of midnight stands for the date alone.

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


def has_time(moment: date) -> bool:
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
