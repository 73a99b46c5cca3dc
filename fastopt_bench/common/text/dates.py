"""Dates as typed and exported: `2026-04-17`, `04/17/26`, `17APR2026`, `Fri Apr 17 2026`, `46129`.

A time of day and a time zone may follow. No part of a date is ever filled in or guessed.
"""

import contextlib
import functools
import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from fastopt_bench.common.diagnostics import Argument, RefusalError, message
from fastopt_bench.common.errors import InputError, shown

ORDERS = ("dmy", "mdy", "ymd")

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_DAY = r"(?P<d>\d\d?)(?:st|nd|rd|th)?"
_MONTH = r"(?P<m>[a-z]{3,9})\.?"
_YEAR = r"'?(?P<y>\d{4}|\d\d)"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_CLOCK = r"(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?)?"
_HALF = r"(?: ?(?P<half>[ap])\.?m\b\.?)?"
# The sign in Etc/GMT+5 is part of a name, and by POSIX's rule means five hours behind UTC.
_PLACE = r"etc/gmt[+-]\d\d?|[a-z]+/[a-z_/-]+"
_ZONE = rf"(?: ?(?P<zone>{_PLACE}|[a-z]{{1,4}}))? ?(?:(?P<hours>[+-]\d\d?):?(?P<minutes>\d\d)?)?"
_TIME = (
    r"(?:(?:t|,? (?:at |@ ?)?)\d\d?:\d\d[\d:.]*(?: ?[ap]\.?m\.?)?"
    rf"(?: ?(?:{_PLACE}|[a-z]{{1,4}}))?[ \d:+-]*)?"
)
_CYCLE = r"(?: ?\([wmq]\))?"  # weekly, monthly or quarterly, after an expiry


def _spelling(pattern: str) -> re.Pattern[str]:
    return re.compile(_WEEKDAY + pattern + _TIME + _CYCLE, re.ASCII)


_IN_KNOWN_ORDER = (
    _spelling(r"(?P<y>\d{4})[-/. ] ?(?P<m>\d\d?|[a-z]{3,9})[-/. ] ?(?P<d>\d\d?)\.?"),
    _spelling(r"(?P<y>(?:19|2[01])\d\d)(?P<m>\d\d)(?P<d>\d\d)"),
    _spelling(rf"{_DAY}\.?[-/ ]?{_MONTH},?[-/ ]?{_YEAR}"),
    _spelling(rf"{_MONTH}[-/ ]?{_DAY}(?:, ?|[-/ ]){_YEAR}"),
)
_IN_ANY_ORDER = _spelling(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_SPREADSHEET_DAYS = re.compile(r"([3-7]\d{4})(?:[.,](\d+))?", re.ASCII)  # 1982 to 2119
_UNIX_TIME = re.compile(r"([1-3]\d{9})(?:\d{3}){0,3}(?:\.\d+)?", re.ASCII)  # in s, ms, µs or ns
_TIME_OF_DAY = re.compile(_CLOCK + _HALF + _ZONE, re.ASCII)
_TIME_AFTER_DATE = re.compile(rf"(?<=[t @])(?=\d\d?:){_CLOCK}{_HALF}{_ZONE}", re.ASCII)
# Hours from UTC. An abbreviation that is not here, or that several countries use, names no zone.
_OFFSETS = {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "cest": 2, "hkt": 8, "sgt": 8, "jst": 9}
_OFFSETS |= {"edt": -4, "est": -5, "cdt": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8}
_PLACES = {"et": "America/New_York", "ct": "America/Chicago", "pt": "America/Los_Angeles"}
_LONGEST = 80


def parse_date(name: str, text: str, order: str | None = None) -> date:
    """`order`, one of ORDERS, is the writer's if known. It settles `03/04/2026`."""
    found = readings(text)
    if order in found:
        return found[order]
    if not found:
        raise InputError(f"{name} must be a date, such as 2026-04-17, not {shown(text)}")
    if order:
        raise InputError(f"{name} {shown(text)} is not a date in the order {order}; correct it")
    if is_ambiguous(text):
        remedy = order_argument(list(found))
        raise RefusalError(
            message(
                "{field} {ambiguity}; give {remedy}, or write the year first and in full",
                field=name,
                ambiguity=ambiguity(text),
                remedy=remedy,
            )
        )
    return next(iter(found.values()))


def parse_moment(name: str, text: str, order: str | None = None) -> date:
    """As `parse_date`, but a `datetime` if the text has a time of day."""
    day, tidy = parse_date(name, text, order), _tidy(text)
    if match := _TIME_AFTER_DATE.search(tidy):
        return datetime.combine(day, _time(name, text, match))
    if (match := _SPREADSHEET_DAYS.fullmatch(tidy)) and match[2]:
        seconds = min(round(86400 * float(f"0.{match[2]}")), 86399)
        return datetime.combine(day, time()) + timedelta(seconds=seconds)
    if match := _UNIX_TIME.fullmatch(tidy):
        return datetime.fromtimestamp(int(match[1]), UTC)
    return day


def parse_time(name: str, text: str) -> time:
    """A time of day, such as `16:00`, `4pm` or `16:00 America/New_York`."""
    match = _TIME_OF_DAY.fullmatch(_tidy(text[:_LONGEST]))
    if not match or not (match["minute"] or match["half"]):
        raise InputError(f"{name} must be a time of day, such as 16:00, not {shown(text)}")
    found = _time(name, text, match)
    if match["zone"] and not found.tzinfo:
        raise InputError(
            f"{name} {shown(text)} has no clear time zone; write one like America/Chicago or -06:00"
        )
    return found


def is_ambiguous(text: str) -> bool:
    return len(set(readings(text).values())) > 1


def ambiguity(text: str) -> str:
    days = dict.fromkeys(readings(text).values())
    return f"{shown(text)} could be " + " or ".join(f"{day.day} {day:%B %Y}" for day in days)


def order_argument(orders: list[str]) -> Argument:
    quoted = " or ".join(map(repr, orders))
    return Argument(f"--date-order {' or '.join(orders)}", f"date_order={quoted}")


def shared_order(texts: Iterable[str]) -> str | None:
    """The one order in which all the dates among `texts` can be read, if there is just one."""
    orders = set(ORDERS)
    for text in texts:
        orders &= set(readings(text) or ORDERS)
    return orders.pop() if len(orders) == 1 else None


def readings(text: str) -> dict[str, date]:
    """The date that `text` is in each order that makes it one."""
    if len(text) > _LONGEST:
        return {}
    text = _tidy(text)
    if match := _IN_ANY_ORDER.fullmatch(text):
        first, mark, second, third = match.groups()
        parts = {"dmy": (third, second, first), "mdy": (third, first, second)}
        if mark == "-" and len(first) == len(third) == 2:
            parts["ymd"] = (first, second, third)
        return {order: day for order, each in parts.items() if (day := _date(*each))}
    day = _plain_date(text)
    return dict.fromkeys(ORDERS, day) if day else {}


def _tidy(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).lower().replace("–", "-").split())


