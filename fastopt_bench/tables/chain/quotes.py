"""The quote of each contract, and the call-put pairs nearest the money in each expiry."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fastopt_bench.common.diagnostics import message
from fastopt_bench.common.errors import InputError
from fastopt_bench.common.text.dates import readings
from fastopt_bench.pricing.fields import checked_number
from fastopt_bench.pricing.records import Rows
from fastopt_bench.tables.fields.times import as_day
from fastopt_bench.tables.io.encoded import Encoded, Floats, Indices, Mask, first_filled, group_ids
from fastopt_bench.tables.schema.cells import part_of, tidied
from fastopt_bench.tables.schema.names import KEYS, QUOTE_FIELDS, TICKERS, key
from fastopt_bench.tables.schema.parse import ParsedTable

# A spread is too wide only by both measures, since a cheap option's often exceeds the first.
_WIDE_ASK_TO_BID, _WIDE_IN_SPOTS = 3, 0.05

MOST_PAIRS = 7  # of an expiry: their median survives three bad quotes

_ONE_SPOT = 1.05  # spots further apart than this ratio are not of one stock on one day

_WIDE = message("the bid-ask spread is so wide that the mid price is unreliable; check both")
_OUTSIDE = message("the quote is not between the bid and the ask; check which is right")


class Quotes(NamedTuple):
    """`prices` has the columns quote, bid and ask, with NaN where a row has none."""

    prices: Floats
    stale: Mask  # where the quote is only the last price traded
    errors: Encoded
    warnings: list[Encoded]


def choose_quotes(parsed: ParsedTable, readable: Mask) -> Quotes:
    """Choose the quote of each readable row: its own quote, the mid, or the last price."""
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
        (crossed, "the bid is above the ask"),
        (~crossed, "there is no two-sided market"),
    ):
        warning = message(f"{why}, so the quote is the last price, which may be stale")
        warnings.append(Encoded.at(rows & stale, warning))
        error = InputError(f"{why} and no last price; fill in a quote, or leave the row out")
        errors.append(Encoded.at(rows & usable & by_last & ~stale, error))

    spots = parsed.options.rows["spot"]
    wide = by_mid & (ask / _WIDE_ASK_TO_BID > bid) & (ask - bid > _WIDE_IN_SPOTS * spots)
    outside = by_own & (bid > 0) & (bid <= ask) & ((own < bid) | (own > ask))
    warnings += [Encoded.at(usable & wide, _WIDE), Encoded.at(usable & outside, _OUTSIDE)]

    chosen = [usable & by_own, usable & by_mid, stale]
    quote = np.select(chosen, [own, tidied((bid + ask) / 2), last], np.nan)
    sides = [np.where(readable & (side > 0), side, np.nan) for side in (bid, ask)]
    return Quotes(np.column_stack([quote, *sides]), stale, first_filled(errors), warnings)


def _error(name: str, value: Any) -> Any:
    try:
        return checked_number(name, value) if isinstance(value, float) else value
    except InputError as error:
        return error.with_traceback(None)


class Pairs(NamedTuple):
    """`chains` and `expiries` number each row's group, and are -1 for a row that was not read.

    A chain is one underlying on one day. `calls` and `puts` are the rows of each pair, and are in
    the order of their expiries.
    """

    chains: Indices
    expiries: Indices
    calls: Indices
    puts: Indices

    @property
    def counts(self) -> Indices:
        """How many pairs each expiry has."""
        return np.bincount(self.expiries[self.calls], minlength=self.expiries.max(initial=-1) + 1)


def near_the_money(parsed: ParsedTable, readable: Mask, quotes: Quotes) -> Pairs:
    """Up to `MOST_PAIRS` pairs for each expiry. Last prices count only where nothing else does."""
    options = parsed.options.rows
    sound = (options["spot"] > 0) & (options["strike"] > 0) & (options["years"] > 0)
    rows = np.flatnonzero(readable & sound)
    chains, expiries = np.full((2, len(options)), -1)
    chains[rows], expiries[rows] = _groups(parsed, options, rows)

    rows = rows[quotes.prices[rows, 0] > 0]
    strikes = group_ids(expiries[rows], options["strike"][rows])
    sides = np.full((2, strikes.max(initial=-1) + 1), -1)
    sides[options["call"][rows].astype(int), strikes] = rows
    puts, calls = sides[:, (sides >= 0).all(axis=0)]

    stale = quotes.stale[calls] | quotes.stale[puts]
    distance = np.abs(np.log(options["strike"][calls]) - np.log(options["spot"][calls]))
    order = np.lexsort((distance, stale, expiries[calls]))
    groups, stale = expiries[calls][order], stale[order]
    nearest = np.searchsorted(groups, groups)
    kept = order[(np.arange(len(order)) - nearest < MOST_PAIRS) & (stale == stale[nearest])]
    return Pairs(chains, expiries, calls[kept], puts[kept])


def _groups(parsed: ParsedTable, options: Rows, rows: Indices) -> tuple[Indices, Indices]:
    """Number the chains and the expiries. Spots separate unnamed underlyings and snapshots."""
    spots, years = options["spot"][rows], options["years"][rows]
    chains = group_ids(_tickers(parsed).ids()[rows], _days(parsed).ids()[rows])
    lowest = np.full(len(rows), np.inf)
    np.minimum.at(lowest, chains, spots)
    mixed = np.isin(chains, chains[spots > _ONE_SPOT * lowest[chains]])
    chains = group_ids(chains, np.where(mixed, spots, 0))

    undated = parsed.times.expiries.is_none()[rows]
    expiries = group_ids(chains, parsed.times.expiries.ids()[rows], np.where(undated, years, 0))
    contracts = group_ids(expiries, options["strike"][rows], options["call"][rows])
    repeated = np.isin(expiries, expiries[np.bincount(contracts)[contracts] > 1])
    spots, years = np.where(repeated, spots, 0), np.where(repeated, years, 0)
    return group_ids(chains, spots), group_ids(expiries, spots, years)


def _tickers(parsed: ParsedTable) -> Encoded:
    count, symbols = len(parsed.table), parsed.mapping.symbols
    for column in (each for each in parsed.mapping.unread if key(each.name) in TICKERS):
        if 2 * (column.cells.ids().max(initial=0) + 1) <= count:  # or else it names the contracts
            return column.cells
    return Encoded.constant(None, count) if symbols is None else part_of(symbols, "root")


def _days(parsed: ParsedTable) -> Encoded:
    """The day of each quote, even if no time to expiry is counted from it."""
    if "date" not in parsed.sources:
        for column in parsed.mapping.unread:
            if key(column.name) in KEYS["date"]:
                return column.cells.map(lambda cell: next(iter(readings(str(cell)).values()), None))
    return parsed.times.starts.map(as_day)
