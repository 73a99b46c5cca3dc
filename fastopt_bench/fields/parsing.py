"""An option's fields as people type them: in flags, configs and files alike."""

from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from itertools import islice
from numbers import Real
from typing import Any

from fastopt_bench.errors import InputError, shown, unknown
from fastopt_bench.fields.times import (
    SCHEDULES,
    TIME_LISTS,
    Spelling,
    as_day,
    in_years,
    parse_item,
    parse_schedule,
    times_in,
)
from fastopt_bench.pricing.option import (
    CONTRACT_FIELDS,
    DAYS_PER_YEAR,
    KINDS,
    MAX_DATES,
    STYLES,
    UNDERLYINGS,
    Option,
    checked_number,
)
from fastopt_bench.text.dates import parse_date, shared_order

WORD_FIELDS = {"kind": KINDS, "style": STYLES, "underlying": UNDERLYINGS}
DATE_FIELDS = ("expiry", "date")
LIFE_FIELDS = ("years", "days", "expiry")
PERCENT_FIELDS = ("rate", "vol", "dividend")
FIELDS = (*WORD_FIELDS, "spot", "strike", *LIFE_FIELDS, "date", *PERCENT_FIELDS, *CONTRACT_FIELDS)
REQUIRED = ("kind", "spot", "strike", "years", "rate", "vol")

_LARGEST_LIKELY_YIELD = 0.25
_ON_ITS_OWN = Spelling()
_FLAGS = {"cash_dividends": "cash-dividend", "exercise_times": "exercise"}


class MissingFieldError(InputError):
    def __init__(self, field: str) -> None:
        super().__init__(f"{'years (or days)' if field == 'years' else field} is missing")
        self.field = field


def flag_of(field: str) -> str:
    return "--" + _FLAGS.get(field, field.replace("_", "-"))


def parse_word(name: str, text: str) -> str:
    """One of the field's words, in any letter case, in the plural or by its initial."""
    word = text.strip().lower()
    for choice in WORD_FIELDS[name]:
        # A column named underlying often holds tickers, and F and S are tickers.
        if word in (choice, f"{choice}s") or (word == choice[0] and name != "underlying"):
            return choice
    if name == "kind" and word in ("ce", "pe"):  # as Indian exchanges write them
        return parse_word(name, word[0])
    raise unknown(name, text, WORD_FIELDS[name])


def parse_field(name: str, given: Any, spelling: Spelling = _ON_ITS_OWN) -> Any:
    """The value of a field, from text or from what a DataFrame holds."""
    if name in WORD_FIELDS:
        if not isinstance(given, str):
            raise unknown(name, given, WORD_FIELDS[name])
        return parse_word(name, given)
    if name in DATE_FIELDS:
        if isinstance(given, date):
            return as_day(given)
        return parse_date(name, str(given), spelling.date_order)
    if name in SCHEDULES:
        return _schedule(name, given, spelling)
    if name in ("days", "dte") and isinstance(given, timedelta):
        given /= timedelta(days=1)
    elif isinstance(given, str):
        given = spelling.number(name, given, percent=name in PERCENT_FIELDS)
    return checked_number(name, given)


def parse_fields(given: Mapping[str, Any], date_order: str | None = None) -> dict[str, Any]:
    """The fields that one user typed together, so that one date may settle another's order."""
    texts = (text for name, value in given.items() for text in date_texts(name, [value]))
    spelling = Spelling(date_order=date_order or shared_order(texts))
    return {
        name: parse_field(name, value, spelling)
        for name, value in given.items()
        if value is not None
    }


def date_texts(name: str, cells: Iterable[Any]) -> set[str]:
    """The pieces of these cells of the field `name` that may be dates."""
    if name not in (*DATE_FIELDS, *SCHEDULES):
        return set()
    texts = {cell for cell in cells if isinstance(cell, str)}
    return texts if name in DATE_FIELDS else {t for text in texts for t in times_in(name, text)}


def may_be_cash(dividend: Any, typed: Any) -> bool:
    """Whether a yield, given as `typed`, is more likely to be an amount of money."""
    return type(dividend) is float and dividend > _LARGEST_LIKELY_YIELD and "%" not in str(typed)


def check_one_life(fields: Mapping[str, Any]) -> None:
    given = [name for name in LIFE_FIELDS if name in fields]
    if len(given) > 1:
        raise InputError(f"give {given[0]} or {given[1]}, not both")


def years_from(fields: Mapping[str, Any]) -> float:
    """The life, from `years`, from `days`, or from `expiry` and `date`, which defaults to today."""
    check_one_life(fields)
    if fields.keys().isdisjoint(LIFE_FIELDS):
        raise MissingFieldError("years")
    if "years" in fields:
        return checked_number("years", fields["years"])
    if "days" in fields:
        return checked_number("days", fields["days"]) / DAYS_PER_YEAR
    day = fields.get("date") or date.today()
    if fields["expiry"] < day:
        raise InputError(
            f"the expiry {fields['expiry']} is before "
            + (f"the date {day}; check both" if "date" in fields else f"today, {day}; give --date")
        )
    return (fields["expiry"] - day).days / DAYS_PER_YEAR


def option_from(fields: Mapping[str, Any]) -> Option:
    """The option with these fields, whose times may be days, dates or counts of periods."""
    own = {name: value for name, value in fields.items() if name not in ("days", *DATE_FIELDS)}
    for name in REQUIRED:
        if name == "years":
            own[name] = years_from(fields)
        elif name not in own:
            raise MissingFieldError(name)
    for name in own.keys() & SCHEDULES:
        own[name] = in_years(name, own[name], fields.get("date") or date.today(), own["years"])
    if own.get("exercise_times"):
        own.setdefault("style", "bermudan")
    elif own.get("style") == "bermudan" and own.get("exercise_times") is None:
        raise MissingFieldError("exercise_times")
    return Option(**own)


def _schedule(name: str, given: Any, spelling: Spelling) -> Any:
    if isinstance(given, str):
        return parse_schedule(name, given, spelling)
    if name in TIME_LISTS and isinstance(given, date):
        return [given]
    if name in TIME_LISTS and isinstance(given, Real) and not isinstance(given, bool):
        return parse_schedule(name, str(given).removesuffix(".0"), _ON_ITS_OWN)
    if not isinstance(given, Iterable):
        raise InputError(f"{name} must be a list, or text with ; between items, not {shown(given)}")
    items = given.items() if isinstance(given, Mapping) else given
    return [parse_item(name, item, spelling) for item in islice(items, MAX_DATES + 1)]
