"""One run: its rows by cell, its metadata, and its file."""

import io
import json
import secrets
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from fastopt_bench.arrow_input import arrow_input
from fastopt_bench.diagnostics import Diagnostic
from fastopt_bench.errors import InputError
from fastopt_bench.files import patiently, write_atomically
from fastopt_bench.store.schema import (
    FAILED,
    FORMAT_VERSION,
    METADATA_KEY,
    OK,
    REQUIRED_COLUMNS,
    REQUIRED_METADATA,
    SCHEMA,
    Cell,
    Row,
    cell_of,
    plugin_tolerance,
)


class Run:
    def __init__(self, path: Path, meta: dict[str, Any], rows: Iterable[Row] = ()) -> None:
        self.path, self.meta = path, meta
        self.cells: dict[Cell, list[Row]] = {}
        self._schema = SCHEMA
        for row in rows:
            self.cells.setdefault(cell_of(row), []).append(row)

    @classmethod
    def create(cls, folder: Path, meta: dict[str, Any]) -> "Run":
        now = datetime.now(UTC)
        path = folder / f"run-{now:%Y%m%d-%H%M%S}-{secrets.token_hex(4)}.parquet"
        return cls(path, {"format_version": FORMAT_VERSION, "created": now.isoformat(), **meta})

    @classmethod
    def load(cls, path: Path) -> "Run":
        try:
            file = pq.ParquetFile(arrow_input(patiently(path.read_bytes)))
            meta = _checked_metadata(path, file.schema_arrow.metadata or {})
            table = file.read()
            for field in SCHEMA:
                if field.name not in table.column_names:
                    table = table.append_column(field, pa.nulls(table.num_rows, field.type))
            added_later = [field for field in table.schema if field.name not in SCHEMA.names]
            schema = pa.schema([*SCHEMA, *added_later])
            table = table.select(schema.names).cast(schema)
        except (OSError, pa.ArrowException) as error:
            cause = getattr(error, "strerror", None) or "it is truncated, or not a parquet file"
            raise InputError(f"cannot read {path}: {cause}") from None
        if any(table[name].null_count for name in REQUIRED_COLUMNS):
            raise InputError(f"cannot read {path}: it lacks columns that every run has")
        run = cls(path, meta, table.to_pylist())
        run._schema = schema
        return run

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
        row = dict.fromkeys(SCHEMA.names) | cell._asdict() | columns
        if isinstance(reason := row["reason"], Diagnostic):
            row |= {"reason": str(reason), "reason_code": reason.code.name}
        self.cells[cell] = [*samples, row | {"model": cell.model, "repeat": len(samples)}]

    def table(self) -> pa.Table:
        return pa.Table.from_pylist(self.rows, self._schema)

    def save(self) -> None:
        table = self.table().replace_schema_metadata({METADATA_KEY: json.dumps(self.meta)})
        buffer = io.BytesIO()
        pq.write_table(table, buffer, compression="zstd")
        write_atomically(self.path, buffer.getvalue())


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