def _time(name: str, text: str, match: re.Match[str]) -> time:
    hour, second = int(match["hour"]), int(float(match["second"] or 0))
    if match["half"] and hour <= 12:
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    try:
        if (hour, match["minute"], second) == (24, "00", 0):  # the end of that day
            return time.max.replace(tzinfo=_zone(match))
        return time(hour, int(match["minute"] or 0), second, tzinfo=_zone(match))
    except (ValueError, KeyError):
        raise InputError(
            f"{name} {shown(text)} has a time of day or a time zone that does not exist; correct it"
        ) from None


def _zone(match: re.Match[str]) -> tzinfo | None:
    name = match["zone"] or ""
    if hours := match["hours"]:
        offset = timedelta(hours=abs(int(hours)), minutes=int(match["minutes"] or 0))
        return timezone(-offset if hours[0] == "-" else offset)
    if name in _OFFSETS:
        return timezone(timedelta(hours=_OFFSETS[name]))
    if name in _PLACES or "/" in name:
        return ZoneInfo(_PLACES.get(name) or _places()[name])
    return None


@functools.cache
def _places() -> dict[str, str]:
    return {place.lower(): place for place in available_timezones()}


def _plain_date(text: str) -> date | None:
    for spelling in _IN_KNOWN_ORDER:
        if match := spelling.fullmatch(text.removesuffix(".0")):
            return _date(match["y"], match["m"], match["d"])
    if match := _SPREADSHEET_DAYS.fullmatch(text):
        return date(1899, 12, 30) + timedelta(days=int(match[1]))
    if match := _UNIX_TIME.fullmatch(text):
        return date(1970, 1, 1) + timedelta(seconds=int(match[1]))
    return None


def _date(year: str, month: str, day: str) -> date | None:
    named = (str(number) for number, name in enumerate(_MONTHS, 1) if name.startswith(month))
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900  # as POSIX has it
    with contextlib.suppress(ValueError):
        return date(century + int(year), int(next(named, month)), int(day))
    return None
