"""How long a plan will take, from a short trial of each solver on this machine."""

import contextlib
from dataclasses import replace
from pathlib import Path

from fastopt_bench.meters.survey import Meters
from fastopt_bench.store.run import Run
from fastopt_bench.sweep.budget import Budget, describe
from fastopt_bench.sweep.listener import Listener
from fastopt_bench.sweep.plan import Plan, past_its_limit
from fastopt_bench.sweep.process import Worker
from fastopt_bench.sweep.sampler import Sampler

_LONGEST_TRIAL_S = 0.1


def estimate_seconds(plan: Plan, listener: Listener) -> float:
    trials = Run(Path(), {})
    trial_plan = replace(plan, config=plan.config.model_copy(update={"budget": 10.0}))
    budget = Budget(trials, plan)
    with (
        contextlib.closing(Meters({})) as meters,
        contextlib.closing(Worker()) as worker,
    ):
        sampler = Sampler(trial_plan, meters, worker)
        for cell in plan.cells:
            if (
                not past_its_limit(cell)
                and (budget.predictor.along_curve(cell) or 0) <= _LONGEST_TRIAL_S
            ):
                listener.progress(f"trying {describe(cell)}", None)
                trials.add(cell, **sampler.take(cell, None))
                budget = Budget(trials, plan)
    return budget.seconds_left(plan.cells) + 2 * _LONGEST_TRIAL_S * len(trials.cells)
