"""Hints about unread columns that may matter, and about required fields that have no column."""

import difflib
import math
import re
from collections.abc import Collection, Iterator, Mapping
from datetime import date

import numpy as np

from fastopt_bench.common.diagnostics import Code, Diagnostic, RefusalError, message
from fastopt_bench.common.text.dates import readings
from fastopt_bench.pricing.fields import fields_of
from fastopt_bench.pricing.option import COLUMNS, MODELS, STYLES
from fastopt_bench.pricing.records import Rows
from fastopt_bench.tables.fields.parsing import REQUIRED
from fastopt_bench.tables.fields.times import SCHEDULES
from fastopt_bench.tables.io.cell_table import Column
from fastopt_bench.tables.io.encoded import Encoded
from fastopt_bench.tables.schema.cells import (
    day_numbers,
    fits,
    has_numbered_kinds,
    median_of,
    parse_cells,
)
from fastopt_bench.tables.schema.columns import ColumnMap, agrees
from fastopt_bench.tables.schema.defaults import (
    UserDefaults,
    column_argument,
    field_argument,
    scale_argument,
)
from fastopt_bench.tables.schema.names import (
    FIELDS_BY_KEY,
    KEYS,
    MATURITIES,
    OPTIONAL,
    fields_named,
    full_words,
    is_loose,
    key,
    looks_like,
    words_of,
)

_MOST_COLUMNS = 1000
# A name with one of these in it may hold the field, as may one with the field's own name in it.
_STEMS = {
    "dividend": ("div", "yield", "borrow"),
    "style": ("exercis", "american", "european", "bermud"),
    "lower_barrier": ("barrier", "knock"),
    "kind": ("call", "put"),
    "spot": ("underlying", "stock", "und"),
    "years": ("t", "ttm", "tau", "time", "exp", "matur", "day"),
}
# A column with one of these words holds a quote, its size or a Greek, and no term of the option.
_MARKET_WORDS = {"bid", "ask", "offer", "mid", "mark", "size", "volume", "change", "chg", "iv"}
_MARKET_WORDS |= {"delta", "gamma", "theta", "vega", "rho", "input", "implied", "used"}
# A column is offered for a field only if its median is in this range. It may be in percent.
_USUAL = {"rate": (-0.1, 25), "vol": (1e-3, 500), "years": (0, 30), "days": (0, 11_000)}
_SPOTS_PER_STRIKE = 10
_SEVERAL_STRIKES = 3
_FARTHEST_TYPICAL_STRIKE = 50  # in spots
_NEAR_STRIKE = 5  # a chain of several strikes has one within this factor of the spot


class Hint(Code):
    NO_COLUMNS = "{each:; also, }"  # the command line words this differently for an empty table


def unread_warnings(
    unread: list[Column], settled: Collection[str], defaults: UserDefaults
) -> Iterator[Diagnostic]:
    """Warn of each column whose name suggests an optional field that is not `settled`."""
    for column in unread[:_MOST_COLUMNS]:
        if (model := _suggested_model(column.name)) and not _is_all_zero(column):
            names = [name for name, each in COLUMNS.items() if each.flag == model]
            yield message(
                "the column {column} is not read; for the {model} model, the columns are {names}",
                column=column,
                model=model,
                names=names,
            )
            continue
        # Under any name, a style other than the default changes the price.
        styled = any(str(cell).strip().lower() in STYLES[1:] for cell in column.sample)
        field = "style" if styled else _suggested_field(column.name)
        if not field or field in settled or (field != "style" and _is_all_zero(column)):
            continue
        is_flag = field == "style" and not is_loose(column.name)  # as in is_european
        if fits(field, column, share=0):
            template = "the column {column} is not read; if it holds the {field}, give {remedy}"
            remedy = column_argument(field, column.name)
            yield message(template, column=column, field=field, remedy=remedy)
        elif field not in defaults.given and (field in SCHEDULES or is_flag):
            template = (
                "the column {column} is not read, since its values are not valid as the {field}; "
                "if it should set that, give {remedy}"
            )
            yield message(template, column=column, field=field, remedy=field_argument(field))


