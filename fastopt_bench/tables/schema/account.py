"""Telling a user what was read from their table, what was not, and what is missing."""

from collections.abc import Collection, Mapping
from typing import Any

from fastopt_bench.errors import InputError
from fastopt_bench.fields.times import SCHEDULES, Periods
from fastopt_bench.tables.io.table import Column, Table
from fastopt_bench.tables.schema.columns import fits
from fastopt_bench.tables.schema.defaults import Given
from fastopt_bench.tables.schema.names import KEYS, LOOSE, hinted_field, key, own_name, resembles

_MOST_NAMES = 30
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class Account:
    def __init__(
        self, table: Table, given: Given, chosen: Mapping[str, Column], warnings: list[str]
    ) -> None:
        self.warnings = warnings
        self.columns: dict[str, str] = {}  # where each field's values come from
        self.constants: dict[str, tuple[Any, str]] = {}  # a value for all rows, and its source
        self.unread: list[str] = []  # besides columns
        self.findings: list[str] = []  # lines about what the quotes themselves gave
        self.date_order: str | None = None
        self._given, self._chosen = given, dict(chosen)
        read = {part for each in chosen.values() for part in (each, *each.derived_from)}
        self.unread_columns = [c for c in table.kept if c not in read and c.name.strip()]

    def warn(self, message: str) -> None:
        self.warnings.append(message)

    def lines(self) -> list[str]:
        own = [field for field, source in self.columns.items() if source == repr(field)]
        columns = [f"{', '.join(own)} by name"] if own else []
        columns += [f"{f} from {source}" for f, source in self.columns.items() if f not in own]
        if self.date_order:
            columns.append(f"dates with the {_ORDER_WORDS[self.date_order]}")
        values = [
            f"{field} {_shown_value(value)} ({source})"
            for field, (value, source) in self.constants.items()
        ]
        unread = [*self.unread, *(column.label for column in self.unread_columns[:_MOST_NAMES])]
        if len(self.unread_columns) > _MOST_NAMES:
            unread.append(f"and {len(self.unread_columns) - _MOST_NAMES:,} more")
        parts = {"read": columns, "values": values, "not read": unread}
        return [f"{title}: {', '.join(items)}" for title, items in parts.items() if items]

    @property
    def is_plain(self) -> bool:
        """Whether every column is a field under its own name, so that there is nothing to tell."""
        own = all(own_name(column.name) == field for field, column in self._chosen.items())
        defaults = all(source == "the default" for _, source in self.constants.values())
        return own and defaults and not self.unread_columns and not self.date_order

    def point_out_unread(self, settled: Collection[str]) -> None:
        """Warn of each unread column whose name suggests that it could change the results."""
        warned = " ".join(self.warnings)
        for column in self.unread_columns[:1000]:
            field = hinted_field(column.name)
            if not field or field in {*self._given.columns, *settled} or column.label in warned:
                continue
            worded = field == "style" and key(column.name) not in LOOSE  # as in is_european
            if worded or field in SCHEDULES or fits(field, column):
                self.warn(
                    f"the column {column.label} is not read; if it holds the {field}, "
                    f"give {self._given.way_to_map(field, column.name)}"
                )

    def missing(self, fields: list[str]) -> InputError:
        return InputError(". And ".join(map(self._missing, fields)))

    def _missing(self, field: str) -> str:
        names = ("years", "days", "expiry") if field == "years" else (field,)
        ways = " or ".join(map(self._given.way_to_give, names))
        alike = [column for column in self.unread_columns[:1000] if resembles(field, column.name)]
        alike = [column for column in alike if any(fits(name, column) for name in names)]
        if field == "vol" and any(key(column.name) == KEYS["vol"][0] for column in alike):
            ways += " (the column Vol holds whole numbers, and is taken for the volume)"
        dated = field == "years" and alike and not fits(field, alike[0])
        mapping = self._given.way_to_map(
            "expiry" if dated else field, *(column.name for column in alike[:1])
        )
        if field == "quote":
            return f"there is no column quote, bid and ask, or last; name one with {mapping}"
        if alike:
            return f"there is no column {field}; give {ways}, or {mapping} if that is it"
        return f"there is no column {field}; give {ways}, or name one with {mapping}"


def _shown_value(value: Any) -> str:
    if isinstance(value, Periods):
        return f"in {value.number} equal periods"
    if isinstance(value, list | tuple):
        items = (each if isinstance(each, list | tuple) else [each] for each in value[:4])
        listed = " ".join(":".join(map(_shown_value, item)) for item in items)
        return listed + (f" and {len(value) - 4:,} more" if len(value) > 4 else "")
    return f"{value:.10g}" if isinstance(value, float) else str(value)
