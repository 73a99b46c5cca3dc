"""Each row's time to expiry, from whichever of its ways a table has of giving it."""

import functools
from collections.abc import Mapping
from datetime import date
from typing import Any

from fastopt_bench.errors import InputError
from fastopt_bench.fields.parsing import LIFE_FIELDS, MissingFieldError, life_from

SOURCES = (*LIFE_FIELDS, "dte", "date")

_MOST_DAYS = 100_000


def lives(values: Mapping[str, list[Any]], otherwise: Mapping[str, Any], count: int) -> list[Any]:
    """Years, or an InputError, for each row. `otherwise` has the fields for a row with none."""
    names = [name for name in SOURCES if name in values]
    if names == ["years"] and None not in values["years"]:
        return values["years"]

    @functools.cache
    def life(*cells: Any) -> float | InputError:
        own = {name: cell for name, cell in zip(names, cells, strict=True) if cell is not None}
        try:
            return _life(own, otherwise, dated="date" in names)
        except InputError as error:
            return error.with_traceback(None)

    return list(map(life, *(values[name] for name in names))) if names else [life()] * count


def counted_back(expiry: Any, days: Any) -> date | InputError:
    """The quote's date, where a table gives only the expiry and the days to it."""
    if isinstance(expiry, date) and isinstance(days, float) and 0 <= days < _MOST_DAYS:
        return date.fromordinal(max((expiry.toordinal() - round(days)), 1))
    return MissingFieldError("date")


def _life(own: dict[str, Any], otherwise: Mapping[str, Any], dated: bool) -> float:
    used: dict[str, Any]
    if "years" in own or "days" in own:
        used = {name: own[name] for name in ("years", "days") if name in own}
    elif "expiry" in own and ("date" in own or "dte" not in own):
        used = {"expiry": own["expiry"]}
    elif "dte" in own:
        used = {"days": own["dte"]}
    else:
        used = {name: otherwise[name] for name in LIFE_FIELDS if name in otherwise}
    if "expiry" in used and dated:
        used["date"] = own.get("date", MissingFieldError("date"))
    for value in used.values():
        if isinstance(value, InputError):
            raise value.with_traceback(None)
    return life_from(used).years
