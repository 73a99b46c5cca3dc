"""Measuring methods over a set of options, for `fastopt accuracy` and for `run --accuracy`.

The options are shuffled once, by the seed. In each round a method takes as many of the next ones as
its share of the budget allows, wrapping around. So a fast method prices the whole set in every
round, a slower one covers it over the rounds, and one that is too slow prices a subsample, which is
a prefix of every other method's.
"""

import math
import pickle
import random
import time
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

from fastopt_bench.bench.accuracy.config import AccuracyConfig, AccuracyPlan, make_plan
from fastopt_bench.bench.accuracy.methods import EMPTY_CALL
from fastopt_bench.bench.accuracy.scores import error_measures, stored_points
from fastopt_bench.bench.accuracy.sets import shipped_set
from fastopt_bench.bench.accuracy.work import Allowance, TimeMethod
from fastopt_bench.bench.results.run import AccuracyRun
from fastopt_bench.bench.results.schema import (
    FAILED,
    OK,
    SKIPPED,
    TIMEOUT,
    Entry,
    Meta,
    Reason,
    Row,
    setting_text,
)
from fastopt_bench.bench.workers.conditions import provenance
from fastopt_bench.bench.workers.config import MeasuringConfig
from fastopt_bench.bench.workers.executor import Executor, Listener, row_facts
from fastopt_bench.bench.workers.process import GRACE_S, IMPORT_S, OverrunError, WorkerError
from fastopt_bench.bench.workers.stopwatch import Columns
from fastopt_bench.lattice.solvers import SOLVERS
from fastopt_bench.pricing.register import Method

_ROUNDS_PER_WORKER = 2  # a new one takes seconds to load every method
_FEWEST_OPTIONS = 16  # that say something of a method's error
_LEAST_WORTH = 1e-4  # in strikes; a cheaper option's relative error would swamp all the others
_SWEEP_CONFIG = AccuracyConfig(budget=0.12, repeats=2)
_LEAST_EXTENSION_S = 3.0  # enough for 16 options at the finest setting of any built-in method
_EMPTY = Entry(EMPTY_CALL.name, "")


def new_accuracy_run(plan: AccuracyPlan) -> AccuracyRun:
    options, config = plan.set, plan.config
    least_worth = _LEAST_WORTH * min(option.strike for option in options.options)
    about = {name: getattr(options, name) for name in ("name", "title", "source", "sha256")}
    about |= {
        "count": len(options.options),
        "self_graded": options.self_graded,
        "precision": error_measures(options.precisions, options.references, least_worth),
        "least_worth": least_worth,
        "worth_less": sum(each <= least_worth for each in options.references),
    }
    meta: Meta = {
        "set": about,
        "methods": {method.name: _description(method) for method in plan.methods},
        "config": config.model_dump(include={"budget", "repeats", "threads", "anonymous", "seed"}),
        "empty_call_s": [],
        "options": {},
        "machine": {},
        "meters": {},
    }
    return AccuracyRun.create(Path(config.out).expanduser(), meta | provenance())


def measure_accuracy(run: AccuracyRun, plan: AccuracyPlan, listener: Listener) -> None:
    """The run is saved after every sample, and however this ends."""
    with Executor(listener, plan.config.events) as executor:
        executor.record_machine(run.meta)
        try:
            _Rounds(run, plan, executor).take(saved=True)
        finally:
            if run.cells:
                run.save()


def measure_for_sweep(
    config: MeasuringConfig, solvers: Collection[str], executor: Executor
) -> dict[str, Any]:
    """A short run on the standard set, in the form that a sweep keeps in its metadata.

    It has the default methods, every plugin's methods, and the plugins among the sweep's `solvers`.
    A slow setting may take as long as one of the sweep's cells, so that it prices enough options.
    """
    plan = make_plan(_SWEEP_CONFIG, shipped_set("alo"))
    methods = [m for m in plan.methods if not (m.plugin and m.name in SOLVERS) or m.name in solvers]
    plan = replace(plan, methods=methods)
    run = new_accuracy_run(plan)
    extension_s = max(config.budget or math.inf, _LEAST_EXTENSION_S)
    _Rounds(run, plan, executor, extension_s).take(saved=False)
    about = {"options": len(plan.set.options), "empty_call_s": run.meta["empty_call_s"]}
    points, too_slow = [], []
    for point in stored_points(run):
        if point["priced"] + point["declined"] + point["failed"] >= _FEWEST_OPTIONS:
            points.append(point)
        else:
            too_slow.append(str(Entry(point["method"], point["setting"])))
    if too_slow:
        executor.warn_once(
            f"the figure of error against time leaves out {', '.join(too_slow)}, since fewer than "
            f"{_FEWEST_OPTIONS} options fit the budget; raise --budget, or use `fastopt accuracy`"
        )
    return run.meta["set"] | about | {"points": points}


