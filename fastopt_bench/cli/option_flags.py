"""The flags that `fastopt price` and `fastopt implied` share."""

from collections.abc import Callable, Iterator, Mapping
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import click

from fastopt_bench.cli.output import tell, warn
from fastopt_bench.common.compiled.threads import MAX_THREADS
from fastopt_bench.common.diagnostics import RefusalError
from fastopt_bench.common.errors import InputError, shown
from fastopt_bench.common.system import usable_cores
from fastopt_bench.common.text.counts import parse_count
from fastopt_bench.common.text.dates import ORDERS, parse_date
from fastopt_bench.pricing.fields import Field, Model, Pairs, Times, Word, fields_of, model_name
from fastopt_bench.pricing.option import STYLES, Option, input_warning
from fastopt_bench.tables.fields.parsing import (
    REQUIRED,
    MissingFieldError,
    flag_of,
    maturity_from,
    may_be_cash,
    option_from,
)
from fastopt_bench.tables.fields.times import SCHEDULES, as_day, ex_date_warning
from fastopt_bench.tables.schema.defaults import NEEDS_A_CHAIN, UserDefaults, parse_defaults

_Command = TypeVar("_Command", bound=Callable[..., Any])

FIGURE_SUFFIXES = (".png", ".pdf", ".svg")
FILE_FLAGS = ("out", "column", "decimal", "encoding", "sheet", "scale")


class _Flag(NamedTuple):
    metavar: str
    help: str


def _flag_for(field: Field) -> _Flag:
    match field.form:
        case Times():
            return _Flag("N|WHEN", f"{field.help} Repeatable.")
        case Pairs(curve=curve):
            return _Flag("UNTIL:X" if curve else "WHEN:X", f"{field.help} Repeatable.")
    default = f"{field.default:g}" if isinstance(field.default, float) else field.default
    shown_default = "" if field.required or default is None else f"  [default: {default}]"
    return _Flag("WORD" if isinstance(field.form, Word) else "X", field.help + shown_default)


_OTHER_TIMES = {
    "days": _Flag("X", "Time to expiry in days, 365 to the year; may be fractional."),
    "expiry": _Flag("DAY", "Expiry date, such as 2027-04-16."),
    "expiry_time": _Flag("TIME", "Time of day for expiry dates without one, such as 16:00."),
    "date": _Flag("DAY", "Date, or date and time, of the quote.  [default: today]"),
}


def _field_flags() -> Iterator[tuple[str, _Flag]]:
    for name, field in sorted(fields_of(Option).items(), key=lambda each: not each[1].plain):
        if isinstance(field.form, Model):
            for model in field.form.choices:
                summary, names = (model.__doc__ or "").splitlines()[0], ", ".join(fields_of(model))
                yield model_name(model), _Flag("NAME=X,...", f"{summary} Give {names}.")
        else:
            yield name, _flag_for(field)
        if name == "years":
            yield from _OTHER_TIMES.items()


_FIELD_FLAGS = dict(_field_flags())


def field_flags(*, without: str = "") -> Callable[[_Command], _Command]:
    flags = [
        click.option(flag_of(name), name, multiple=name in SCHEDULES, **flag._asdict())
        for name, flag in _FIELD_FLAGS.items()
        if name != without
    ]
    order = click.Choice(ORDERS, case_sensitive=False)
    flags.append(
        click.option(
            "--date-order",
            type=order,
            help="Order of day, month and year in dates like 03/04/2027.",
        )
    )
    return _all_of(flags)


def file_flags(what: str) -> Callable[[_Command], _Command]:
    return _all_of(
        [
            click.option("--file", metavar="FILE", type=Path, help=what),
            click.option(
                "--out", metavar="FILE", type=Path, help="For --file: a .csv or .parquet to write."
            ),
            click.option(
                "--column",
                metavar="FIELD=NAME",
                multiple=True,
                help="For --file: read a field from this column, or from none. Repeatable.",
            ),
            click.option(
                "--scale",
                metavar="FIELD=X",
                multiple=True,
                help="For --file: multiply a column, as in strike=0.001. Repeatable.",
            ),
            click.option(
                "--decimal", type=click.Choice([".", ","]), help="For --file: its decimal mark."
            ),
            click.option(
                "--encoding", metavar="NAME", help="For --file: its code page, such as cp1250."
            ),
            click.option("--sheet", metavar="NAME", help="For --file: the workbook's sheet."),
            click.option(
                "--threads",
                metavar="N",
                help="Number of threads, or max.  [default: 1; max for a file]",
            ),
        ]
    )


