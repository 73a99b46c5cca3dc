"""An option's fields as people type them: in flags, configs and files alike."""

import re
from collections.abc import Iterable, Mapping
from datetime import date, datetime, time, timedelta
from itertools import islice
from numbers import Real
from typing import Any

from fastopt_bench.common.errors import InputError, shown, unknown
from fastopt_bench.common.text.dates import ORDERS, parse_moment, parse_time, readings, shared_order
from fastopt_bench.pricing.fields import (
    DAYS_PER_YEAR,
    MAX_DATES,
    Model,
    Number,
    Word,
    checked_number,
    fields_of,
    model_name,
)
from fastopt_bench.pricing.models import check_parameter_name
from fastopt_bench.pricing.option import COLUMNS, MODELS, Option, with_models
from fastopt_bench.tables.fields.symbols import kind_in
from fastopt_bench.tables.fields.times import (
    SCHEDULES,
    TIME_LISTS,
    Locale,
    TimeToExpiry,
    as_day,
    in_years,
    is_list,
    parse_item,
    parse_schedule,
    time_to_expiry,
    times_in,
)

WORD_FIELDS = {
    name: field.form.choices for name, field in COLUMNS.items() if isinstance(field.form, Word)
}
DATE_FIELDS = ("expiry", "date")
MATURITY_FIELDS = ("years", "days", "expiry")
_NUMBERS = {name: field.form for name, field in COLUMNS.items() if isinstance(field.form, Number)}
PERCENT_FIELDS = tuple(name for name, form in _NUMBERS.items() if form.percent)
# The columns of an option, and the other ways to give its time to expiry.
FIELDS = tuple(
    dict.fromkeys(
        (*WORD_FIELDS, "spot", "strike", *MATURITY_FIELDS, "expiry_time", "date", *COLUMNS)
    )
)
# Names that give a whole model at once, as `heston="kappa=5,…"` or as `jumps=Merton(…)`.
MODEL_ARGUMENTS = tuple(dict.fromkeys([*MODELS, *(owner for owner, _ in MODELS.values())]))
REQUIRED = tuple(name for name, field in COLUMNS.items() if field.required)

LARGEST_YIELD = 0.25  # a larger dividend is more likely to be an amount of cash
_ON_ITS_OWN = Locale()


class MissingFieldError(InputError):
    def __init__(self, field: str) -> None:
        super().__init__(f"{'years (or days)' if field == 'years' else field} is missing")
        self.field = field


def flag_of(field: str) -> str:
    own = COLUMNS[field].flag if field in COLUMNS else None
    return "--" + (own or field.replace("_", "-"))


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


def parse_field(name: str, given: Any, locale: Locale = _ON_ITS_OWN) -> Any:
    """The value of a field, from text or from what a DataFrame holds."""
    if name in WORD_FIELDS:
        if not isinstance(given, str):
            raise unknown(name, given, WORD_FIELDS[name])
        in_words = kind_in(given) if name == "kind" and locale.in_table else None
        return in_words or parse_word(name, given)
    if name in DATE_FIELDS:
        if isinstance(given, date):
            return _builtin(name, given)
        return parse_moment(name, str(given), locale.date_order)
    if name in ("expiry_time", "quote_time"):
        return given if isinstance(given, time) else parse_time(name, str(given))
    if name in SCHEDULES:
        return _schedule(name, given, locale)
    if name in ("days", "dte") and isinstance(given, timedelta):
        given /= timedelta(days=1)
    elif isinstance(given, str):
        given = locale.number(name, given, percent=name in PERCENT_FIELDS)
    return _NUMBERS.get(name, Number()).check(name, given)


def parse_fields(given: Mapping[str, Any], date_order: str | None = None) -> dict[str, Any]:
    """Parse fields that were typed together, so that one date can settle another's order."""
    given = _by_parameter(given)
    texts = (text for name, value in given.items() for text in date_texts(name, [value]))
    locale = Locale(date_order=date_order or shared_order(texts) or _order_in_time(given))
    return {
        name: parse_field(name, value, locale) for name, value in given.items() if value is not None
    }


def date_texts(name: str, cells: Iterable[Any]) -> set[str]:
    """The pieces of these cells of the field `name` that may be dates."""
    if name not in (*DATE_FIELDS, *SCHEDULES):
        return set()
    texts = {cell for cell in cells if isinstance(cell, str)}
    return texts if name in DATE_FIELDS else {t for text in texts for t in times_in(name, text)}


def may_be_cash(dividend: Any, typed: Any) -> bool:
    """Whether a yield, given as `typed`, is more likely to be an amount of money."""
    return type(dividend) is float and dividend > LARGEST_YIELD and "%" not in str(typed)


