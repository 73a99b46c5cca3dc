"""From a table's columns to the array of options that the pricing engines take."""

from typing import Any

import numpy as np

from fastopt_bench.errors import InputError
from fastopt_bench.fields.parsing import FIELDS, REQUIRED, MissingFieldError
from fastopt_bench.pricing.option import FEATURES
from fastopt_bench.pricing.table import NUMBERS, Options, from_columns
from fastopt_bench.tables.io.encoded import Encoded, combine, first_rows, group_ids
from fastopt_bench.tables.schema.parse import Reading
from fastopt_bench.tables.schema.symbols import Symbol

ANY_VOL = 0.2  # an option needs one, and the search for an implied volatility ignores it


def options_of(reading: Reading) -> tuple[Options, dict[int, str]]:
    """An option for every row, and the error of each row whose cells could not be read.

    Whether the numbers are in range is left to the engines, which check all rows at once.
    """
    count, values = len(reading), reading.values
    nothing = Encoded.constant(None, count)
    styles = values.get("style", nothing)
    terms = [name for name in FEATURES if name in values]

    def features(style: Any, *cells: Any) -> dict[str, Any] | InputError:
        own = {name: cell for name, cell in zip(terms, cells, strict=True) if cell is not None}
        if style == "bermudan" and "exercise_times" not in own:
            return MissingFieldError("exercise_times")
        if style == "bermudan" or (style is None and own.get("exercise_times")):
            own["style"] = "bermudan"
        return own

    found = combine(features, styles, *(values[name] for name in terms))
    # Rows that agree in all of `causes` have the same error, or none, so it is worded only once.
    causes: list[Any] = [found.is_a(InputError)]
    rows = np.arange(1, count + 1)
    causes.append(np.isin(reading.table.origins, list(reading.table.faults)))
    for name in values.keys() & FIELDS:
        causes.append(values[name].is_a(InputError) * (values[name].codes.astype(np.intp) + 1))
        if name in REQUIRED:  # a missing kind or strike may be blamed on the row's own symbol
            causes.append(values[name].is_none() * (rows if name in Symbol._fields else True))
    bad = np.logical_or.reduce(causes)
    options = from_columns(
        count,
        [each if isinstance(each, dict) else {} for each in found.distinct],
        **{name: values[name].floats(0.0) for name in NUMBERS if name in values},
        call=values["kind"].where(lambda kind: kind == "call"),
        american=styles.where(lambda style: style in (None, "american")),
        future=values.get("underlying", nothing).where(lambda what: what == "future"),
        features=np.where(found.where(bool) & ~bad, found.codes + 1, 0),
    )
    if not (unread := np.flatnonzero(bad)).size:
        return options, {}
    years = options.rows["years"]
    causes.append(rows * ~(years > 0))
    groups = group_ids(*(cause[unread] for cause in causes))
    more = {} if "vol" in values else {"vol": ANY_VOL}
    errors = [str(reading.option(row, **more)) for row in unread[first_rows(groups)]]
    return options, dict(zip(unread.tolist(), Encoded(errors, groups), strict=True))
