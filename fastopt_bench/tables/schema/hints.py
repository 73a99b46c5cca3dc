"""What to say of a column that is not read but may matter, and of a field that has no column."""

import difflib
from collections.abc import Collection, Iterator

from fastopt_bench.diagnostics import Code, Diagnostic, RefusalError
from fastopt_bench.fields.parsing import REQUIRED
from fastopt_bench.fields.times import SCHEDULES
from fastopt_bench.tables.io.table import Column
from fastopt_bench.tables.schema.cells import fits
from fastopt_bench.tables.schema.defaults import column_argument, field_argument
from fastopt_bench.tables.schema.names import (
    FIELD_BY_KEY,
    KEYS,
    LOOSE,
    MATURITIES,
    OPTIONAL,
    key,
    words_of,
)

_MOST_COLUMNS = 1000
# A name with one of these in it may hold the field, as may one with the field's own name in it.
_STEMS = {
    "dividend": ("div", "yield", "borrow"),
    "style": ("exercis", "american", "european", "bermud"),
    "lower_barrier": ("barrier", "knock"),
    "spot": ("underlying", "stock", "und"),
    "years": ("t", "ttm", "tau", "time", "exp", "matur"),
}
# A column with one of these words holds a quote, its size or a Greek, and no term of the option.
_MARKET_WORDS = {"bid", "ask", "offer", "mid", "mark", "size", "volume", "change", "chg", "iv"}
_MARKET_WORDS |= {"delta", "gamma", "theta", "vega", "rho", "input", "implied", "used"}


class Hint(Code):
    UNREAD = "the column {column} is not read; if it holds the {field}, give {remedy}"
    NO_COLUMNS = "{each:. And }"
    NO_COLUMN = "there is no column {field}; give {ways: or }, or name one with {remedy}"
    SIMILAR = "there is no column {field}; give {ways: or }{volume}, or {remedy} if that is it"
    VOLUME = " (the column Vol holds whole numbers, and is taken for the volume)"
    NO_QUOTE = "there is no column quote, bid and ask, or last; name one with {remedy}"


def unread_warnings(unread: list[Column], settled: Collection[str]) -> Iterator[Diagnostic]:
    """One for each column whose name suggests an optional field that is not `settled`."""
    for column in unread[:_MOST_COLUMNS]:
        field = _suggested_field(column.name)
        if not field or field in settled:
            continue
        worded = field == "style" and key(column.name) not in LOOSE  # as in is_european
        if worded or field in SCHEDULES or fits(field, column, share=0):
            remedy = column_argument(field, column.name)
            yield Hint.UNREAD(field=field, column=column, remedy=remedy)


def check_required(present: Collection[str], unread: list[Column], quoted: bool) -> None:
    """Refuse a table that lacks a field, and say where that might be found."""
    present = set(present)
    if present.intersection(MATURITIES):
        present.add("years")
    if "last" in present or {"bid", "ask"} <= present:
        present.add("quote")
    required = ["quote" if quoted and field == "vol" else field for field in REQUIRED]
    if missing := [_missing(field, unread) for field in required if field not in present]:
        raise RefusalError(Hint.NO_COLUMNS(each=missing))


def _missing(field: str, unread: list[Column]) -> Diagnostic:
    names = ("years", "days", "expiry") if field == "years" else (field,)
    ways = list(map(field_argument, names))
    similar = [
        column
        for column in unread[:_MOST_COLUMNS]
        if _resembles(field, column.name) and any(fits(name, column) for name in names)
    ]
    if not similar:
        code = Hint.NO_QUOTE if field == "quote" else Hint.NO_COLUMN
        return code(field=field, ways=ways, remedy=column_argument(field))
    column = similar[0]
    remedy = column_argument(field if fits(field, column) else "expiry", column.name)
    volume = Hint.VOLUME() if field == key(column.name) == "vol" else None
    code = Hint.NO_QUOTE if field == "quote" else Hint.SIMILAR
    return code(field=field, column=column, ways=ways, volume=volume, remedy=remedy)


def _suggested_field(header: str) -> str | None:
    name, words = key(header), words_of(header)
    if _MARKET_WORDS.intersection(words):
        return None
    for field in OPTIONAL:
        if name in KEYS[field] or _mentions(words, field):
            return field
    near = difflib.get_close_matches(name, OPTIONAL, n=1, cutoff=0.8)
    return near[0] if near else None


def _resembles(field: str, header: str) -> bool:
    name, words = key(header), words_of(header)
    if name in KEYS[field]:
        return True
    own = {"vol": {"iv", "implied", "mark", "mid"}, "quote": {"mark", "mid"}}.get(field, set())
    if name in FIELD_BY_KEY.keys() - LOOSE or (_MARKET_WORDS - own).intersection(words):
        return False
    near = len(name) > 3 and difflib.get_close_matches(name, KEYS[field], cutoff=0.8)
    return bool(near) or name in _STEMS.get(field, ()) or _mentions(words, field)


def _mentions(words: list[str], field: str) -> bool:
    """A short stem must start a word: there is no `div` in `bid_iv`, or in `individual`."""
    return any(
        stem in "".join(words) if len(stem) > 4 else any(word.startswith(stem) for word in words)
        for stem in (key(field), *_STEMS.get(field, ()))
        if len(stem) > 2
    )
