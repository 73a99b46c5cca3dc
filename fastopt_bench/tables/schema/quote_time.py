"""Recognising the time of the quotes by its values, when no column has a known name for it.

It lies shortly before the expiry, and is nearly the same in every row. So are the times of a few
other events, such as the last trade, and only their names can tell those apart.
"""

import re
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple

import numpy as np

from fastopt_bench.common.diagnostics import Argument, Diagnostic, message
from fastopt_bench.common.errors import InputError
from fastopt_bench.common.text.dates import parse_moment, readings
from fastopt_bench.tables.fields.times import has_time
from fastopt_bench.tables.io.cell_table import Column
from fastopt_bench.tables.io.encoded import Encoded, Floats
from fastopt_bench.tables.schema.cells import parse_cells, part_of
from fastopt_bench.tables.schema.columns import ColumnMap
from fastopt_bench.tables.schema.names import fields_named, full_words

_ROWS_SAMPLED = 200
_SHARE_ALIKE = 0.8  # of rows within a day of the median; an illiquid contract's quote may be older
_MOST_DAYS_AHEAD = 5 * 365  # listed options run to 5 years
_LONG_WEEKEND_DAYS = 4  # a vendor's count of days may start on another day, or skip holidays
_EVENING = 0.5  # in days: from the last trade to a timestamp that UTC puts on the next day
_TRADE = re.compile(r"trad(e|ing)|sale")
_OTHER_EVENT = re.compile(
    rf"{_TRADE.pattern}|expiry|settle|deliver\w*|ex|div\w*|earnings|issued?|list(ed|ing)|first|next"
    r"|pre|post|prev\w*|start|open\w*|purchased?|entry"
)
_TIME_NAME = re.compile(r"time|date|stamp", re.IGNORECASE)


class _Candidate(NamedTuple):
    """The greatest is the likeliest. Nothing that a table reports is later than its quotes."""

    named_for_quote: bool
    named_for_time: bool
    has_time: bool
    typical_day: float


def find_quote_time(mapping: ColumnMap, stated: Sequence[Column], expiry: Any) -> Column | None:
    """The unread column, or the value `stated` above the header, that is the time of the quotes.

    `expiry` is the one that is given for all rows, if any.
    """
    expiries = mapping.cells.get("expiry", Encoded.of([expiry]))
    if mapping.symbols is not None and "expiry" not in mapping.cells:
        expiries = part_of(mapping.symbols, "expiry")
    ends = _days(expiries, latest=True)
    if not ends.size:
        return None
    end = float(np.median(ends))
    counts = parse_cells("dte", _sampled(mapping.cells.get("dte", Encoded.of([])))).floats()
    counts = counts[np.isfinite(counts)]

    candidates = {}
    for column in [*mapping.unread, *stated]:
        words = full_words(column.name)
        if fields_named(column.name) or any(map(_OTHER_EVENT.fullmatch, words)):
            continue
        days = _times_in(column)
        if not days.size:
            continue
        typical = float(np.median(days))
        timed = typical % 1 > 0
        # An expiry without a time of day lasts through that day.
        ahead = end - (typical // 1 if end % 1 == 0 else typical)
        before = 0 < ahead < _MOST_DAYS_AHEAD or (ahead == 0 and timed and end % 1 == 0)
        alike = (abs(days - typical) <= 1).mean() >= _SHARE_ALIKE
        if before and alike and _agrees_with_count(ahead, counts):
            named = bool(_TIME_NAME.search(column.name))
            candidates[column] = _Candidate("quote" in words, named, timed, typical)
    return max(candidates, key=candidates.__getitem__, default=None)


def evening_warnings(mapping: ColumnMap, dates: Encoded, starts: Encoded) -> list[Diagnostic]:
    """A warning if the quotes are stamped just after midnight, a day after the last trade."""
    stamp = dates[0] if len(dates) else None
    if not isinstance(stamp, datetime) or not has_time(stamp) or stamp.utcoffset():
        return []
    if stamp.tzinfo and isinstance(starts[0], datetime):  # hours are counted, in known zones
        return []
    trades = [c for c in mapping.unread if any(map(_TRADE.fullmatch, full_words(c.name)))]
    last = max((day for column in trades for day in _times_in(column)), default=0)
    quoted = _day_number(stamp)
    if int(quoted) != int(last) + 1 or quoted - last > _EVENING:
        return []
    day = date.fromordinal(int(last))
    remedy = Argument(f"--date {day}", f"date='{day}'")
    if "date" in mapping.columns:
        remedy = Argument(
            f"--column date= {remedy.flag}", f"columns={{'date': ''}}, {remedy.keyword}"
        )
    return [
        message(
            "the quotes are dated {stamp}, a day after the last trade, as happens to an evening "
            "timestamp in UTC; if the market's date was {day}, give {remedy}",
            stamp=stamp,
            day=day,
            remedy=remedy,
        )
    ]


def _agrees_with_count(days: float, counts: Floats) -> bool:
    """Whether the vendor's days to expiry, which may be business days, fit this many days."""
    if not counts.size:
        return True
    return bool(days * 2 / 3 - _LONG_WEEKEND_DAYS <= np.median(counts) <= days + _LONG_WEEKEND_DAYS)


def _times_in(column: Column) -> Floats:
    """A sample of the column as day numbers, or none unless its cells are mostly dates."""
    texts = list(map(str, column.sample))
    if not _TIME_NAME.search(column.name):  # a price of 45000 also reads as a spreadsheet's date
        texts = [text for text in texts if not re.fullmatch(r"\d{5}([.,]\d+)?", text.strip())]
    if 2 * sum(bool(readings(text)) for text in texts) <= len(column.sample):
        return np.empty(0)
    return _days(column.cells)


def _sampled(cells: Encoded) -> Encoded:
    return cells.take(np.arange(0, len(cells), len(cells) // _ROWS_SAMPLED + 1))


def _days(cells: Encoded, latest: bool = False) -> Floats:
    """The dates in a sample of rows. An ambiguous one gets its earliest or its `latest` reading."""

    def day_number(cell: Any) -> float | None:
        found = readings(str(cell))
        orders = sorted(found, key=found.__getitem__, reverse=latest)
        try:
            return _day_number(parse_moment("date", str(cell), next(iter(orders), None)))
        except InputError:
            return None

    days = _sampled(cells).map(day_number).floats()
    return days[~np.isnan(days)]


def _day_number(moment: date) -> float:
    """The ordinal of its day in its own time zone, plus the fraction of that day."""
    if not isinstance(moment, datetime):
        return float(moment.toordinal())
    midnight = datetime.combine(moment, time(), moment.tzinfo)
    return moment.toordinal() + (moment - midnight) / timedelta(days=1)
