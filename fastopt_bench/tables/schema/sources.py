"""Where each field's values come from, how sources are merged, and warnings if they disagree."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fastopt_bench.common.diagnostics import Diagnostic, RefusalError, message
from fastopt_bench.common.errors import InputError
from fastopt_bench.pricing.option import COLUMNS
from fastopt_bench.tables.fields.parsing import (
    LARGEST_YIELD,
    MATURITY_FIELDS,
    PERCENT_FIELDS,
    may_be_cash,
    parse_field,
)
from fastopt_bench.tables.fields.times import Locale, as_day, has_time
from fastopt_bench.tables.io.cell_table import Column
from fastopt_bench.tables.io.encoded import Encoded, combine
from fastopt_bench.tables.schema.cells import (
    has_numbered_kinds,
    median_of,
    multiplied,
    numbered_kind,
    parse_cells,
    part_of,
    texts_in,
)
from fastopt_bench.tables.schema.columns import ColumnMap
from fastopt_bench.tables.schema.defaults import (
    UserDefaults,
    column_argument,
    field_argument,
    scale_argument,
)
from fastopt_bench.tables.schema.names import (
    MATURITIES,
    OPTIONAL,
    QUOTE_FIELDS,
    is_loose,
    own_name,
    says_percent,
)
from fastopt_bench.tables.schema.preamble import Preamble

_LEAST_TYPICAL_VOL, _LARGEST_TYPICAL_VOL = 0.01, 4
_LARGEST_USUAL_RATE = 0.2  # few currencies pay more, and many have paid under 1%
_MOST_TYPICAL_YEARS = 20  # listed options run to 5, and warrants to 15
_OTHER_UNITS = re.compile(r"\b(cents?|pence|bps?|thousand(th)?s?|months?|weeks?|hours?)\b|000")

_SAME_NUMBER = 0.01  # a spot above the header may be of a moment later


class Source(NamedTuple):
    """Each of `values` is a value of the field, None or an InputError."""

    field: str
    values: Encoded
    column: Column | None
    part: str = ""  # where the values stand, if they are not the whole of the column's cells
    conversion: str = ""  # such as " in percent"
    warnings: Sequence[Diagnostic] = ()

    def __str__(self) -> str:
        return " in ".join(map(str, filter(None, [self.part, self.column]))) + self.conversion


def read_sources(
    mapping: ColumnMap, preamble: Preamble, defaults: UserDefaults, locale: Locale
) -> list[Source]:
    """All that the table's own cells give. Of two sources of one field, the first prevails."""
    for field, factor in defaults.scales.items():
        if {*mapping.columns, *preamble.texts}.isdisjoint(
            QUOTE_FIELDS if field == "quote" else [field]
        ):
            scale = scale_argument(field, factor)
            raise RefusalError(
                message(
                    "{scale} is for a column, and none is read as the {field}; leave it out",
                    field=field,
                    scale=scale,
                )
            )
    own = [_from_column(field, mapping, defaults, locale) for field in mapping.cells]
    return [*own, *_from_parts(mapping, defaults)]


def merged(sources: list[Source]) -> tuple[dict[str, Encoded], list[Encoded]]:
    """Each field's values, and columns of warnings for the rows in which two sources differ."""
    values: dict[str, Encoded] = {}
    conflicts = []
    for source in sources:
        if (earlier := values.get(source.field)) is None:
            values[source.field] = source.values
        else:
            conflicts.append(combine(partial(_conflict, source), earlier, source.values))
            values[source.field] = earlier.filled_from(source.values)
    return values, conflicts


def read_constants(
    preamble: Preamble, defaults: UserDefaults, locale: Locale
) -> tuple[dict[str, Any], list[Diagnostic]]:
    """The values for all rows, from above the header and from the user, and warnings."""
    constants = {name: parse_field(name, text, locale) for name, text in preamble.texts.items()}
    warnings = []
    if "rate" in constants and "rate" not in defaults.scales:
        cells = Encoded.of([preamble.texts["rate"]])
        warnings = _rate_warnings("above the header", cells, Encoded.of([constants["rate"]]))
    for name in constants.keys() & defaults.scales:
        constants[name] = multiplied(Encoded.of([constants[name]]), defaults.scales[name])[0]
    return constants | dict(defaults.fields), warnings


