"""Reading JSON as a table.

The records are the largest family of similar objects in the document. Each is a row, and its inner
objects give columns with dotted names. Values around the records are treated as lines above a
header, and the keys that lead to them as section titles.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastopt_bench.common.diagnostics import Diagnostic, message
from fastopt_bench.common.errors import InputError, shown
from fastopt_bench.tables.fields.symbols import parse_symbol
from fastopt_bench.tables.fields.times import SCHEDULES
from fastopt_bench.tables.io.cell_table import Column, FieldOf, Table
from fastopt_bench.tables.io.encoded import Encoded
from fastopt_bench.tables.io.layout import from_titles

MAX_DEPTH = 16  # vendors' replies go to about 8

_MOST_NAMES = 2000  # that are looked at to tell what a group of objects holds
_MOST_UNLIKE_OBJECTS = 10_000  # as rows, they would make a table of 10^8 cells
_PRICES = {"quote", "bid", "last", "vol"}
_SPACE = re.compile(r"\s*")
_BETWEEN_WORDS = re.compile(r"(?<=[a-z])(?=[A-Z])|[_:]")
_LONGEST_INTEGER = 300  # in digits: a longer one is no number that a float holds


class Node(NamedTuple):
    value: Any  # an object, or whatever else stands in a list of objects
    path: tuple[str | int, ...]  # the keys and indices that lead to it
    parents: tuple[Any, ...]  # what each of those is a key or an index of


class Family(NamedTuple):
    records: list[Node]
    fields: frozenset[str]  # that their keys name

    @property
    def size(self) -> tuple[bool, int, int]:
        """Records that name several fields count first; of two alike, the inner ones."""
        return len(self.fields) > 1, len(self.records) * len(self.fields), self.depth

    @property
    def depth(self) -> int:
        return len(self.records[0].path)


def find_families(document: Any, field_of: FieldOf) -> list[Family]:
    """The largest first. Objects are alike if they lie equally deep and share most fields.

    Raises
    ------
    RecursionError
        If the document goes deeper than `MAX_DEPTH`.
    """
    families: dict[tuple[int, frozenset[str]], Family] = {}
    for group in _groups(Node(document, (), ()), field_of):
        like = (
            family
            for (depth, fields), family in families.items()
            if depth == group.depth and 2 * len(fields & group.fields) > len(fields | group.fields)
        )
        if family := families.get((group.depth, group.fields)) or next(like, None):
            family.records.extend(group.records)
        else:
            families[group.depth, group.fields] = group
    return sorted(families.values(), key=lambda family: family.size, reverse=True)


def flattened(
    value: Mapping[str, Any], field_of: FieldOf, prefix: str = ""
) -> Iterator[tuple[str, Any]]:
    """An object's values by their dotted names. A list or a schedule is one value."""
    if prefix.count(".") > 4 * MAX_DEPTH:
        raise RecursionError
    for name, inner in value.items():
        if isinstance(inner, dict) and field_of(prefix + name) not in SCHEDULES:
            yield from flattened(inner, field_of, f"{prefix}{name}.")
        else:
            yield prefix + name, inner


def _groups(place: Node, field_of: FieldOf) -> Iterator[Family]:
    """Each list of objects, and each object under a key, at this place or within it."""
    if len(place.path) > MAX_DEPTH:
        raise RecursionError
    if isinstance(place.value, dict):
        members = [place._replace(value=_by_rows(place.value, field_of))]
    else:
        members = _children(place) if isinstance(place.value, list) else []
    objects = [member for member in members if isinstance(member.value, dict)]
    every = dict.fromkeys(name for each in objects for name, _ in flattened(each.value, field_of))
    names = list(islice(every, _MOST_NAMES))
    fields = frozenset(filter(None, map(field_of, names)))
    has_strike = any(field_of(name) == "strike" for name in names if "." not in name)

    inner: list[Family] = []
    if not (has_strike and fields & _PRICES):  # or all within them is their own
        within = [child for each in objects for child in _children(each)]
        for child in [*within, *(each for each in members if isinstance(each.value, list))]:
            if not isinstance(child.value, dict | list):
                continue
            if isinstance(child.path[-1], int) or field_of(child.path[-1]) not in SCHEDULES:
                inner += _groups(child, field_of)
    listed = (group for group in inner if isinstance(group.records[0].path[-1], int))
    if objects and not any(len(group.fields) > 1 for group in listed):
        yield Family(members, fields)
    yield from inner


def _children(parent: Node) -> list[Node]:
    value = parent.value
    parents = (*parent.parents, value)
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return [Node(inner, (*parent.path, key), parents) for key, inner in items]


