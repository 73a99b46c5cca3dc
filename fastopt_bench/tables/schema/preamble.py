"""The spot, the date and the like, from the lines above a header."""

import itertools
import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from fastopt_bench.common.diagnostics import Diagnostic, message
from fastopt_bench.common.errors import shown
from fastopt_bench.common.text.dates import readings
from fastopt_bench.common.text.numbers import is_number
from fastopt_bench.tables.fields.parsing import DATE_FIELDS, PERCENT_FIELDS, WORD_FIELDS
from fastopt_bench.tables.fields.times import SCHEDULES
from fastopt_bench.tables.io.cell_table import Column
from fastopt_bench.tables.io.encoded import Encoded
from fastopt_bench.tables.schema.cells import could_be
from fastopt_bench.tables.schema.defaults import UserDefaults, field_argument
from fastopt_bench.tables.schema.names import (
    MATURITIES,
    OPTIONAL,
    fields_named,
    full_words,
    key,
    says_percent,
)

_READ = ("spot", "strike", "rate", "years", "days", *DATE_FIELDS, *WORD_FIELDS)
# The rank of a label among those of its field, after all the listed names.
_BY_WORDS, _LAST_PRICE, _ANY_PRICE = 100, 101, 102
_OF_A_PRICE = {"price", "last", "trade", "current", "regular", "market", "quote", "data", "result"}
_ZERO = re.compile(r"0([.,]0*)? ?%?")
_LABELLED = re.compile(r"(\D{2,30}?) *(?:[:=]|(?<=as of) ) *(.+)", re.IGNORECASE)
_QUOTES_ON = re.compile(r"(?!.*\bexp).*\b(?:quotes?|prices|chain)\b.* (?:on|as of) (.+)", re.I)
_NAME_OF_STOCK = re.compile(r"[A-Z^$][A-Z0-9.]{0,7} \(.+\)")


class Preamble(NamedTuple):
    texts: dict[str, str]  # by field
    shadowed: dict[str, str]  # what a column replaces
    overruled: list[Diagnostic]  # what the user's defaults replace
    warnings: list[Diagnostic]


def read_preamble(
    lines: Sequence[list[str]], in_columns: Collection[str], defaults: UserDefaults
) -> Preamble:
    """Read the fields that are stated above the header, unless a column or a flag gives them."""
    preamble, known = Preamble({}, {}, [], []), {*in_columns, *defaults.given}
    undated = known & {"years", "days"} and not known & {"expiry", *SCHEDULES}
    above = _stated_above(lines)
    surplus = [name for name in ("expiry", "years", "days") if name in above][1:]
    for field, texts in ((name, texts) for name, texts in above.items() if name not in surplus):
        rivals = set(MATURITIES) if field in MATURITIES else {field}
        if rivals & {*in_columns, *defaults.columns} or (field == "date" and undated):
            if len(texts) == 1 and field not in defaults.columns:
                preamble.shadowed[field] = texts[0]
            continue
        if field not in _READ and all(_ZERO.fullmatch(text) for text in texts):
            continue
        stated = message(
            "the {field} above the header ({texts: or })",
            field=field,
            texts=list(map(shown, texts[:3])),
        )
        if rivals & defaults.given:
            preamble.overruled.append(stated)
        elif len(texts) > 1 or field not in _READ:  # a dividend may be a yield or cash
            remedy = field_argument(field)
            preamble.warnings.append(
                message(
                    "{stated} is ambiguous and is not read; give {remedy}",
                    stated=stated,
                    remedy=remedy,
                )
            )
        else:
            preamble.texts[field] = texts[0]
    return preamble


def dates_above(lines: Sequence[list[str]]) -> list[Column]:
    """Each date in these lines under an unknown label, as a column of one cell."""
    dates = [(label, text) for label, text in _labelled(lines) if readings(text)]
    return [Column(label, Encoded.of([text])) for label, text in dates if not fields_named(label)]


def _labelled(lines: Sequence[list[str]]) -> Iterator[tuple[str, str]]:
    tidy = [[" ".join(cell[:200].split()) for cell in line] for line in lines if any(line)]
    for line, below in itertools.pairwise([*tidy, []]):
        yield from _stated_in(line)
        yield from _stated_under(line, below)


def _stated_above(lines: Sequence[list[str]]) -> dict[str, list[str]]:
    """The distinct texts for each field, taken from its best-matching label."""
    stated: dict[str, dict[int, dict[str, None]]] = {}
    for label, text in _labelled(lines):
        for field, rank in _fields_labelled(label).items():
            if _is_value(field, text):
                unsigned = field in PERCENT_FIELDS and says_percent(label) and "%" not in text
                typed = f"{text}%" if unsigned else text
                stated.setdefault(field, {}).setdefault(rank, {})[typed] = None
    texts = {field: list(by_rank[min(by_rank)]) for field, by_rank in stated.items()}
    if dates := texts.get("date"):  # a day agrees with a time on that day
        texts["date"] = [d for d in dates if not any(each.startswith(f"{d} ") for each in dates)]
    return texts


def _fields_labelled(label: str) -> dict[str, int]:
    """Above the header, a last price is the underlying's."""
    words = full_words(label)
    if words <= _OF_A_PRICE and words & {"last", "price"}:
        return {"spot": _LAST_PRICE if "last" in words else _ANY_PRICE}
    named = fields_named(label) if len(key(label)) > 2 else {}
    return {
        field: _BY_WORDS if rank is None else rank
        for field, rank in named.items()
        if field in (*_READ, *OPTIONAL)
    }


def _is_value(field: str, text: str) -> bool:
    if field in (*DATE_FIELDS, *WORD_FIELDS):
        return could_be(field, text)
    return any(map(str.isdigit, text)) if field in SCHEDULES else is_number(text)


def _stated_under(labels: list[str], values: list[str]) -> Iterator[tuple[str, str]]:
    """A small table of its own: a line of labels, and a line of their values."""
    if not any(is_number(label) or ":" in label for label in labels):
        yield from zip(labels, values, strict=False)


def _stated_in(cells: list[str]) -> Iterator[tuple[str, str]]:
    """Each text in a line that may be a label, with what follows it."""
    cells = [*filter(None, cells), "", ""]
    if _NAME_OF_STOCK.fullmatch(cells[0]):
        yield "last", cells[1]
    title = _QUOTES_ON.fullmatch(cells[0])
    if not is_number(cells[0]) and (day := _date_in([title[1], *cells[1:]] if title else cells)):
        yield "date", day
    for index, cell in enumerate(cells[:-2]):
        rest = cells[index + 1 : index + 3]
        if labelled := _LABELLED.fullmatch(cell):
            cell, rest = labelled[1], [labelled[2], *rest]
        # An unquoted thousands separator would split 5,123.45 into two cells.
        split = rest[0].isdigit() and re.fullmatch(r"\d{3}(\.\d+)?", rest[1])
        yield cell, "".join(rest[:2]) if split else _date_in(rest) or rest[0]


def _date_in(cells: list[str]) -> str | None:
    """The date that starts these cells, which an unquoted comma may have split in two."""
    return next(filter(readings, (cells[0], ", ".join(cells[:2]))), None)
