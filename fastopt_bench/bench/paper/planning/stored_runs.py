"""The runs in a folder that `reproduce` may build on, and those that it writes."""

from datetime import UTC, datetime
from typing import Any

from fastopt_bench.bench.paper.planning.needs import Setup, Task
from fastopt_bench.bench.report.dataset import REPRODUCE_KEY, Dataset, group_runs, same_code
from fastopt_bench.bench.results.profiles import count_profiles
from fastopt_bench.bench.results.run import Run
from fastopt_bench.bench.results.schema import LOWER_BOUNDS, fftw_route, machine_differences
from fastopt_bench.bench.sweep.conditions import current_fftw_route
from fastopt_bench.bench.sweep.config import SweepConfig
from fastopt_bench.bench.sweep.launch import new_run
from fastopt_bench.bench.sweep.plan import SweepPlan, make_plan


class StoredRuns:
    """Each setup has one run of its own, which a later `reproduce` takes up again."""

    def __init__(
        self,
        config: SweepConfig,
        machine: dict[str, Any],
        stored: list[Run],
        substitutes: dict[str, str] | None = None,
    ) -> None:
        self._config, self._machine, self._substitutes = config, machine, substitutes or {}
        self._earlier = [
            run
            for run in stored
            if not machine_differences(machine, run.meta["machine"])
            and fftw_route(run.meta) == current_fftw_route()
        ]
        self._plans: dict[Setup, SweepPlan] = {}
        self.runs: dict[Setup, Run] = {}

    def plan(self, setup: Setup) -> SweepPlan:
        self.run(setup)
        return self._plans[setup]

    def run(self, setup: Setup) -> Run:
        if setup not in self.runs:
            changes = {"style": setup.style, "tuning": setup.tuning.settings}
            settings = self._config.stored() | changes | {"out": self._config.out}
            plan = make_plan(SweepConfig.model_validate(settings))
            fresh = new_run(plan)
            run = next((old for old in self._earlier[::-1] if self._continues(old, fresh)), fresh)
            if run is fresh:
                planned = {"aside": setup != Setup(), "use": self._substitutes}
                main = self.runs.get(Setup(), fresh).meta
                run.meta |= {key: main[key] for key in ("meters", "idle") if key in main}
                run.meta |= {"machine": self._machine, REPRODUCE_KEY: planned}
            anonymous = run.meta["config"]["anonymous"]
            config = plan.config.model_copy(update={"anonymous": anonymous})
            self.runs[setup], self._plans[setup] = run, SweepPlan(config, plan.options, [], [])
        return self.runs[setup]

    def note_start(self, seconds: float) -> None:
        starts = self.run(Setup()).meta[REPRODUCE_KEY].setdefault("starts", [])
        starts.append({"at": datetime.now(UTC).isoformat(), "time_s": seconds})

    def taken(self, task: Task) -> int:
        """Samples in the run of its own. A solve that was stopped late enough counts as one."""
        run = self.run(task.setup)
        if task.profile:
            return count_profiles(run, task.cell, task.simulated)
        rows = run.samples(task.cell)
        if task.until and not rows and task.cell in run.cells:
            used = {name: run.cells[task.cell][-1][column] for name, column in LOWER_BOUNDS.items()}
            enough = (used[name] is None or used[name] >= least for name, least in task.until)
            return int(used["wall_s"] is not None and all(enough))
        return sum(r["sim_l1_misses"] is not None for r in rows) if task.simulated else len(rows)

    def datasets(self) -> list[Dataset]:
        """Of this machine, with that of the paper's experiment first."""
        runs = dict.fromkeys([*self._earlier, *self.runs.values()])
        measured = [run for run in runs if any(map(run.trusted_samples, run.cells))]
        datasets = group_runs(sorted(measured, key=lambda run: run.meta["created"]))
        return sorted(datasets, key=lambda data: self.runs.get(Setup()) not in data.runs)

    def _continues(self, old: Run, fresh: Run) -> bool:
        """Samples of other code are never pooled, and a host name cannot be taken back."""
        before, now = old.meta["config"], fresh.meta["config"]
        return (
            REPRODUCE_KEY in old.meta
            and same_code(old.meta, fresh.meta)
            and old.meta["options"] == fresh.meta["options"]
            and old.meta.get("plugins") == fresh.meta["plugins"]
            and old.meta[REPRODUCE_KEY].get("use", {}) == self._substitutes
            and before.get("tuning") == now["tuning"]
            and before["anonymous"] >= now["anonymous"]
            and old.meta["machine"].get("usable_cores") == self._machine.get("usable_cores")
        )
