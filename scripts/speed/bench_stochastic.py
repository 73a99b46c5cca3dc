"""The speed targets of stochastic volatility and jumps, for `make bench`."""

import csv
import warnings
from collections.abc import Callable, Iterator
from functools import partial

from side_by_side import CHECKOUT, Line, against_qdfp_fast, medians, quotient, run_all

from fastopt_bench import InputWarning, Option, price
from fastopt_bench.pricing import quantlib
from fastopt_bench.pricing.option import COLUMNS, with_models

REFERENCE = CHECKOUT / "tests" / "data" / "model_prices.csv"
TOLERANCE = 1e-3
GRID = 400, 200, 100  # QuantLib's steps, spots and variances

# Merton's price takes about 40 on a CPU with AVX2. Of that, 24 is in the kernels, on the levels
# that the estimate of the error needs, and 5 keeps the price above the European one. So its limit
# is 20% above that, and only a regression fails.
JUMP_TARGETS = {"merton": {"at_most": 48, "goal": 35}, "kou": {"at_most": 35}, "bates": {}}


# Some reference options start far below their long-run volatility, and are meant to.
warnings.filterwarnings("ignore", category=InputWarning, module=__name__)


def reference(*models: str) -> tuple[list[Option], list[float]]:
    options, prices = [], []
    with REFERENCE.open() as file:
        for row in csv.DictReader(file):
            if row["model"] in models:
                numbers = {
                    k: float(v) for k, v in row.items() if v and k in COLUMNS and k != "kind"
                }
                options.append(Option(kind=row["kind"], **with_models(numbers)))
                prices.append(float(row["reference"]))
    return options, prices


def our_pricer(options: list[Option], greeks: str | None = None) -> Callable[[], list[float]]:
    """Whole calls, each with its estimate of the error."""
    return lambda: [price(each, tolerance=TOLERANCE, greeks=greeks).price for each in options]


def worst(found: list[float], prices: list[float]) -> str:
    return f"{max(abs(one - right) for one, right in zip(found, prices, strict=True)):.0e}"


def heston() -> Iterator[Line]:
    """Only our side meets the tolerance: on `GRID`, QuantLib's worst error is 4e-3.

    Even so a round of QuantLib's takes most of a minute, so there are few.
    """
    options, prices = reference("heston")
    theirs = [quantlib.repricer(each, quantlib.model_engine(each, *GRID)) for each in options]
    works = {"theirs": partial(run_all, theirs), "ours": our_pricer(options)}
    errors = " and ".join(worst(work(), prices) for work in works.values())
    took, count = medians(works, 6), len(options)
    what = f"QuantLib's Heston engine at {GRID} ÷ ours, at a tolerance of {TOLERANCE:g}"
    line = quotient(what, took["theirs"] / count, took["ours"] / count, at_least=250)
    yield line._replace(detail=f"{line.detail}; worst errors {errors}")


def jumps() -> Iterator[Line]:
    sets = {model: reference(model) for model in JUMP_TARGETS}
    works = {model: our_pricer(options) for model, (options, _) in sets.items()}
    errors = {model: worst(works[model](), prices) for model, (_, prices) in sets.items()}
    took, fast = against_qdfp_fast(works)
    for model, (options, _) in sets.items():
        what = f"A price under {model.title()} ÷ QdFp fast, at a tolerance of {TOLERANCE:g}"
        line = quotient(what, took[model] / len(options), fast, **JUMP_TARGETS[model])
        yield line._replace(detail=f"{line.detail}; worst error {errors[model]}")


def greeks() -> Iterator[Line]:
    options, _ = reference("heston", "merton", "kou", "bates")
    works = {greeks: our_pricer(options, greeks) for greeks in ("all", None)}
    run_all([*works.values()])  # compiles
    took, what = medians(works), "A price under those models with five Greeks ÷ one with three"
    yield quotient(what, took["all"] / len(options), took[None] / len(options), at_most=4)


def lines() -> Iterator[Line]:
    for group in (heston, jumps, greeks):
        yield from group()
