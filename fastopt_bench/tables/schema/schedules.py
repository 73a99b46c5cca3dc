"""Dates of dividends, exercise and the like, as years from the day of each row's quote."""

from collections.abc import Mapping
from datetime import date
from functools import partial
from typing import Any

from fastopt_bench.errors import InputError
from fastopt_bench.fields.expiry import as_day
from fastopt_bench.fields.times import (
    SCHEDULES,
    Periods,
    day_of,
    ex_date_warning,
    has_dates,
    in_years,
)
from fastopt_bench.tables.io.encoded import Encoded, combine
from fastopt_bench.tables.schema.times import Lives


def settle_schedules(
    values: dict[str, Encoded], constants: Mapping[str, Any], lives: Lives
) -> list[str]:
    """Turn each schedule in `values` into years, and return any warnings.

    In a history of quotes, each row keeps those of the table's dividends that are not yet paid.

    Raises
    ------
    InputError
        If a date that is given for all rows is past for all of them.
    """
    warnings: dict[str, str] = {}
    days = [as_day(start) for start in lives.starts.distinct if isinstance(start, date)]

    def settled(field: str, schedule: Any, start: Any, years: Any) -> Any:
        if schedule is None or isinstance(schedule, InputError) or not isinstance(years, float):
            return schedule if isinstance(schedule, InputError) else None
        if not has_dates(schedule):
            start = date.today()
        elif isinstance(start, InputError):
            return start
        elif field == "cash_dividends":
            day = as_day(start)
            ahead = [item for item in schedule if (day_of(item) or day) >= day]
            if schedule is constants.get(field) and ahead != list(schedule or ()):
                warnings["past"] = (
                    "the rows are of several days, so each counts only later dividends"
                )
                schedule = ahead
            if warning := ex_date_warning(schedule, day):
                warnings.setdefault("ex-date", warning)
        try:
            return in_years(field, schedule, start, years)
        except InputError as error:
            return error.with_traceback(None)

    for field in (name for name in SCHEDULES if name in values):
        if days and field in constants and not isinstance(constants[field], Periods):
            in_years(field, constants[field], min(days), 0.0)
        values[field] = combine(partial(settled, field), values[field], lives.starts, lives.years)
    return list(warnings.values())
