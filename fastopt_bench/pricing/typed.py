"""An option's fields as people type them: in flags, configs and files alike."""

from collections.abc import Mapping
from typing import Any

from fastopt_bench.errors import InputError, unknown
from fastopt_bench.pricing.option import DAYS_PER_YEAR, KINDS, STYLES, Option, checked_number
from fastopt_bench.text.numbers import parse_typed

WORD_FIELDS = {"kind": KINDS, "style": STYLES}
NUMBER_FIELDS = ("spot", "strike", "years", "days", "rate", "vol", "dividend")
PERCENT_FIELDS = ("rate", "vol", "dividend")


def parse_word(name: str, text: str) -> str:
    """A kind or a style, in any letter case or by its initial."""
    word = text.strip().lower()
    for choice in WORD_FIELDS[name]:
        if word in (choice, choice[0]):
            return choice
    raise unknown(name, text, WORD_FIELDS[name])


def parse_field(name: str, text: str) -> str | float:
    if name in WORD_FIELDS:
        return parse_word(name, text)
    return checked_number(name, parse_typed(name, text, percent=name in PERCENT_FIELDS))


def option_from(fields: Mapping[str, Any]) -> Option:
    """The option with these fields, of which `days` may stand for `years`."""
    fields = dict(fields)
    if "days" in fields:
        if "years" in fields:
            raise InputError("give years or days, not both")
        fields["years"] = checked_number("days", fields.pop("days")) / DAYS_PER_YEAR
    for name in ("kind", "spot", "strike", "years", "rate", "vol"):
        if name not in fields:
            raise InputError(f"{'years (or days)' if name == 'years' else name} is missing")
    return Option(**fields)
