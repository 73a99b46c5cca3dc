"""`fastopt implied`: the implied volatility of one quote, or of a chain in a file."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fastopt_bench.cli.arguments import Command, check_output
from fastopt_bench.cli.option_flags import (
    FIGURE_SUFFIXES,
    announce_compiling,
    field_flags,
    file_flags,
    one_option,
    refuse,
    threads_of,
)
from fastopt_bench.cli.output import tell, warn
from fastopt_bench.cli.valuation_text import greek_lines
from fastopt_bench.common.diagnostics import RefusalError
from fastopt_bench.common.errors import InputError
from fastopt_bench.common.files import write_atomically
from fastopt_bench.common.text.display import shown_digits
from fastopt_bench.common.text.numbers import parse_typed
from fastopt_bench.pricing.request import GREEK_SETS, Request, checked_request
from fastopt_bench.tables.fields.parsing import parse_field
from fastopt_bench.tables.schema.defaults import QUOTE_UNITS

if TYPE_CHECKING:
    from fastopt_bench.tables.io.cell_table import Added
    from fastopt_bench.tables.io.encoded import Encoded

_QUOTE_TOLERANCE = 1e-7  # in strikes
_ANY_VOL = 0.2  # an option needs one, and the search ignores it


@click.command(cls=Command)
@click.option("--quote", metavar="X", help="The option's market price.")
@field_flags(without="vol")
@click.option(
    "--quote-in",
    type=click.Choice(QUOTE_UNITS, case_sensitive=False),
    help="The unit of quotes.  [default: currency]",
)
@click.option(
    "--tolerance",
    metavar="X",
    help="Absolute error allowed in matching a quote.  [default: 1e-7 × strike]",
)
@click.option(
    "--greeks",
    type=click.Choice(GREEK_SETS, case_sensitive=False),
    help="Which Greeks; 'second' adds vanna, volga and charm.  [default: all]",
)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@file_flags("Solve every contract of this option chain. Flags supply what it lacks.")
@click.option(
    "--plot",
    metavar="FILE",
    type=Path,
    multiple=True,
    help="For --file: draw each expiry's smile as .png, .pdf or .svg. Repeatable.",
)
def implied(quote: str | None, as_json: bool, plot: tuple[Path, ...], **flags: Any) -> None:
    """Find the implied volatility of one quote, or of a chain."""
    threads, typed = threads_of(flags), flags["tolerance"]
    tolerance = None if typed is None else parse_typed("--tolerance", typed)
    request = checked_request(tolerance=tolerance, greeks=flags["greeks"] or "all")
    if flags["file"]:
        refuse({"quote": quote, "json": as_json}, "is for one option, not for --file")
        _solve_chain(flags, plot, request, threads)
        return

    refuse({"plot": plot}, "goes with --file only")
    if quote is None:
        raise InputError(
            "the quote is missing; give the option's price with --quote, or use --file"
        )
    _solve_one(flags, parse_field("quote", quote), request, as_json)


def _solve_one(flags: Mapping[str, Any], quote: float, request: Request, as_json: bool) -> None:
    from fastopt_bench.pricing.api import solve
    from fastopt_bench.pricing.implied.many import implied_one
    from fastopt_bench.tables.chain.solve import EXPIRED
    from fastopt_bench.tables.results import greek_names

    option = one_option(flags, vol=_ANY_VOL)
    if option.years == 0:
        raise RefusalError(EXPIRED)
    if flags["quote_in"] == "underlying":
        quote = parse_field("quote", f"{quote * option.spot:.15g}")
    announce_compiling()
    found, note = implied_one(option, quote, request.tolerance)
    option = replace(option, vol=found)
    result = solve(option, request)
    assert result.vega is not None
    if as_json:
        greeks = {name: getattr(result, name) for name in greek_names(request)}
        fields = {"implied_vol": found, "quote": quote, "years": option.years}
        notes = "; ".join(filter(None, [note, result.note])) or None
        click.echo(json.dumps(fields | greeks | {"note": notes}))
        return
    tolerance = max(request.tolerance or _QUOTE_TOLERANCE * option.strike, result.price_error or 0)
    error = min(tolerance / max(abs(result.vega), 1e-300), found / 10)
    vol, percent = (shown_digits(scale * found, scale * error) for scale in (1, 100))
    lines = [f"vol    {vol:<14} implied, annualised ({percent}%)", *greek_lines(option, result)]
    click.echo("\n".join(filter(None, [*lines, note, result.note])))


def _solve_chain(
    flags: Mapping[str, Any], plots: tuple[Path, ...], request: Request, threads: int
) -> None:
    from fastopt_bench.cli import price_file
    from fastopt_bench.pricing.implied.many import implied_table
    from fastopt_bench.tables.chain.solve import as_chain, solve_chain
    from fastopt_bench.tables.results import what_was_read

    parsed = price_file.read_file(flags, quoted=True)
    for path in plots:
        check_output("--plot", path, FIGURE_SUFFIXES, inputs=[flags["file"]])
    chain = as_chain(parsed)
    price_file.say(what_was_read(parsed), [*parsed.warnings, *chain.warnings])
    announce_compiling()

    def trial(rows: Any) -> object:
        options, quotes = parsed.options.take(rows), chain.quotes.prices[rows]
        return implied_table(
            options, quotes, request.tolerance, second_greeks=request.second_greeks
        )

    price_file.announce_if_long(trial, chain.errors.is_none().nonzero()[0], request, threads)
    with price_file.progress("solving", len(parsed.table)) as advance:
        results = solve_chain(chain, request, threads, advance)
    added = price_file.write_results(parsed.table, results, flags["out"])
    if plots:
        _draw(added, parsed.times.expiries, plots, flags["file"].name)
    price_file.sum_up(parsed.table, added, "gave no volatility")


def _draw(added: Added, expiries: Encoded, paths: tuple[Path, ...], source: str) -> None:
    from fastopt_bench.common.drawing import render
    from fastopt_bench.tables.chain.smile import MOST_PANELS, smile_figure, smiles_of

    smiles, count = smiles_of(added, expiries)
    if not smiles:
        warn("no contract has a volatility, so no smile is drawn")
        return
    if count > MOST_PANELS:
        warn(f"only the nearest {MOST_PANELS} of {count:,} expiries are drawn")
    figure = smile_figure(smiles, source)
    for path in paths:
        write_atomically(path, render(figure, path.suffix.lower()[1:]))
        tell(f"wrote {path}")
