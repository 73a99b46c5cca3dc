"""Which column of a table holds which field.

`implied` writes each term that did not come straight from a column as `used_rate`, `used_style` and
so on. When its output is read again, a flag or a column added later overrides such a term.
"""

import operator
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastopt_bench.common.diagnostics import Diagnostic, RefusalError, message
from fastopt_bench.common.errors import InputError, shown, unknown
from fastopt_bench.pricing.option import COLUMNS
from fastopt_bench.tables.fields.parsing import FIELDS
from fastopt_bench.tables.fields.symbols import parse_symbol
from fastopt_bench.tables.fields.times import SCHEDULES, as_day
from fastopt_bench.tables.io.cell_table import Column, Table, is_missing
from fastopt_bench.tables.io.encoded import Encoded, combine
from fastopt_bench.tables.schema.cells import fits, parse_cells, part_of, split_strikes
from fastopt_bench.tables.schema.defaults import UserDefaults, column_argument
from fastopt_bench.tables.schema.names import (
    KEYS,
    MATURITIES,
    fields_named,
    full_words,
    is_loose,
    key,
    own_name,
    side_and_stem,
)

_MARKET_KEYS = {*KEYS["bid"], *KEYS["ask"], *KEYS["last"], "openint", "openinterest", "oi"}
_LARGEST_VOL = 5
_COUNT = re.compile(r"(\d+|[1-9][\d,]*,\d{3})(\.0)?")

_RESULTS = {name: name for name in ("kind", "strike", "spot", "years")} | {"vol": "implied_vol"}
TERMS = sorted(
    (name for name in COLUMNS if name not in _RESULTS), key=lambda n: not COLUMNS[n].plain
)
_BEHIND_YEARS = ("days", "expiry", "dte", "symbol", "expiry_time", "quote_time")


class ColumnMap(NamedTuple):
    table: Table
    columns: dict[str, Column]  # by field
    cells: dict[str, Encoded]  # of those columns, without the symbols and any kind after a strike
    symbols: Encoded | None  # for each row a Symbol or None
    kinds_in_strikes: Encoded | None
    recorded: Mapping[str, Column | None]  # as `recorded_columns` gives them
    unread: list[Column]
    warnings: list[Diagnostic]


def map_columns(table: Table, defaults: UserDefaults, fields: Sequence[str]) -> ColumnMap:
    """The column for each of `fields` that has one."""
    for field in defaults.columns:
        if field not in fields:
            raise unknown("field for a column", field, fields)
    recorded = recorded_columns(table, defaults)
    chosen = {field: _named(table, name) for field, name in defaults.columns.items() if name}
    chosen |= {field: column for field, column in recorded.items() if column and field in fields}
    rivals: dict[str, list[Column]] = {}
    named = {"symbol"}.union(*(fields_named(column.name) for column in table.columns))
    sought = named.difference(defaults.columns, recorded)
    for field in fields:
        if field in sought and is_needed(field, chosen, defaults):
            free = [column for column in table.columns if column not in chosen.values()]
            given = defaults.given.intersection(MATURITIES if field in MATURITIES else [field])
            if found := _candidates(field, free, chosen, by_words=not given):
                chosen[field], *rivals[field] = found

    cells = {field: column.cells for field, column in chosen.items()}
    symbols = cells.pop("symbol").map(parse_symbol) if "symbol" in cells else None
    kinds = None
    if "strike" in cells:
        cells["strike"], kinds = split_strikes(cells["strike"])
    # No other column is offered for a field whose own column agrees with the symbols.
    confirmed = {f for f in ("kind", "strike") if rivals.get(f) and agrees(f, cells, symbols)}
    warnings = list(
        _rival_warnings(chosen, {f: c for f, c in rivals.items() if f not in confirmed})
    )
    read = {part for each in chosen.values() for part in (each, *each.derived_from)}
    unread = [column for column in table.kept if column not in read and column.name.strip()]
    return ColumnMap(table, chosen, cells, symbols, kinds, recorded, unread, warnings)


def agrees(field: str, cells: Mapping[str, Encoded], symbols: Encoded | None) -> bool:
    """Whether most of a field's cells agree with the symbols."""
    if symbols is None or field not in cells:
        return False
    agree = combine(operator.eq, parse_cells(field, cells[field]), part_of(symbols, field))
    return 2 * int(agree.where(bool).sum()) > len(agree)


def with_column(mapping: ColumnMap, field: str, column: Column) -> ColumnMap:
    return mapping._replace(
        columns=mapping.columns | {field: column},
        cells=mapping.cells | {field: column.cells},
        unread=[other for other in mapping.unread if other is not column],
    )


def find_column(table: Table, field: str) -> Column | None:
    """The likeliest column for a field that serves only as a check."""
    found = _candidates(field, table.columns, {})
    return found[0] if found else None


