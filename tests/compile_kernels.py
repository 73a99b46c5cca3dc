"""Compiles one of two halves of the kernels, which take about as long as each other."""

import sys

from fastopt_bench import Heston, Merton, Option, implied_vol, price
from fastopt_bench.lattice.solvers import SOLVERS

PUT = {"kind": "put", "spot": 100, "strike": 100, "years": 1, "rate": 0.05}


def lattice():
    for name, solver in SOLVERS.items():
        if solver.exact:
            price(Option(**PUT, vol=0.3), 2048, name)
    price(Option(**PUT, vol=0.3, cash_dividends=[(0.5, 1)]), tolerance=0.01)


def pricing():
    price(Option(**PUT, vol=0.3))
    implied_vol(10, **PUT)
    price(Option(**PUT, vol=0.3, jumps=Merton(1, -0.1, 0.1)))
    price(Option(**PUT, vol=0.3, heston=Heston(2, 0.04, 0.5, -0.5)))


if __name__ == "__main__":
    {"lattice": lattice, "pricing": pricing}[sys.argv[1]]()
