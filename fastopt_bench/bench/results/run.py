"""One run: its metadata and its rows, grouped by configuration."""

import json
import secrets
import time
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

import pyarrow as pa

from fastopt_bench.bench.results.file import (
    Contents,
    append_to_journal,
    read_file,
    reading,
    write_file,
)
from fastopt_bench.bench.results.schema import (
    ACCURACY_SCHEMA,
    BY_OPTION,
    FAILED,
    FORMAT_VERSION,
    OK,
    SCHEMA,
    SKIPPED,
    TIMEOUT,
    Cell,
    Entry,
    Meta,
    Row,
    cell_of,
    plugin_tolerance,
)
from fastopt_bench.common.diagnostics import Diagnostic
from fastopt_bench.common.errors import InputError

Key = TypeVar("Key", Cell, Entry)

# A checkpoint rewrites the file if that takes less than half of the shortest sample, or at most 2%
# of the time since the last rewrite. Otherwise it appends to the journal.
_CHEAP_REWRITE_S = 0.02
_REWRITE_SHARE = 0.02


class Stored(Generic[Key]):
    """A run of either kind. `cells` holds the rows of each configuration, oldest first."""

    schema: pa.Schema
    required_columns: tuple[str, ...]

    def __init__(self, path: Path, meta: Meta, rows: Iterable[Row] = ()) -> None:
        self.path, self.meta = path, meta
        self.cells: dict[Key, list[Row]] = {}
        for row in rows:
            self.cells.setdefault(self.key_of(row), []).append(row)
        self._changes: list[dict[str, Any]] = []  # since the last checkpoint
        self._saved_meta = self._digest = ""
        self._rewrite_s = self._rewritten_at = 0.0

    @staticmethod
    def key_of(row: Row) -> Key:
        raise NotImplementedError

    @classmethod
    def create(cls, folder: Path, meta: Meta) -> Self:
        now = datetime.now(UTC)
        path = folder / f"run-{now:%Y%m%d-%H%M%S}-{secrets.token_hex(4)}.parquet"
        return cls(path, {"format_version": FORMAT_VERSION, "created": now.isoformat(), **meta})

    @classmethod
    def of_contents(cls, path: Path, contents: Contents) -> Self:
        table = contents.table
        for field in cls.schema:
            if field.name not in table.column_names:
                table = table.append_column(field, pa.nulls(table.num_rows, field.type))
        known = cls.schema.names
        added_later: list[pa.Field] = [field for field in table.schema if field.name not in known]
        schema = pa.schema([*cls.schema, *added_later])
        with reading(path):
            table = table.select(schema.names).cast(schema)
            rows = table.to_pylist()
        if any(table[name].null_count for name in cls.required_columns):
            raise InputError(f"cannot read {path}: it lacks columns that every run has")
        run = cls(path, contents.meta, rows)
        run.schema = schema
        for change in contents.changes:
            if "meta" in change:
                run.meta = change["meta"]
            else:
                run._put(change["index"], change["row"])
        return run

    @property
    def rows(self) -> list[Row]:
        return [row for rows in self.cells.values() for row in rows]

    def samples(self, key: Key) -> list[Row]:
        return [row for row in self.cells.get(key, ()) if row["status"] == OK]

    def add(self, key: Key, **columns: Any) -> Row:
        """Add a row. It replaces a last row that was skipped or timed out, but never a failure."""
        rows = self.cells.get(key, [])
        index = len(rows)
        if rows and rows[-1]["status"] in (SKIPPED, TIMEOUT):
            index -= 1
        return self._put(index, key.columns | columns | {"repeat": len(self.samples(key))})

    def amend(self, row: Row, **columns: Any) -> Row:
        """Replace some columns of one of this run's rows. Returns the new row."""
        rows = self.cells[self.key_of(row)]
        return self._put(rows.index(row), row | columns)

    def table(self) -> pa.Table:
        return pa.Table.from_pylist(self.rows, self.schema)

    def save(self) -> None:
        """Rewrite the parquet file, so that it holds the whole run."""
        start = time.thread_time()
        self._digest = write_file(self.path, self.meta, self.table())
        self._rewrite_s, self._rewritten_at = time.thread_time() - start, time.monotonic()
        self._changes, self._saved_meta = [], json.dumps(self.meta)

    def checkpoint(self) -> None:
        """Put `meta` and the work of `add` and `amend` on disk, at a cost that does not grow."""
        affordable_s = _REWRITE_SHARE * (time.monotonic() - self._rewritten_at)
        if self._rewrite_s <= max(_CHEAP_REWRITE_S, affordable_s):
            self.save()
            return
        meta = json.dumps(self.meta)
        if meta != self._saved_meta:
            self._changes.append({"meta": self.meta})
        append_to_journal(self.path, self._digest, self._changes)
        self._changes, self._saved_meta = [], meta

    def _put(self, index: int, columns: Row) -> Row:
        reason = columns.get("reason")
        if isinstance(reason, Diagnostic):
            code = reason.code.name if reason.code else None
            columns = columns | {"reason": str(reason), "reason_code": code}
        columns = {name: _storable(value) for name, value in columns.items() if value is not None}
        row = dict.fromkeys(self.schema.names) | columns
        self.cells.setdefault(self.key_of(row), [])[index : index + 1] = [row]
        self._changes.append({"index": index, "row": columns})
        return row


