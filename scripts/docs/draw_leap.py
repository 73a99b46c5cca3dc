"""Draw the picture of leap's stays and moves. Usage: python scripts/docs/draw_leap.py OUT.png"""

import sys

import numpy as np
from matplotlib.figure import Figure

from fastopt_bench import Option
from fastopt_bench.lattice.leap import basis
from fastopt_bench.lattice.models import MODELS
from fastopt_bench.lattice.problem import build_lattice

STEPS, LEFT, RIGHT = 256, -22, 24
EXERCISED, CONTINUED, MOVE = "#9fdcc8", "#d9eaf7", "#D55E00"
PUT = Option(kind="put", spot=100, strike=100, years=1, rate=0.05, vol=0.3)


def last_exercised() -> np.ndarray:
    """In each row of a real lattice, by the plain loop."""
    lattice = build_lattice(MODELS["bsm"], PUT, STEPS)
    cells = np.arange(-2 * STEPS, 2 * STEPS)
    value = payoff = np.maximum(-np.expm1(cells * lattice.dx), 0)
    found = []
    for _ in range(STEPS):
        held = np.convolve(value, [lattice.up, lattice.mid, lattice.down], "same")
        value = np.maximum(held, payoff)
        found.append(cells[(held <= payoff) & (payoff > 0)].max())
    return np.array(found)


def main() -> None:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    walk, waves = figure.subplots(1, 2)
    edge, rows = last_exercised() + 0.5, np.arange(STEPS)
    walk.fill_betweenx(rows, LEFT, edge, step="post", color=EXERCISED)
    walk.fill_betweenx(rows, edge, RIGHT, step="post", color=CONTINUED)
    walk.step(edge, rows, color="black")
    moves = np.flatnonzero(np.diff(edge)) + 1
    walk.hlines(moves, edge[moves], RIGHT, color=MOVE, linewidth=0.9)
    middles = (moves[-1] + moves[-2]) / 2, moves[-3] + 3
    walk.text(6, middles[0], "a stay: each mode decays", ha="center", va="center")
    walk.text(6, middles[1], "a move: one small matrix", ha="center", color=MOVE)
    walk.text(-18, 12, "exercised")
    walk.set(xlim=(LEFT, RIGHT), ylim=(0, STEPS - 1), xlabel="cell (log price)")
    walk.set(ylabel="rows back from expiry", title=f"{len(moves)} moves in {STEPS} rows")

    rates = basis.decay_rates(2**9, basis.Recipe(8.5, 13.0, 5.5, 4.5))
    shift, inlet, _ = basis.cascade(rates)
    phi = [inlet]
    while len(phi) < 2**14:
        phi.append(shift @ phi[-1])
    in_modes = np.array(phi) @ basis.modes(shift, inlet, False).vectors
    shown = (0, 12, 30, 42, 50)
    for place, mode in enumerate(shown):
        shape = in_modes[:, mode] * np.sign(in_modes[0, mode]) / np.abs(in_modes[:, mode]).max()
        waves.plot(np.arange(1, len(phi) + 1), place + 0.45 * shape, color="#0072B2", linewidth=1)
    waves.set(xscale="log", xlabel="cells right of the boundary")
    waves.set_yticks(range(len(shown)), [f"mode {mode + 1}" for mode in shown])
    waves.set_title(f"{len(inlet)} modes hold a row 4,000 cells wide")
    figure.savefig(sys.argv[1], dpi=110)


if __name__ == "__main__":
    main()
