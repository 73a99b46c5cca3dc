"""The spot, the date and the like, from the lines above a header."""

import itertools
import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from fastopt_bench.diagnostics import Code, Diagnostic
from fastopt_bench.errors import shown
from fastopt_bench.fields.times import SCHEDULES
from fastopt_bench.tables.schema.defaults import UserDefaults, field_argument
from fastopt_bench.tables.schema.names import KEYS, MATURITIES, key
from fastopt_bench.text.dates import readings
from fastopt_bench.text.numbers import is_number

_LABELS = {
    name: field
    for field in ("spot", "rate", "dividend", "date", "expiry")
    for name in KEYS[field]
    if len(name) > 2
} | dict.fromkeys(("last", "lastprice"), "spot")
_LABELLED = re.compile(r"(\D{2,30}?) *(?:[:=]|(?<=as of) ) *(.+)", re.IGNORECASE)
_QUOTES_ON = re.compile(r"(?!.*\bexp).*\b(?:quotes?|prices|chain)\b.* (?:on|as of) (.+)", re.I)
_NAME_OF_STOCK = re.compile(r"[A-Z^$][A-Z0-9.]{0,7} \(.+\)")


class Above(Code):
    STATED = "the {field} above the header ({texts: or })"
    UNCLEAR = "{stated} is unclear, and is not read; give {remedy}"


class Preamble(NamedTuple):
    texts: dict[str, str]  # by field
    shadowed: dict[str, str]  # what a column replaces
    overruled: list[Diagnostic]  # what the user's defaults replace
    warnings: list[Diagnostic]


def read_preamble(
    lines: Sequence[list[str]], in_columns: Collection[str], defaults: UserDefaults
) -> Preamble:
    """What the lines above the header give, and nothing else does."""
    preamble, known = Preamble({}, {}, [], []), {*in_columns, *defaults.given}
    undated = known & {"years", "days"} and not known & {"expiry", *SCHEDULES}
    for field, texts in _stated_above(lines).items():
        rivals = set(MATURITIES) if field in MATURITIES else {field}
        if rivals & {*in_columns, *defaults.columns} or (field == "date" and undated):
            if len(texts) == 1 and field not in defaults.columns:
                preamble.shadowed[field] = texts[0]
            continue
        stated = Above.STATED(field=field, texts=list(map(shown, texts[:3])))
        if rivals & defaults.given:
            preamble.overruled.append(stated)
        elif len(texts) > 1 or field == "dividend":  # a dividend may be a yield or cash
            remedy = field_argument(field)
            preamble.warnings.append(Above.UNCLEAR(field=field, stated=stated, remedy=remedy))
        else:
            preamble.texts[field] = texts[0]
    return preamble


def _stated_above(lines: Sequence[list[str]]) -> dict[str, list[str]]:
    """The different texts that these lines give for each field."""
    stated: dict[str, list[str]] = {}
    tidy = [[" ".join(cell[:200].split()) for cell in line] for line in lines if any(line)]
    for line, below in itertools.pairwise([*tidy, []]):
        for field, text in itertools.chain(_stated_in(line), _stated_under(line, below)):
            if text not in stated.setdefault(field, []):
                stated[field].append(text)
    return stated


def _stated_under(labels: list[str], values: list[str]) -> Iterator[tuple[str, str]]:
    """A small table of its own: a line of labels, and a line of their values."""
    if any(is_number(label) or ":" in label for label in labels):
        return
    for label, value in zip(labels, values, strict=False):
        field = _LABELS.get(key(label))
        if field and (readings(value) if field in ("date", "expiry") else is_number(value)):
            yield field, value


def _stated_in(cells: list[str]) -> Iterator[tuple[str, str]]:
    cells = [*filter(None, cells), "", ""]
    if _NAME_OF_STOCK.fullmatch(cells[0]) and is_number(cells[1]):
        yield "spot", cells[1]
    title = _QUOTES_ON.fullmatch(cells[0])
    if not is_number(cells[0]) and (day := _date_in([title[1], *cells[1:]] if title else cells)):
        yield "date", day
    for index, cell in enumerate(cells[:-2]):
        rest = cells[index + 1 : index + 3]
        if labelled := _LABELLED.fullmatch(cell):
            cell, rest = labelled[1], [labelled[2], *rest]
        field = _LABELS.get(key(cell))
        if field in ("date", "expiry"):
            if day := _date_in(rest):
                yield field, day
        elif field and is_number(rest[0]):
            # An unquoted thousands separator would split 5,123.45 into two cells.
            split = rest[0].isdigit() and re.fullmatch(r"\d{3}(\.\d+)?", rest[1])
            yield field, "".join(rest[:2]) if split else rest[0]


def _date_in(cells: list[str]) -> str | None:
    """The date that starts these cells, which an unquoted comma may have split in two."""
    return next(filter(readings, (cells[0], ", ".join(cells[:2]))), None)