def _description(method: Method) -> dict[str, Any]:
    """Omit a plugin's path, since it may contain a user name."""
    plugin = None
    if method.plugin:
        plugin = {name: getattr(method.plugin, name) for name in ("file", "sha256", "package")}
    return {
        "summary": method.summary,
        "batch": method.batch,
        "settings": method.settings,
        "plugin": plugin,
    }


class _Rounds:
    """`extension_s` is how long a sample may take, past the budget, to reach `_FEWEST_OPTIONS`."""

    def __init__(
        self, run: AccuracyRun, plan: AccuracyPlan, executor: Executor, extension_s: float = 0.0
    ) -> None:
        self._run, self._plan, self._executor = run, plan, executor
        self._budget_s, self._threads = plan.config.budget or math.inf, plan.config.threads[0]
        self._extension_s = extension_s
        options, draw = plan.set.options, random.Random(plan.config.seed)
        order = sorted(range(len(options)), key=lambda row: draw.random())
        self._shuffled = pickle.dumps({row: options[row] for row in order})
        self._entries = {
            Entry(method.name, setting_text(setting)): (method, place)
            for method in (*plan.methods, EMPTY_CALL)
            for place, setting in enumerate(method.settings)
        }

    def take(self, saved: bool) -> None:
        run, executor, config = self._run, self._executor, self._plan.config
        began = time.monotonic()
        for turn in executor.rounds(
            self._entries, config.repeats, self._is_open, _ROUNDS_PER_WORKER
        ):
            entry = turn.item
            left_s = (time.monotonic() - began) * (1 / turn.done - 1) if turn.round else None
            executor.announce(f"round {turn.round + 1}/{config.repeats}: {entry}", left_s)
            columns = self._columns(entry)
            if entry != _EMPTY:
                facts = row_facts(config.budget, config.anonymous) | {"threads": self._threads}
                executor.note_row(run, run.add(entry, **facts, **columns))
            elif columns["status"] == OK:
                run.meta["empty_call_s"].append(columns["wall_s"])
            if saved:
                run.checkpoint()

    def _is_open(self, entry: Entry) -> bool:
        if entry == _EMPTY:  # it runs beside the others
            return any(self._is_open(other) for other in self._entries if other != _EMPTY)
        rows = self._run.cells.get(entry)
        if not rows:
            return True
        timed_any = any(row["options_timed"] for row in rows)
        return rows[-1]["status"] == OK and timed_any and _spent_s(rows) < self._budget_s

    def _columns(self, entry: Entry) -> Columns:
        method, place = self._entries[entry]
        if place and entry not in self._run.cells and self._is_too_fine(method, place):
            return {"status": SKIPPED, "reason": Reason.TOO_FINE(budget_s=self._budget_s)}
        # One of our methods may have to compile.
        limit_s = max(self._budget_s, self._extension_s) + (GRACE_S if method.plugin else IMPORT_S)
        try:
            return self._sample(method, place, self._run.samples(entry), limit_s)
        except OverrunError as where:
            return {"status": TIMEOUT, "reason": Reason.NO_END(place=where, limit_s=limit_s)}
        except WorkerError as error:
            return {"status": FAILED, "reason": Reason.WORKER_FAILED(error=error)}

    def _is_too_fine(self, method: Method, place: int) -> bool:
        """Whether the next coarser setting was already too slow for the budget."""
        if not self._plan.may_skip(method):
            return False
        coarser = self._run.cells[Entry(method.name, setting_text(method.settings[place - 1]))][-1]
        fewest = min(_FEWEST_OPTIONS, len(self._plan.set.options))
        slow = (coarser["wall_s"] or 0) * fewest > self._budget_s
        return slow or coarser["status"] in (SKIPPED, TIMEOUT)

    def _sample(self, method: Method, place: int, earlier: list[Row], limit_s: float) -> Columns:
        config, options = self._plan.config, self._plan.set
        tried, spent_s = sum(row["options_tried"] for row in earlier), _spent_s(earlier)
        allowance = Allowance(
            start=tried,
            seconds=(self._budget_s - spent_s) / (config.repeats - len(earlier)),
            each_s=spent_s / tried if tried else None,
            fewest=_FEWEST_OPTIONS - tried,
            extension_s=self._extension_s,
        )
        job = TimeMethod(
            method.name,
            method.plugin,
            method.settings[place],
            self._shuffled,
            allowance,
            config.seed,
            any(row["seed"] for row in earlier),
            self._executor.setup(self._threads),
            limit_s,
        )
        columns = self._executor.measure(job, self._threads, limit_s)
        if columns.get("cached"):
            return {"status": FAILED, "reason": Reason.REMEMBERS()}
        return columns | {
            "status": OK,
            "options": [repr(options.options[row]) for row in columns["set_rows"]],
            "references": [options.references[row] for row in columns["set_rows"]],
        }


def _spent_s(samples: list[Row]) -> float:
    return float(sum((row["wall_s"] or 0) * row["options_timed"] for row in samples))