def check_one_maturity(fields: Mapping[str, Any]) -> None:
    given = [name for name in MATURITY_FIELDS if name in fields]
    if len(given) > 1:
        raise InputError(f"give {given[0]} or {given[1]}, not both")


def maturity_from(fields: Mapping[str, Any]) -> TimeToExpiry:
    """From `years`, from `days`, or from `expiry` and `date`, which defaults to today."""
    check_one_maturity(fields)
    if "expiry" in fields:
        return time_to_expiry(fields.get("date"), fields["expiry"], fields.get("expiry_time"))
    day = as_day(fields["date"]) if "date" in fields else None
    if "years" in fields:
        return TimeToExpiry(checked_number("years", fields["years"]), day)
    if "days" in fields:
        return TimeToExpiry(checked_number("days", fields["days"]) / DAYS_PER_YEAR, day)
    raise MissingFieldError("years")


def option_from(fields: Mapping[str, Any]) -> Option:
    """The option with these fields, whose times may be days, dates or counts of periods."""
    times = ("days", "expiry_time", *DATE_FIELDS)
    own = {name: value for name, value in fields.items() if name not in times}
    for name in REQUIRED:
        if name == "years":
            own[name], start, _ = maturity_from(fields)
        elif name not in own:
            raise MissingFieldError(name)
    for name in own.keys() & SCHEDULES:
        own[name] = in_years(name, own[name], start or date.today(), own["years"])
    if own.get("exercise_times"):
        own.setdefault("style", "bermudan")
    elif own.get("style") == "bermudan" and own.get("exercise_times") is None:
        raise MissingFieldError("exercise_times")
    return Option(**with_models(own))


def _by_parameter(given: Mapping[str, Any]) -> dict[str, Any]:
    """`given`, with each whole model spread over its columns."""
    fields = {name: value for name, value in given.items() if name not in MODEL_ARGUMENTS}
    for name in MODEL_ARGUMENTS:
        if (whole := given.get(name)) is None:
            continue
        if isinstance(whole, str) and name in MODELS:
            values = _parse_model(name, whole)
        else:
            form = Model((MODELS[name][1],)) if name in MODELS else fields_of(Option)[name].form
            model: Any = form.check(name, whole)
            values = [(each, getattr(model, each)) for each in fields_of(type(model))]
            name = model_name(type(model))
        for parameter, value in values:
            if fields.get(column := f"{name}_{parameter}") is not None:
                raise InputError(f"{column} is given twice; give it once")
            fields[column] = value
    return fields


def _parse_model(name: str, text: str) -> list[tuple[str, Any]]:
    parameters, values = fields_of(MODELS[name][1]), []
    for item in re.split(r"[,;\s]+(?=[a-zA-Z_][\w-]*\s*=)", text.strip(" ,;")):
        parameter, equals, value = item.partition("=")
        if not equals:
            form = ",".join(f"{each}=X" for each in parameters)
            raise InputError(f"{name} must be written as {form}, not {shown(text)}")
        parameter = parameter.strip().lower().replace("-", "_")
        check_parameter_name(MODELS[name][1], parameter)
        if parameter not in parameters:
            raise unknown(f"parameter of {name}", parameter, parameters)
        values.append((parameter, value))
    return values


def _builtin(name: str, moment: date) -> date:
    """The standard library's type, for a timestamp of pandas."""
    if moment != moment:
        raise InputError(f"{name} must be a date, such as 2026-04-17, not {shown(moment)}")
    return datetime.combine(moment, moment.timetz()) if isinstance(moment, datetime) else moment


def _order_in_time(given: Mapping[str, Any]) -> str | None:
    """The order of day and month, if in any other the date would fall after the expiry."""
    day, expiry = (readings(str(given.get(name))) for name in ("date", "expiry"))
    orders = [order for order in ORDERS if order in day and order in expiry]
    possible = [order for order in orders if day[order] <= expiry[order]]
    return possible[0] if len(possible) == 1 else None


def _schedule(name: str, given: Any, locale: Locale) -> Any:
    if isinstance(given, str):
        return parse_schedule(name, given, locale)
    if name in TIME_LISTS and isinstance(given, date):
        return [given]
    if name in TIME_LISTS and isinstance(given, Real) and not isinstance(given, bool):
        return parse_schedule(name, str(given).removesuffix(".0"), _ON_ITS_OWN)
    if not is_list(given):
        raise InputError(f"{name} must be a list, or text with ; between items, not {shown(given)}")
    items = given.items() if isinstance(given, Mapping) else given
    return [parse_item(name, item, locale) for item in islice(items, MAX_DATES + 1)]
