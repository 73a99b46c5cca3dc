"""The implied volatilities of a table of options."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fastopt_bench.errors import InputError
from fastopt_bench.lattice.kernels.jit import Floats
from fastopt_bench.pricing.implied.api import implied_many
from fastopt_bench.pricing.option import as_stock, likely_slip
from fastopt_bench.pricing.table import GREEKS, Options, Prices


def implied_table(
    options: Options,
    quotes: Floats,
    tolerance: float | None = None,
    greeks: bool = True,
    threads: int = 1,
    advance: Callable[[float], object] | None = None,
) -> tuple[Floats, Prices]:
    """The volatility of each of a row's quotes, and the Greeks at the first."""
    vols, prices = np.full(quotes.shape, np.nan), Prices.blank(len(quotes))
    options, valid = Options(options.rows.copy(), options.features), {}
    options.rows["vol"] = 0.2
    for row in range(len(quotes)):
        try:
            option = options.option(row)
            valid[row] = replace(as_stock(option) if option.plain else option)
            prices.add_note(row, likely_slip(option))
        except InputError as error:
            prices.errors[row] = error
    for side in range(quotes.shape[1]):
        rows = [row for row in valid if not np.isnan(quotes[row, side])]
        quoted = [(valid[row], float(quotes[row, side])) for row in rows]
        answers = implied_many(quoted, threads, greeks and not side)
        for row, found in zip(rows, answers, strict=True):
            if isinstance(found, InputError):
                if not side:
                    prices.errors[row] = found
                continue
            vols[row, side] = found.vol
            prices.add_note(row, None if side else found.note)
            if found.result:
                prices.add_note(row, found.result.note)
                for name in ("price", "price_error", *GREEKS):
                    prices.rows[name][row] = getattr(found.result, name)
    if advance:
        advance(len(quotes))
    return vols, prices
