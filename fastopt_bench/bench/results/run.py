"""One run: its rows by cell, its metadata, and its file."""

import contextlib
import io
import json
import secrets
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

import pyarrow as pa
import pyarrow.parquet as pq

from fastopt_bench.bench.results.schema import (
    FAILED,
    FORMAT_VERSION,
    METADATA_KEY,
    OK,
    REQUIRED_COLUMNS,
    REQUIRED_METADATA,
    SCHEMA,
    SET_KEY,
    Cell,
    Row,
    cell_of,
    plugin_tolerance,
)
from fastopt_bench.common.arrow_input import arrow_input
from fastopt_bench.common.diagnostics import Diagnostic
from fastopt_bench.common.errors import InputError
from fastopt_bench.common.files import retry, write_atomically


class Stored:
    """What a sweep's run and an accuracy run share."""

    schema: pa.Schema = SCHEMA
    required_columns: tuple[str, ...] = REQUIRED_COLUMNS

    def __init__(self, path: Path, meta: dict[str, Any], rows: Iterable[Row] = ()) -> None:
        self.path, self.meta = path, meta

    @classmethod
    def create(cls, folder: Path, meta: dict[str, Any]) -> Self:
        now = datetime.now(UTC)
        path = folder / f"run-{now:%Y%m%d-%H%M%S}-{secrets.token_hex(4)}.parquet"
        return cls(path, {"format_version": FORMAT_VERSION, "created": now.isoformat(), **meta})

    @classmethod
    def of_file(cls, path: Path, meta: dict[str, Any], table: pa.Table) -> Self:
        """From what `read_file` gave."""
        for field in cls.schema:
            if field.name not in table.column_names:
                table = table.append_column(field, pa.nulls(table.num_rows, field.type))
        added_later = [field for field in table.schema if field.name not in cls.schema.names]
        schema = pa.schema([*cls.schema, *added_later])
        with _reading(path):
            table = table.select(schema.names).cast(schema)
        if any(table[name].null_count for name in cls.required_columns):
            raise InputError(f"cannot read {path}: it lacks columns that every run has")
        run = cls(path, meta, table.to_pylist())
        run.schema = schema
        return run

    @property
    def rows(self) -> list[Row]:
        raise NotImplementedError

    def new_row(self, columns: Row) -> Row:
        row = dict.fromkeys(type(self).schema.names) | columns
        if isinstance(reason := row["reason"], Diagnostic):
            row |= {"reason": str(reason), "reason_code": reason.code.name}
        return row

    def table(self) -> pa.Table:
        return pa.Table.from_pylist(self.rows, self.schema)

    def save(self) -> None:
        table = self.table().replace_schema_metadata({METADATA_KEY: json.dumps(self.meta)})
        buffer = io.BytesIO()
        pq.write_table(table, buffer, compression="zstd")
        write_atomically(self.path, buffer.getvalue())


class Run(Stored):
    """A sweep's."""

    def __init__(self, path: Path, meta: dict[str, Any], rows: Iterable[Row] = ()) -> None:
        super().__init__(path, meta)
        self.cells: dict[Cell, list[Row]] = {}
        for row in rows:
            self.cells.setdefault(cell_of(row), []).append(row)

    @classmethod
    def load(cls, path: Path) -> "Run":
        meta, table = read_file(path)
        if SET_KEY in meta:
            raise InputError(f"{path} is a run of `fastopt accuracy`; name a sweep's file")
        return cls.of_file(path, meta, table)

    @property
    def rows(self) -> list[Row]:
        return [row for rows in self.cells.values() for row in rows]

    def samples(self, cell: Cell) -> list[Row]:
        return [row for row in self.cells.get(cell, ()) if row["status"] == OK]

    def trusted_samples(self, cell: Cell) -> list[Row]:
        """None once the cell has given a wrong price: its samples were right only by chance."""
        last = self.cells[cell][-1]
        wrong = last["status"] == FAILED and last["price"] is not None
        if distance := last["distance_from_continuous"]:  # which release 1.2 held to no bound
            option = self.meta["options"][cell.model]
            wrong |= abs(distance) > plugin_tolerance(
                option, cell.steps, last["price"], exact=False
            )
        return [] if wrong else self.samples(cell)

    def add(self, cell: Cell, **columns: Any) -> None:
        """Add a row, in place of any earlier one that says why the cell was not measured."""
        samples = self.samples(cell)
        row = self.new_row(cell._asdict() | columns)
        self.cells[cell] = [*samples, row | {"model": cell.model, "repeat": len(samples)}]


def read_file(path: Path) -> tuple[dict[str, Any], pa.Table]:
    with _reading(path):
        file = pq.ParquetFile(arrow_input(retry(path.read_bytes)))
        return _checked_metadata(path, file.schema_arrow.metadata or {}), file.read()


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, pa.ArrowException) as error:
        cause = getattr(error, "strerror", None) or "it is truncated, or not a parquet file"
        raise InputError(f"cannot read {path}: {cause}") from None


def is_run(path: Path) -> bool:
    """Whether a file holds measurements, of any format version and whatever its name."""
    try:
        with path.open("rb") as file:
            return METADATA_KEY in (pq.read_schema(file).metadata or {})
    except (OSError, pa.ArrowException):
        return False


def _checked_metadata(path: Path, stored: dict[bytes, bytes]) -> dict[str, Any]:
    foreign = InputError(f"cannot read {path}: it is not a fastopt result")
    try:
        meta = json.loads(stored[METADATA_KEY])
        newer = meta["format_version"] > FORMAT_VERSION
    except (KeyError, TypeError, ValueError):
        raise foreign from None
    if newer:
        raise InputError(
            f"cannot read {path}: it has format version {meta['format_version']}, and this fastopt "
            f"reads up to {FORMAT_VERSION}; upgrade fastopt"
        )
    if not all(isinstance(meta.get(key), kind) for key, kind in REQUIRED_METADATA.items()):
        raise foreign
    return dict(meta)
