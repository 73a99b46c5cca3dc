"""The speed targets of option chains, for `make bench`."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from side_by_side import (
    Line,
    Median,
    against_qdfp_fast,
    command_cost,
    quotient,
)

from fastopt_bench import implied_frame, price_frame

MARKET = {"spot": 100, "rate": 0.045, "dividend": 0.013}
DAYS = (2, 7, 14, 21, 30, 45, 60, 75, 90, 120, 150, 180, 240, 300, 365, 450, 540, 730, 850, 1000)


def listed_chain(strikes: int = 125) -> pd.DataFrame:
    """A listed stock's calls and puts on a skewed smile, with bids and asks in cents.

    As in a real chain, some have no bid, and many lie beside their exercise boundary.
    """
    sides = DAYS, np.linspace(60, 140, strikes).round(2), ["call", "put"]
    chain = pd.MultiIndex.from_product(sides, names=["days", "strike", "kind"]).to_frame(False)
    moneyness = np.log(chain.strike / MARKET["spot"])
    vols = 0.22 - 0.25 * moneyness + 0.3 * moneyness**2
    prices = price_frame(chain.assign(vol=vols), **MARKET).price
    half_spread = 0.01 + 0.005 * prices
    bids, asks = (prices - half_spread).clip(lower=0), prices + half_spread
    return chain.assign(bid=bids.round(2), ask=asks.round(2))


def frame(strikes: int = 125) -> Iterator[Line]:
    chain = listed_chain(strikes)
    ours = partial(implied_frame, chain, threads=1, **MARKET)
    solved = int(ours().implied_vol.notna().sum())
    took, fast = against_qdfp_fast({"ours": ours})
    what = "A contract of a chain, three volatilities and five Greeks ÷ QdFp fast"
    # The whole chain's time is charged to the contracts that have a volatility.
    # The limit is about 30% above what a CPU with AVX2 reaches, so that only a regression fails.
    line = quotient(what, took["ours"] / solved, fast, at_most=1.2, goal=0.5)
    yield line._replace(detail=f"{line.detail}; {solved:,} of {len(chain):,} have a volatility")


def files(few: int = 10_000, many: int = 1_000_000) -> Iterator[Line]:
    """Of those contracts that have a volatility, so that none is spared its search."""
    chain = listed_chain()
    chain = chain[implied_frame(chain, **MARKET).implied_vol.notna()]
    header, *rows = chain.to_csv(index=False).splitlines(keepends=True)
    flags = [f"--{name}={value}" for name, value in MARKET.items()]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "chain.csv")

        def cost(count: int) -> tuple[float, float]:
            path.write_text(header + "".join(rows[row % len(rows)] for row in range(count)))
            return command_cost("implied", "--file", str(path), "--threads", "2", *flags)

        few_s = Median([cost(few)[0] for _ in range(3)])
        many_s, many_bytes = cost(many)
    yield Line(f"`implied --file`, {few:,} contracts on two threads, seconds", few_s)
    yield Line(f"`implied --file`, {many:,} contracts on two threads, seconds", many_s)
    yield Line(f"`implied --file`, {many:,} contracts, GB of memory", many_bytes / 1e9, at_most=2)


def lines() -> Iterator[Line]:
    yield from frame()
    yield from files()
