"""`fastopt price`"""

import contextlib
import json
import math
import timeit
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import click

from fastopt_bench.cli.arguments import Command, check_output
from fastopt_bench.cli.option_flags import (
    FIGURE_SUFFIXES,
    announce_compiling,
    count_of,
    field_flags,
    file_flags,
    one_option,
    refuse,
    threads_of,
)
from fastopt_bench.cli.output import tell
from fastopt_bench.cli.valuation_text import greek_lines
from fastopt_bench.common.errors import InputError
from fastopt_bench.common.files import write_atomically
from fastopt_bench.common.text.display import show_duration, shown_digits
from fastopt_bench.common.text.numbers import parse_typed
from fastopt_bench.lattice.models import MODELS
from fastopt_bench.lattice.problem import MAX_STEPS, Region, build_lattice, exercise_region
from fastopt_bench.lattice.solvers import DEFAULT_SOLVER, SOLVERS
from fastopt_bench.pricing.api import solve
from fastopt_bench.pricing.option import Option, as_stock
from fastopt_bench.pricing.request import GREEK_SETS, Request, checked_request
from fastopt_bench.pricing.result import SECOND_GREEKS, Boundary, Result

_JSON_FIELDS = (
    *("price", "delta", "gamma", "theta", "vega", "rho"),
    *("price_error", "method", "steps", "solver", "approximate", "note", "converged"),
)
_LONG_SECONDS = 10
_LEAST_WORK = 1e8  # in the units of `Algorithm.work_at`, none of which takes 20 ns
_TRIAL_STEPS = {"T²": 2**12, "T^1.5": 2**15, "T log²T": 2**15}  # less work is never long
_TRIAL_OPTION = Option(kind="put", spot=100, strike=100, years=1, rate=0.05, vol=0.3)


@click.command(cls=Command)
@field_flags()
@click.option(
    "--tolerance",
    metavar="X",
    help="Absolute error allowed in the price.  [default: 1e-8 × strike for a plain option]",
)
@click.option("--T", "steps", metavar="N", help="Price on a lattice of N time steps.")
@click.option("--solver", metavar="NAME", help=f"The lattice solver.  [default: {DEFAULT_SOLVER}]")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option(
    "--boundary",
    metavar="FILE",
    type=Path,
    multiple=True,
    help="Write the early-exercise boundary as .csv, .png, .pdf or .svg. Repeatable.",
)
@file_flags(
    "Price every row of this CSV, parquet, .xlsx or JSON file. Flags supply missing fields."
)
@click.option(
    "--greeks",
    type=click.Choice(GREEK_SETS, case_sensitive=False),
    help="all adds vega and rho to a file; second also adds vanna, volga and charm.",
)
def price(as_json: bool, boundary: tuple[Path, ...], **flags: Any) -> None:
    """Price one option, or a file of them, with the Greeks."""
    request = checked_request(
        None if flags["steps"] is None else count_of("--T", flags["steps"], MAX_STEPS),
        flags["solver"],
        None if flags["tolerance"] is None else parse_typed("--tolerance", flags["tolerance"]),
        flags["greeks"] or (None if flags["file"] else "all"),
    )
    threads = threads_of(flags)
    if flags["file"]:
        refuse({"json": as_json, "boundary": boundary}, "is for one option, not for --file")
        _price_file(flags, request, threads)
        return

    option = one_option(flags)
    for path in boundary:
        check_output("--boundary", path, (".csv", *FIGURE_SUFFIXES))
    announce_compiling()
    _announce_if_long(option, request, threads)
    result = solve(option, request, threads, boundary=bool(boundary))
    names = _JSON_FIELDS + SECOND_GREEKS if request.second_greeks else _JSON_FIELDS
    fields = {name: getattr(result, name) for name in names}
    click.echo(json.dumps(fields) if as_json else _as_text(option, result))
    for path in boundary:
        assert result.boundary
        write_atomically(path, _boundary_file(result.boundary, option, path.suffix.lower()[1:]))
        tell(f"wrote {path}")