def check_book(mapping: ColumnMap, defaults: UserDefaults) -> None:
    """Refuse to use the last price if columns that look like a bid and an ask are unread."""
    columns = mapping.columns
    own_quote = "quote" in columns and full_words(columns["quote"].name) & {"quote", "mid", "mark"}
    chosen_by_user = defaults.columns.keys() & {"quote", "bid", "ask"}
    if own_quote or chosen_by_user or {"bid", "ask"} <= columns.keys():
        return

    def column_for(side: str) -> Column | None:
        named = (column for column in mapping.unread if looks_like(side, column.name))
        priced = (c for c in named if any(map(str.isdigit, "".join(map(str, c.sample)))))
        return columns.get(side) or next(priced, None)

    bid, ask = column_for("bid"), column_for("ask")
    if bid is None or ask is None:
        return
    if bid is ask:
        template = (
            "the column {bid} seems to hold both the bid and the ask, and the last price may be "
            "stale; split the column in two, or give {instead} to ignore it"
        )
    else:
        template = (
            "the columns {bid} and {ask} seem to hold the bid and the ask, and the last price may "
            "be stale; give {remedy} to read them, or {instead} to ignore them"
        )
    remedy, instead = column_argument("bid", bid.name, ask=ask.name), column_argument("bid", "")
    raise RefusalError(message(template, bid=bid, ask=ask, remedy=remedy, instead=instead))


def check_required(
    values: Mapping[str, Encoded], constants: Collection[str], unread: list[Column], quoted: bool
) -> None:
    """Refuse a table that lacks a field, and say where that might be found."""
    present = {*values, *constants}
    if present.intersection(MATURITIES):
        present.add("years")
    if "last" in present or {"bid", "ask"} <= present:
        present.add("quote")
    required = ["quote" if quoted and field == "vol" else field for field in REQUIRED]
    if lacking := [field for field in required if field not in present]:
        each = [_missing(field, unread[:_MOST_COLUMNS], values) for field in lacking]
        raise RefusalError(Hint.NO_COLUMNS(each=each))


def _missing(field: str, unread: list[Column], values: Mapping[str, Encoded]) -> Diagnostic:
    names = ("years", "days", "expiry") if field == "years" else (field,)
    ways = list(map(field_argument, names))
    similar = (
        c for c in unread if _resembles(field, c.name) or (field == "kind" and fits(field, c, 1))
    )
    offers = [(name, c) for c in similar for name in names if _is_plausible(name, c, values)]
    template = "there is no column {field}; give {ways: or }, or name one with {remedy}"
    remedy = column_argument(field)
    if offers:
        name, column = min(offers, key=lambda offer: _offer_rank(*offer))
        template = "there is no column {field}; give {remedy} if that is it, or {ways: or }"
        remedy = column_argument(name, column.name)
        if field == "vol" and key(column.name) == "vol":
            template += "; that column has whole numbers, so it was taken for the volume"
    if field == "quote":
        template = "there is no column quote, bid and ask, or last; name one with {remedy}"
    return message(template, field=field, ways=ways, remedy=remedy)


def _is_plausible(field: str, column: Column, values: Mapping[str, Encoded]) -> bool:
    if field == "kind":
        return fits(field, column, share=0) or has_numbered_kinds(column)
    if not fits(field, column):
        return False
    if field == "expiry":  # it must follow the quote date, or without one be named as an expiry
        if "date" not in values:
            return bool(re.search("exp|matur", key(column.name)))
        latest = max(readings(str(column.sample[0])).values(), default=date.min)
        return latest.toordinal() > day_numbers(values["date"])[0]
    least, most = _USUAL.get(field, (0, math.inf))
    if field == "spot" and "strike" in values:
        strikes = values["strike"]
        spots, strike = parse_cells(field, column.cells).floats(), median_of(strikes)
        if (spots == strikes.floats()).all():
            return False
        least, most = strike / _SPOTS_PER_STRIKE, strike * _SPOTS_PER_STRIKE
    return least <= median_of(parse_cells(field, Encoded.of(column.sample))) <= most


