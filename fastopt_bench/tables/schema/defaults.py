"""The flags or keyword arguments that accompany a table, and how messages refer to them."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from fastopt_bench.common.diagnostics import Argument, message
from fastopt_bench.common.errors import InputError, shown, unknown
from fastopt_bench.common.text.dates import is_ambiguous
from fastopt_bench.common.text.numbers import parse_typed
from fastopt_bench.pricing.fields import checked_number
from fastopt_bench.tables.fields.parsing import flag_of, parse_fields
from fastopt_bench.tables.schema.names import NUMBER_FIELDS

QUOTE_UNITS = ("currency", "underlying")
NEEDS_A_CHAIN = message(
    "an implied dividend is found from the quotes of calls and puts, so it is only for "
    "`fastopt implied --file` and `implied_frame`; give the yield as a number"
)


@dataclass(frozen=True)
class UserDefaults:
    """The user's settings for a table. `fields` apply where the table has no value.

    `columns` has the name of the column to read for a field, or "" to read none. `scales` has a
    factor for the table's values of a field. `ambiguous_date` is one such as 03/04/2026, whose
    order the table's expiries may yet settle.
    """

    fields: Mapping[str, Any] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None
    date_order: str | None = None
    scales: Mapping[str, float] = field(default_factory=dict)
    quote_in: str = "currency"
    implied_dividend: bool = False
    ambiguous_date: str | None = None

    @property
    def given(self) -> set[str]:
        """The fields that the user has a value for, or has asked to be found."""
        given = set(self.fields)
        if self.ambiguous_date:
            given.add("date")
        if self.implied_dividend:
            given.add("dividend")
        return given


def parse_defaults(
    typed: Mapping[str, Any], scales: Mapping[str, Any], **settings: Any
) -> UserDefaults:
    """What a user typed, parsed and checked. `settings` are further fields of `UserDefaults`."""
    typed, order, day = dict(typed), settings.get("date_order"), typed.get("date")
    if isinstance(dividend := typed.get("dividend"), str) and dividend.strip().lower() == "implied":
        settings["implied_dividend"], typed["dividend"] = True, None
    try:
        fields = parse_fields(typed, order)
    except InputError:
        if order or not (isinstance(day, str) and is_ambiguous(day)):
            raise
        fields, settings["ambiguous_date"] = parse_fields(typed | {"date": None}), day
    factors = {name: _factor(name, factor) for name, factor in scales.items()}
    defaults = UserDefaults(fields, scales=factors, **settings)
    if defaults.quote_in not in QUOTE_UNITS:
        raise unknown("quote_in", defaults.quote_in, QUOTE_UNITS)
    return defaults


def field_argument(name: str) -> Argument:
    return Argument(flag_of(name), f"{name}=")


def column_argument(name: str, header: str = "NAME", **others: str) -> Argument:
    headers = {field: each.strip()[:60] for field, each in {name: header, **others}.items()}
    flags = (f"--column {field}={each and shlex.quote(each)}" for field, each in headers.items())
    return Argument(" ".join(flags), f"columns={headers!r}")


def scale_argument(name: str, factor: float | None = None) -> Argument:
    typed = "X" if factor is None else f"{factor:g}"
    return Argument(f"--scale {name}={typed}", f"scale={{{name!r}: {typed}}}")


def _factor(name: str, given: Any) -> float:
    if name not in NUMBER_FIELDS:
        raise unknown("field to scale", name, NUMBER_FIELDS)
    what = f"the scale of {name}"
    factor = checked_number(what, parse_typed(what, given) if isinstance(given, str) else given)
    if not factor:
        raise InputError(f"the scale of {name} must be above 0, not {shown(given)}")
    return factor
