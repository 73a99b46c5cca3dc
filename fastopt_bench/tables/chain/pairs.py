"""A chain's expiries, and the pairs of a call and a put that lie nearest the money in each."""

from typing import NamedTuple

import numpy as np

from fastopt_bench.common.text.dates import readings
from fastopt_bench.pricing.table import Rows
from fastopt_bench.tables.chain.quotes import Quotes
from fastopt_bench.tables.fields.expiry import as_day
from fastopt_bench.tables.io.encoded import Encoded, Indices, Mask, group_ids
from fastopt_bench.tables.schema.names import KEYS, TICKERS, key
from fastopt_bench.tables.schema.parse import ParsedTable
from fastopt_bench.tables.schema.symbols import part_of

MOST_PAIRS = 7  # of an expiry: their median survives three bad quotes

_ONE_SPOT = 1.05  # spots further apart than this ratio are not of one stock on one day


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
    """Where a table does not name its stocks or its moments, their spots tell them apart."""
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
