"""What `--file` does in `fastopt price` and `fastopt implied`: read, show progress, and write."""

import contextlib
import sys
import time
import timeit
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fastopt_bench.cli.arguments import check_output
from fastopt_bench.cli.option_flags import defaults_of
from fastopt_bench.cli.output import tell, warn
from fastopt_bench.common.diagnostics import Diagnostic, RefusalError
from fastopt_bench.common.errors import InputError, RunError
from fastopt_bench.common.files import write_atomically
from fastopt_bench.common.text.display import counted, show_cost
from fastopt_bench.pricing.many import Advance
from fastopt_bench.pricing.request import Request
from fastopt_bench.pricing.table import Indices
from fastopt_bench.tables.io.cell_table import Added, Table
from fastopt_bench.tables.io.files import read_table
from fastopt_bench.tables.io.writing import as_csv, as_parquet
from fastopt_bench.tables.results import Results
from fastopt_bench.tables.schema.hints import Hint
from fastopt_bench.tables.schema.names import field_finder
from fastopt_bench.tables.schema.parse import ParsedTable, parse_table

_ROWS_TO_LOG_PROGRESS = 1000
_LOG_INTERVAL_S = 10.0
_LONG_SECONDS = 10
# A trial takes at most this share of the rows, and grows until it is long enough to time.
_TRIAL_SHARE, _FIRST_TRIAL_ROWS, _TRIAL_S = 0.04, 32, 0.05


def read_file(flags: Mapping[str, Any], quoted: bool = False) -> ParsedTable:
    path, out, defaults = flags["file"], flags["out"], defaults_of(flags)
    field_of = field_finder(defaults.columns)
    table = read_table(path, field_of, flags["encoding"], flags["sheet"], footnote=quoted)
    try:
        parsed = parse_table(table, defaults, quoted)
    except InputError as error:
        lacking = isinstance(error, RefusalError) and error.diagnostic.code is Hint.NO_COLUMNS
        cause = "there is a header, but no rows; add some" if lacking and not len(table) else error
        raise InputError(f"{path}: {cause}") from None
    if out:
        check_output("--out", out, (".csv", ".parquet"), inputs=[path])
    return parsed


def say(lines: Iterable[object], warnings: Iterable[Diagnostic]) -> None:
    for line in lines:
        tell(str(line))
    for warning in warnings:
        warn(str(warning))


def announce_if_long(
    work: Callable[[Indices], object], rows: Indices, request: Request, threads: int
) -> None:
    """Time `work` on a random sample of the rows, and tell the user if all of them will be slow."""
    most, seconds = int(_TRIAL_SHARE * len(rows)), 0.0
    count = min(_FIRST_TRIAL_ROWS, most)
    while 0 < count <= most:
        trial = partial(work, np.random.default_rng(0).choice(rows, count, replace=False))
        took = min(timeit.repeat(trial, number=1, repeat=2))  # the first may compile
        seconds = took * len(rows) / count
        if took >= _TRIAL_S:
            break
        count *= 8
    if seconds / threads > _LONG_SECONDS:
        coarse = "--tolerance 0.001, a tenth of a cent,"
        remedy = "a larger --tolerance" if request.tolerance else coarse
        tell(
            f"this file will take roughly {show_cost(seconds / threads)}; {remedy} makes it faster"
        )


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

    if total >= _ROWS_TO_LOG_PROGRESS:
        tell(f"{doing} {total:,} rows")
    done, logged = 0.0, time.monotonic()

    def advance(count: float) -> None:
        nonlocal done, logged
        done += count
        if time.monotonic() - logged >= _LOG_INTERVAL_S:
            logged = time.monotonic()
            tell(f"{doing} {total:,} rows: {done / total:.0%} done")

    yield advance


def write_results(table: Table, results: Results, out: Path | None) -> Added:
    """Print the findings and warnings, write the table, and return the added columns."""
    say(results.findings, results.warnings)
    added = results.in_words()
    if out:
        write = as_parquet if out.suffix.lower() == ".parquet" else as_csv
        write_atomically(out, write(table, added))
        tell(f"wrote {out}")
    else:
        sys.stdout.buffer.write(as_csv(table, added))
        sys.stdout.flush()
    return added


def sum_up(table: Table, added: Added, failure: str) -> None:
    """Point to the first row with a warning, and fail if any has an error."""
    warned, errors = (np.flatnonzero(added[name].astype(bool)) for name in ("warning", "error"))

    def first(name: str, rows: Any) -> str:
        return f"first {table.origin_name} {table.origins[rows[0]]}: {added[name][rows[0]]}"

    if warned.size:
        warn(f"{counted(warned.size, 'row')} with a warning, {first('warning', warned)}")
    if errors.size:
        raise RunError(
            f"{errors.size:,} of {counted(len(table), 'row')} {failure} (see the error column), "
            + first("error", errors)
        )