def _offer_rank(field: str, column: Column) -> tuple[bool, bool, int]:
    """A name that says its unit is likelier, then a positive column, and then a short name."""
    negative = median_of(parse_cells(field, Encoded.of(column.sample))) < 0
    return field not in column.name.lower(), negative, len(key(column.name))


def _is_all_zero(column: Column) -> bool:
    first = parse_cells("rate", Encoded.of(column.sample)).floats()
    return not first.any() and not parse_cells("rate", column.cells).floats(0.0).any()


def _suggested_field(header: str) -> str | None:
    name, words = key(header), words_of(header)
    named = fields_named(header).keys()
    if _MARKET_WORDS.intersection(words) or (named and named.isdisjoint(OPTIONAL)):
        return None
    for field in OPTIONAL:
        if name in KEYS[field] or _mentions(words, field):
            return field
    near = difflib.get_close_matches(name, OPTIONAL, n=1, cutoff=0.8)
    return near[0] if near else None


def _suggested_model(header: str) -> str | None:
    """The model that a column names, or that has a parameter of this name."""
    words = set(words_of(header))
    if words & {*_MARKET_WORDS, "price"} or fields_named(header):
        return None
    for model, (owner, parameters) in MODELS.items():
        is_parameter = key(header) in map(key, fields_of(parameters))
        if is_parameter or words & {model, owner, owner.rstrip("s")}:
            return model
    return None


def _resembles(field: str, header: str) -> bool:
    name, words, named = key(header), words_of(header), fields_named(header)
    if field in named:
        return True
    own = {"vol": {"iv", "implied", "mark", "mid"}, "quote": {"mark", "mid"}}.get(field, set())
    if (named and not is_loose(header)) or (_MARKET_WORDS - own).intersection(words):
        return False
    if field == "rate" and _suggested_field(header) == "dividend":
        return False
    nearest = difflib.get_close_matches(name, FIELDS_BY_KEY, n=1, cutoff=0.8)
    misspelt = len(name) > 3 and any(field in FIELDS_BY_KEY[each] for each in nearest)
    return misspelt or name in _STEMS.get(field, ()) or _mentions(words, field)


def _mentions(words: list[str], field: str) -> bool:
    """A short stem must start a word: there is no `div` in `bid_iv`, or in `individual`."""
    return any(
        stem in "".join(words) if len(stem) > 4 else any(word.startswith(stem) for word in words)
        for stem in (key(field), *_STEMS.get(field, ()))
        if len(stem) > 2
    )


def strike_warning(options: Rows, mapping: ColumnMap, defaults: UserDefaults) -> Diagnostic | None:
    with np.errstate(all="ignore"):
        ratios = options["strike"] / options["spot"]
    ratios = ratios[(options["spot"] > 0) & (ratios > 0) & (ratios < math.inf)]
    near = np.count_nonzero((ratios >= 1 / _NEAR_STRIKE) & (ratios <= _NEAR_STRIKE))
    if not ratios.size or 2 * near > ratios.size:
        return None
    typical = np.median(ratios)
    far = abs(np.log(typical)) > math.log(_FARTHEST_TYPICAL_STRIKE)
    if not far and (near or len(np.unique(ratios)) < _SEVERAL_STRIKES):
        return None
    scalable = "strike" in mapping.columns and not agrees("strike", mapping.cells, mapping.symbols)
    if not scalable:
        template = "a typical strike is {ratio:.4g} times the spot; check the spot and its unit"
        return message(template, ratio=typical)
    factor = defaults.scales.get("strike", 1) * 10.0 ** -round(math.log10(typical))
    return message(
        "a typical strike is {ratio:.4g} times the spot; check that both are in one unit, and if "
        "it is the strikes that are not, give {remedy}",
        ratio=typical,
        remedy=scale_argument("strike", factor),
    )