def _by_rows(value: dict[str, Any], field_of: FieldOf) -> dict[str, Any]:
    """The object, with a table that it holds by columns, or as a header and rows, as records."""

    def names_contracts(names: Any) -> bool:
        return any(isinstance(n, str) and field_of(n) in ("strike", "symbol") for n in names)

    lists = {
        name: list(inner.values()) if isinstance(inner, dict) else inner
        for name, inner in value.items()
        if isinstance(inner, list) or (isinstance(inner, dict) and all(map(str.isdecimal, inner)))
    }
    header = next(filter(names_contracts, lists.values()), [])
    for name, rows in lists.items():
        if (
            header
            and rows
            and all(isinstance(row, list) and len(row) == len(header) for row in rows)
        ):
            return value | {name: [dict(zip(map(str, header), r, strict=True)) for r in rows]}
    count = next((len(cells) for name, cells in lists.items() if names_contracts([name])), 0)
    columns = {name: cells for name, cells in lists.items() if len(cells) == count}
    if not count or len(columns) < 2:
        return value
    records = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return {name: inner for name, inner in value.items() if name not in columns} | {"": records}


def read_json(path: Path, text: str, field_of: FieldOf) -> Table:
    try:
        documents = list(_documents(path, text))
        families = find_families(documents[0] if len(documents) == 1 else documents, field_of)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}; correct the JSON") from None
    except RecursionError:
        raise InputError(
            f"{path} is nested more than {MAX_DEPTH} deep; save just the part that holds the "
            "options"
        ) from None
    if not families:
        raise InputError(
            f'{path} has no records; give objects such as {{"kind": "put", "strike": 100}}, in a '
            "list, under keys or one a line"
        )
    found = families[0].records
    records, warnings = _without_repeated_blocks(found, field_of)
    above, rows = _with_surroundings(records, field_of)
    count = len({name for row in rows for name, _ in flattened(row, field_of)})
    if count * len(rows) > 10 * len(text) + 10**6:  # the table would be almost all empty cells
        raise _too_sparse(path)

    columns: list[Column] = []
    for name, cells in _by_column(rows, field_of):
        listed = field_of(name) in SCHEDULES
        columns.append(Column(name, Encoded.of(_cell(c, listed) for c in cells), len(columns)))
    columns += _from_keys(records, {field_of(column.name) or "" for column in columns})
    errors = {
        number: InputError(
            f"the record is {shown(record.value)}, not an object; correct or remove it"
        )
        for number, record in enumerate(records, 1)
        if not isinstance(record.value, dict)
    }
    read = {record.path for record in found}
    others = (family for family in families[1:] if _are_contracts(family, field_of))
    if other := next((each for each in others if _lies_apart(each.records[0], read)), None):
        warnings.append(
            message(
                "the records at {where} have a different structure and are not read; "
                "if they are options, save them in a separate file",
                where=_where(other.records),
            )
        )
    origins = np.arange(1, len(rows) + 1)
    return Table(
        columns, origins, above, errors, warnings, origin_name="record", found_at=_where(records)
    )


def _without_repeated_blocks(
    records: list[Node], field_of: FieldOf
) -> tuple[list[Node], list[Diagnostic]]:
    """Drop each list or object of records that only repeats records found elsewhere."""
    blocks = defaultdict(list)
    for index, record in enumerate(records):
        blocks[record.path[:-1]].append(index)
    if len(blocks) == 1:
        return records, []
    rows = _with_surroundings(records, field_of)[1]
    # Equal records are different contracts if the keys above them differ in meaning.
    keyed = [c.cells for c in from_titles(_titles(records), set())]

    def identity(index: int) -> tuple[Any, ...]:
        record = records[index]
        symbols = (key for key in record.path[:-1] if parse_symbol(key))
        own_key = record.path[-1] if isinstance(record.path[-1], str) else None
        content = json.dumps(record.value, sort_keys=True)
        return content, own_key, *symbols, *(cells[index] for cells in keyed)

    def repeats(row: dict[str, Any], earlier: dict[str, Any] | None) -> bool:
        return earlier is not None and all(
            earlier.get(name, row[name]) == row[name] for name in row
        )

    seen: dict[tuple[Any, ...], dict[str, Any]] = {}
    repeated: set[int] = set()
    for block in sorted(blocks.values(), key=len, reverse=True):
        own = {identity(index): rows[index] for index in block}
        if all(repeats(row, seen.get(key)) for key, row in own.items()):
            repeated.update(block)
        else:
            seen |= own
    if not repeated:
        return records, []
    where = _where([records[index] for index in sorted(repeated)])
    warning = message("the records at {where} repeat others, and are read only once", where=where)
    return [record for index, record in enumerate(records) if index not in repeated], [warning]


def _too_sparse(path: Path) -> InputError:
    return InputError(
        f"{path} has many keys that most of its records lack; give them all the same keys"
    )


def _documents(path: Path, text: str) -> Iterator[Any]:
    names: set[str] = set()
    unlike = 0  # objects that have a value under a new key; recognising each key takes time

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        nonlocal unlike
        record: dict[str, Any] = {}
        for name, value in pairs:
            if name in record:
                raise InputError(
                    f"{path}: a record has the key {shown(name)} twice; rename or remove one"
                )
            record[name] = value
        if any(not isinstance(record[name], dict | list) for name in record.keys() - names):
            names.update(record)
            unlike += 1
        if unlike > _MOST_UNLIKE_OBJECTS:
            raise _too_sparse(path)
        return record

    decoder = json.JSONDecoder(
        object_pairs_hook=unique,
        parse_int=lambda digits: int(digits) if len(digits) < _LONGEST_INTEGER else digits,
        parse_constant=lambda word: None if word == "NaN" else word,
    )
    end = 0
    while (space := _SPACE.match(text, end)) and space.end() < len(text):
        document, end = decoder.raw_decode(text, space.end())
        yield document


