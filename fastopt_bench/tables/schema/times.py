"""Each row's time to expiry, however the table gives it, and its schedules in years."""

from collections.abc import Iterator, Mapping
from datetime import date, datetime
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from fastopt_bench.common.diagnostics import Diagnostic, message
from fastopt_bench.common.errors import InputError
from fastopt_bench.common.text.dates import ORDERS
from fastopt_bench.pricing.fields import DAYS_PER_YEAR
from fastopt_bench.tables.fields.parsing import MATURITY_FIELDS, MissingFieldError, maturity_from
from fastopt_bench.tables.fields.symbols import parse_symbol
from fastopt_bench.tables.fields.times import (
    SCHEDULES,
    Locale,
    Periods,
    TimeToExpiry,
    as_day,
    day_of,
    ex_date_warning,
    has_dates,
    has_time,
    in_years,
)
from fastopt_bench.tables.io.cell_table import Column
from fastopt_bench.tables.io.encoded import Encoded, Floats, Indices, combine
from fastopt_bench.tables.schema.cells import day_numbers, parse_cells, part_of
from fastopt_bench.tables.schema.columns import ColumnMap, find_column
from fastopt_bench.tables.schema.defaults import UserDefaults, column_argument, field_argument
from fastopt_bench.tables.schema.names import MATURITIES

_CLOCK_FIELDS = ("date", "expiry_time", "quote_time")

_MOST_DAYS = 100_000
_ROWS_COMPARED = 1000
# A count may include the last day, and a year may have 360 days. Business days differ by more.
_SAME_DAYS, _SAME_SHARE = 1.0, 0.02


class RowTimes(NamedTuple):
    """Any row may hold an InputError in place of its value."""

    years: Encoded
    starts: Encoded  # the date or the moment from which the years count
    expiries: Encoded  # None where there is only a count of days or years
    schedules: dict[str, Encoded]  # by field, with each time in years
    used: set[str]  # the times among the constants that some row depends on
    today: date | None  # if it had to be assumed as the quote date
    warnings: list[Diagnostic]


def row_times(
    values: Mapping[str, Encoded], constants: Mapping[str, Any], defaults: UserDefaults, count: int
) -> RowTimes:
    """`constants` apply to the rows that have no time to expiry of their own.

    Raises
    ------
    InputError
        If a schedule that is given for all rows has a date that is past for all of them.
    """
    columns = {name: values[name] for name in (*MATURITIES, *_CLOCK_FIELDS) if name in values}
    years, starts, used, warnings = _years_and_starts(columns, constants, count)
    expiries = columns.get("expiry", Encoded.constant(constants.get("expiry"), count))
    events = (each for field in values.keys() & SCHEDULES for each in values[field].distinct)
    dated_events = any(map(has_dates, events))
    if dated_events:
        used.add("date")
    for field in ("date", "expiry_time"):
        if field in defaults.fields and field not in used and count:
            template = "{flag} has no effect, because no time to expiry depends on it"
            warnings.append(message(template, flag=field_argument(field)))
    known = "date" in values or {"expiry", "dte"} <= values.keys()
    today = date.today() if "date" in used and not known else None
    if today:
        template = "the quote date is unknown, so today ({day}) is assumed; give it with {--date}"
        warnings.insert(0, message(template, day=today))
    days = [as_day(start) for start in starts.distinct if isinstance(start, date)]
    schedules = {}
    for field in (name for name in SCHEDULES if name in values):
        shared = constants.get(field)
        if days and not isinstance(shared, Periods):
            in_years(field, shared, min(days), 0.0)
        found = combine(partial(_schedule, field, shared), values[field], starts, years)
        schedules[field] = found.map(lambda pair: pair[0])
        warnings += {each.template: each for _, row in found.distinct for each in row}.values()
    return RowTimes(years, starts, expiries, schedules, used, today, warnings)


def _years_and_starts(
    columns: Mapping[str, Encoded], constants: Mapping[str, Any], count: int
) -> tuple[Encoded, Encoded, set[str], list[Diagnostic]]:
    today = Encoded.constant(date.today(), count)
    for name, per_year in (("years", 1), ("days", DAYS_PER_YEAR)):
        # Counts may differ in every row, and are then converted all at once.
        if columns.keys() == {name} and ((counts := columns[name].floats()) >= 0).all():
            return Encoded.of_floats(counts / per_year), today, set(), []

    used: set[str] = set()
    warnings: dict[str, Diagnostic] = {}

    def of_row(*cells: Any) -> tuple[Any, Any]:
        own = {name: cell for name, cell in zip(columns, cells, strict=False) if cell is not None}
        if "date" in columns:
            own.setdefault("date", MissingFieldError("date"))
        terms = _own_terms(own)
        if not terms:
            terms = {name: constants[name] for name in MATURITY_FIELDS if name in constants}
            used.update(terms)
        if "expiry" in terms:
            used.add("date")
            terms |= {name: own[name] for name in _CLOCK_FIELDS if name in own}
            if not has_time(terms["expiry"]) and (has_time(own.get("date")) or "quote_time" in own):
                used.add("expiry_time")
        try:
            found = _time_to_expiry(terms)
        except InputError as error:
            return error.with_traceback(None), None
        if found.warning:
            warnings[found.warning.template] = found.warning
        return found.years, found.start or _start(own, columns)

    rows = combine(of_row, *columns.values(), today)
    return rows.map(itemgetter(0)), rows.map(itemgetter(1)), used, list(warnings.values())


