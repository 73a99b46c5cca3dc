"""Which column of a table holds which field."""

import contextlib
import operator
from collections.abc import Collection, Mapping
from datetime import date

from fastopt_bench.errors import InputError, shown, unknown
from fastopt_bench.fields.parsing import DATE_FIELDS, FIELDS, LIFE_FIELDS, parse_field
from fastopt_bench.fields.times import SCHEDULES, Locale
from fastopt_bench.tables.io.encoded import combine
from fastopt_bench.tables.io.table import Column, Table, is_missing
from fastopt_bench.tables.schema.defaults import Given
from fastopt_bench.tables.schema.names import KEYS, LOOSE, key, own_name
from fastopt_bench.tables.schema.sides import side_and_stem
from fastopt_bench.tables.schema.symbols import parse_symbol
from fastopt_bench.text.dates import readings

QUOTE_FIELDS = ("bid", "ask", "last", "quote")

_LIVES = (*LIFE_FIELDS, "dte")
_MARKET_KEYS = {*KEYS["bid"], *KEYS["ask"], *KEYS["last"], "openint", "openinterest", "oi"}
_LARGEST_VOL = 5


def choose_columns(
    table: Table, given: Given, fields: Collection[str], settled: Mapping[str, Column | None]
) -> tuple[dict[str, Column], list[str]]:
    """The column for each of `fields` that has one, and warnings.

    A field that is `settled` already has its column, or is known to have none.
    """
    for field in given.columns:
        if field not in fields:
            raise unknown("field for a column", field, fields)
    chosen = {field: _named(table, name) for field, name in given.columns.items() if name}
    chosen |= {field: column for field, column in settled.items() if column and field in fields}
    warnings: list[str] = []
    rivals: dict[str, list[Column]] = {}
    keys = {column: key(column.name) for column in table.columns}
    for field in fields:
        if field in given.columns or field in settled or not _needed(field, chosen, given):
            continue
        free = {column: name for column, name in keys.items() if column not in chosen.values()}
        if found := _candidates(field, free, chosen):
            chosen[field], *rivals[field] = found
            warnings += _twins(field, found, given)
    warnings += [
        f"{field} is read from {chosen[field].label}, and {other.label} is not read; "
        f"to change that, give {given.way_to_map(field, other.name)}"
        for field, others in rivals.items()
        for other in others[:1]
        if field in FIELDS and other not in chosen.values() and not _same(chosen[field], other)
    ]
    return chosen, warnings


def _needed(field: str, chosen: dict[str, Column], given: Given) -> bool:
    """False if what is chosen already does this field's job."""
    if field in _LIVES and any(given.columns.get(name) for name in _LIVES):
        return field == "dte" and "expiry" in chosen
    lives = [chosen[name] for name in ("years", "days") if name in chosen]
    has_life = field in ("expiry", "dte", "date", "symbol") and any(map(_is_full, lives))
    if field == "symbol":
        return not (has_life and {"kind", "strike"} <= chosen.keys())
    if field in ("expiry_time", "quote_time"):
        return "expiry" in {*chosen, *given.fields} or not any(map(_is_full, lives))
    if field == "date":
        return not has_life or bool({*chosen, *given.fields} & set(SCHEDULES))
    return not has_life


def _is_full(column: Column) -> bool:
    return not column.missing().any()


def _candidates(field: str, free: dict[Column, str], chosen: dict[str, Column]) -> list[Column]:
    """The columns that may hold `field`, the likeliest first."""
    if field == "symbol":  # whatever its name
        found = [column for column in free if any(map(parse_symbol, column.sample()))]
        return sorted(found, key=lambda column: not column.derived_from)[:1]
    names = KEYS[field]
    if field == "quote" and {"bid", "ask"} <= chosen.keys():
        names = names[:1]  # a vendor's mid may be half of a lone ask
    elif field == "quote" and "last" in chosen:
        names = [name for name in names if name != "price"]  # it may well be the stock's
    found = [
        column
        for column, name in free.items()
        if name in names and (name not in LOOSE or not len(column.cells) or fits(field, column))
    ]
    if field == "vol":
        found = [column for column in found if not _is_volume(column, set(free.values()))]
    return sorted(
        found,
        key=lambda c: (
            names.index(free[c]),
            not c.derived_from,  # a side's own column says more than one that both share
            own_name(c.name) != field,
            c.name != field,
        ),
    )


def fits(field: str, column: Column) -> bool:
    """Whether some of the column's first cells could be values of the field."""
    sample = column.sample()
    if field in DATE_FIELDS:
        return any(isinstance(cell, date) or readings(str(cell)) for cell in sample)
    for cell in sample:
        with contextlib.suppress(InputError):
            parse_field(field, cell, Locale(".", in_table=True))
            return True
    return field == "cash_dividends" and any(":" in str(cell) for cell in sample)


def _is_volume(column: Column, keys: set[str]) -> bool:
    """Among quotes, a `Vol` of whole numbers counts the contracts traded."""
    if own_name(column.name).rstrip(".") != "vol" or not keys & _MARKET_KEYS:
        return False
    cells = (cell for cell in column.cells.distinct if not is_missing(cell))
    counts = [str(cell).strip().removesuffix(".0").replace(",", "") for cell in cells]
    if not all(count.isdecimal() for count in counts):
        return False
    has_rival = bool(keys.intersection(KEYS["vol"][1:]))
    return has_rival or not all(0 < float(count) <= _LARGEST_VOL for count in counts)


def _twins(field: str, found: list[Column], given: Given) -> list[str]:
    """Two columns of one name do no harm if they agree. If not, warn or refuse."""
    if len(found) < 2 or own_name(found[0].name) != own_name(found[1].name):
        return []
    first, second = found[:2]
    if first.derived_from or _same(first, second):
        return []
    remedy = given.way_to_map(field, second.name)
    if first.name.strip() == second.name.strip():
        remedy = "one of them another name"
    elif field not in FIELDS:
        return [f"{field} is read from {first.label}; to read {second.label}, give {remedy}"]
    raise InputError(f"the column {own_name(first.name)} appears twice, and differs; give {remedy}")


def _same(first: Column, second: Column) -> bool:
    agree = combine(operator.eq, first.cells.map(str), second.cells.map(str)).distinct
    return bool(agree) and all(agree)


def _named(table: Table, name: str) -> Column:
    """The column that a user means by `name`."""
    for spelled in (str, own_name, key):
        same = [column for column in table.columns if spelled(column.name) == spelled(name)]
        if len(same) > 1:
            raise InputError(f"the column {shown(name)} appears twice; rename or remove one")
        if same:  # one side's column stands for the pair
            pairs = (column for column in table.columns if same[0] in column.derived_from)
            return next(pairs, same[0]) if side_and_stem(name)[0] else same[0]
    raise unknown("column", name, [column.name.strip() for column in table.kept][:100])
