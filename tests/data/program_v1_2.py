"""A program written against release 1.2 (commit 67d6604): what it added to the API and the flags.

Run in an empty folder, it prints what it saw. `program_v1_2.json` is what it saw on that release.
"""

import dataclasses
import inspect
import io
import json
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import pandas as pd
from click.testing import CliRunner

import fastopt_bench
from fastopt_bench import InputWarning, Option, implied_frame, load_results, price, price_frame
from fastopt_bench.cli.main import fastopt

DATA = Path(__file__).parent
PUT = Option(kind="put", spot=50, strike=50, years=0.5, rate=0.1, vol=0.4)
FLAGS = "--kind put --spot 50 --strike 50 --years 0.5 --rate 10% --vol 40%"
PLUGIN = '''
from fastopt_bench import Option, price, register_solver

@register_solver("mine-bopm", exact=True, work="T^1.5", max_steps=4096, declines=lambda _: None)
def solve(option, steps, threads):
    """The banded loop, under another name."""
    return price(option, steps, "banded-bopm").price
'''
USER = """
import json, mine
from fastopt_bench import Option, price
found = price(Option(kind="put", spot=50, strike=50, years=0.5, rate=0.1, vol=0.4), 99, "mine-bopm")
print(json.dumps([found.price, found.solver, found.delta != found.delta]))
"""


def command(line):
    return CliRunner().invoke(fastopt, line.split()).stdout


def results():
    found = price(PUT, greeks="all", boundary=True)
    future = price(dataclasses.replace(PUT, underlying="future"), greeks="all")
    dated = dataclasses.replace(PUT, cash_dividends=[(0.25, 1)])
    return {
        "values": [found.price, found.delta, found.gamma, future.price],
        "per point": [found.vega / 100, found.rho / 100, future.rho / 100],
        "lattice": [found.steps, found.solver],
        "boundary": [len(found.boundary.upper), found.boundary.upper[-1]],
        "methods": [
            price(each, **how).method
            for each, how in (
                (PUT, {}),
                (PUT, {"steps": 100}),
                (dated, {}),
                (dataclasses.replace(PUT, style="european"), {}),
                (dataclasses.replace(PUT, vol=0), {}),
            )
        ],
        "solver": price(dated).solver,
        "plain": [PUT.plain, dated.plain, PUT.sign],
        "shown": [repr(PUT), repr(dated)],
        "copies": [
            pickle.loads(pickle.dumps(found)) == found,
            Option(**dataclasses.asdict(dated)) == dated,
            dataclasses.replace(found, note="mine").note,
            isinstance(found, fastopt_bench.Result),
        ],
    }


def chains():
    market = {"spot": 50, "rate": 0.05, "days": 90}
    chain = pd.DataFrame({"kind": ["call", "put"] * 3, "strike": [45, 45, 50, 50, 55, 55]})
    quotes = price_frame(chain, vol=0.3, dividend=0.04, **market).price
    text = chain.assign(strike=1000 * chain.strike, quote=quotes.round(4) / 50).to_csv(index=False)
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        found = implied_frame(
            pd.read_csv(io.StringIO(text)),
            scale={"strike": 0.001},
            quote_in="underlying",
            dividend="implied",
            **market,
        )
    return {
        "columns": " ".join(found.columns),
        "cells": (found[["implied_vol", "implied_dividend"]] / 10).to_dict("list"),
    }


def plugins():
    Path("mine.py").write_text(PLUGIN)
    done = subprocess.run([sys.executable, "-c", USER], capture_output=True, check=True)
    return json.loads(done.stdout)


def stored_runs():
    samples = load_results(DATA / "reference_v1_2")
    timed = samples[samples.status == "ok"]
    claims = json.loads(command(f"report {DATA / 'reference_v1_2'} --json --out report.html"))
    return {
        "columns": dict.fromkeys(samples.columns, True),
        "samples": timed.groupby("solver").size().to_dict(),
        "seconds": timed.wall_s.sum(),
        "tunings": sorted(set(samples.tuning)),
        "claims": {claim["id"]: dict.fromkeys(claim, True) for claim in claims[:3]},
        "ids": {claim["id"]: True for claim in claims},
    }


def command_lines():
    return {"keys": dict.fromkeys(json.loads(command(f"price {FLAGS} --json")), True)}


def signatures():
    public = {name: getattr(fastopt_bench, name) for name in fastopt_bench.__all__}
    return {
        name: {key: each.kind.name for key, each in inspect.signature(value).parameters.items()}
        for name, value in public.items()
        if not name.startswith("Input")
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


PARTS = (results, chains, plugins, stored_runs, command_lines, signatures, flags)

if __name__ == "__main__":
    lines = (f'"{part.__name__}": {json.dumps(part())}' for part in PARTS)
    print("{", ",\n".join(lines), "}", sep="\n")
