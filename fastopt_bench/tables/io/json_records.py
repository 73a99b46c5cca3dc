"""Finding the records in a JSON document: the largest family of like objects, wherever it lies."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from fastopt_bench.tables.fields.times import SCHEDULES
from fastopt_bench.tables.io.table import FieldOf

MAX_DEPTH = 16  # vendors' replies go to about 8

_PRICES = {"quote", "bid", "last", "vol"}


class Record(NamedTuple):
    value: Any  # an object, or whatever else stands in a list of objects
    path: tuple[str | int, ...]  # the keys and indices that lead to it
    parents: tuple[Any, ...]  # what each of those is a key or an index of


class Family(NamedTuple):
    records: list[Record]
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
    for group in _groups(Record(document, (), ()), field_of):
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


def _groups(place: Record, field_of: FieldOf) -> Iterator[Family]:
    """Each list of objects, and each object under a key, at this place or within it."""
    if len(place.path) > MAX_DEPTH:
        raise RecursionError
    if isinstance(place.value, dict):
        members = [place._replace(value=_by_rows(place.value, field_of))]
    else:
        members = _children(place) if isinstance(place.value, list) else []
    objects = [member for member in members if isinstance(member.value, dict)]
    names = {name for each in objects for name, _ in flattened(each.value, field_of)}
    fields = frozenset(filter(None, map(field_of, names)))
    has_strike = any(field_of(name) == "strike" for name in names if "." not in name)

    inner: list[Family] = []
    if not (has_strike and fields & _PRICES):  # or all within them is their own
        within = [child for each in objects for child in _children(each)]
        for child in [*within, *(each for each in members if isinstance(each.value, list))]:
            schedule = isinstance(child.path[-1], str) and field_of(child.path[-1]) in SCHEDULES
            if isinstance(child.value, dict | list) and not schedule:
                inner += _groups(child, field_of)
    listed = (group for group in inner if isinstance(group.records[0].path[-1], int))
    if objects and not any(len(group.fields) > 1 for group in listed):
        yield Family(members, fields)
    yield from inner


def _children(parent: Record) -> list[Record]:
    value = parent.value
    parents = (*parent.parents, value)
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return [Record(inner, (*parent.path, key), parents) for key, inner in items]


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
        if rows and all(isinstance(row, list) and len(row) == len(header) > 0 for row in rows):
            return value | {name: [dict(zip(map(str, header), r, strict=True)) for r in rows]}
    count = next((len(cells) for name, cells in lists.items() if names_contracts([name])), 0)
    columns = {name: cells for name, cells in lists.items() if len(cells) == count}
    if not count or len(columns) < 2:
        return value
    records = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return {name: inner for name, inner in value.items() if name not in columns} | {"": records}
