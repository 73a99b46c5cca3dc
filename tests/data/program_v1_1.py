"""A program written against release 1.1 (commit 7b02b5a): what it added to the API and the flags.

Run in an empty folder, it prints what it saw. `program_v1_1.json` is what it saw on that release.
"""

import dataclasses
import inspect
import io
import json
import warnings
from pathlib import Path

import pandas as pd
from click.testing import CliRunner

from fastopt_bench import InputWarning, Option, implied_frame, implied_vol, price, price_frame
from fastopt_bench.cli.main import fastopt

MARKET = {"kind": "put", "spot": 50, "strike": 50, "years": 0.5, "rate": 0.1}
PUT = Option(**MARKET, vol=0.4)
FLAGS = "--kind put --spot 50 --strike 50 --years 0.5 --rate 10%"
CHAIN = "type,strike,days,bid,ask\nP,50,90,3.1,3.3\nC,55,90,2.0,2.2\nP,80,90,1,2\n"
ADDED = ["kind", "strike", "spot", "years", "quote", "implied_vol", "implied_vol_bid", "delta"]
CONTRACTS = {
    "dividends": {"cash_dividends": [(0.25, 1)]},
    "bermudan": {"style": "bermudan", "exercise_times": [0.25]},
    "barriers": {"lower_barrier": 35, "upper_barrier": 70, "rebate": 1},
    "dated": {"upper_barrier": 60, "barrier_times": [0.2, 0.4]},
    "curves": {"vol_curve": [(0.2, 0.3)], "rate_curve": [(0.3, 0.05)]},
}


def command(line):
    return CliRunner().invoke(fastopt, line.split()).stdout


def cells(frame, names):
    kept = frame[names].astype(object)
    return kept.where(kept.notna(), None).to_dict("list")


def continuous_prices():
    result = price(PUT, tolerance=1e-6, greeks="all")
    again = price(PUT, min(result.steps, 2**24), result.solver)
    return {
        "values": [result.price, result.delta, result.gamma, again.price],
        "per point": [result.theta / 100, result.vega / 100, result.rho / 100],
        "honest": 0 <= result.price_error <= 1e-6,
        "three Greeks": [price(PUT).vega, price(PUT).rho, price(PUT, 600).price_error],
        "leap": price(PUT, 2**20, "leap-topm").price,
    }


def contracts():
    options = {name: dataclasses.replace(PUT, **terms) for name, terms in CONTRACTS.items()}
    return {name: price(option, tolerance=2e-5).price for name, option in options.items()}


def volatilities():
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        chain = implied_frame(pd.read_csv(io.StringIO(CHAIN)), spot=50, rate=0.05)
    return {
        "one": implied_vol(4.6, **MARKET),
        "with dividends": implied_vol(5, **MARKET, cash_dividends=[(0.25, 1)]),
        "chain": cells(chain, ADDED) | {"failed": chain["error"].notna().tolist()},
        "columns": dict.fromkeys(chain.columns, True),
    }


def frames():
    priced = price_frame(pd.DataFrame([MARKET | {"vol": 0.4}]), tolerance=1e-6, greeks="all")
    return {"columns": " ".join(priced.columns), "cells": cells(priced, ["price", "delta"])}


def command_lines():
    Path("chain.csv").write_text(CHAIN)
    command("implied --file chain.csv --spot 50 --rate 5% --out vols.csv --plot smile.png")
    priced = json.loads(command(f"price {FLAGS} --vol 40% --tolerance 1e-6 --json"))
    return {
        "keys": dict.fromkeys(priced, True),
        "price": priced["price"],
        "implied": json.loads(command(f"implied {FLAGS} --quote 4.6 --json"))["implied_vol"],
        "file": cells(pd.read_csv("vols.csv"), ADDED),
        "drawn": Path("smile.png").exists(),
    }


def signatures():
    return {
        function.__name__: {
            name: each.kind.name for name, each in inspect.signature(function).parameters.items()
        }
        for function in (price, price_frame, implied_vol, implied_frame, Option)
    }


def flags():
    return {
        name: {
            flag: [p.nargs, getattr(p, "is_flag", False)]
            for p in each.params
            for flag in p.opts + p.secondary_opts
        }
        for name, each in fastopt.commands.items()
    }


PARTS = (continuous_prices, contracts, volatilities, frames, command_lines, signatures, flags)

if __name__ == "__main__":
    lines = (f'"{part.__name__}": {json.dumps(part())}' for part in PARTS)
    print("{", ",\n".join(lines), "}", sep="\n")
