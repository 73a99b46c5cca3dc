"""The implied volatility of every contract in a chain."""

import numpy as np

from fastopt_bench.pricing.implied.many import implied_table
from fastopt_bench.sheets.market import market_of
from fastopt_bench.sheets.options import options_of
from fastopt_bench.sheets.outcome import Outcome
from fastopt_bench.sheets.reading import Reading
from fastopt_bench.sheets.results import GREEKS, Advance, Results, unwatched

VOLS = ("implied_vol", "implied_vol_bid", "implied_vol_ask")
IMPLIED_NAMES = ("kind", "strike", "spot", "years", "quote", *VOLS, *GREEKS, "error", "warning")
EXPIRED = (
    "the contract expires on the quote's date, so no volatility follows from its price; "
    "give both a time of day, with --date and --expiry-time, or the life as days, such as 0.25"
)

_FARTHEST_TYPICAL_STRIKE = 50  # in spots


def check_scale(reading: Reading) -> None:
    """Some databases keep strikes in thousandths, and a call's quote would still find a vol."""
    strikes, spots = (reading.values[name].floats() for name in ("strike", "spot"))
    known = (strikes >= 0) & (spots > 0)
    typical = np.median(strikes[known] / spots[known]) if known.any() else 1
    if not 1 / _FARTHEST_TYPICAL_STRIKE < typical < _FARTHEST_TYPICAL_STRIKE:
        reading.account.warn(
            f"a typical strike is {typical:.4g} times the spot; check that both are in one unit"
        )


def implied_rows(
    reading: Reading, threads: int, tolerance: float | None = None, advance: Advance = unwatched
) -> Results:
    """The columns `IMPLIED_NAMES` for every contract."""
    options, errors = options_of(reading)
    expired = dict.fromkeys(np.flatnonzero(options.rows["years"] == 0).tolist(), EXPIRED)
    outcome = Outcome(len(reading), expired | errors, reading.doubts)
    market = market_of(reading, outcome)
    rows = np.flatnonzero(~np.isnan(market.quotes).all(axis=1))
    advance(len(reading) - len(rows))
    quotes = market.quotes[rows]
    vols, prices = implied_table(options.take(rows), quotes, tolerance, True, threads, advance)
    outcome.record(rows, prices)

    results = _contracts(reading) | {"quote": market.quotes[:, 0]}
    results |= {name: outcome.spread(rows, vols[:, side]) for side, name in enumerate(VOLS)}
    results |= {name: outcome.spread(rows, prices.rows[name]) for name in GREEKS}
    return results | outcome.columns()


def _contracts(reading: Reading) -> Results:
    """What was read of each contract, unless the cells of its row have slipped."""
    whole = ~np.isin(reading.table.origins, list(reading.table.faults))
    kinds = reading.values["kind"]
    return {"kind": np.where(whole & kinds.is_a(str), kinds.objects(), np.array(None))} | {
        name: np.where(whole, reading.values[name].floats(), np.nan) for name in IMPLIED_NAMES[1:4]
    }
