"""Measuring methods over a set of options, for `fastopt accuracy` and for `run --accuracy`.

The options are shuffled once, by the seed. In each round a method takes as many of the next ones as
its share of the budget allows, going round the set. So a quick method prices the whole set in every
round, a slower one covers it over the rounds, and one that is too slow prices a subsample, which is
the beginning of every other method's.
"""

import contextlib
import math
import random
import socket
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fastopt_bench.bench.accuracy.methods import EMPTY_CALL, OURS, default_methods, of_solver
from fastopt_bench.bench.accuracy.scores import error_measures, scores_of
from fastopt_bench.bench.accuracy.sets import OptionSet, columns_of, shipped_set
from fastopt_bench.bench.meters.rounds import rounds
from fastopt_bench.bench.results.accuracy import DECLINED, AccuracyRun, Entry, setting_text
from fastopt_bench.bench.results.schema import FAILED, LOWER_BOUNDS, OK, SKIPPED, TIMEOUT, Reason
from fastopt_bench.bench.sweep.conditions import provenance
from fastopt_bench.bench.sweep.config import SweepConfig
from fastopt_bench.bench.workers.executor import Executor, Listener
from fastopt_bench.bench.workers.process import IMPORT_S, SHORT_SOLVE_S, OverrunError, WorkerError
from fastopt_bench.common.diagnostics import Code
from fastopt_bench.lattice.solvers import Solver, spelling
from fastopt_bench.pricing.register import METHODS, Method

DEFAULT_SEED = 1

_ROUNDS_A_WORKER = 2  # a new one takes seconds to load every method
_SAVE_INTERVAL_S = 10.0
_FEWEST_WORTH_REFINING = 16  # options in the budget; at a finer setting, too few would fit
_LEAST_WORTH = 1e-4  # in strikes; a cheaper option's relative error would swamp all the others
_IN_A_SWEEP = {"budget": 0.12, "repeats": 2, "threads": [1]}
_NOT_IN_A_SWEEP = ("worst_options", "sample_seconds")
_PER_OPTION = (*LOWER_BOUNDS, "cpu_s", "l1_misses", "l2_misses", "cycles", "instructions")


class MethodNote(Code):
    UNREPEATABLE = (
        "its prices change from call to call, though the seed is fixed; seed its generator in each "
        "call, as with `random.getrandbits(32)`"
    )


@dataclass(frozen=True)
class AccuracyPlan:
    """Of a sweep's config it uses `budget`, `repeats`, `threads`, `out` and `anonymous`."""

    config: SweepConfig
    set: OptionSet
    methods: list[Method]
    seed: int = DEFAULT_SEED

    def settings(self, method: Method) -> tuple[Any, ...]:
        """Ours leave out a tolerance that the references are too coarse to judge."""
        if method not in OURS:
            return method.settings
        judged = sum(each >= max(self.set.precisions) / 10 for each in method.settings)
        return method.settings[: max(judged, 1)]


def new_accuracy_run(plan: AccuracyPlan) -> AccuracyRun:
    options, config = plan.set, plan.config
    least_worth = _LEAST_WORTH * min(option.strike for option in options.options)
    about = {name: getattr(options, name) for name in ("name", "title", "source", "sha256")}
    meta = {
        "set": about
        | {
            "count": len(options.options),
            "self_graded": options.self_graded,
            "precision": error_measures(options.precisions, options.references, least_worth),
            "least_worth": least_worth,
            "worth_less": sum(each <= least_worth for each in options.references),
        },
        "methods": {
            method.name: {"summary": method.summary, "batch": method.batch}
            | {"settings": plan.settings(method), "plugin": _without_path(method)}
            for method in plan.methods
        },
        "config": config.model_dump(include={"budget", "repeats", "threads", "anonymous"})
        | {"seed": plan.seed},
        "empty_call_s": [],
    }
    empty: dict[str, Any] = {"options": {}, "machine": {}, "meters": {}}
    return AccuracyRun.create(Path(config.out).expanduser(), meta | provenance() | empty)


def measure_accuracy(run: AccuracyRun, plan: AccuracyPlan, listener: Listener) -> None:
    executor = Executor(listener, plan.config.events, _SAVE_INTERVAL_S)
    with contextlib.closing(executor):
        executor.record_machine(run)
        _Rounds(run, plan, executor).take()
        executor.warn_of_load()


def beside_a_sweep(
    config: SweepConfig, plugin_solvers: list[Solver], executor: Executor
) -> dict[str, Any]:
    """A short run on the standard set, as a sweep keeps it in its metadata."""
    options = shipped_set("alo")
    methods = [*default_methods(options.options), *map(of_solver, plugin_solvers)]
    plan = AccuracyPlan(config.model_copy(update=_IN_A_SWEEP), options, methods)
    run = new_accuracy_run(plan)
    _Rounds(run, plan, executor, saved=False).take()
    points = [
        {name: value for name, value in score._asdict().items() if name not in _NOT_IN_A_SWEEP}
        | {"setting": score.entry.setting, "wall_s": score.sample_seconds}
        | {"worst": score.max_error, "median": score.median_error}
        for score in scores_of(run)
        if score.seconds
    ]
    about = {"options": len(options.options), "empty_call_s": run.meta["empty_call_s"]}
    return run.meta["set"] | about | {"points": points}


def _without_path(method: Method) -> dict[str, str] | None:
    """Which would name a user."""
    kept = ("file", "sha256", "package")
    return method.plugin and {name: getattr(method.plugin, name) for name in kept}


