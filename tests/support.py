"""What several test files share."""

import csv
import io
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

from fastopt_bench import Option
from fastopt_bench.bench.results.folder import load_measured
from fastopt_bench.bench.results.run import Run
from fastopt_bench.bench.results.schema import FFTW_DIRECT, Cell
from fastopt_bench.bench.sweep.config import SweepConfig
from fastopt_bench.bench.sweep.launch import execute, new_run
from fastopt_bench.bench.sweep.plan import make_plan
from fastopt_bench.bench.workers.executor import Listener
from fastopt_bench.lattice.solvers import SOLVERS
from fastopt_bench.lattice.tuning import DEFAULT
from fastopt_bench.pricing.api import solve
from fastopt_bench.pricing.request import Request

DATA = Path(__file__).parent / "data"
CHECKOUT = Path(__file__).parent.parent
FASTOPT = [sys.executable, "-m", "fastopt_bench"]
EXACT = [name for name, solver in SOLVERS.items() if solver.exact]

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")


def copy_of_the_package(folder):
    """With its compiled kernels, less those that another test is just writing."""
    ignored = shutil.ignore_patterns("*.tmp")
    return shutil.copytree(CHECKOUT / "fastopt_bench", folder / "fastopt_bench", ignore=ignored)


def need_tool(name):
    if not (path := shutil.which(name)):
        (pytest.fail if os.environ.get("FASTOPT_REQUIRE_TOOLS") else pytest.skip)(f"needs {name}")
    return path


def option(kind="put", spot=100, strike=100, years=1, rate=0.05, vol=0.3, **more):
    return Option(kind=kind, spot=spot, strike=strike, years=years, rate=rate, vol=vol, **more)


def tolerance(option, steps, price):
    return max(option.spot, option.strike, price) * (1e-12 + 4e-16 * steps)


def tuned_price(asked, steps, name, threads=1, tuning=DEFAULT, **settings):
    request = Request(steps, SOLVERS[name], tuning=tuning._replace(**settings))
    return solve(asked, request, threads)


def priced_rows(name):
    """(option, the row) for each line of a file of reference prices."""
    with (DATA / name).open() as file:
        for row in csv.DictReader(file):
            numbers = {
                k: float(row[k]) for k in ("spot", "strike", "years", "rate", "dividend", "vol")
            }
            yield Option(kind=row["kind"], style=row.get("style", "american"), **numbers), row


def reference_options():
    return [(asked, float(row["price"])) for asked, row in priced_rows("continuous_prices.csv")]


def fastopt(*arguments, status=0, env=None, **settings):
    done = subprocess.run(
        [*FASTOPT, *map(str, arguments)],
        capture_output=True,
        encoding="utf-8",
        env=os.environ | (env or {}),
        timeout=300,
        **settings,
    )
    assert "Traceback" not in done.stderr and done.returncode == status, done.stderr
    return done


def load_runs(path, tell=pytest.fail):
    """The sweeps at `path` that hold a measurement."""
    return load_measured(path, tell)[0]


def only_file(folder):
    [file] = folder.glob("*.parquet")
    return file


def stored_rows(folder):
    files = list(folder.glob("*.parquet"))
    # Given a path, pyarrow opens it twice, and a running sweep may replace the file in between.
    return pd.read_parquet(io.BytesIO(files[0].read_bytes())) if files else pd.DataFrame()


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return value


class Warnings(Listener):
    def __init__(self):
        self.said = []

    def warn(self, warning):
        self.said.append(warning)


def facts_of(code, diagnostics):
    return [each.facts for each in diagnostics if each.code is code]


def plan_of(**settings):
    return make_plan(SweepConfig(**{"accuracy": False} | settings))


def sweep(folder, **settings):
    """A real sweep, driven from this process. Returns the run as read back, and its warnings."""
    plan, listener = plan_of(out=str(folder), **settings), Warnings()
    run = new_run(plan)
    execute(run, plan, listener)
    return Run.load(run.path), listener.said


def made_up_run(folder, times, cpu="Test CPU", cores=48, columns=lambda cell: {}, **settings):
    """A saved run whose samples are `times`: seconds by (solver, steps, threads)."""
    run = new_run(plan_of(out=str(folder), **{"tuning": "paper"} | settings))
    run.meta["machine"] = {"cpu": cpu, "usable_cores": cores, "caches_kb": {"L1": 48}}
    run.meta["fftw"] = FFTW_DIRECT  # also where the tests run without pyFFTW
    for key, samples in times.items():
        cell = Cell(*key)
        for seconds in samples:
            fixed = {
                "status": "ok",
                "price": 6.85,
                "loops": 1,
                "oversubscribed": cell.threads > cores,
            }
            run.add(cell, **{"wall_s": seconds, "cpu_s": seconds} | fixed | columns(cell))
    folder.mkdir(parents=True, exist_ok=True)
    run.save()
    return run


def around(seconds):
    """Six samples within 2.5% of `seconds`, which is their median."""
    return [seconds * (1 + step / 200) for step in (-5, -3, -1, 1, 3, 5)]
