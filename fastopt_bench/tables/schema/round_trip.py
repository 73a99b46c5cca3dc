"""The terms that `implied` used, written into its output so that `price` gives the quotes back.

A term that did not come from a column as it stands is written as `used_rate`, `used_style` and so
on. When that output is read, a flag, or a column that was added later, takes the term's place.
"""

from collections.abc import Collection, Mapping
from typing import Any

from fastopt_bench.pricing.option import COLUMNS
from fastopt_bench.tables.fields.parsing import WORD_FIELDS
from fastopt_bench.tables.fields.times import SCHEDULES
from fastopt_bench.tables.io.encoded import Encoded
from fastopt_bench.tables.io.table import Column, Table
from fastopt_bench.tables.schema.defaults import UserDefaults
from fastopt_bench.tables.schema.names import KEYS, key

_RESULTS = {name: name for name in ("kind", "strike", "spot", "years")} | {"vol": "implied_vol"}
TERMS = sorted(
    (name for name in COLUMNS if name not in _RESULTS), key=lambda n: not COLUMNS[n].plain
)
_BEHIND_YEARS = ("days", "expiry", "dte", "symbol", "expiry_time", "quote_time")


def is_our_output(table: Table) -> bool:
    return {*_RESULTS.values(), "implied_vol_bid"} <= {column.name for column in table.columns}


def recorded_columns(table: Table, defaults: UserDefaults) -> dict[str, Column | None]:
    """The column to read, or None, for each field that an earlier `implied` has settled."""
    by_name = {column.name: column for column in table.columns}
    names = {term: f"used_{term}" for term in TERMS} | (_RESULTS if is_our_output(table) else {})
    recorded: dict[str, Column | None] = {}
    for field, name in names.items():
        if name in by_name and field not in defaults.columns:
            later = table.columns[table.columns.index(by_name[name]) + 1 :]
            rivals = [*KEYS[field], *(KEYS["days"] if field == "years" else ())]
            if not any(key(column.name) in rivals for column in later):
                recorded[field] = (
                    None if field in TERMS and _overruled(field, defaults) else by_name[name]
                )
    if "years" in recorded and defaults.columns.keys().isdisjoint(_BEHIND_YEARS):
        return recorded | dict.fromkeys(_BEHIND_YEARS)
    return {field: column for field, column in recorded.items() if field != "years"}


def used_columns(
    values: Mapping[str, Encoded], terms: Collection[str], count: int
) -> dict[str, Any]:
    """A column `used_…` for each of `terms`, in a form that `price` reads."""
    columns: dict[str, Any] = {}
    for term in (name for name in TERMS if name in terms):
        column = values.get(term, Encoded.constant(None, count))
        if term in SCHEDULES:
            columns[f"used_{term}"] = column.map(_as_typed).objects()
        elif term in WORD_FIELDS:
            columns[f"used_{term}"] = column.map(lambda w: w if type(w) is str else None).objects()
        else:
            columns[f"used_{term}"] = column.floats()
    return columns


def _overruled(term: str, defaults: UserDefaults) -> bool:
    """Whether a flag replaces the term, or cannot hold together with it."""
    fields = defaults.fields
    return (
        term in fields
        or (term == "style" and "exercise_times" in fields)
        or (term == "exercise_times" and fields.get("style", "bermudan") != "bermudan")
        or (term in ("dividend", "cash_dividends") and fields.get("underlying") == "future")
        or (term == "dividend" and defaults.implied_dividend)
    )


def _as_typed(schedule: Any) -> str | None:
    """A time alone gets its unit, or a lone 2.0 could be taken for a count of periods."""
    items = schedule if isinstance(schedule, list) else ()
    texts = (":".join(map(str, each)) if isinstance(each, tuple) else f"{each}y" for each in items)
    return ";".join(texts) or None
