"""From a config to the options and cells of a sweep, refusing what could not be measured."""

from dataclasses import dataclass, replace
from typing import Any

from fastopt_bench.bench.meters.memory import available_bytes
from fastopt_bench.bench.results.schema import Cell, Reason
from fastopt_bench.bench.sweep.config import SweepConfig
from fastopt_bench.common.diagnostics import Diagnostic
from fastopt_bench.common.errors import InputError, InvalidLatticeError
from fastopt_bench.common.text.counts import show_count
from fastopt_bench.lattice.models import MODELS
from fastopt_bench.lattice.problem import build_lattice
from fastopt_bench.lattice.solvers import SOLVERS, Solver
from fastopt_bench.lattice.tuning import Tuning
from fastopt_bench.pricing.option import Option, input_warning, is_deterministic, plain_fields
from fastopt_bench.pricing.register import METHODS, Method
from fastopt_bench.tables.fields.parsing import option_from

MAX_CELLS = 10_000

_PAPER_CALL = Option(
    kind="call", spot=127.62, strike=130, years=252 / 365, rate=0.00163, dividend=0.0163, vol=0.2
)


def paper_option(model: str) -> Option:
    return replace(_PAPER_CALL, kind="put", dividend=0.0) if model == "bsm" else _PAPER_CALL


@dataclass(frozen=True)
class SweepPlan:
    config: SweepConfig
    options: dict[str, Option]  # for every model, measured or not
    cells: list[Cell]  # by rising T
    warnings: list[str]
    # Descriptions without code, from which a Slurm job fills its own tables.
    plugin_solvers: tuple[Solver, ...] = ()
    plugin_methods: tuple[Method, ...] = ()

    def inputs(self, cell: Cell) -> tuple[Cell, Option, Tuning]:
        """The first fields of every job that runs a solver."""
        return cell, self.options[cell.model], self.config.tuning.value

    @property
    def stored_options(self) -> dict[str, dict[str, Any]]:
        return {model: plain_fields(option) for model, option in self.options.items()}


def make_plan(config: SweepConfig) -> SweepPlan:
    options = {model: _option(config, model) for model in MODELS}
    solvers, warnings = _solvers(config)
    threads = config.threads
    if config.simulate_cache and 1 not in threads:
        threads = [1, *threads]
        warnings.append("the cache simulator runs one thread, so 1 is added to --threads")
    count = len(solvers) * len(config.T) * len(threads)
    if count > MAX_CELLS:
        raise InputError(
            f"{count:,} configurations are over the limit of {MAX_CELLS:,}; ask for fewer T or "
            "threads"
        )
    for model in dict.fromkeys(solver.model for solver in solvers):
        if is_deterministic(options[model]):
            raise InputError(
                "option: a zero vol, time to expiry, spot or strike leaves no lattice to time"
            )
        if (warning := input_warning(options[model])) and str(warning) not in warnings:
            warnings.append(str(warning))
        try:
            build_lattice(MODELS[model], options[model], config.T[0])
        except InvalidLatticeError as error:
            raise InputError(f"{model}: {error}") from None
    cells = [Cell(s.name, steps, count) for steps in config.T for count in threads for s in solvers]
    if all(map(out_of_range, cells)):
        raise InputError(f"--T: {out_of_range(cells[0])}")
    plugin_solvers = tuple(solver for solver in solvers if solver.algorithm.plugin)
    plugin_methods = tuple(method for method in METHODS.values() if method.bind is None)
    return SweepPlan(config, options, cells, warnings, plugin_solvers, plugin_methods)


def out_of_range(cell: Cell) -> Diagnostic | None:
    """Why the cell's solver cannot take its T, if it cannot."""
    try:
        SOLVERS[cell.solver].check_can_take(cell.steps)
    except InputError as error:
        return Reason.OUT_OF_RANGE(refusal=error)
    return None


def check_memory(cells: list[Cell], tuning: Tuning) -> None:
    def needed(cell: Cell) -> int:
        algorithm = SOLVERS[cell.solver].algorithm
        whole_spectra = tuning.as_printed and algorithm.keeps_plans  # which take as much again
        each = algorithm.bytes_per_step * (2 if whole_spectra else 1)
        return 0 if out_of_range(cell) else each * cell.steps

    largest, free = max(cells, key=needed), available_bytes()
    if needed(largest) > free:
        raise InputError(
            f"{largest.solver} at T = {show_count(largest.steps)} needs up to "
            f"{needed(largest) / 2**30:.1f} GB, and {free / 2**30:.1f} GB is free; lower --T, or "
            f"use leap-{largest.model}"
        )


def _option(config: SweepConfig, model: str) -> Option:
    fields = plain_fields(paper_option(model)) | config.option.model_dump(exclude_none=True)
    if "days" in fields:
        del fields["years"]
    return option_from(fields | {"style": config.style})


def _solvers(config: SweepConfig) -> tuple[list[Solver], list[str]]:
    named: set[str] = set()
    warnings = []
    for name in config.solver:
        meant = [each for each in SOLVERS.values() if name in (each.name, each.algorithm.name)]
        named |= {solver.name for solver in meant}
        if meant and not any(solver.model in config.model for solver in meant):
            models = " and ".join(solver.model for solver in meant)
            warnings.append(f"{name} is left out, since --model lacks {models}")
    chosen = []
    for solver in (each for each in SOLVERS.values() if each.model in config.model):
        facts = solver.algorithm
        implied = "all" in config.solver or ("default" in config.solver and facts.in_default_sweep)
        implied &= config.style == "european" or not facts.european_only
        if solver.name in named:
            solver.check_can_price(config.style)
            chosen.append(solver)
        elif implied and solver.missing:
            warnings.append(f"{solver.name} is left out: it {solver.missing}")
        elif implied:
            chosen.append(solver)
    idle = [model for model in config.model if model not in {solver.model for solver in chosen}]
    if idle and len(config.model) < len(MODELS):  # it was asked for, and is not just the default
        warnings.append(
            f"nothing is measured for {' and '.join(idle)}: --solver has no solver for it"
        )
    if not chosen:
        raise InputError(
            f"no solver among {', '.join(config.solver)} is for the model "
            f"{' or '.join(config.model)}; change --model or --solver"
        )
    return chosen, warnings
