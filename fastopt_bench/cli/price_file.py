"""What `--file` does in `fastopt price` and `fastopt implied`: read, show progress, and write."""

import contextlib
import sys
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fastopt_bench.cli.option_flags import given_of
from fastopt_bench.cli.output import tell, warn
from fastopt_bench.cli.targets import check_output
from fastopt_bench.errors import InputError, RunError
from fastopt_bench.files import write_atomically
from fastopt_bench.tables.io.files import read_table
from fastopt_bench.tables.io.table import Table
from fastopt_bench.tables.io.writing import as_csv, as_parquet
from fastopt_bench.tables.results import Advance, Results
from fastopt_bench.tables.schema.parse import Reading
from fastopt_bench.text.display import counted

_ROWS_WORTH_A_WORD = 1000
_LOG_INTERVAL_S = 10.0


def read_file(flags: Mapping[str, Any], quoted: bool = False) -> Reading:
    path, out = flags["file"], flags["out"]
    given = given_of(flags)
    mapped = filter(None, given.columns.values())
    table, warnings = read_table(path, flags["encoding"], mapped, quoted, flags["sheet"])
    try:
        reading = Reading(table, given, quoted)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    reading.account.warnings += warnings
    if out:
        check_output("--out", out, (".csv", ".parquet"), inputs=[path])
    return reading


def give_account(reading: Reading, always: bool) -> None:
    if always or not reading.account.is_plain:
        for line in reading.account.lines():
            tell(line)
    for message in reading.account.warnings:
        warn(message)


@contextlib.contextmanager
def progress(doing: str, total: int) -> Iterator[Advance]:
    """A bar on a terminal, and a line now and then in a log."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(doing, total=total)
            yield lambda count: bar.advance(task, count)
        return

    if total >= _ROWS_WORTH_A_WORD:
        tell(f"{doing} {total:,} rows")
    done, logged = 0.0, time.monotonic()

    def advance(count: float) -> None:
        nonlocal done, logged
        done += count
        if time.monotonic() - logged >= _LOG_INTERVAL_S:
            logged = time.monotonic()
            tell(f"{doing} {total:,} rows: {done / total:.0%} done")

    yield advance


def write_results(table: Table, results: Results, out: Path | None) -> None:
    if out:
        write = as_parquet if out.suffix.lower() == ".parquet" else as_csv
        write_atomically(out, write(table, results))
        tell(f"wrote {out}")
    else:
        sys.stdout.buffer.write(as_csv(table, results))
        sys.stdout.flush()


def sum_up(table: Table, results: Results, failure: str) -> None:
    """Point to the first row with a warning, and fail if any has an error."""
    doubts, errors = (np.flatnonzero(results[name].astype(bool)) for name in ("warning", "error"))

    def first(name: str, rows: Any) -> str:
        return f"first {table.origin_name} {table.origins[rows[0]]}: {results[name][rows[0]]}"

    if doubts.size:
        warn(f"{counted(doubts.size, 'row')} with a warning, {first('warning', doubts)}")
    if errors.size:
        raise RunError(
            f"{errors.size:,} of {counted(len(table), 'row')} {failure} (see the error column), "
            + first("error", errors)
        )
