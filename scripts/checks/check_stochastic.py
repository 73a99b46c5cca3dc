"""Measure how well `price_error` and the notes hold under stochastic volatility and jumps.

The reference is the same solver on far finer grids. It takes about half an hour. None of the random
options was used to fit the mesh or the estimate of the error.
"""

import argparse
import warnings
from dataclasses import replace

import numpy as np
import stochastic_cases as cases

from fastopt_bench import InputWarning, Option, price
from fastopt_bench.pricing.adi.rollback import grid_of, solve
from fastopt_bench.pricing.engines import price_option
from fastopt_bench.pricing.request import Request
from fastopt_bench.pricing.table import SIDE_UNKNOWN

TOLERANCES = (1e-2, 1e-3)
GREEKS = {"delta": 0.1, "gamma": 0.01, "theta": 1.0, "vega": 1.0, "rho": 1.0}  # and least sizes
MOVE = 1e-6


def converged(option: Option) -> np.ndarray:
    """The price and the Greeks from two levels far finer than most prices reach."""
    levels = (32, 48)
    if option.jumps:
        levels = (16, 24) if option.heston else (48, 64)
    found = []
    for level in levels:
        at = solve(grid := grid_of(cases.mesh_of(option, 1e-6), level))
        vega = 2 * option.vol * at.by_variance
        if not option.heston:
            vega = (solve(grid, vol_move=MOVE).price - at.price) / MOVE
        found.append([*at[:4], vega, (solve(grid, rate_move=MOVE).price - at.price) / MOVE])
    coarse, fine = np.array(found)
    return fine + (fine - coarse) / ((levels[1] / levels[0]) ** 2 - 1)


def priced(option: Option, tolerance: float):
    return price_option(option, tolerance, Request(all_greeks=True))


def is_noted(greek: str, notes) -> bool:
    if SIDE_UNKNOWN in notes:
        return True
    if greek in ("vega", "rho"):
        return any("relative" in note.facts for note in notes)
    return any(greek in note.facts for note in notes)


def price_line(name: str, tolerance: float, found, right) -> str:
    errors = np.abs(np.array([row.price for row, _ in found]) - right)
    estimates = np.array([row.price_error for row, _ in found])
    noted = estimates > tolerance
    # Smaller errors than this are within those of the right prices.
    telling = errors > tolerance / 30
    ratios = errors[telling] / estimates[telling]
    median_and_worst = np.quantile(ratios, [0.5, 1]) if telling.any() else ()
    cells = (
        *(name, f"{tolerance:g}", len(found), noted.sum(), (errors[~noted] > tolerance).sum()),
        f"{errors[~noted].max() / tolerance:.2f}",
        ((errors > estimates) & telling).sum(),
        ", ".join(f"{each:.1f}" for each in median_and_worst),
    )
    return f"| {' | '.join(map(str, cells))} |"


def greeks_line(name: str, found, right) -> str:
    """The 90th percentile of each error, and the worst, where that Greek has no note."""
    cells = [name]
    for column, (greek, least) in enumerate(GREEKS.items(), 1):
        kept = [not is_noted(greek, notes) for _, notes in found]
        errors = np.abs([getattr(row, greek) for row, _ in found] - right[:, column])
        errors = (errors / np.maximum(np.abs(right[:, column]), least))[kept]
        cells.append(f"{np.quantile(errors, 0.9):.0e}, {errors.max():.0e}")
        if greek in ("vega", "rho"):
            cells[-1] += f" ({(errors > 0.01).sum()} over 1%)"
    return f"| {' | '.join(cells)} | {sum(bool(notes) for _, notes in found)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--share", type=float, default=1, help="of the random options to price")
    share = parser.parse_args().share
    warnings.simplefilter("ignore", InputWarning)
    sets = {
        "Ordinary": cases.ordinary(round(400 * share), seed=201),
        "Wide": cases.wide(round(300 * share), seed=202),
        "Dividends and dates": cases.dated(round(160 * share), seed=203),
        "Beside the boundary": cases.beside_the_boundary(round(150 * share), seed=204),
        "Corners": [*cases.CORNERS.values()],
    }
    print(
        "| Set | Tolerance | Options | Noted | Missed | Worst | Over estimate | Error ÷ estimate |"
    )
    greeks = []
    for name, options in sets.items():
        right = np.array([converged(option) for option in options])
        for tolerance in TOLERANCES:
            found = [priced(option, tolerance) for option in options]
            print(price_line(name, tolerance, found, right[:, 0]), flush=True)
        greeks.append(greeks_line(name, found, right))

    europeans = [replace(each, style="european") for each in sets["Wide"] + sets["Corners"]]
    right = np.array([price(option, tolerance=1e-8).price for option in europeans])
    for tolerance in (1e-3, 1e-4):
        found = [cases.on_the_grid(option, tolerance) for option in europeans]
        print(price_line("European, against the formula", tolerance, found, right), flush=True)
    options, rows = zip(*cases.stored("model_prices.csv"), strict=True)
    found = [priced(option, 1e-3) for option in options]
    print(price_line("`model_prices.csv`", 1e-3, found, [float(row["reference"]) for row in rows]))
    print(f"\n| Set | {' | '.join(GREEKS)} | Any note |", *greeks, sep="\n")


if __name__ == "__main__":
    main()
