"""Pricing every row of a parsed table."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fastopt_bench.pricing.many import Advance, price_table
from fastopt_bench.pricing.request import Request
from fastopt_bench.tables.chain.checks import strike_warning
from fastopt_bench.tables.results import (
    Results,
    greek_names,
    renaming_warnings,
    spread,
    spread_diagnostics,
)
from fastopt_bench.tables.schema.parse import ParsedTable


def price_rows(
    parsed: ParsedTable,
    request: Request,
    threads: int,
    advance: Advance | None = None,
    announce: Callable[[str], None] | None = None,
) -> Results:
    """The price and the Greeks that were asked for, and with a tolerance the price's error."""
    table, rows = parsed.table, np.flatnonzero(parsed.errors.is_none())
    if advance:
        advance(len(table) - len(rows))
    prices = price_table(parsed.options.take(rows), request, threads, advance, announce)

    names = ["price", *greek_names(request)]
    names += ["price_error"] * (request.tolerance is not None)
    columns: dict[str, Any] = {} if table.sides is None else {"kind": table.sides.objects()}
    columns |= {name: spread(prices.rows[name], rows, len(table)) for name in names}
    errors, notes = spread_diagnostics(prices, rows, len(table))
    warnings = renaming_warnings(table, [*columns, "error", "warning"])
    warnings += filter(None, [strike_warning(parsed.options.rows, parsed.defaults)])
    return Results(
        columns, parsed.errors.filled_from(errors), [*parsed.row_warnings, *notes], warnings
    )
