"""From calls and puts side by side to a row for each contract."""

import contextlib
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fastopt_bench.common.diagnostics import message
from fastopt_bench.common.errors import InputError
from fastopt_bench.pricing.option import KINDS
from fastopt_bench.tables.fields.parsing import parse_field
from fastopt_bench.tables.fields.symbols import parse_symbol
from fastopt_bench.tables.io.cell_table import Column, Table
from fastopt_bench.tables.io.encoded import Encoded, Indices
from fastopt_bench.tables.schema.cells import POINT, parse_cells
from fastopt_bench.tables.schema.names import (
    QUOTE_FIELDS,
    fields_named,
    key,
    own_name,
    side_and_stem,
)

_NUMBERED_COPY = re.compile(r"(\.1|_duplicated_0)$")  # as pandas and Polars name a second Bid
_PER_CONTRACT = {*QUOTE_FIELDS, "vol"}

_Pair = tuple[Column, Column]


def unfold(table: Table, mapped: Mapping[str, str]) -> Table:
    """The table with a row for each contract.

    A repeated header becomes one column, with each contract's own value. Columns that name their
    side are all kept, and a derived column stands for each pair.
    """
    named, repeated = _named_pairs(table.columns), _repeated_pairs(table.columns)
    given = {key(side_and_stem(name)[1]) for name in mapped.values() if name}
    names = [*named, *(left.name for left, _ in repeated)]
    if not any(key(name) in given or fields_named(name).keys() & _PER_CONTRACT for name in names):
        return table
    single = set(table.columns).difference(*repeated, *named.values())
    if "kind" in mapped or any(_kind_in(c) for c in single if "kind" in fields_named(c.name)):
        return table
    first = _first_side(table, named, repeated)
    pairs = [pair[::-1] if first == "put" else pair for pair in repeated]
    rows, sides = _contracts([*pairs, *named.values()])

    def merged(pair: _Pair) -> Encoded:
        return pair[0].cells.take(rows).replaced(sides == 1, pair[1].cells.take(rows))

    folded = {left: merged(pair) for (left, _), pair in zip(repeated, pairs, strict=True)}
    copies = {right for _, right in repeated}
    kept = {
        column: replace(column, cells=folded[column], position=None)
        if column in folded
        else replace(column, cells=column.cells.take(rows))
        for column in table.columns
        if column not in copies
    }
    derived = [
        Column(stem or "symbol", merged(pair), None, (kept[pair[0]], kept[pair[1]]), pair[0].unit)
        for stem, pair in named.items()
    ]
    warnings = list(table.warnings)
    if repeated and not first:
        warnings.append(
            message(
                "the repeated columns are not labelled, so the calls are assumed to be on the "
                "left; if that is wrong, start the left names with Put and the others with Call"
            )
        )
    return replace(
        table,
        columns=[*kept.values(), *derived],
        origins=table.origins[rows],
        sides=Encoded(list(KINDS), sides).take(np.arange(len(rows))),
        warnings=warnings,
    )


def _contracts(pairs: list[_Pair]) -> tuple[Indices, Indices]:
    """The row and the side of each contract. An empty side is omitted if the other is filled."""
    empty = np.array([[call.missing, put.missing] for call, put in pairs]).all(axis=0)
    rows, sides = np.nonzero((~empty | empty.all(axis=0)).T)
    return rows, sides


def _named_pairs(columns: list[Column]) -> dict[str, _Pair]:
    """The call's and the put's column, by the name that they share."""
    sides: dict[str, dict[str, list[Column]]] = defaultdict(lambda: defaultdict(list))
    for column in columns:
        side, stem = side_and_stem(column.name)
        if side:
            sides[stem][side].append(column)
    return {
        stem: (both["call"][0], both["put"][0])
        for stem, both in sides.items()
        if len(both["call"]) == len(both["put"]) == 1
    }


def _repeated_pairs(columns: list[Column]) -> list[_Pair]:
    """Names that come twice. Their case counts only where it must: `LAST, Last ... LAST, Last`."""
    by_name = defaultdict(list)
    for column in columns:
        by_name[_NUMBERED_COPY.sub("", own_name(column.name))].append(column)
    pairs = []
    for name, same in by_name.items():
        by_case = defaultdict(list)
        for column in same:
            spelling = _NUMBERED_COPY.sub("", column.name.strip()) if len(same) > 2 else name
            by_case[spelling].append(column)
        pairs += [(each[0], each[1]) for each in by_case.values() if name and len(each) == 2]
    if len(pairs) == 1:
        left, right = (column.name.strip() for column in pairs[0])
        if not right.startswith(left):  # only LAST and Last, which are not two sides
            return []
    return pairs


def _first_side(table: Table, named: dict[str, _Pair], repeated: list[_Pair]) -> str | None:
    """The kind on the left: by its cells, by the header, by a line above it, or by its prices."""
    for left, _ in repeated:
        if symbol := parse_symbol(next(iter(left.sample), None)):
            return symbol.kind
        if "kind" in fields_named(left.name) and (kind := _kind_in(left)):
            return kind
    for call, put in named.values():
        return "call" if table.columns.index(call) < table.columns.index(put) else "put"
    for line in reversed(table.above):
        sides = [side for side, stem in map(side_and_stem, line) if side and len(stem) < 9]
        if len(set(sides)) == 2:
            return sides[0]
    return _side_by_prices(table, repeated)


def _side_by_prices(table: Table, repeated: list[_Pair]) -> str | None:
    """The kind on the left, given that a call's price minus its put's falls with the strike."""
    strikes = [column for column in table.columns if "strike" in fields_named(column.name)]
    pairs = [pair for pair in repeated if fields_named(pair[0].name).keys() & {"ask", "quote"}]
    if not (strikes and pairs):
        return None
    strike, left, right = (
        parse_cells("strike", column.cells).floats() for column in (strikes[0], *pairs[0])
    )
    with np.errstate(all="ignore"):
        slopes = np.diff(left - right) * np.diff(strike)
    falls, rises = int((slopes < 0).sum()), int((slopes > 0).sum())
    clear = max(falls, rises) >= max(2, 4 * min(falls, rises))
    if not clear:
        return None
    return "call" if falls > rises else "put"


def _kind_in(column: Column) -> str | None:
    for cell in column.sample:
        with contextlib.suppress(InputError):
            return parse_field("kind", cell, POINT)
    return None