class Run(Stored[Cell]):
    """A sweep. A row is a sample of one solver at one T and thread count."""

    schema = SCHEMA
    required_columns = ("solver", "model", "steps", "threads", "repeat", "status")
    key_of = staticmethod(cell_of)

    @classmethod
    def load(cls, path: Path) -> "Run":
        run = load_run(path)
        if not isinstance(run, Run):
            raise InputError(f"{path} is a run of `fastopt accuracy`; name a sweep's file")
        return run

    def trusted_samples(self, cell: Cell) -> list[Row]:
        """None if the configuration ever gave a wrong price: the others were right by chance."""
        return [] if self.wrong_price(cell) else self.samples(cell)

    def has_times(self) -> bool:
        """Whether any configuration has a time to show, from whole solves or sampled ones."""
        return any(
            self.trusted_samples(cell) or rows[-1]["sampled_wall_s"]
            for cell, rows in self.cells.items()
        )

    def wrong_price(self, cell: Cell) -> Row | None:
        """The first row in which this configuration's price was wrong."""
        for row in self.cells.get(cell, ()):
            if row["status"] == FAILED and row["price"] is not None:
                return row
            # Release 1.2 stored this distance without checking it.
            if distance := row["distance_from_continuous"]:
                option = self.meta["options"][cell.model]
                if abs(distance) > plugin_tolerance(option, cell.steps, row["price"], exact=False):
                    return row
        return None

    def outcome(self, cell: Cell) -> Row:
        """The row whose status stands for the configuration: a wrong price, or else the last."""
        return self.wrong_price(cell) or self.cells[cell][-1]


class AccuracyRun(Stored[Entry]):
    """A run of `fastopt accuracy`. A row is a sample of one method at one setting."""

    schema = ACCURACY_SCHEMA
    required_columns = ("method", "setting", "status")

    @staticmethod
    def key_of(row: Row) -> Entry:
        return Entry(row["method"], row["setting"])

    @classmethod
    def load(cls, path: Path) -> "AccuracyRun":
        return cls.of_contents(path, read_file(path))


def load_run(path: Path, by_option: bool = True) -> Run | AccuracyRun:
    """Read a run. Without `by_option`, an accuracy run's large list columns are left null."""
    contents = read_file(path, without=() if by_option else BY_OPTION)
    if "set" in contents.meta:
        return AccuracyRun.of_contents(path, contents)
    return Run.of_contents(path, contents)


def _storable(value: Any) -> Any:
    """Escape lone surrogates, which a plugin's message may hold and parquet cannot."""
    if isinstance(value, str):
        return value.encode(errors="backslashreplace").decode()
    if isinstance(value, list | tuple):
        return [_storable(each) for each in value]
    return value
