"""Dates of dividends, exercise and the like, held against the day of each row's quote."""

from collections.abc import Mapping
from datetime import date
from typing import Any

from fastopt_bench.fields.times import SCHEDULES, Periods, day_of, ex_date_warning, in_years


def settle_schedules(
    values: dict[str, list[Any]], constants: Mapping[str, Any], days: list[Any]
) -> list[str]:
    """Refuse a date given for all rows that is past for all of them, and return any warnings.

    In a history of quotes, each row keeps those of the table's dividends that are not yet paid.
    """
    known = sorted({day for day in days if isinstance(day, date)})
    if not known:
        return []
    for field in constants.keys() & SCHEDULES:
        if not isinstance(constants[field], Periods):
            in_years(field, constants[field], known[0], 0.0)
    if not (lists := values.get("cash_dividends")):
        return []

    warnings, shared = [], constants.get("cash_dividends")
    if isinstance(shared, list | tuple):
        ahead = {day: [item for item in shared if (day_of(item) or day) >= day] for day in known}
        if len(ahead[known[-1]]) < len(shared):
            warnings.append("the rows are of several days, so each counts only later dividends")
        for row, day in enumerate(days):
            if lists[row] is shared:
                lists[row] = ahead.get(day, shared)
    distinct = {(id(each), day): each for each, day in zip(lists, days, strict=True)}
    on_ex_dates = (ex_date_warning(each, day) for (_, day), each in distinct.items() if day)
    if first := next(filter(None, on_ex_dates), None):
        warnings.append(first)
    return warnings