def with_constants(
    values: Mapping[str, Encoded], constants: Mapping[str, Any], count: int
) -> dict[str, Encoded]:
    """`values`, with their gaps filled. A column that gains nothing stays the same object.

    A time to expiry is left to `times.py`.
    """
    filled = dict(values)
    for field, constant in constants.items():
        if field in MATURITY_FIELDS:
            continue
        same = Encoded.constant(constant, count)
        own = values.get(field)
        if own is None:
            filled[field] = same
            continue
        if field == "date" and has_time(constant):  # which also applies to rows with only its date
            own = own.replaced(own.where(partial(_is_day_of, constant)), same)
        filled[field] = own.filled_from(same)
    return filled


def _from_column(field: str, mapping: ColumnMap, defaults: UserDefaults, locale: Locale) -> Source:
    column, cells = mapping.columns[field], mapping.cells[field]
    percent = field in PERCENT_FIELDS and any(map(says_percent, (column.name, column.unit)))
    # N/A says that a value is unknown, which is not to say that the default holds.
    strict = field in OPTIONAL and COLUMNS[field].plain and field not in defaults.fields
    warnings = list(_column_warnings(field, column, defaults))
    if field == "kind" and has_numbered_kinds(column):
        cells = cells.map(lambda cell: numbered_kind(cell) or cell)
        warnings.append(
            message(
                "the column {column} has numbers, so 1 is read as a call and 0 or -1 as a put; if "
                "that is wrong, write call and put",
                column=column,
            )
        )
    values = parse_cells(field, cells, locale, percent, strict)
    vendors_vol = (
        field == "vol" and own_name(column.name) != "vol" and field not in mapping.recorded
    )
    if vendors_vol and not percent and _look_like_percent(cells, values):
        percent = True
        values = parse_cells(field, cells, locale, percent)
        warnings.append(
            message(
                "the values in the column {column} are so large that they are read as percentages",
                column=column,
            )
        )
    if field not in {*mapping.recorded, *defaults.scales}:
        warnings += _size_warnings(field, column, values, percent)

    conversion, scales = " in percent" if percent else "", defaults.scales
    if factor := scales.get(field, scales.get("quote") if field in QUOTE_FIELDS else None):
        values, conversion = multiplied(values, factor), f"{conversion} times {factor:g}"
    if field in QUOTE_FIELDS and defaults.quote_in == "underlying":
        conversion += " times the spot"
    return Source(field, values, column, conversion=conversion, warnings=warnings)


def _column_warnings(field: str, column: Column, defaults: UserDefaults) -> Iterator[Diagnostic]:
    unit, wrong = column.unit.lower(), {"years": "day", "days": "year", "dte": "year"}.get(field)
    if (_OTHER_UNITS.search(unit) or (wrong and wrong in unit)) and field not in defaults.scales:
        remedy = scale_argument(field)
        yield message(
            "the column {column} is in {unit!r} and is not converted; to convert it, give {remedy}",
            column=column,
            unit=column.unit,
            remedy=remedy,
        )
    loose = is_loose(column.name) and field not in {*defaults.columns, "underlying"}
    if loose and field in OPTIONAL:
        yield message(
            "the column {column} is read as the {field}; if it is something else, give {remedy}",
            field=field,
            column=column,
            remedy=column_argument(field, ""),
        )


def _size_warnings(
    field: str, column: Column, values: Encoded, percent: bool
) -> Iterator[Diagnostic]:
    """Warn of values that are valid, but more likely to be in another unit."""
    if field == "rate" and not percent:
        yield from _rate_warnings(f"in the column {column}", column.cells, values)
    large_yield = field == "dividend" and not percent and (values.floats() > LARGEST_YIELD).any()
    if large_yield and any(combine(may_be_cash, values, column.cells).distinct):
        remedy = field_argument("cash_dividends")
        yield message(
            "the column {column} is read as a yield, but exceeds 25% a year; for cash amounts, "
            "use {remedy} or a column cash_dividends",
            column=column,
            remedy=remedy,
        )
    many_years = field == "years" and (values.floats() > _MOST_TYPICAL_YEARS).any()
    typical = median_of(values) if percent or many_years else math.nan
    if field == "vol" and 0 < typical < _LEAST_TYPICAL_VOL:
        remedy = scale_argument(field, 100)
        yield message(
            "the column {column} is read as percent, which makes a typical volatility "
            "{typical:.3g}%; if its numbers are fractions, give {remedy}",
            column=column,
            typical=100 * typical,
            remedy=remedy,
        )
    if field == "years" and typical > _MOST_TYPICAL_YEARS:
        remedy = column_argument("days", column.name)
        yield message(
            "the column {column} is read as years, and is typically {typical:g}; if it counts "
            "days, give {remedy}",
            column=column,
            typical=typical,
            remedy=remedy,
        )


