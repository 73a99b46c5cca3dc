"""Converting a table's numbers: by the user's factor, or from units of the underlying."""

import numpy as np

from fastopt_bench.errors import InputError
from fastopt_bench.tables.io.encoded import Encoded, Floats
from fastopt_bench.tables.schema.account import Account
from fastopt_bench.tables.schema.columns import QUOTE_FIELDS
from fastopt_bench.tables.schema.defaults import Given

_DIGITS = 15  # that a double always holds


def apply_scales(values: dict[str, Encoded], given: Given, account: Account) -> None:
    """Multiply each scaled field. The scale of `quote` also serves the bid, ask and last price."""
    for field, factor in given.scales.items():
        names = QUOTE_FIELDS if field == "quote" else (field,)
        if values.keys().isdisjoint(names):
            raise InputError(
                f"{given.way_to_scale(field, f'{factor:g}')} is for a column, "
                f"and none is read as the {field}; leave it out"
            )
        for name in values.keys() & names:
            if name == field or name not in given.scales:
                values[name] = _times(values[name], factor)
                account.columns[name] += f" times {factor:g}"


def quotes_in_currency(values: dict[str, Encoded], account: Account) -> None:
    """Turn quotes in units of the underlying, such as bitcoin, into the strike's currency."""
    spots = values["spot"].floats()
    for name in values.keys() & QUOTE_FIELDS:
        values[name] = _times(values[name], spots)
        account.columns[name] += " times the spot"


def tidied(numbers: Floats) -> Floats:
    """Sums or products of decimals, less their rounding: 8.76, and not 8.760000000000002."""
    with np.errstate(all="ignore"):
        scale = 10.0 ** (_DIGITS - np.ceil(np.log10(np.abs(numbers))))
        exact = (scale >= 1) & (scale <= 1e22)  # the powers of ten that a double holds
        return np.where(exact, np.round(numbers * scale) / scale, numbers)


def _times(column: Encoded, factor: float | Floats) -> Encoded:
    with np.errstate(all="ignore"):  # the engines refuse what overflows
        products = Encoded.of_floats(tidied(column.floats() * factor))
    return products.replaced(column.is_a(InputError), column)
