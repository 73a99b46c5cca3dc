"""A program written against release 1.3 (commit 8bcc7bc): what it added to the API and the flags.

Run in an empty folder, it prints what it saw. `program_v1_3.json` is what it saw on that release.
"""

import dataclasses
import inspect
import json
import pickle
import subprocess
import sys
from pathlib import Path

import pandas as pd
from click.testing import CliRunner

import fastopt_bench
from fastopt_bench import Heston, Kou, Merton, Option, implied_vol, load_results, price, price_frame
from fastopt_bench.cli.main import fastopt

RUNS = Path(__file__).parent / "reference_v1_3"
FIELDS = {"kind": "put", "spot": 50, "strike": 50, "years": 0.5, "rate": 0.1}
PUT = Option(**FIELDS, vol=0.4)
FLAGS = "--kind put --spot 50 --strike 50 --years 0.5 --rate 10% --vol 40%"
MODELS = (
    {"heston": Heston(kappa=5, theta=0.16, xi=0.9, rho=0.1)},
    {"jumps": Merton(rate=1, mean=-0.1, vol=0.15)},
    {"jumps": Kou(rate=1, p_up=0.4, eta_up=10, eta_down=5)},
)
PLUGIN = """
from fastopt_bench import price, price_frame, register_method

@register_method("my-tree", settings=[50, 100])
def tree(option, setting):
    return price(option, setting, "banded-bopm").price, 0.01

@register_method("my-table", batch=True)
def table(options, setting):
    return price_frame(options, steps=20).price
"""
FIGURES = (
    "runtime speedup cpu_time scaling work_span energy energy_total energy_pkg_ram cache "
    "cache_misses cache_misses_simulated cache_misses_projected accuracy"
)


def command(line):
    return CliRunner().invoke(fastopt, line.split())


def keys(mapping):
    return dict.fromkeys(mapping, True)


def models():
    options = [dataclasses.replace(PUT, **model) for model in MODELS]
    found = [price(each) for each in options]
    flag = "--merton rate=1,mean=-0.1,vol=0.15"
    table = pd.DataFrame([FIELDS | {"merton_rate": 1, "merton_mean": -0.1, "merton_vol": 0.15}])
    prices = [each.price for each in found]
    prices += [json.loads(command(f"price {FLAGS} {flag} --json").stdout)["price"]]
    prices += [price_frame(table, vol=0.4).price[0]]
    return {
        "hundredths": [each / 100 for each in prices],
        "methods": [each.method for each in found],
        "implied": implied_vol(found[1].price, **FIELDS, **MODELS[1]) / 10,
        "shown": list(map(repr, options)),
        "copies": [pickle.loads(pickle.dumps(each)) == each for each in options + found],
    }


def second_order():
    found = price(PUT, greeks="second")
    return {
        "thousandths": [found.vanna / 1000, found.volga / 1000, found.charm / 1000],
        "fields": keys(dataclasses.asdict(found)),
        "columns": keys(price_frame(pd.DataFrame([FIELDS]), vol=0.4, greeks="second").columns),
    }


def methods():
    Path("mine.py").write_text(PLUGIN)
    Path("set.csv").write_text("kind,spot,strike,years,rate,vol,reference\nput,50,50,1,.1,.4,6\n")
    line = "accuracy --set set.csv --plugin mine.py --method my-tree,my-table --budget 0.2 --json"
    done = subprocess.run(
        [sys.executable, "-m", "fastopt_bench", *line.split()], capture_output=True, check=True
    )
    scores = json.loads(done.stdout)
    names = ("method", "setting", "priced", "declined", "failed", "rms_error", "max_error")
    return {"keys": keys(scores[0]), "scores": [[each[name] for name in names] for each in scores]}


def stored_runs():
    samples = load_results(RUNS)
    timed = samples[samples.status == "ok"]
    claims = json.loads(command(f"report {RUNS} --json --out report.html").stdout)
    return {
        "columns": keys(samples.columns),
        "samples": [timed.groupby(name).size().to_dict() for name in ("solver", "method")],
        "totals": [timed.wall_s.sum(), timed.seconds.sum(), timed.rms_error.sum()],
        "claims": {claim["id"]: keys(claim) for claim in claims},
    }


def figures():
    """A figure for which a run has no data is refused too, but not as an unknown one."""
    errors = {name: str(command(f"plot {name} nowhere").exception) for name in FIGURES.split()}
    command(f"plot {RUNS} --out drawn")
    main = ("runtime.", "speedup.", "scaling.", "work_span.", "accuracy_")
    return {
        "known": {name: "nowhere does not exist" in said for name, said in errors.items()},
        "files": keys(sorted(p.name for p in Path("drawn").iterdir() if p.name.startswith(main))),
    }


def signatures():
    public = {name: getattr(fastopt_bench, name) for name in fastopt_bench.__all__}
    return {
        name: {
            key: [place if each.kind is each.POSITIONAL_OR_KEYWORD else None, each.kind.name]
            for place, (key, each) in enumerate(inspect.signature(value).parameters.items())
        }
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


PARTS = (models, second_order, methods, stored_runs, figures, signatures, flags)

if __name__ == "__main__":
    lines = (f'"{part.__name__}": {json.dumps(part())}' for part in PARTS)
    print("{", ",\n".join(lines), "}", sep="\n")
