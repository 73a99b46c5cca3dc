"""Each row's time to expiry, from whichever of its ways a table has of giving it."""

from collections.abc import Mapping
from datetime import date, datetime
from typing import Any, NamedTuple

from fastopt_bench.errors import InputError
from fastopt_bench.fields.expiry import TimeToExpiry, as_day, has_time
from fastopt_bench.fields.parsing import LIFE_FIELDS, MissingFieldError, life_from
from fastopt_bench.pricing.fields import DAYS_PER_YEAR
from fastopt_bench.tables.io.encoded import Encoded, combine

SOURCES = (*LIFE_FIELDS, "dte", "date", "expiry_time", "quote_time")

_MOST_DAYS = 100_000


class Lives(NamedTuple):
    """Each row's years, and the date or moment from which they count. Either may be an error."""

    years: Encoded
    starts: Encoded
    warnings: list[str]


def lives(sources: Mapping[str, Encoded], otherwise: Mapping[str, Any], count: int) -> Lives:
    """`sources` has columns among `SOURCES`, and `otherwise` the fields for a row with no life."""
    today = Encoded.constant(date.today(), count)
    if sources.keys() in ({"years"}, {"days"}):
        [(name, column)] = sources.items()
        if ((numbers := column.floats()) >= 0).all():
            years = numbers / DAYS_PER_YEAR if name == "days" else numbers
            return Lives(Encoded.of_floats(years), today, [])

    def life(*cells: Any) -> tuple[Any, Any, str | None]:
        own = {name: cell for name, cell in zip(sources, cells, strict=False) if cell is not None}
        try:
            found = _life(own, otherwise, dated="date" in sources)
        except InputError as error:
            return error.with_traceback(None), None, None
        return found.years, found.start or _start(own, sources), found.warning

    found = combine(life, *sources.values(), today)
    warnings = dict.fromkeys(warning for *_, warning in found.distinct if warning)
    return Lives(found.map(lambda row: row[0]), found.map(lambda row: row[1]), list(warnings))


def _start(own: Mapping[str, Any], sources: Mapping[str, Encoded]) -> date | InputError:
    """The quote's day, for a row whose life does not depend on it."""
    if "date" in sources:
        return as_day(own.get("date", MissingFieldError("date")))
    if not {"expiry", "dte"} <= sources.keys():
        return date.today()
    expiry, days = own.get("expiry"), own.get("dte")
    if isinstance(expiry, date) and isinstance(days, float) and 0 <= days < _MOST_DAYS:
        return date.fromordinal(max((expiry.toordinal() - round(days)), 1))
    return MissingFieldError("date")


def _life(own: dict[str, Any], otherwise: Mapping[str, Any], dated: bool) -> TimeToExpiry:
    used: dict[str, Any]
    if "years" in own or "days" in own:
        used = {name: own[name] for name in ("years", "days") if name in own}
    elif "expiry" in own and ("date" in own or "dte" not in own):
        used = {"expiry": own["expiry"]}
    elif "dte" in own:
        used = {"days": own["dte"]}
    else:
        used = {name: otherwise[name] for name in LIFE_FIELDS if name in otherwise}
    if "expiry" in used:
        used |= {name: own[name] for name in ("expiry_time", "quote_time") if name in own}
        if dated:
            used["date"] = own.get("date", MissingFieldError("date"))
    for value in used.values():
        if isinstance(value, InputError):
            raise value.with_traceback(None)
    if {"date", "quote_time"} <= used.keys() and not has_time(used["date"]):
        used["date"] = datetime.combine(used["date"], used["quote_time"])
    return life_from(used)