def _look_like_percent(cells: Encoded, vols: Encoded) -> bool:
    """Whether these are volatilities in percent, with no sign to say so."""
    numbers = vols.floats()
    if any("%" in text for text in texts_in(cells)):
        numbers = numbers[~cells.where(lambda cell: "%" in str(cell))]
    numbers = numbers[numbers > 1e-3]
    return bool(numbers.size and np.median(numbers) > _LARGEST_TYPICAL_VOL)


def _from_parts(mapping: ColumnMap, defaults: UserDefaults) -> Iterator[Source]:
    if mapping.table.sides is not None:
        yield Source("kind", mapping.table.sides, None, "the side of the table")
    if mapping.kinds_in_strikes is not None:
        yield Source("kind", mapping.kinds_in_strikes, mapping.columns["strike"], "the strike")
    if mapping.symbols is not None:
        for field in ("kind", "strike", "expiry"):
            if defaults.columns.get(field) != "":
                values = part_of(mapping.symbols, field)
                yield Source(field, values, mapping.columns["symbol"], "the symbol")


def _conflict(source: Source, own: Any, other: Any) -> Diagnostic | None:
    if as_day(own) == other or None in (own, other) or isinstance(own, InputError):
        return None
    return message(
        "the {field} is {own}, but {other} in {part}",
        field=source.field,
        own=own,
        other=other,
        part=source.part,
    )


def _is_day_of(moment: date, day: Any) -> bool:
    return isinstance(day, date) and not has_time(day) and as_day(day) == as_day(moment)


def _rate_warnings(where: object, cells: Encoded, rates: Encoded) -> list[Diagnostic]:
    """A warning if a rate without a percent sign is more likely to be in percent."""
    high = rates.floats() > _LARGEST_USUAL_RATE
    if high.any():
        high &= ~cells.where(lambda cell: "%" in str(cell))
    if not high.any():
        return []
    rate = rates[int(high.argmax())]
    template = (
        "the rate {rate:g} {where} is read as {percent:g}% a year; if {rate:g}% is meant, "
        "give {remedy}"
    )
    remedy = scale_argument("rate", 0.01)
    return [message(template, rate=rate, where=where, percent=100 * rate, remedy=remedy)]


def gap_warnings(
    values: Mapping[str, Encoded],
    sources: Mapping[str, Source],
    constants: Mapping[str, Any],
    defaults: UserDefaults,
) -> Iterator[Diagnostic]:
    """Warn of each flag or value above the header that some row overrides."""
    for field, constant in constants.items():
        rivals = MATURITIES if field in MATURITIES else (field,)
        own = next((name for name in rivals if name in values), None)
        if own and _differs(values[own], constant):
            given = field in defaults.fields
            default = field_argument(field) if given else f"the {field} above the header"
            remedy = column_argument(own, "")
            yield message(
                "{default} applies only to rows with no value in {source}; to apply it to all "
                "rows, add {remedy}",
                default=default,
                source=sources[own],
                remedy=remedy,
            )


def preamble_warnings(
    preamble: Preamble, sources: Mapping[str, Source], locale: Locale
) -> Iterator[Diagnostic]:
    """Warn of a number above the header that differs from every row of its column."""
    for field in sorted(preamble.shadowed.keys() & sources.keys() & {"spot", "rate"}):
        text, source = preamble.shadowed[field], sources[field]
        [stated] = parse_cells(field, Encoded.of([text]), locale).floats()
        own = source.values.floats()
        own = own[np.isfinite(own)]
        if own.size and (abs(own - stated) > _SAME_NUMBER * abs(stated)).all():
            yield message(
                "the {field} is {text} above the header, but {typical:g} in {source}, which is "
                "read; to read the other, give {remedy}",
                field=field,
                text=text,
                typical=np.median(own),
                source=source,
                remedy=column_argument(field, ""),
            )


def stock_warnings(mapping: ColumnMap) -> Iterator[Diagnostic]:
    symbols = () if mapping.symbols is None else filter(None, mapping.symbols.distinct)
    roots = {symbol.root.rstrip("W0123456789") for symbol in symbols}
    if len(roots) > 1 and "spot" not in mapping.columns:
        yield message(
            "the symbols refer to {roots: and }, but all rows use the same spot; if these are "
            "different underlyings, add a column spot",
            roots=sorted(roots)[:2],
        )


def _differs(column: Encoded, value: Any) -> bool:
    """Whether some row has another value. A date agrees with any time on that day."""
    if isinstance(value, float):
        return bool((column.floats(value) != value).any())
    if isinstance(value, date):
        return any(
            each != value if has_time(each) and has_time(value) else as_day(each) != as_day(value)
            for each in filter(None, column.distinct)
        )
    return any(each not in (None, value) for each in column.distinct)