def _own_terms(own: Mapping[str, Any]) -> dict[str, Any]:
    """Which of a row's own cells give its time to expiry."""
    if "years" in own or "days" in own:
        return {name: own[name] for name in ("years", "days") if name in own}
    if "expiry" in own and (isinstance(own.get("date"), date) or "dte" not in own):
        return {"expiry": own["expiry"]}
    return {"days": own["dte"]} if "dte" in own else {}


def _time_to_expiry(terms: dict[str, Any]) -> TimeToExpiry:
    for value in terms.values():
        if isinstance(value, InputError):
            raise value.with_traceback(None)
    if {"date", "quote_time"} <= terms.keys() and not has_time(terms["date"]):
        terms["date"] = datetime.combine(terms["date"], terms["quote_time"])
    return maturity_from(terms)


def _start(own: Mapping[str, Any], columns: Mapping[str, Encoded]) -> date | InputError:
    """The quote's day, for a row whose time to expiry does not depend on it."""
    if "date" in own:
        return as_day(own["date"])
    if not {"expiry", "dte"} <= columns.keys():
        return date.today()
    expiry, days = own.get("expiry"), own.get("dte")
    if isinstance(expiry, date) and isinstance(days, float) and 0 <= days < _MOST_DAYS:
        return date.fromordinal(max((expiry.toordinal() - round(days)), 1))
    return MissingFieldError("date")


def _schedule(
    field: str, shared: Any, schedule: Any, start: Any, years: Any
) -> tuple[Any, list[Diagnostic]]:
    """A row's schedule in years, and warnings. `shared` is the one that is given for all rows."""
    if isinstance(schedule, InputError):
        return schedule, []
    if schedule is None or not isinstance(years, float):
        return None, []
    warnings = []
    if not has_dates(schedule):
        start = date.today()
    elif isinstance(start, InputError):
        return start, []
    elif field == "cash_dividends":
        day = as_day(start)
        ahead = [item for item in schedule if (day_of(item) or day) >= day]
        if schedule is shared and len(ahead) < len(schedule):  # in a history of quotes
            schedule = ahead
            warnings.append(
                message("the quotes span several days, so each row includes only later dividends")
            )
        warnings += filter(None, [ex_date_warning(schedule, day)])
    try:
        return in_years(field, schedule, start, years), warnings
    except InputError as error:
        return error.with_traceback(None), warnings


class _Maturity(NamedTuple):
    """One of a table's ways to give the time to expiry."""

    field: str
    column: Column
    days: Floats

    def __str__(self) -> str:
        return f"{self.column} and the date" if self.field == "expiry" else str(self.column)


def maturity_warnings(
    mapping: ColumnMap, times: RowTimes, constants: Mapping[str, Any], defaults: UserDefaults
) -> Iterator[Diagnostic]:
    """Warn if the dates, or a count of days or years, disagree with the time that is used."""
    if not {*defaults.columns, *defaults.scales, *mapping.recorded}.isdisjoint(MATURITIES):
        return  # the user has chosen
    count = len(mapping.table)
    rows = np.arange(0, count, count // _ROWS_COMPARED + 1)
    days = DAYS_PER_YEAR * times.years.take(rows).floats()

    def misses(way: _Maturity) -> Floats:
        return abs(way.days - days) - _SAME_DAYS - _SAME_SHARE * days

    counts, by_order = _counts(mapping, rows), _by_dates(mapping, rows, constants.get("date"))
    # Dates that are not read may be ambiguous, and then the order that agrees best is taken.
    dates = sorted(by_order, key=lambda way: (np.isnan(way.days).sum(), (misses(way) > 0).sum()))
    ways = [*counts, *dates[:1]]
    for other in ways:
        for row in np.flatnonzero(misses(other) > 0)[:1]:
            if used := next((way for way in ways if misses(way)[row] <= 0), None):
                choice = ("days", other.column.name) if other.field == "dte" else (used.field, "")
                yield message(
                    "the time to expiry is {days:.4g} days according to {used}, which is used, "
                    "but {other_days:.4g} according to {other}; to use that instead, give {remedy}",
                    days=days[row],
                    used=used,
                    other_days=other.days[row],
                    other=other,
                    remedy=column_argument(*choice),
                )
                return


def _counts(mapping: ColumnMap, rows: Indices) -> Iterator[_Maturity]:
    for field, unit in (("years", DAYS_PER_YEAR), ("days", 1), ("dte", 1)):
        if column := _column(mapping, field):
            days = unit * parse_cells(field, column.cells.take(rows)).floats()
            yield _Maturity(field, column, days)


def _by_dates(mapping: ColumnMap, rows: Indices, day: Any) -> Iterator[_Maturity]:
    """The days from each row's date to its expiry, in each order of day and month."""
    expiry, dated = _column(mapping, "expiry"), _column(mapping, "date")
    if not (dated or day) or not (column := expiry or _column(mapping, "symbol")):
        return
    cells, starts = column.cells.take(rows), dated.cells.take(rows) if dated else Encoded.of([day])
    for locale in (Locale(".", order, in_table=True) for order in ORDERS):
        if expiry:
            ends = parse_cells("expiry", cells, locale)
        else:
            ends = part_of(cells.map(parse_symbol), "expiry")
        days = day_numbers(ends) - day_numbers(parse_cells("date", starts, locale))
        yield _Maturity("expiry", column, days)


def _column(mapping: ColumnMap, field: str) -> Column | None:
    return mapping.columns.get(field) or find_column(mapping.table, field)
