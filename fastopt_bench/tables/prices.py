"""Pricing every row of a table."""

from collections.abc import Callable

from fastopt_bench.pricing.many import price_table
from fastopt_bench.pricing.request import Request
from fastopt_bench.tables.long_file import long_file_notice
from fastopt_bench.tables.outcome import Outcome
from fastopt_bench.tables.results import GREEKS, Advance, Results, unwatched
from fastopt_bench.tables.schema.options import options_of
from fastopt_bench.tables.schema.parse import Reading


def price_names(reading: Reading, all_greeks: bool, with_error: bool) -> list[str]:
    """The columns that `price_rows` is to add."""
    return [
        *([] if reading.table.kinds is None else ["kind"]),
        "price",
        *(GREEKS if all_greeks else GREEKS[:3]),
        *(["price_error"] if with_error else []),
        "error",
        "warning",
    ]


def price_rows(
    reading: Reading,
    names: list[str],
    request: Request,
    threads: int,
    advance: Advance = unwatched,
    announce: Callable[[str], None] | None = None,
) -> Results:
    """The columns `names` for every row of the table."""
    options, errors = options_of(reading)
    outcome = Outcome(len(reading), errors, reading.doubts)
    rows = outcome.good_rows()
    if announce and not request.solver:
        notice = long_file_notice(options, request.tolerance, threads, False, request.all_greeks)
        if notice:
            announce(notice)
    advance(len(errors))
    prices = price_table(options.take(rows), request, threads, advance, announce)
    outcome.record(rows, prices)
    results = outcome.columns()
    if reading.table.kinds is not None:
        results["kind"] = reading.table.kinds.objects()
    return {
        name: results[name] if name in results else outcome.spread(rows, prices.rows[name])
        for name in names
    }