def _price_file(flags: Mapping[str, Any], request: Request, threads: int) -> None:
    from fastopt_bench.cli import price_file
    from fastopt_bench.pricing.many import price_table
    from fastopt_bench.pricing.on_lattice import lattice_steps
    from fastopt_bench.tables.results import is_plain, price_rows, what_was_read

    parsed = price_file.read_file(flags)
    price_file.say([] if is_plain(parsed) else what_was_read(parsed), parsed.warnings)
    announce_compiling()
    rows, options = parsed.errors.is_none().nonzero()[0], parsed.options
    if request.solver:
        for row in rows.tolist():
            with contextlib.suppress(InputError):  # that row will get its own error
                if lattice_steps(option := options.option(row), request):
                    _announce_if_long(option, request, 1, math.ceil(len(rows) / threads))
                    break
    else:
        price_file.announce_if_long(
            lambda few: price_table(options.take(few), request), rows, request, threads
        )
    with price_file.progress("pricing", len(parsed.table)) as advance:
        results = price_rows(parsed, request, threads, advance)
    added = price_file.write_results(parsed.table, results, flags["out"])
    price_file.sum_up(parsed.table, added, "could not be priced")


def _announce_if_long(option: Option, request: Request, threads: int, count: int = 1) -> None:
    """Say so first if `count` solves on the request's lattice will be slow, by timing a small T."""
    from fastopt_bench.pricing.on_lattice import lattice_steps

    solver = request.solver
    if not solver or not (steps := lattice_steps(option, request)):
        return
    timed, remedy = solver, f"leap-{solver.model} is far faster"
    lattice = build_lattice(MODELS[solver.model], as_stock(option), steps)
    if exercise_region(lattice) is Region.INTERVAL:
        remedy = "with two exercise boundaries, a tolerance in place of T is far faster"
        if not solver.algorithm.two_boundaries:
            timed = SOLVERS[f"banded-{solver.model}"]
    work, trial_steps = timed.algorithm.work_at, _TRIAL_STEPS.get(timed.algorithm.work)
    if trial_steps is None or work(steps) < _LEAST_WORK:
        return
    trial = partial(
        solve, _TRIAL_OPTION, Request(trial_steps, timed, all_greeks=request.all_greeks), threads
    )
    try:
        took = min(timeit.repeat(trial, number=1, repeat=2))  # the first may compile
    except InputError:  # a plugin may decline the trial
        return
    seconds = count * took * work(steps) / work(trial_steps)
    if seconds > _LONG_SECONDS:
        tell(f"{solver.name} at T = {steps} will take roughly {show_duration(seconds)}; {remedy}")


def _as_text(option: Option, result: Result) -> str:
    if result.price_error is None:
        first = f"{result.price:.10g}"
        method = f"{result.solver}, T = {result.steps}" if result.steps else ""
    else:
        first = shown_digits(result.price, result.price_error)
        within = f", within about {result.price_error:.1g}" if result.price_error else ""
        method = f"the continuous price{within}"
    note = "an approximation to the lattice price" if result.approximate else result.note
    return "\n".join(filter(None, [f"price  {first}", *greek_lines(option, result), method, note]))


def _boundary_file(boundary: Boundary, option: Option, extension: str) -> bytes:
    arrays = boundary.years_left, boundary.lower, boundary.upper
    if extension == "csv":
        rows = (
            ",".join("" if math.isnan(value) else f"{value:.10g}" for value in row)
            for row in zip(*arrays, strict=True)
        )
        return "\n".join(["years_left,lower,upper", *rows, ""]).encode()

    from fastopt_bench.cli.boundary_figure import boundary_figure
    from fastopt_bench.common.drawing import render

    title = f"Early-exercise boundary of the {option.kind}"
    return render(boundary_figure(*arrays, option.strike, title), extension)