def _with_surroundings(
    records: list[Node], field_of: FieldOf
) -> tuple[list[list[str]], list[dict[str, Any]]]:
    """A line for each value that is above all the records; and each record with those above it."""
    on_the_way = {id(parent) for record in records for parent in record.parents}
    on_the_way |= {id(record.value) for record in records if isinstance(record.value, dict)}
    parents = {id(each): each for record in records for each in record.parents}
    shared = {id(each) for each in records[0].parents} & {id(each) for each in records[-1].parents}
    values: dict[int, dict[str, Any]] = {}
    for identity, parent in parents.items():
        members = parent.items() if isinstance(parent, dict) else ()
        beside = {key: inner for key, inner in members if id(inner) not in on_the_way}
        values[identity] = {
            name: value
            for name, value in flattened(beside, field_of)
            if value is not None and (not isinstance(value, list) or field_of(name) in SCHEDULES)
        }
    above = [
        [name, str(_cell(value))]
        for identity in values
        if identity in shared
        for name, value in values[identity].items()
    ]

    def row(record: Node) -> dict[str, Any]:
        own = dict(record.value) if isinstance(record.value, dict) else {}
        for parent in reversed(record.parents):
            if id(parent) in shared:
                continue
            for name, value in values[id(parent)].items():
                is_price = field_of(name) in ("quote", "bid", "ask", "last")
                own.setdefault(f"underlying.{name}" if is_price else name, value)
        return own

    return above, list(map(row, records))


def _by_column(
    objects: list[dict[str, Any]], field_of: FieldOf, prefix: str = ""
) -> Iterator[tuple[str, list[Any]]]:
    """A key that mostly holds objects gives their columns, and one more for whatever else."""
    for key in dict.fromkeys(key for each in objects for key in each):
        name, cells = prefix + key, [each.get(key) for each in objects]
        inner = sum(type(cell) is dict for cell in cells)
        others = len(cells) - inner - cells.count(None)
        if inner <= others or field_of(name) in SCHEDULES:
            yield name, cells
            continue
        yield from _by_column([c if type(c) is dict else {} for c in cells], field_of, f"{name}.")
        if others:
            yield f"{name}.other", [None if type(cell) is dict else cell for cell in cells]


def _from_keys(records: list[Node], named: set[str]) -> list[Column]:
    """A column for each key that identifies a record, and the expiry or kind in any key."""
    keys = [[key for key in record.path if isinstance(key, str)] for record in records]
    levels = [Encoded.of(level) for level in zip(*keys, strict=False)]
    keyed = bool(levels) and isinstance(records[0].path[-1], str)
    telling = [
        cells
        for cells in levels
        if len(cells.values) > 1 or parse_symbol(cells[0]) or (keyed and cells is levels[-1])
    ]
    columns = [Column(f"key_{number}", cells) for number, cells in enumerate(telling, 1)]
    return [*columns, *from_titles(_titles(records), named)]


def _titles(records: list[Node]) -> Encoded:
    """The keys that lead to each record, as words. A symbol is read as a whole instead."""
    paths = Encoded.of(
        " ".join(key for key in record.path if isinstance(key, str) and not parse_symbol(key))
        for record in records
    )
    return paths.map(lambda title: _BETWEEN_WORDS.sub(" ", title))


def _are_contracts(family: Family, field_of: FieldOf) -> bool:
    """Not the labels of a table's columns, the terms of the request, or the underlying."""
    objects = (record.value for record in family.records if isinstance(record.value, dict))
    cells = (cell for each in objects for cell in flattened(each, field_of))
    strikes = (str(value) for name, value in cells if field_of(name) == "strike")
    return len(family.fields) > 2 and any(re.search("[1-9]", strike) for strike in strikes)


def _lies_apart(record: Node, read: set[tuple[str | int, ...]]) -> bool:
    """Whether it is neither within a record that is read, nor around one."""
    within = any(record.path[:length] in read for length in range(len(record.path)))
    return not within and not any(path[: len(record.path)] == record.path for path in read)


def _where(records: list[Node]) -> str:
    """Such as `data.*.calls[]`. It is empty for a document that is just its records."""
    steps = []
    for keys in map(set, zip(*(record.path for record in records), strict=True)):
        key = next(iter(keys))
        if isinstance(key, int):
            steps.append("[]")
        else:
            steps.append(".*" if len(keys) > 1 else f".{key[:40]}")
    where = "".join(steps).replace(".[]", "[]").removeprefix(".")
    return "" if where == "[]" else where


def _cell(value: Any, listed: bool = False) -> Any:
    return json.dumps(value) if isinstance(value, dict | list) and not listed else value