def is_needed(field: str, chosen: dict[str, Column], defaults: UserDefaults) -> bool:
    """Whether to look for the field. It is redundant if, say, every row already has its years."""
    if field in MATURITIES and any(defaults.columns.get(name) for name in MATURITIES):
        return field == "dte" and "expiry" in chosen
    counted = any(not chosen[name].missing.any() for name in chosen.keys() & {"years", "days"})
    known = {*chosen, *defaults.fields}
    match field:
        case "symbol":
            return not (counted and {"kind", "strike"} <= chosen.keys())
        case "expiry_time" | "quote_time":
            return not counted or "expiry" in known
        case "date":
            return not counted or not known.isdisjoint(SCHEDULES)
        case "expiry" | "dte":
            return not counted
    return True


def _candidates(
    field: str, free: list[Column], chosen: dict[str, Column], by_words: bool = True
) -> list[Column]:
    """The columns that may hold `field`, the likeliest first. A listed name beats any by words."""
    if field == "symbol":  # whatever its name
        counts = {column: sum(bool(parse_symbol(c)) for c in column.sample) for column in free}
        best = max(free, key=lambda c: counts[c] * (1 + len(c.derived_from)), default=None)
        return [best] if best and counts[best] else []
    ranks = {c: fields_named(c.name)[field] for c in free if field in fields_named(c.name)}
    found = [
        column
        for column, rank in ranks.items()
        if (rank is not None and not is_loose(column.name))
        or not len(column.cells)
        or fits(field, column)
    ]
    if field == "quote" and {"bid", "ask"} <= chosen.keys():
        found = [c for c in found if ranks[c] == 0]  # a vendor's mid may be half of a lone ask
    elif field == "quote" and "last" in chosen and _is_listed("last", chosen["last"]):
        found = [c for c in found if key(c.name) != "price"]  # it may well be the stock's
    elif field == "vol":
        found = [c for c in found if not _is_volume(c, {key(each.name) for each in free})]
    listed = [column for column in found if ranks[column] is not None]
    if not (listed or by_words):
        return []
    return sorted(
        listed or found,
        key=lambda c: (
            ranks[c] if listed else len(full_words(c.name) - {"price"}),
            not c.derived_from,  # a side's own column says more than one that both share
            own_name(c.name) != field,
            c.name != field,
            [] if listed else [int(level) for level in re.findall(r"[0-9]{1,9}", c.name)],
        ),
    )


def _is_listed(field: str, column: Column) -> bool:
    return fields_named(column.name).get(field) is not None


def _is_volume(column: Column, keys: set[str]) -> bool:
    """Among quotes, a `Vol` of whole numbers counts the contracts traded."""
    if own_name(column.name).rstrip(".") != "vol" or not keys & _MARKET_KEYS:
        return False
    counts = column.cells.map(_as_count).floats()[~column.missing]
    whole = counts[~np.isnan(counts)]
    if counts.size and 2 * whole.size <= counts.size:
        return False
    has_rival = bool(keys.intersection(KEYS["vol"][1:]))
    return has_rival or not ((whole > 0) & (whole <= _LARGEST_VOL)).all()


def _as_count(cell: Any) -> float | None:
    count = _COUNT.fullmatch(str(cell).strip())
    return float(count[1].replace(",", "")) if count else None


def _rival_warnings(
    chosen: dict[str, Column], rivals: dict[str, list[Column]]
) -> Iterator[Diagnostic]:
    """Warn or raise if two columns for one field disagree."""
    for field, other in ((field, others[0]) for field, others in rivals.items() if others):
        column, remedy = chosen[field], column_argument(field, other.name)
        name = own_name(column.name)
        twins = name == own_name(other.name) and not column.derived_from
        # The levels of a book differ only in their numbers, and the first is the best.
        levels = full_words(column.name) == full_words(other.name)
        guessed = not (_is_listed(field, column) or levels)
        matters = (field in FIELDS or guessed) and other not in chosen.values()
        if not (twins or matters) or _adds_nothing(field, column, other):
            continue
        if twins and column.name.strip() == other.name.strip():
            raise InputError(f"the column {name} appears twice with different values; rename one")
        if twins and field in FIELDS:
            template = "the column {name} appears twice with different values; give {remedy}"
            raise RefusalError(message(template, name=name, remedy=remedy))
        yield message(
            "{field} is read from {column}, and {other} is not read; to change that, give {remedy}",
            field=field,
            column=column,
            other=other,
            remedy=remedy,
        )


def _adds_nothing(field: str, column: Column, other: Column) -> bool:
    """Whether `other` is empty or has the same value in every row, however it is written."""

    def same(own: Any, cell: Any) -> bool:
        if str(own) == str(cell) or is_missing(cell):
            return True
        first, second = parse_cells(field, Encoded.of([own, cell]))
        return first == second or (field == "date" and as_day(first) == second)

    return len(column.cells) > 0 and all(combine(same, column.cells, other.cells).distinct)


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
