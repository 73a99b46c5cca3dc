"""The price that each contract's volatility must match: its quote, its mid, or its last trade."""

from typing import NamedTuple

import numpy as np

from fastopt_bench.errors import InputError
from fastopt_bench.pricing.fields import checked_number
from fastopt_bench.tables.io.encoded import Encoded, Floats, Mask
from fastopt_bench.tables.outcome import Outcome
from fastopt_bench.tables.schema.columns import QUOTE_FIELDS
from fastopt_bench.tables.schema.parse import Reading
from fastopt_bench.tables.schema.units import tidied

_ONE_SIDED = "there is no two-sided market"


class Market(NamedTuple):
    """`quotes` has the columns quote, bid and ask, with NaN where a row has none."""

    quotes: Floats
    stale: Mask  # where the quote is only the last price traded


def market_of(reading: Reading, outcome: Outcome) -> Market:
    """Every row's prices. A row with no usable price gets an error, and a stale one a warning."""
    nothing = Encoded.constant(None, len(reading))
    columns = {name: reading.values.get(name, nothing) for name in QUOTE_FIELDS}
    prices = {name: column.floats(0.0) for name, column in columns.items()}
    bad = {name: ~(np.isfinite(price) & (price >= 0)) for name, price in prices.items()}
    bid, ask, last, own = (np.where(bad[name], 0.0, prices[name]) for name in QUOTE_FIELDS)
    alone = columns["bid"].is_none() & columns["ask"].is_none() & columns["last"].is_none()
    by_own = (own > 0) | (alone & ~columns["quote"].is_none())
    by_mid = ~by_own & (bid > 0) & (bid <= ask)
    by_last = ~by_own & ~by_mid
    usable = np.zeros(len(reading), bool)
    usable[outcome.good_rows()] = True
    sides = [np.where(usable & (side > 0), side, np.nan) for side in (bid, ask)]

    for name, needed in (("quote", True), ("bid", ~by_own), ("ask", ~by_own), ("last", by_last)):
        for row in np.flatnonzero(usable & bad[name] & needed).tolist():
            outcome.errors[row], usable[row] = _fault(name, columns[name][row]), False
    crossed = (bid > ask) & (ask > 0)
    for rows, why in ((crossed, "the bid is above the ask"), (~crossed, _ONE_SIDED)):
        rows = rows & usable & by_last
        stale = f"{why}, so the quote is the last price, which may be stale"
        outcome.warn(np.flatnonzero(rows & (last > 0)), stale)
        unquoted = f"{why} and no last price; fill in a quote, or leave the row out"
        outcome.errors |= dict.fromkeys(np.flatnonzero(rows & (last == 0)).tolist(), unquoted)
    chosen = [usable & by_own, usable & by_mid, usable & by_last & (last > 0)]
    quote = np.select(chosen, [own, tidied((bid + ask) / 2), last], np.nan)
    return Market(np.column_stack([quote, *sides]), chosen[2])


def _fault(name: str, cell: float | InputError) -> str:
    try:
        if not isinstance(cell, InputError):
            checked_number(name, cell)
    except InputError as error:
        cell = error
    return str(cell)
