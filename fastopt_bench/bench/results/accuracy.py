"""A run of `fastopt accuracy`. A row is a sample of one method at one setting.

It has a sweep's columns, with each measurement an option, and no solver, model or T.
"""

from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from fastopt_bench.bench.results.run import Stored
from fastopt_bench.bench.results.schema import OK, SCHEMA, Row

PRICED, DECLINED = "priced", "declined"  # an option's outcome, unless it is `FAILED`

# A list has an entry for each option that no earlier sample of that method and setting had.
BY_OPTION = {
    "set_rows": pa.int32(),
    "options": pa.string(),
    "references": pa.float64(),
    "outcomes": pa.string(),
    "prices": pa.float64(),
    "standard_errors": pa.float64(),
    "whys": pa.string(),
}
_OF_A_SAMPLE = {
    "method": pa.string(),
    "setting": pa.string(),
    "options_tried": pa.int64(),
    "options_timed": pa.int64(),  # those that it did not decline
    "seed": pa.int64(),  # null unless it draws random numbers
}


class Entry(NamedTuple):
    method: str
    setting: str  # as `setting_text` writes it

    def __str__(self) -> str:
        return f"{self.method} at {self.setting}" if self.setting else self.method


def setting_text(stored: Any) -> str:
    return "" if stored is None else str(stored)


class AccuracyRun(Stored):
    schema = pa.schema(
        [
            *SCHEMA,
            *_OF_A_SAMPLE.items(),
            *((name, pa.list_(kind)) for name, kind in BY_OPTION.items()),
        ]
    )
    required_columns = ("method", "setting", "status")

    def __init__(self, path: Path, meta: dict[str, Any], rows: Any = ()) -> None:
        super().__init__(path, meta)
        self.entries: dict[Entry, list[Row]] = {}
        for row in rows:
            self.entries.setdefault(Entry(row["method"], row["setting"]), []).append(row)

    @property
    def rows(self) -> list[Row]:
        return [row for rows in self.entries.values() for row in rows]

    def samples(self, entry: Entry) -> list[Row]:
        return [row for row in self.entries.get(entry, ()) if row["status"] == OK]

    def add(self, entry: Entry, **columns: Any) -> None:
        row = self.new_row(entry._asdict() | columns | {"repeat": len(self.samples(entry))})
        self.entries.setdefault(entry, []).append(row)
