"""The implied volatility of every contract in a chain."""

import numpy as np

from fastopt_bench.errors import InputError
from fastopt_bench.pricing.implied.many import implied_table
from fastopt_bench.tables.chain import checks
from fastopt_bench.tables.chain.forward import forwards, implied_yields
from fastopt_bench.tables.chain.pairs import near_the_money
from fastopt_bench.tables.chain.quotes import market_of
from fastopt_bench.tables.io.encoded import Indices
from fastopt_bench.tables.outcome import Outcome
from fastopt_bench.tables.results import GREEKS, Advance, Results, unwatched
from fastopt_bench.tables.schema.options import options_of
from fastopt_bench.tables.schema.parse import Reading
from fastopt_bench.tables.schema.round_trip import used_columns
from fastopt_bench.text.display import counted

VOLS = ("implied_vol", "implied_vol_bid", "implied_vol_ask")
IMPLIED_NAMES = ("kind", "strike", "spot", "years", "quote", *VOLS, *GREEKS, "error", "warning")
EXPIRED = (
    "the contract expires on the quote's date, so no volatility follows from its price; "
    "give both a time of day, with --date and --expiry-time, or the life as days, such as 0.25"
)

_NO_PAIR = "no call and put of this expiry give a yield, so "


class Chain:
    """A table of quotes, ready to be solved. Warnings about it go to the reading's account."""

    def __init__(self, reading: Reading) -> None:
        self.reading, given = reading, reading.given
        self.options, errors = options_of(reading)
        terms = self.options.rows
        if given.implied_dividend and terms.size and terms["future"].all():
            raise InputError(
                "a future is its own forward, so no dividend is left to imply; leave out "
                f"{given.way_to_set('dividend', 'implied')}, or take the underlying for a stock"
            )
        expired = np.flatnonzero(terms["years"] == 0).tolist()
        errors = dict.fromkeys(expired, given.in_own_words(EXPIRED)) | errors
        self._outcome = Outcome(len(reading), errors, reading.doubts)
        readable = np.zeros(len(reading), bool)
        readable[self._outcome.good_rows()] = True
        self._market = market_of(reading, self._outcome)
        self._pairs = near_the_money(reading, terms, readable, self._market)
        self._units = checks.units_warning(terms, self._market.quotes[:, 0], given)
        if self._units:
            reading.account.warn(self._units)

    def solve(self, tolerance: float | None, threads: int, advance: Advance = unwatched) -> Results:
        """The terms that were used, and then the columns `IMPLIED_NAMES`, for every contract."""
        reading, outcome, quotes = self.reading, self._outcome, self._market.quotes
        fitted = self._fit_forwards(tolerance, threads) if reading.given.implied_dividend else {}
        rows = np.flatnonzero(~np.isnan(quotes).all(axis=1))
        advance(len(reading) - len(rows))
        options = self.options.take(rows)
        found, prices = implied_table(options, quotes[rows], tolerance, True, threads, advance)
        if fitted:  # a stale spot can give a short expiry a huge yield, which is no slip of typing
            for row in np.flatnonzero(np.abs(options.rows["dividend"]) >= 1).tolist():
                notes = prices.notes.get(row, [])
                notes[:] = [note for note in notes if note.field != "dividend"]
        outcome.record(rows, prices)

        results = used_columns(reading.values, reading.terms_to_record, len(reading))
        if fitted:
            results["used_dividend"] = fitted["implied_dividend"].copy()
        results |= _contracts(reading) | {"quote": quotes[:, 0]}
        results |= {name: outcome.spread(rows, found[:, side]) for side, name in enumerate(VOLS)}
        results |= {name: outcome.spread(rows, prices.rows[name]) for name in GREEKS}
        self._check(results)
        return results | fitted | outcome.columns()

    def _check(self, results: Results) -> None:
        """One cause gets one warning, from the first check that sees it."""
        given, warning = self.reading.given, None
        if not (self._units or given.implied_dividend):
            vols = np.column_stack([results[name] for name in VOLS])
            warning = checks.parity_warning(self._pairs, self._market, vols, given)
        if not self._units and (warning := warning or checks.vendor_warning(self.reading, results)):
            self.reading.account.warn(warning)

    def _fit_forwards(self, tolerance: float | None, threads: int) -> Results:
        """Give each option the yield of its expiry, and say what that rests on."""
        expiries, terms, account = self._pairs.expiries, self.options.rows, self.reading.account
        quotes = self._market.quotes[:, 0]
        yields = implied_yields(self.options, quotes, self._pairs, tolerance, threads)
        stock = (expiries >= 0) & ~terms["future"]
        terms["dividend"] = np.where(stock, np.nan_to_num(yields.dividend), 0.0)
        if (own := stock & (yields.pairs > 0)).any():
            least, most = yields.pairs[own].min(), counted(yields.pairs[own].max(), "pair")
            low, high = (f"{100 * each(yields.dividend[own]):.3g}%" for each in (np.min, np.max))
            account.findings.append(
                f"implied dividend: {low if low == high else f'{low} to {high}'} over "
                f"{_expiries(expiries[own])}, each the median of "
                f"{most if most.startswith(f'{least} ') else f'{least} to {most}'} near the money"
            )
        for rows, instead in (
            (yields.borrowed, "it is interpolated from the other expiries"),
            (np.isnan(yields.dividend), "it is taken as 0"),
        ):
            if (rows := rows & stock).any():
                self._outcome.warn(np.flatnonzero(rows), _NO_PAIR + instead)
                account.warn(
                    f"in {_expiries(expiries[rows])}, no call and put of one strike give a yield, "
                    f"so {instead}"
                )
        known = np.where(expiries >= 0, 1.0, np.nan)
        return {
            "forward": known * forwards(self.options),
            "implied_dividend": known * terms["dividend"],
            "forward_pairs": known * yields.pairs,
        }


def _expiries(ids: Indices) -> str:
    count = len(np.unique(ids))
    return f"{count:,} {'expiry' if count == 1 else 'expiries'}"


def _contracts(reading: Reading) -> Results:
    """What was read of each contract, unless the cells of its row have slipped."""
    whole = ~np.isin(reading.table.origins, list(reading.table.faults))
    kinds = reading.values["kind"]
    return {"kind": np.where(whole & kinds.is_a(str), kinds.objects(), np.array(None))} | {
        name: np.where(whole, reading.values[name].floats(), np.nan) for name in IMPLIED_NAMES[1:4]
    }
