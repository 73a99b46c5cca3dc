"""The price that each contract's volatility must match: its quote, its mid, or its last trade."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fastopt_bench.common.diagnostics import message
from fastopt_bench.common.errors import InputError
from fastopt_bench.pricing.fields import checked_number
from fastopt_bench.tables.io.encoded import Encoded, Floats, Mask, first_filled
from fastopt_bench.tables.schema.cells import tidied
from fastopt_bench.tables.schema.names import QUOTE_FIELDS
from fastopt_bench.tables.schema.parse import ParsedTable

# A market is too wide if it is both of these. A cheap option's is often the first alone.
_WIDE_ASK_TO_BID, _WIDE_IN_SPOTS = 3, 0.05


class Quotes(NamedTuple):
    """`prices` has the columns quote, bid and ask, with NaN where a row has none."""

    prices: Floats
    stale: Mask  # where the quote is only the last price traded
    errors: Encoded
    warnings: list[Encoded]


def choose_quotes(parsed: ParsedTable, readable: Mask) -> Quotes:
    """The prices of those rows. One with no usable price gets an error, a stale one a warning."""
    nothing = Encoded.constant(None, len(readable))
    columns = {name: parsed.values.get(name, nothing) for name in QUOTE_FIELDS}
    prices = {name: column.floats(0.0) for name, column in columns.items()}
    bad = {name: ~(np.isfinite(price) & (price >= 0)) for name, price in prices.items()}
    bid, ask, last, own = (np.where(bad[name], 0.0, prices[name]) for name in QUOTE_FIELDS)
    alone = columns["bid"].is_none() & columns["ask"].is_none() & columns["last"].is_none()
    by_own = (own > 0) | (alone & ~columns["quote"].is_none())
    by_mid = ~by_own & (bid > 0) & (bid <= ask)
    by_last = ~by_own & ~by_mid

    needed = {"quote": readable, "bid": ~by_own, "ask": ~by_own, "last": by_last}
    errors = [
        columns[name].only(readable & rows & bad[name]).map(partial(_error, name))
        for name, rows in needed.items()
    ]
    usable = readable & first_filled(errors).is_none()
    stale, crossed = usable & by_last & (last > 0), (bid > ask) & (ask > 0)
    warnings = []
    for rows, why in (
        (crossed, message("the bid is above the ask")),
        (~crossed, message("there is no two-sided market")),
    ):
        warnings.append(
            Encoded.at(
                rows & stale,
                message("{why}, so the quote is the last price, which may be stale", why=why),
            )
        )
        unquoted = rows & usable & by_last & ~stale
        errors.append(
            Encoded.at(
                unquoted,
                InputError(f"{why} and no last price; fill in a quote, or leave the row out"),
            )
        )

    spots = parsed.options.rows["spot"]
    wide = by_mid & (ask / _WIDE_ASK_TO_BID > bid) & (ask - bid > _WIDE_IN_SPOTS * spots)
    outside = by_own & (bid > 0) & (bid <= ask) & ((own < bid) | (own > ask))
    warnings.append(
        Encoded.at(
            usable & wide,
            message("the bid-ask spread is so wide that the mid price is unreliable; check both"),
        )
    )
    warnings.append(
        Encoded.at(
            usable & outside,
            message("the quote is not between the bid and the ask; check which is right"),
        )
    )

    chosen = [usable & by_own, usable & by_mid, stale]
    quote = np.select(chosen, [own, tidied((bid + ask) / 2), last], np.nan)
    sides = [np.where(readable & (side > 0), side, np.nan) for side in (bid, ask)]
    return Quotes(np.column_stack([quote, *sides]), stale, first_filled(errors), warnings)


def _error(name: str, value: Any) -> Any:
    try:
        return checked_number(name, value) if isinstance(value, float) else value
    except InputError as error:
        return error.with_traceback(None)
