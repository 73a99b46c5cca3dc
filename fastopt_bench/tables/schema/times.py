"""Each row's time to expiry, however the table gives it, and its schedules in years."""

from collections.abc import Iterator, Mapping
from datetime import date, datetime
from functools import partial
from typing import Any, NamedTuple

from fastopt_bench.common.diagnostics import Diagnostic, message
from fastopt_bench.common.errors import InputError
from fastopt_bench.pricing.fields import DAYS_PER_YEAR
from fastopt_bench.tables.fields.expiry import TimeToExpiry, as_day, has_time
from fastopt_bench.tables.fields.parsing import MATURITY_FIELDS, MissingFieldError, maturity_from
from fastopt_bench.tables.fields.times import (
    SCHEDULES,
    Periods,
    day_of,
    ex_date_warning,
    has_dates,
    in_years,
)
from fastopt_bench.tables.io.encoded import Encoded, combine
from fastopt_bench.tables.schema.defaults import UserDefaults, field_argument
from fastopt_bench.tables.schema.names import MATURITIES

TIME_FIELDS = (*MATURITIES, "date", "expiry_time", "quote_time")

_MOST_DAYS = 100_000


class RowTimes(NamedTuple):
    """Any row may hold an InputError in place of its value."""

    years: Encoded
    starts: Encoded  # the date or the moment from which the years count
    expiries: Encoded  # None where there is only a count of days or years
    schedules: dict[str, Encoded]  # by field, with each time in years
    today: date | None  # if it had to be assumed as the quote date
    warnings: list[Diagnostic]


def row_times(
    values: Mapping[str, Encoded], constants: Mapping[str, Any], defaults: UserDefaults, count: int
) -> RowTimes:
    """`constants` serve the rows that have no time to expiry of their own.

    Raises
    ------
    InputError
        If a schedule that is given for all rows has a date that is past for all of them.
    """
    columns = {name: values[name] for name in TIME_FIELDS if name in values}
    years, starts, warnings = _years_and_starts(columns, constants, count)
    expiries = columns.get("expiry", Encoded.constant(constants.get("expiry"), count))
    today = _assumed_date(values, constants)
    if today:
        template = "the quote date is unknown, so today ({day}) is assumed; give it with {--date}"
        warnings.insert(0, message(template, day=today))
    warnings = [*_date_warnings(values, constants, defaults), *warnings]
    days = [as_day(start) for start in starts.distinct if isinstance(start, date)]
    schedules = {}
    for field in (name for name in SCHEDULES if name in values):
        shared = constants.get(field)
        if days and not isinstance(shared, Periods):
            in_years(field, shared, min(days), 0.0)
        found = combine(partial(_schedule, field, shared), values[field], starts, years)
        schedules[field] = found.map(lambda pair: pair[0])
        warnings += {each.template: each for _, row in found.distinct for each in row}.values()
    return RowTimes(years, starts, expiries, schedules, today, warnings)


def _years_and_starts(
    columns: Mapping[str, Encoded], constants: Mapping[str, Any], count: int
) -> tuple[Encoded, Encoded, list[Diagnostic]]:
    today = Encoded.constant(date.today(), count)
    if columns.keys() in ({"years"}, {"days"}):  # which may differ in every row
        [(name, column)] = columns.items()
        if ((numbers := column.floats()) >= 0).all():
            years = numbers / DAYS_PER_YEAR if name == "days" else numbers
            return Encoded.of_floats(years), today, []

    def of_row(*cells: Any) -> tuple[Any, Any, Diagnostic | None]:
        own = {name: cell for name, cell in zip(columns, cells, strict=False) if cell is not None}
        if "date" in columns:
            own.setdefault("date", MissingFieldError("date"))
        try:
            found = _time_to_expiry(own, constants)
        except InputError as error:
            return error.with_traceback(None), None, None
        return found.years, found.start or _start(own, columns), found.warning

    found = combine(of_row, *columns.values(), today)
    warnings = {each.template: each for *_, each in found.distinct if each}
    return found.map(lambda row: row[0]), found.map(lambda row: row[1]), list(warnings.values())


def _time_to_expiry(own: Mapping[str, Any], constants: Mapping[str, Any]) -> TimeToExpiry:
    used: dict[str, Any]
    if "years" in own or "days" in own:
        used = {name: own[name] for name in ("years", "days") if name in own}
    elif "expiry" in own and (isinstance(own.get("date"), date) or "dte" not in own):
        used = {"expiry": own["expiry"]}
    elif "dte" in own:
        used = {"days": own["dte"]}
    else:
        used = {name: constants[name] for name in MATURITY_FIELDS if name in constants}
    if "expiry" in used:
        used |= {name: own[name] for name in ("expiry_time", "quote_time", "date") if name in own}
    for value in used.values():
        if isinstance(value, InputError):
            raise value.with_traceback(None)
    if {"date", "quote_time"} <= used.keys() and not has_time(used["date"]):
        used["date"] = datetime.combine(used["date"], used["quote_time"])
    return maturity_from(used)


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


def _date_warnings(
    values: Mapping[str, Encoded], constants: Mapping[str, Any], defaults: UserDefaults
) -> Iterator[Diagnostic]:
    """A date that the user gave to no purpose, or one that is needed and was not given."""
    schedules = (each for field in values.keys() & SCHEDULES for each in values[field].distinct)
    has_expiry = "expiry" in {*values, *constants}
    dated_events = any(map(has_dates, schedules))
    needed = {"expiry_time": has_expiry, "date": has_expiry or dated_events}
    for field in ("date", "expiry_time"):
        if field in defaults.fields and not needed[field]:
            yield message(
                "{default} has no effect, since no time to expiry is counted from a date",
                default=field_argument(field),
            )


def _assumed_date(values: Mapping[str, Encoded], constants: Mapping[str, Any]) -> date | None:
    schedules = (each for field in values.keys() & SCHEDULES for each in values[field].distinct)
    has_expiry = "expiry" in {*values, *constants}
    counted = any(not values[name].is_none().any() for name in values.keys() & {"years", "days"})
    known = "date" in values or {"expiry", "dte"} <= values.keys()
    needed = any(map(has_dates, schedules)) or (has_expiry and not counted)
    return date.today() if needed and not known else None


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
