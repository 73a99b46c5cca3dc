"""What a user says beside a table: in flags, or in a function's arguments."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from fastopt_bench.errors import InputError, shown, unknown
from fastopt_bench.fields.parsing import flag_of, parse_fields
from fastopt_bench.pricing.fields import checked_number
from fastopt_bench.text.dates import is_ambiguous
from fastopt_bench.text.numbers import parse_typed

NEEDS_A_CHAIN = (
    "an implied dividend is found from the quotes of calls and puts, so it is only for "
    "`fastopt implied --file` and `implied_frame`; give the yield as a number"
)
QUOTE_UNITS = ("currency", "underlying")
SCALED_FIELDS = (
    *("strike", "spot", "quote", "bid", "ask", "last", "years", "days", "dte"),
    *("rate", "dividend", "vol", "lower_barrier", "upper_barrier", "rebate"),
)


@dataclass(frozen=True)
class Given:
    """`fields` stand in where the table has no value.

    `columns` has the name of the column to read for a field, or "" to read none. `scales` has a
    factor for the table's values of a field. `unclear_date` is a date such as 03/04/2026, whose
    order the table's expiries may yet settle.
    """

    fields: Mapping[str, Any] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None
    date_order: str | None = None
    in_python: bool = False
    scales: Mapping[str, float] = field(default_factory=dict)
    quote_in: str = "currency"
    implied_dividend: bool = False
    unclear_date: str | None = None

    def way_to_give(self, name: str) -> str:
        return f"{name}=" if self.in_python else flag_of(name)

    def way_to_set(self, name: str, word: str) -> str:
        return f"{name}={word!r}" if self.in_python else f"{flag_of(name)} {word}"

    def way_to_scale(self, name: str, factor: str) -> str:
        return f"scale={{{name!r}: {factor}}}" if self.in_python else f"--scale {name}={factor}"

    def in_own_words(self, message: str) -> str:
        """`message`, with the flags that it names as arguments if the user is in Python."""
        if not self.in_python:
            return message
        return re.sub(r"--([a-z-]+)(?: (?='))?", lambda m: m[1].replace("-", "_") + "=", message)

    def way_to_map(self, name: str, header: str = "NAME") -> str:
        header = header.strip()[:60]
        if self.in_python:
            return f"columns={ {name: header}!r}"
        plain = all(character.isalnum() or character in "_-." for character in header)
        return f"--column {name}={header if plain else repr(header)}"


def given_from(typed: Mapping[str, Any], scales: Mapping[str, Any], **settings: Any) -> Given:
    """What a user typed, parsed and checked. `settings` are further fields of `Given`."""
    typed, order, day = dict(typed), settings.get("date_order"), typed.get("date")
    if is_implied(typed.get("dividend")):
        settings["implied_dividend"], typed["dividend"] = True, None
    try:
        fields = parse_fields(typed, order)
    except InputError:
        if order or not (isinstance(day, str) and is_ambiguous(day)):
            raise
        fields, settings["unclear_date"] = parse_fields(typed | {"date": None}), day
    factors = {name: _factor(name, factor) for name, factor in scales.items()}
    given = Given(fields, scales=factors, **settings)
    if given.quote_in not in QUOTE_UNITS:
        raise unknown("quote_in", given.quote_in, QUOTE_UNITS)
    return given


def is_implied(dividend: Any) -> bool:
    return isinstance(dividend, str) and dividend.strip().lower() == "implied"


def _factor(name: str, given: Any) -> float:
    if name not in SCALED_FIELDS:
        raise unknown("field to scale", name, SCALED_FIELDS)
    what = f"the scale of {name}"
    factor = checked_number(what, parse_typed(what, given) if isinstance(given, str) else given)
    if not factor:
        raise InputError(f"{what} must be above 0, not {shown(given)}")
    return factor
