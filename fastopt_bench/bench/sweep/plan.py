"""From a config to the options and cells of a sweep, refusing what could not be measured."""

from dataclasses import dataclass, replace
from typing import Any

from fastopt_bench.bench.meters.memory import available_bytes
from fastopt_bench.bench.results.schema import Cell, Reason
from fastopt_bench.bench.sweep.config import SweepConfig
from fastopt_bench.common.diagnostics import Code, Diagnostic
from fastopt_bench.common.errors import InputError, InvalidLatticeError
from fastopt_bench.common.text.counts import show_count
from fastopt_bench.lattice.models import MODELS
from fastopt_bench.lattice.problem import build_lattice
from fastopt_bench.lattice.solvers import SOLVERS, Solver
from fastopt_bench.lattice.tuning import Tuning
from fastopt_bench.pricing.option import Option, input_warning, is_deterministic, plain_fields
from fastopt_bench.tables.fields.parsing import option_from

MAX_CELLS = 10_000

_PAPER_CALL = Option(
    kind="call", spot=127.62, strike=130, years=252 / 365, rate=0.00163, dividend=0.0163, vol=0.2
)


class PlanWarning(Code):
    OTHER_MODEL = "{solver} is left out, since --model lacks {models: and }"
    NO_SOLVER = "nothing is measured for {models: and }, since --solver has no solver for it"
    NOT_INSTALLED = "{solver} is left out: it {missing}"
    ONE_THREAD_ADDED = "the cache simulator runs one thread, so cells of one thread are added"
    MEMORY_NEEDED = (
        "{solver} at T = {steps} needs up to {needed_gb:.1f} GB, and {free_gb:.1f} GB is free"
    )
    LEFT_OUT = "left out: {need}"


def paper_option(model: str) -> Option:
    return replace(_PAPER_CALL, kind="put", dividend=0.0) if model == "bsm" else _PAPER_CALL


@dataclass(frozen=True)
class SweepPlan:
    config: SweepConfig
    options: dict[str, Option]  # for every model, measured or not
    cells: list[Cell]  # by rising T
    warnings: list[Diagnostic]
    plugin_solvers: tuple[Solver, ...] = ()  # without their code, for a Slurm job's table

    @property
    def stored_options(self) -> dict[str, dict[str, Any]]:
        return {model: plain_fields(option) for model, option in self.options.items()}


def make_plan(config: SweepConfig) -> SweepPlan:
    options = {model: _option(config, model) for model in MODELS}
    solvers, warnings = _solvers(config)
    threads = config.threads
    if config.simulate_cache and 1 not in threads:
        threads = [1, *threads]
        warnings.append(PlanWarning.ONE_THREAD_ADDED())
    count = len(solvers) * len(config.T) * len(threads)
    if count > MAX_CELLS:
        raise InputError(
            f"{count:,} cells are over the limit of {MAX_CELLS:,}; ask for fewer T or threads"
        )
    for model in dict.fromkeys(solver.model for solver in solvers):
        if is_deterministic(options[model]):
            raise InputError("option: a zero vol, life, spot or strike leaves no lattice to time")
        if (warning := input_warning(options[model])) and warning not in warnings:
            warnings.append(warning)
        try:
            build_lattice(MODELS[model], options[model], config.T[0])
        except InvalidLatticeError as error:
            raise InputError(f"{model}: {error}") from None
    cells = [Cell(s.name, steps, count) for steps in config.T for count in threads for s in solvers]
    if all(map(out_of_range, cells)):
        raise InputError(f"--T: {out_of_range(cells[0])}")
    return SweepPlan(
        config, options, cells, warnings, tuple(s for s in solvers if s.algorithm.plugin)
    )


def out_of_range(cell: Cell) -> Diagnostic | None:
    """Why the cell's solver cannot take its T, if it cannot."""
    try:
        SOLVERS[cell.solver].check_can_take(cell.steps)
    except InputError as error:
        return Reason.OUT_OF_RANGE(refusal=error)
    return None


def check_memory(cells: list[Cell], tuning: Tuning) -> None:
    if need := memory_shortage(cells, tuning):
        raise InputError(f"{need}; lower --T, or use leap-{need.facts['model']}")


def memory_shortage(cells: list[Cell], tuning: Tuning) -> Diagnostic | None:
    def needed(cell: Cell) -> int:
        algorithm = SOLVERS[cell.solver].algorithm
        whole_spectra = tuning.as_printed and algorithm.keeps_plans  # which take as much again
        each = algorithm.bytes_per_step * (2 if whole_spectra else 1)
        return 0 if out_of_range(cell) else each * cell.steps

    largest, free = max(cells, key=needed), available_bytes()
    if needed(largest) > free:
        return PlanWarning.MEMORY_NEEDED(
            solver=largest.solver,
            model=largest.model,
            steps=show_count(largest.steps),
            needed_gb=needed(largest) / 2**30,
            free_gb=free / 2**30,
        )
    return None


def _option(config: SweepConfig, model: str) -> Option:
    fields = plain_fields(paper_option(model)) | config.option.model_dump(exclude_none=True)
    if "days" in fields:
        del fields["years"]
    return option_from(fields | {"style": config.style})


def _solvers(config: SweepConfig) -> tuple[list[Solver], list[Diagnostic]]:
    named: set[str] = set()
    warnings = []
    for name in config.solver:
        meant = [each for each in SOLVERS.values() if name in (each.name, each.algorithm.name)]
        named |= {solver.name for solver in meant}
        if meant and not any(solver.model in config.model for solver in meant):
            warnings.append(PlanWarning.OTHER_MODEL(solver=name, models=[s.model for s in meant]))
    chosen = []
    for solver in (each for each in SOLVERS.values() if each.model in config.model):
        facts = solver.algorithm
        implied = "all" in config.solver or ("default" in config.solver and facts.in_default_sweep)
        implied &= config.style == "european" or not facts.european_only
        if solver.name in named:
            solver.check_can_price(config.style)
            chosen.append(solver)
        elif implied and solver.missing:
            warnings.append(PlanWarning.NOT_INSTALLED(solver=solver.name, missing=solver.missing))
        elif implied:
            chosen.append(solver)
    idle = [model for model in config.model if model not in {solver.model for solver in chosen}]
    if idle and len(config.model) < len(MODELS):  # it was asked for, and is not just the default
        warnings.append(PlanWarning.NO_SOLVER(models=idle))
    if not chosen:
        raise InputError(
            f"no solver among {', '.join(config.solver)} is for the model "
            f"{' or '.join(config.model)}; change --model or --solver"
        )
    return chosen, warnings