def defaults_of(flags: Mapping[str, Any]) -> UserDefaults:
    """All that the flags say about the option, or about the file."""
    typed = {name: flags.get(name) for name in _FIELD_FLAGS}
    for name in SCHEDULES:
        typed[name] = ";".join(flags[name]) or None
    if (typed["exercise_times"] or "").lower() in STYLES:
        raise InputError("--exercise takes times or a count of periods; give a style with --style")
    defaults = parse_defaults(
        typed,
        _by_field("--scale", flags["scale"], "FIELD=X, such as strike=0.001"),
        columns=_by_field("--column", flags["column"], "FIELD=NAME, such as spot=Price"),
        decimal=flags["decimal"],
        date_order=flags["date_order"],
        quote_in=flags.get("quote_in") or "currency",
    )
    if may_be_cash(dividend := defaults.fields.get("dividend", 0), typed["dividend"]):
        warn(
            f"--dividend {typed['dividend']} is a yield of {100 * dividend:g}% a year; "
            f"for an amount of cash, give --cash-dividend WHEN:{dividend:g}"
        )
    return defaults


def one_option(flags: Mapping[str, Any], **more: Any) -> Option:
    """The option that the flags describe, with `more` fields."""
    refuse({name: flags[name] for name in FILE_FLAGS}, "goes with --file only")
    defaults = defaults_of(flags)
    if defaults.implied_dividend:
        raise RefusalError(NEEDS_A_CHAIN)
    if defaults.ambiguous_date:
        parse_date("date", defaults.ambiguous_date)  # which raises, and says why
    fields = {**defaults.fields, **more}
    try:
        option = option_from(fields)
    except MissingFieldError as error:
        flag = "--years, --days or --expiry" if error.field == "years" else flag_of(error.field)
        needed = ", ".join(flag_of(name) for name in REQUIRED if name not in more)
        others = f". One option needs {needed}; or use --file" if error.field in REQUIRED else ""
        raise InputError(f"{error}; give {flag}{others}") from None
    if "expiry_time" in fields and "expiry" not in fields:
        raise InputError("--expiry-time goes with --expiry; give that too, or leave it out")
    to_expiry = maturity_from(fields)
    ex_date = ex_date_warning(fields.get("cash_dividends"), as_day(to_expiry.start or date.today()))
    for message in filter(None, [to_expiry.warning, ex_date, input_warning(option)]):
        warn(str(message))
    return option


def _by_field(flag: str, texts: tuple[str, ...], form: str) -> dict[str, str]:
    """The values of a flag such as `--column spot=Px`, by field."""
    values: dict[str, str] = {}
    by_flag = {flag_of(name)[2:].replace("-", "_"): name for name in _FIELD_FLAGS}
    for text in texts:
        field, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"{flag} {shown(text)}: write {form}")
        field = field.strip().lower().replace("-", "_")
        if values.setdefault(by_flag.get(field, field), value) != value:
            raise InputError(f"{flag} is given twice for {field}; give it once")
    return values


def threads_of(flags: Mapping[str, Any]) -> int:
    text = flags["threads"] or ("max" if flags["file"] else "1")
    if text.lower() == "max":
        return min(usable_cores(), MAX_THREADS)
    return count_of("--threads", text, MAX_THREADS)


def count_of(flag: str, text: str, most: int) -> int:
    try:
        return parse_count(text, most)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def refuse(flags: Mapping[str, Any], why: str) -> None:
    for name, given in flags.items():
        if given:
            raise InputError(f"--{name} {why}; leave it out")


def announce_compiling() -> None:
    from fastopt_bench.common.compiled.jit import before_first_compile

    message = "compiling the kernels for this machine; this happens once, and takes some seconds"
    before_first_compile(lambda: tell(message))


def _all_of(flags: list[Any]) -> Callable[[_Command], _Command]:
    def decorate(command: _Command) -> _Command:
        for flag in reversed(flags):
            command = flag(command)
        return command

    return decorate