class _Rounds:
    def __init__(
        self, run: AccuracyRun, plan: AccuracyPlan, executor: Executor, saved: bool = True
    ) -> None:
        self._run, self._plan, self._executor, self._saved = run, plan, executor, saved
        self._budget_s, self._threads = plan.config.budget or math.inf, plan.config.threads[0]
        self._count, draw = len(plan.set.options), random.Random(plan.seed)
        self._order = sorted(range(self._count), key=lambda row: draw.random())
        self._options = [columns_of(option) for option in plan.set.options]
        self._texts = list(map(repr, plan.set.options))
        self._entries = {
            Entry(method.name, setting_text(setting)): (method, place)
            for method in plan.methods
            for place, setting in enumerate(plan.settings(method))
        }

    def take(self) -> None:
        repeats, began = self._plan.config.repeats, time.monotonic()
        for number, entries in rounds(
            lambda number: filter(self._is_open, self._entries) if number < repeats else ()
        ):
            if number and number % _ROUNDS_A_WORKER == 0:
                self._executor.renew_worker()
            for index, entry in enumerate(entries):
                done = (number + index / len(entries)) / repeats
                left_s = (time.monotonic() - began) * (1 / done - 1) if number else None
                self._executor.announce(f"round {number + 1}/{repeats}: {entry}", left_s)
                self._add(entry, self._row(entry))
            with contextlib.suppress(WorkerError):
                self._run.meta["empty_call_s"].append(self._sample(EMPTY_CALL, 0, [])["wall_s"])

    def _is_open(self, entry: Entry) -> bool:
        rows = self._run.entries.get(entry, [])
        if not rows or rows[-1]["status"] != OK:
            return not rows
        return _spent_s(rows) < self._budget_s and any(row["options_timed"] for row in rows)

    def _row(self, entry: Entry) -> dict[str, Any]:
        method, place = self._entries[entry]
        if place and entry not in self._run.entries and self._too_fine(method, place):
            return {"status": SKIPPED, "reason": Reason.TOO_FINE(budget_s=self._budget_s)}
        try:
            return self._sample(method, place, self._run.samples(entry))
        except OverrunError as where:
            limit_s = self._limit_s(method)
            return {"status": TIMEOUT, "reason": Reason.NO_END(place=where, limit_s=limit_s)}
        except WorkerError as error:
            return {"status": FAILED, "reason": Reason.WORKER_FAILED(error=error)}

    def _too_fine(self, method: Method, place: int) -> bool:
        """Only a setting that fastopt chose is ever skipped."""
        last = self._run.entries[Entry(method.name, setting_text(method.settings[place - 1]))][-1]
        slow = (last["wall_s"] or 0) * min(_FEWEST_WORTH_REFINING, self._count) > self._budget_s
        stopped = last["status"] in (SKIPPED, TIMEOUT)
        return (slow or stopped) and spelling(method.name) not in METHODS

    def _limit_s(self, method: Method) -> float:
        """For one step of the worker. Ours may have to compile."""
        budget_s = self._plan.config.budget or math.inf
        return budget_s + (SHORT_SOLVE_S if method.plugin else IMPORT_S)

    def _sample(self, method: Method, place: int, earlier: list[Any]) -> dict[str, Any]:
        worker, sampler = self._executor.worker, self._executor.sampler
        limit_s = self._limit_s(method)
        worker.switch_to(method.name, method.plugin)
        worker.once("take_set", self._plan.set.name, {"options": self._options})
        request = {"method": method.name, "place": place, **worker.cpus_for(self._threads)}
        first_rows = {"rows": self._order, "seed": self._plan.seed}
        trial = worker.once("try_method", (method.name, place), request | first_rows, limit_s)
        if trial["remembers"]:
            return {"status": FAILED, "reason": Reason.REMEMBERS()}

        tried = sum(row["options_tried"] for row in earlier)
        each_s = _spent_s(earlier) / tried if tried else trial["each_s"]
        share_s = (self._budget_s - _spent_s(earlier)) / (self._plan.config.repeats - len(earlier))
        count = math.ceil(min(max(share_s, 1.5 * sampler.window_s) / each_s, self._count))
        rows = [self._order[(tried + n) % self._count] for n in range(count)]
        seed = self._plan.seed if trial["random"] or any(r["seed"] for r in earlier) else None
        pinned = worker.place("prepare_method", request | {"rows": rows, "seed": seed}, limit_s)
        columns = sampler.take_prepared(self._threads, pinned, count * each_s, limit_s)

        answers = worker.ask("method_answers", {})
        timed = sum(outcome != DECLINED for outcome, *_ in answers)
        for name in filter(columns.get, _PER_OPTION):
            columns[name] = columns[name] / timed if timed else None
        new = rows[: max(self._count - tried, 0)]
        lists = ([answer[n] for answer in answers[: len(new)]] for n in range(4))
        return (
            columns
            | dict(zip(("outcomes", "prices", "standard_errors", "whys"), lists, strict=True))
            | {"set_rows": new, "options": [self._texts[row] for row in new]}
            | {"references": [self._plan.set.references[row] for row in new]}
            | {"status": OK, "options_tried": count, "options_timed": timed, "seed": seed}
            | {"note": None if trial["repeatable"] else str(MethodNote.UNREPEATABLE())}
        )

    def _add(self, entry: Entry, columns: dict[str, Any]) -> None:
        config = self._plan.config
        host = None if config.anonymous else socket.gethostname()
        facts = {"threads": self._threads, "budget_s": config.budget, "taken_at": time.time()}
        self._run.add(entry, host=host, **facts, **columns)
        self._executor.note_row(self._run if self._saved else None, entry, columns)


def _spent_s(samples: list[Any]) -> float:
    return sum((row["wall_s"] or 0) * row["options_timed"] for row in samples)
