"""Judging fft's work and span by counted operations. A fitted time hides a factor of log T."""

from dataclasses import replace

import numpy as np

from fastopt_bench.bench.paper.claims import Claim
from fastopt_bench.bench.paper.verdicts.evidence import Condition, Decision, Departure, Evidence
from fastopt_bench.bench.paper.verdicts.timings import judge_growth
from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.report.table import show_roughly
from fastopt_bench.bench.results.profiles import REPLAYED, TASKS
from fastopt_bench.common.text.counts import show_count

_FEWEST_POINTS = 3
_STEEPEST = 1.35  # from 2^12 to 2^21, the exponent of T log²T falls from 1.24 to 1.14

_BY_TIME = Condition(
    Departure.TIME_ALONE, "by time alone, which shows only that the work is within T log²T"
)
_SERIAL_TRANSFORMS = Condition(
    Departure.SERIAL_TRANSFORMS,
    "with the long transforms left out, which the paper's proof runs in parallel and we do not",
)


def judge_work(claim: Claim, data: Dataset) -> Evidence:
    timed = judge_growth(claim.model_copy(update={"at_least": 0, "at_most": _STEEPEST}), data)
    if counted := _judge_count(claim, data, "operations"):
        return replace(counted, remarks=(f"Time grows as {timed.measured}",) * bool(timed.measured))
    return replace(timed, conditions=(*timed.conditions, _BY_TIME)) if timed.measured else timed


def judge_span(claim: Claim, data: Dataset) -> Evidence:
    if not (counted := _judge_count(claim, data, "chain_operations")):
        why = "it takes the task graphs of fastopt's own fft, which `reproduce` stores"
        return Evidence(Decision.UNMEASURED, why=why)
    work, span = (data.profiled(claim.solver, TASKS, cost) for cost in (REPLAYED[1], "span_s"))
    parallelism = " and ".join(
        f"{show_roughly(work[steps] / span[steps])} at {show_count(steps)}"
        for steps in (min(span), max(span))
    )
    remark = f"Timed, with each transform on one thread, work ÷ span is {parallelism}"
    return replace(counted, conditions=(_SERIAL_TRANSFORMS,), remarks=(remark,))


def _judge_count(claim: Claim, data: Dataset, cost: str) -> Evidence | None:
    found = data.profiled(claim.solver, TASKS, cost)
    steps = [each for each in found if each >= claim.steps[0]]
    if len(steps) < _FEWEST_POINTS:
        return None
    per_step = [found[each] / each for each in steps]
    power = round(float(np.polyfit(np.log(np.log(steps)), np.log(per_step), 1)[0]), 1) + 0.0
    first, last = show_count(steps[0]), show_count(steps[-1])
    holds = claim.at_least <= power <= claim.at_most
    return Evidence(
        Decision.HOLDS if holds else Decision.FAILS,
        f"T log^k T with k = {power:.1f}, counted over {first}..{last}",
        threads=1,
        better=power < claim.at_least,
    )
