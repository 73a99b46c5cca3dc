"""A table's options: each field from a column, a symbol, a flag or a line above the header."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any

import numpy as np

from fastopt_bench.errors import InputError, shown
from fastopt_bench.fields.expiry import as_day, has_time
from fastopt_bench.fields.parsing import (
    DATE_FIELDS,
    FIELDS,
    LARGEST_YIELD,
    LIFE_FIELDS,
    PERCENT_FIELDS,
    REQUIRED,
    MissingFieldError,
    check_one_life,
    may_be_cash,
    option_from,
    parse_field,
)
from fastopt_bench.fields.times import SCHEDULES, Locale, has_dates
from fastopt_bench.pricing.option import FEATURES, Option
from fastopt_bench.tables.io.encoded import Encoded, combine
from fastopt_bench.tables.io.table import Column, Table, is_missing
from fastopt_bench.tables.schema.account import Account
from fastopt_bench.tables.schema.cells import (
    find_locale,
    look_like_percent,
    parse_cells,
    settled_date,
)
from fastopt_bench.tables.schema.columns import QUOTE_FIELDS, choose_columns
from fastopt_bench.tables.schema.defaults import NEEDS_A_CHAIN, Given
from fastopt_bench.tables.schema.names import LOOSE, is_other_unit, key, own_name, says_percent
from fastopt_bench.tables.schema.preamble import stated_above
from fastopt_bench.tables.schema.round_trip import TERMS, is_our_output, recorded_columns
from fastopt_bench.tables.schema.schedules import settle_schedules
from fastopt_bench.tables.schema.sides import unfold
from fastopt_bench.tables.schema.symbols import Symbol, parse_symbol, strike_and_kind
from fastopt_bench.tables.schema.times import SOURCES, lives
from fastopt_bench.tables.schema.units import apply_scales, quotes_in_currency

# Whether a date is needed depends on the other columns, and so does a symbol.
_SEARCH_ORDER = (
    *(field for field in FIELDS if field != "date"),
    "dte",
    "date",
    "quote_time",
    "symbol",
)
_HAVE_DEFAULTS = {"dividend": 0, "style": "american"}
_WITH_EXPIRY = ("date", "expiry_time")


class Reading:
    """`values` has a column for each field that has a source: of values, None and InputErrors.

    A table that is `quoted` has quotes in place of volatilities.
    """

    def __init__(self, table: Table, given: Given, quoted: bool = False) -> None:
        if given.implied_dividend and not quoted:
            raise InputError(NEEDS_A_CHAIN)
        self.table, assumed = unfold(table, given.columns)
        self.values: dict[str, Encoded] = {}
        self.doubts: dict[int, str] = {}  # by row
        self.roots = Encoded.constant(None, len(self.table))  # of the symbols
        self.given = given
        fields = [*_SEARCH_ORDER, *QUOTE_FIELDS] if quoted else list(_SEARCH_ORDER)
        found = ("vol", "dividend") if given.implied_dividend else ("vol",) if quoted else ()
        fields = [field for field in fields if field not in found]
        recorded, self.is_our_output = recorded_columns(self.table, given), is_our_output(table)
        chosen, warnings = choose_columns(self.table, given, fields, recorded)
        self.account = Account(self.table, given, chosen, [*filter(None, [assumed]), *warnings])

        named = self._symbols = chosen.pop("symbol", None)
        symbols = named.cells.map(parse_symbol) if named else None
        kinds_of_strikes = _split_strikes(chosen)
        stated = self._stated(chosen)
        cells = {
            field: Encoded.of([text]) for field, text in stated.items() if field in DATE_FIELDS
        }
        cells |= {field: column.cells for field, column in chosen.items()}
        locale = find_locale(cells, symbols, given, table.expect_point)
        self.account.date_order, self.decimal = locale.date_order, locale.decimal

        for field, column in chosen.items():
            self.values[field] = self._parse(field, column, locale)
        if self.table.kinds is not None:
            self._fill("kind", self.table.kinds, "the side of the table")
        if kinds_of_strikes is not None:
            self._compare("kind", kinds_of_strikes, f"the strike in {chosen['strike'].label}")
        apply_scales(self.values, given, self.account)
        if named and symbols is not None:
            self._take_symbols(symbols, named)
        if given.unclear_date:
            expiries = self.values["expiry"].distinct if "expiry" in self.values else []
            day = settled_date(given.unclear_date, expiries)
            self.given = replace(given, fields={**given.fields, "date": day})
        self._take_constants(stated, locale)
        self._check_required(quoted)
        if given.quote_in == "underlying":
            quotes_in_currency(self.values, self.account)
        self.terms_to_record = self._terms_to_record(chosen, recorded)
        self._take_lives()
        self.account.point_out_unread([*recorded, *found])

    def __len__(self) -> int:
        return len(self.table)

    def option(self, row: int, **more: Any) -> Option | InputError:
        """The row's option, with `more` fields, or what is wrong with it."""
        if fault := self.table.faults.get(self.table.origins[row]):
            return InputError(fault)
        try:
            for name, values in self.values.items():
                if name in FIELDS and (value := values[row]) is not None:
                    if isinstance(value, InputError):
                        raise value.with_traceback(None)
                    more[name] = value
            return option_from(more)
        except MissingFieldError as error:
            return self._missing(error.field, row)
        except InputError as error:
            return error.with_traceback(None)

    def _missing(self, field: str, row: int) -> InputError:
        sources = self.account.columns
        if field == "years":
            field = next((name for name in LIFE_FIELDS if name in sources), field)
        cell = self._symbols.cells[row] if self._symbols else None
        if field in Symbol._fields and not is_missing(cell) and not parse_symbol(cell):
            return InputError(
                f"{field} is missing, and {shown(cell)} is no symbol like XYZ260417C00075000; "
                "correct it"
            )
        flag = self.given.way_to_give(field)
        return InputError(f"{field} is missing; fill it in, or give {flag}")

    def _stated(self, chosen: Mapping[str, Column]) -> dict[str, str]:
        """What the lines above the header give, and nothing else does."""
        flagged = {*self.given.fields, *(["date"] if self.given.unclear_date else [])}
        stated, known = {}, {*chosen, *flagged}
        undated = known & {"years", "days"} and not known & {"expiry", *SCHEDULES}
        for field, texts in stated_above(self.table.above).items():
            rivals = {*LIFE_FIELDS, "dte"} if field == "expiry" else {field}
            if rivals & {*chosen, *self.given.columns} or (field == "date" and undated):
                continue
            above = f"the {field} above the header ({' or '.join(map(shown, texts[:3]))})"
            flag = self.given.way_to_give(field)
            if rivals & flagged or (field == "dividend" and self.given.implied_dividend):
                self.account.unread.append(above)
            elif len(texts) > 1 or field == "dividend":  # a dividend may be a yield or cash
                self.account.warn(f"{above} is unclear, and is not read; give {flag}")
            else:
                stated[field] = texts[0]
        return stated

    def _parse(self, field: str, column: Column, locale: Locale) -> Encoded:
        percent = field in PERCENT_FIELDS and any(map(says_percent, (column.name, column.unit)))
        strict = field in (*_HAVE_DEFAULTS, "underlying") and field not in self.given.fields
        values = parse_cells(field, column.cells, locale, percent, strict)
        renamed_vol = field == "vol" != own_name(column.name) and not self.is_our_output
        if renamed_vol and not percent and look_like_percent(column.cells, values):
            values = parse_cells(field, column.cells, locale, percent := True)
            self.account.warn(f"the column {column.label} is so large that it is read as percent")
        self.account.columns[field] = column.label + (" in percent" if percent else "")
        if is_other_unit(field, column.unit) and field not in self.given.scales:
            self.account.warn(
                f"the column {column.label} is in {shown(column.unit)}, and is read as it stands; "
                f"to convert it, give {self.given.way_to_scale(field, 'X')}"
            )
        optional = field in (*_HAVE_DEFAULTS, *FEATURES)
        if optional and key(column.name) in LOOSE and field not in self.given.columns:
            self.account.warn(
                f"the column {column.label} is read as the {field}; "
                f"if it is something else, give {self.given.way_to_map(field, '')}"
            )
        typed_yield = field == "dividend" and not percent and column.name != "used_dividend"
        large = typed_yield and (values.floats() > LARGEST_YIELD).any()
        if large and any(combine(may_be_cash, values, column.cells).distinct):
            self.account.warn(
                f"the column {column.label} is a yield, and goes above 25% a year; for amounts "
                f"of cash use {self.given.way_to_give('cash_dividends')}, or a column "
                "cash_dividends"
            )
        return values

    def _fill(self, field: str, values: Encoded, source: str) -> None:
        if field in self.values:
            values = self.values[field].filled_from(values)
        self.values[field] = values
        self.account.columns.setdefault(field, source)

    def _compare(self, field: str, values: Encoded, source: str) -> None:
        """Fill a field's gaps from a second source, and note each row in which the two differ."""

        def doubt(own: Any, other: Any) -> str | None:
            if as_day(own) == other or None in (own, other) or isinstance(own, InputError):
                return None
            return f"the {field} is {own}, but {other} in {source.partition(' in ')[0]}"

        if field in self.values:
            doubts = combine(doubt, self.values[field], values)
            self.doubts |= {row: doubts[row] for row in np.flatnonzero(doubts.where(bool)).tolist()}
        self._fill(field, values, source)

    def _take_symbols(self, symbols: Encoded, column: Column) -> None:
        for field in ("kind", "strike", "expiry"):
            if self.given.columns.get(field) != "":
                named = Encoded.of(getattr(each, field, None) for each in symbols.distinct)
                named = Encoded(named.values, named.codes[symbols.codes])
                self._compare(field, named, f"the symbol in {column.label}")
        self.roots = symbols.map(lambda symbol: symbol and symbol.root)
        roots = {root.rstrip("W0123456789") for root in self.roots.distinct if root}
        if len(roots) > 1 and "spot" not in self.values:
            self.account.warn(
                f"the symbols are of {' and '.join(sorted(roots)[:2])}, but one spot serves all "
                "rows; if the stocks differ, add a column spot"
            )

    def _take_constants(self, stated: Mapping[str, str], locale: Locale) -> None:
        constants = {field: parse_field(field, text, locale) for field, text in stated.items()}
        self._constants = constants | dict(self.given.fields)
        check_one_life(self._constants)
        for field, value in self._constants.items():
            source = "above the header" if field in stated else self.given.way_to_give(field)
            rivals = (*LIFE_FIELDS, "dte") if field in LIFE_FIELDS else (field,)
            own = [name for name in rivals if name in self.values]
            if own and _differs(self.values[own[0]], value):
                self.account.warn(
                    f"{source} serves only rows that get no value from "
                    f"{self.account.columns[own[0]]}; "
                    f"to use it for all, add {self.given.way_to_map(own[0], '')}"
                )
            self.account.constants[field] = value, source
            if field in LIFE_FIELDS:
                continue
            if own and field == "date" and has_time(value):
                self.values[field] = self.values[field].map(partial(_with_time_of, value))
            same = Encoded.constant(value, len(self))
            self.values[field] = self.values[field].filled_from(same) if own else same
        for field, value in _HAVE_DEFAULTS.items():
            if field == "dividend" and self.given.implied_dividend:
                continue
            if field not in self.values and (
                field != "style" or "exercise_times" not in self.values
            ):
                self.account.constants[field] = value, "the default"

    def _check_required(self, quoted: bool) -> None:
        present = {*self.values, *self._constants}
        if present & {*LIFE_FIELDS, "dte"}:
            present.add("years")
        if present & {"quote", "last"} or {"bid", "ask"} <= present:
            present.add("quote")
        required = ["quote" if quoted and field == "vol" else field for field in REQUIRED]
        if missing := [field for field in required if field not in present]:
            if not len(self) and not self.given.in_python:
                raise InputError("there is a header, but no rows; add some")
            raise self.account.missing(missing)

    def _terms_to_record(self, chosen: Mapping[str, Column], recorded: Collection[str]) -> set[str]:
        """The terms that would be lost or misread if the table were read again with no flags."""
        given = self.given
        terms = {*self._constants, *given.columns, *given.scales, *recorded}
        for term in chosen.keys() & TERMS:
            dated = term in SCHEDULES and any(map(has_dates, self.values[term].distinct))
            if dated or chosen[term].unit or chosen[term].derived_from or self.decimal == ",":
                terms.add(term)
        return terms.intersection(TERMS)

    def _take_lives(self) -> None:
        """Turn every way of giving a life into `years`, and every schedule into years too."""
        sources = {name: self.values.pop(name) for name in SOURCES if name in self.values}
        found = lives(sources, self._constants, len(self))
        self.values["years"], self.starts = found.years, found.starts
        shared = Encoded.constant(self._constants.get("expiry"), len(self))
        self.expiries = sources.get("expiry", shared)
        schedules = (self.values[field] for field in SCHEDULES if field in self.values)
        dated_events = any(any(map(has_dates, each.distinct)) for each in schedules)
        dated_life = "expiry" in {*sources, *self._constants}
        for field in () if dated_life else ("expiry_time",) if dated_events else _WITH_EXPIRY:
            if field in self.given.fields:
                flag = self.given.way_to_give(field)
                self.account.warn(f"{flag} has no effect, since no life is read from an expiry")
        known = "date" in sources or {"expiry", "dte"} <= sources.keys()
        if (dated_events or dated_life) and not known:
            self.account.constants["date"] = date.today(), "today"
            self.account.warn(
                f"nothing gives the date, so it is taken as today, {date.today()}; "
                f"for another day, give {self.given.way_to_give('date')}"
            )
        self.account.warnings += map(self.given.in_own_words, found.warnings)
        self.account.warnings += settle_schedules(self.values, self._constants, found)


def _split_strikes(chosen: dict[str, Column]) -> Encoded | None:
    """The kinds in strikes such as `62.00C`, if there are any. They are taken off the column."""
    column = chosen.get("strike")
    if not column or column.cells.numbers is not None:
        return None
    parts = column.cells.map(strike_and_kind)
    if not any(kind for _, kind in parts.distinct):
        return None
    chosen["strike"] = replace(column, cells=parts.map(lambda part: part[0]))
    return parts.map(lambda part: part[1])


def _with_time_of(moment: date, day: Any) -> Any:
    """A flag's time of day serves the rows that have only its date."""
    same = isinstance(day, date) and not has_time(day) and as_day(day) == as_day(moment)
    return moment if same else day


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
