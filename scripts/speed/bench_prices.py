"""The speed targets of continuous prices, implied volatilities and files, for `make bench`.

Most are ratios to one price by QuantLib's QdFp engine, which is timed in the same rounds.
"""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd
import QuantLib as ql
from side_by_side import (
    Line,
    Median,
    against_qdfp_fast,
    command_cost,
    medians,
    ordinary_options,
    qdfp,
    quotient,
    run_all,
)

from fastopt_bench import Option, implied_vol, price, price_frame
from fastopt_bench.pricing import quantlib
from fastopt_bench.pricing.option import plain_fields

ONE_PRICE = "price --kind put --spot 50 --strike 50 --years 0.5 --rate 0.1 --vol 0.4"


def continuous(rows: int = 10_000) -> Iterator[Line]:
    options = ordinary_options(rows)
    frame, some = partial(price_frame, as_frame(options), threads=1), options[:300]

    calls = [partial(price, option, greeks="all") for option in some]
    works = {  # each with its count of options
        "accurate": (qdfp("accurate", some), len(some)),
        "high precision": (qdfp("high precision", some[:60]), 60),
        1e-3: (partial(frame, tolerance=1e-3), rows),
        "three Greeks": (partial(frame, tolerance=1e-6), rows),
        "five Greeks": (partial(frame, tolerance=1e-6, greeks="all"), rows),
        "eight Greeks": (partial(frame, tolerance=1e-6, greeks="second"), rows),
        "call": (partial(run_all, calls), len(calls)),
    }
    frame(greeks="second"), frame()  # compile
    took, fast = against_qdfp_fast({name: work for name, (work, _) in works.items()})
    each = {name: took[name] / count for name, (_, count) in works.items()}
    # Each limit is about 30% above what a CPU with AVX2 reaches, so that only a regression fails.
    for what, name, goal, limit in (
        ("A row of `price_frame` at 1e-3", 1e-3, 0.10, 0.15),
        ("A row of `price_frame` at 1e-6, with five Greeks", "five Greeks", 0.17, 0.37),
        ("A whole call of `price`, with five Greeks", "call", 0.5, 0.8),
    ):
        yield quotient(f"{what} ÷ QdFp fast", each[name], fast, at_most=limit, goal=goal)
    what = "QdFp high precision ÷ a row of `price_frame` at 1e-6"
    yield quotient(what, each["high precision"], each["three Greeks"], at_least=600)
    what = "QdFp accurate ÷ a whole call of `price` with five Greeks"
    yield quotient(what, each["accurate"], each["call"], at_least=3)
    what = "A row with vega and rho ÷ one without"
    yield quotient(what, each["five Greeks"], each["three Greeks"], at_most=1.3)
    what = "A row with vanna, volga and charm too ÷ one with three Greeks"
    yield quotient(what, each["eight Greeks"], each["three Greeks"], at_most=3)


def as_frame(options: list[Option]) -> pd.DataFrame:
    return pd.DataFrame(map(plain_fields, options)).drop(columns="style")


def quantlib_implied(option: Option, quote: float) -> partial:
    """With its default accuracy of 1e-4 in the volatility, which is far looser than ours."""
    processes = []
    priced = quantlib.instrument(option, lambda p: processes.append(p) or ql.QdFpAmericanEngine(p))
    return partial(priced.impliedVolatility, quote, processes[0], 1e-4, 100, 1e-3, 4.0)


def implied(count: int = 300) -> Iterator[Line]:
    priced = ((option, price(option, greeks="all")) for option in ordinary_options(count))
    quoted = [(option, found.price) for option, found in priced if found.vega > 0.5]
    searches = []
    for option, quote in quoted:
        fields = {name: value for name, value in plain_fields(option).items() if name != "vol"}
        searches.append(partial(implied_vol, quote, **fields))
    works = {"theirs": [quantlib_implied(*each) for each in quoted], "ours": searches}
    run_all(searches)
    took = medians({name: partial(run_all, work) for name, work in works.items()})
    theirs, ours = (seconds / len(quoted) for seconds in took.values())
    # A floor against regressions: release 1.3 reached 110, bounded by the Python of each round.
    yield quotient("QuantLib's `impliedVolatility` ÷ `implied_vol`", theirs, ours, at_least=90)


def files() -> Iterator[Line]:
    options, costs, looped = ordinary_options(100_000), {10_000: [], 100_000: []}, []
    loop = [partial(quantlib.solve_crr, option, 1024) for option in options[:1000]]
    with tempfile.TemporaryDirectory() as folder:
        for count in costs:
            as_frame(options[:count]).to_csv(Path(folder, f"{count}.csv"), index=False)
        for _ in range(3):
            for count, found in costs.items():
                flags = "--file", str(Path(folder, f"{count}.csv")), "--T", "1024", "--threads", "1"
                found.append(command_cost("price", *flags))
            looped.append(medians({"loop": partial(run_all, loop)}, 1)["loop"] / len(loop))
    (small_s, small_bytes), (large_s, large_bytes) = (
        (Median([seconds for seconds, _ in found]), max(peak for _, peak in found))
        for found in costs.values()
    )
    what = "QuantLib's CRR ÷ a row of `price --file`, 10,000 rows at T = 1,024"
    yield quotient(what, Median(looped), small_s / 10_000, at_least=15)
    yield quotient("`price --file` time, 100,000 ÷ 10,000 rows", large_s, small_s, at_most=10)
    detail = f"{large_bytes / 1e6:.0f} MB ÷ {small_bytes / 1e6:.0f} MB"
    what = "`price --file` memory, 100,000 ÷ 10,000 rows"
    yield Line(what, large_bytes / small_bytes, at_most=10, detail=detail)


def first_price() -> float:
    with tempfile.TemporaryDirectory() as cache:
        return command_cost(*ONE_PRICE.split(), NUMBA_CACHE_DIR=cache)[0]


def start_up(rounds: int = 3) -> Iterator[Line]:
    first_s = Median([first_price() for _ in range(rounds)])
    yield Line("A first `fastopt price`, compiling included, seconds", first_s)
    warm_s = Median([command_cost(*ONE_PRICE.split())[0] for _ in range(2 * rounds + 1)])
    yield Line("A warm `fastopt price`, seconds", warm_s)


def lines() -> Iterator[Line]:
    for group in (continuous, implied, files, start_up):
        yield from group()
