"""From a table's columns to the array of options that the pricing engines take."""

from typing import Any

import numpy as np

from fastopt_bench.errors import InputError
from fastopt_bench.fields.parsing import FIELDS, REQUIRED, MissingFieldError
from fastopt_bench.pricing.option import CONTRACT_FIELDS
from fastopt_bench.pricing.table import NUMBERS, Options, from_columns
from fastopt_bench.sheets.encoded import Encoded, combine
from fastopt_bench.sheets.reading import Reading

ANY_VOL = 0.2  # an option needs one, and the search for an implied volatility ignores it


def options_of(reading: Reading) -> tuple[Options, dict[int, str]]:
    """An option for every row, and the error of each row whose cells could not be read.

    Whether the numbers are in range is left to the engines, which check all rows at once.
    """
    count, values = len(reading), reading.values
    nothing = Encoded.constant(None, count)
    styles = values.get("style", nothing)
    terms = [name for name in CONTRACT_FIELDS if name in values]

    def features(style: Any, *cells: Any) -> dict[str, Any] | InputError:
        own = {name: cell for name, cell in zip(terms, cells, strict=True) if cell is not None}
        if style == "bermudan" and "exercise_times" not in own:
            return MissingFieldError("exercise_times")
        if style == "bermudan" or (style is None and own.get("exercise_times")):
            own["style"] = "bermudan"
        return own

    found = combine(features, styles, *(values[name] for name in terms))
    bad = found.is_a(InputError) | np.isin(reading.table.origins, list(reading.table.faults))
    for name in values.keys() & FIELDS:
        bad |= values[name].is_a(InputError)
        if name in REQUIRED:
            bad |= values[name].is_none()
    options = from_columns(
        count,
        [each if isinstance(each, dict) else {} for each in found.distinct],
        **{name: values[name].floats(0.0) for name in NUMBERS if name in values},
        call=values["kind"].where(lambda kind: kind == "call"),
        american=styles.where(lambda style: style in (None, "american")),
        future=values.get("underlying", nothing).where(lambda what: what == "future"),
        features=np.where(found.where(bool) & ~bad, found.codes + 1, 0),
    )
    more = {} if "vol" in values else {"vol": ANY_VOL}
    return options, {row: str(reading.option(row, **more)) for row in np.flatnonzero(bad).tolist()}
