"""The third stage: the implied volatility of every contract in a chain."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from fastopt_bench.common.diagnostics import Diagnostic, RefusalError, message
from fastopt_bench.pricing.implied.many import implied_table
from fastopt_bench.pricing.many import Advance
from fastopt_bench.pricing.request import Request
from fastopt_bench.tables.chain.checks import (
    huge_vols,
    parity_warning,
    units_warning,
    vendor_warning,
)
from fastopt_bench.tables.chain.forward import Fit, fit_forwards
from fastopt_bench.tables.chain.quotes import Pairs, Quotes, choose_quotes, near_the_money
from fastopt_bench.tables.fields.parsing import WORD_FIELDS
from fastopt_bench.tables.fields.times import SCHEDULES, has_dates
from fastopt_bench.tables.io.encoded import Encoded, first_filled
from fastopt_bench.tables.results import Results, greek_names, spread, spread_diagnostics
from fastopt_bench.tables.schema.columns import TERMS
from fastopt_bench.tables.schema.parse import ParsedTable

VOLS = ("implied_vol", "implied_vol_bid", "implied_vol_ask")
EXPIRED = message(
    "the contract expires on the quote's date, so it has no implied volatility; add a time of day "
    "to both with {--date} and {--expiry-time}, or give the time to expiry in days, such as 0.25"
)


class Chain(NamedTuple):
    """A table of quotes, ready to be solved. `warnings` are those beyond the parsed table's."""

    parsed: ParsedTable
    quotes: Quotes
    pairs: Pairs
    errors: Encoded
    warnings: list[Diagnostic]


def as_chain(parsed: ParsedTable) -> Chain:
    terms = parsed.options.rows
    if parsed.defaults.implied_dividend and terms.size and terms["future"].all():
        raise RefusalError(
            message(
                "a future is its own forward, so no dividend is left to imply; leave out "
                "{--dividend:implied}, or take the underlying for a stock"
            )
        )
    expired = Encoded.at(terms["years"] == 0, RefusalError(EXPIRED))
    errors = parsed.errors.filled_from(expired)
    quotes = choose_quotes(parsed, errors.is_none())
    pairs = near_the_money(parsed, errors.is_none(), quotes)
    units = units_warning(parsed, quotes.prices[:, 0])
    return Chain(parsed, quotes, pairs, errors.filled_from(quotes.errors), [units] if units else [])


def solve_chain(
    chain: Chain, request: Request, threads: int, advance: Advance | None = None
) -> Results:
    """For every contract the terms that were used, its volatilities and its Greeks."""
    parsed, quotes, count = chain.parsed, chain.quotes.prices, len(chain.parsed.table)
    fit, used = Fit(parsed.options, {}), _used_columns(parsed)
    if parsed.defaults.implied_dividend:
        fit = fit_forwards(parsed.options, quotes[:, 0], chain.pairs, request.tolerance, threads)
        used["used_dividend"] = fit.columns["implied_dividend"].copy()

    rows = np.flatnonzero(~np.isnan(quotes).all(axis=1))
    if advance:
        advance(count - len(rows))
    options = fit.options.take(rows)
    vols, prices = implied_table(
        options, quotes[rows], request.tolerance, True, threads, advance, request.second_greeks
    )
    if parsed.defaults.implied_dividend:  # a stale spot can give a short expiry a huge yield
        for own in prices.notes.values():
            own[:] = [note for note in own if note.facts.get("field") != "dividend"]

    columns = used | _contracts(parsed) | {"quote": quotes[:, 0]}
    columns |= {name: spread(vols[:, side], rows, count) for side, name in enumerate(VOLS)}
    columns |= {name: spread(prices.rows[name], rows, count) for name in greek_names(request)}
    errors, notes = spread_diagnostics(prices, rows, count)
    huge = [] if chain.warnings else [huge_vols(columns["implied_vol"], columns["years"])]
    return Results(
        columns={**columns, **fit.columns},
        errors=first_filled([errors, chain.errors]),
        row_warnings=[
            *parsed.row_warnings,
            *chain.quotes.warnings,
            *fit.row_warnings,
            *notes,
            *huge,
        ],
        warnings=[*fit.warnings, *filter(None, [_first_warning(chain, columns)])],
        findings=fit.findings,
    )


def _first_warning(chain: Chain, columns: dict[str, Any]) -> Diagnostic | None:
    """Return only the first warning, since later checks tend to report the same cause."""
    if chain.warnings:
        return None
    vols = np.column_stack([columns[name] for name in VOLS])
    fitted = chain.parsed.defaults.implied_dividend
    parity = None if fitted else parity_warning(chain.parsed, chain.pairs, chain.quotes, vols)
    return parity or vendor_warning(chain.parsed, columns)


def _used_columns(parsed: ParsedTable) -> dict[str, Any]:
    """The terms that would be lost or misread if the output were read again with no flags."""
    defaults, columns = parsed.defaults, parsed.mapping.columns
    terms = {*parsed.constants, *defaults.columns, *defaults.scales, *parsed.mapping.recorded}
    for term in columns.keys() & TERMS:
        column = columns[term]
        if column.unit or column.derived_from or parsed.locale.decimal == ",":
            terms.add(term)
        elif term in SCHEDULES:
            dated = any(map(has_dates, parsed.sources[term].values.distinct))
            if dated or any(map(_has_structs, column.cells.distinct)):
                terms.add(term)
    return used_columns(parsed.values, terms, len(parsed.table))


def _has_structs(cell: Any) -> bool:
    return isinstance(cell, list) and any(isinstance(item, Mapping) for item in cell)


def _contracts(parsed: ParsedTable) -> dict[str, Any]:
    """What was read of each contract, unless its cells may be in the wrong columns."""
    aligned, kinds = parsed.table.row_errors().is_none(), parsed.values["kind"]
    return {"kind": kinds.only(aligned & kinds.is_a(str)).objects()} | {
        name: np.where(aligned, parsed.values[name].floats(), np.nan)
        for name in ("strike", "spot", "years")
    }


def used_columns(
    values: Mapping[str, Encoded], terms: Collection[str], count: int
) -> dict[str, Any]:
    """A column `used_…` for each of `terms`, in a form that `price` reads."""
    columns: dict[str, Any] = {}
    for term in (name for name in TERMS if name in terms):
        column = values.get(term, Encoded.constant(None, count))
        if term in SCHEDULES:
            columns[f"used_{term}"] = column.map(_as_typed).objects()
        elif term in WORD_FIELDS:
            columns[f"used_{term}"] = column.map(lambda w: w if type(w) is str else None).objects()
        else:
            columns[f"used_{term}"] = column.floats()
    return columns


def _as_typed(schedule: Any) -> str | None:
    """Write a schedule as text. A time gets its unit, since 2.0 could be a count of periods."""
    items = schedule if isinstance(schedule, list) else ()
    texts = (":".join(map(str, each)) if isinstance(each, tuple) else f"{each}y" for each in items)
    return ";".join(texts) or None
