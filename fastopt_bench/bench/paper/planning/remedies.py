"""Working out, for each open claim, the command or the hardware that would decide it."""

import math
import shlex
from dataclasses import replace
from pathlib import Path

from fastopt_bench.bench.paper.claims import Paper
from fastopt_bench.bench.paper.planning.needs import Available, Need, Setup, need_of
from fastopt_bench.bench.paper.planning.stopping import can_stop, seconds_until_stopped
from fastopt_bench.bench.paper.projection.costs import sampled_cells
from fastopt_bench.bench.paper.projection.outlooks import with_projections
from fastopt_bench.bench.paper.verdicts.evidence import Decision
from fastopt_bench.bench.paper.verdicts.findings import (
    Finding,
    MissingHardware,
    Remedy,
    judge_all,
    of_one_machine,
    of_the_experiment,
)
from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.report.statistics import FEWEST_FOR_AN_INTERVAL
from fastopt_bench.bench.results.schema import TIMEOUT
from fastopt_bench.bench.results.tuning import stored_tuning, tuning_name
from fastopt_bench.bench.sweep.prediction import Predictor

MOST_SAMPLES = 24  # a claim that these leave open lies on its bound

_LEAST_MINUTES = 5


def datasets_by_setup(paper: Paper, datasets: list[Dataset]) -> dict[Setup, Dataset]:
    """Those that price the paper's options on the first one's machine."""
    return {
        Setup(data.style, stored_tuning(data.meta)): data
        for data in reversed(of_one_machine(datasets))
        if any(paper.priced_in(data, model, data.style) for model in data.models)
        and data.tuning == tuning_name(stored_tuning(data.meta))  # not that of an earlier release
    }


def predictor_of(data: Dataset | None) -> Predictor:
    """From the cells whose threads had their cores."""
    if not data:
        return Predictor([])
    timed = [row for cell, rows in data.rows().items() if not data.crowded(cell) for row in rows]
    stopped = [row for row in data.last_rows.values() if row["status"] == TIMEOUT]
    simulated = (rows[0] for rows in data.rows("sim_wall_s").values())
    return Predictor(timed + stopped, simulated, sampled_cells(data))


def samples_to_decide(finding: Finding, need: Need, known: dict[Setup, Dataset]) -> int:
    """How many samples a cell the next try takes; 0 if no further try is worth making."""
    decision = finding.evidence.decision
    if decision.reached or decision is Decision.MIXED:
        return 0
    if decision is not Decision.NOISY:
        return FEWEST_FOR_AN_INTERVAL
    counts = [
        len(known[setup].samples(need.metric).get(cell, ())) if setup in known else 0
        for setup in need.setups
        for cell in need.cells
    ]
    if min(counts) >= MOST_SAMPLES:
        return 0
    return min(max(2 * min(counts), FEWEST_FOR_AN_INTERVAL), MOST_SAMPLES)


def judge_with_remedies(paper: Paper, datasets: list[Dataset], folder: Path) -> list[Finding]:
    """And with projections. The remedies are for the findings' machine, and add to `folder`."""
    known, available = datasets_by_setup(paper, datasets), Available.of(datasets[0].meta)
    predictor = predictor_of(next(iter(of_the_experiment(paper, datasets)), None))
    files = {
        name: of["file"] for data in datasets[::-1] for name, of in data.plugin_solvers.items()
    }
    needed = dict.fromkeys(files[name] for name in paper.substitutes.values() if name in files)
    out = shlex.join(["--out", str(folder), *(word for f in needed for word in ("--plugin", f))])
    use = "".join(f" --use {shlex.quote(f'{old}={new}')}" for old, new in paper.substitutes.items())

    def remedy(finding: Finding) -> Remedy | MissingHardware | None:
        claim, decision = finding.claim, finding.evidence.decision
        if isinstance(need := need_of(claim, available), MissingHardware):
            return None if decision.reached else need
        if not (samples := samples_to_decide(finding, need, known)):
            return None
        noisy = decision is Decision.NOISY
        seconds = sum(
            seconds_until_stopped(paper, claim, cell, predictor)
            if can_stop(claim, cell, predictor) and not noisy
            else predictor.expected(cell) * (samples if noisy else 1)
            for cell in need.cells
        )
        # Cheaper claims go first, so it takes about as long again.
        minutes = _LEAST_MINUTES * math.ceil(2 * seconds / 60 / _LEAST_MINUTES)
        return Remedy(f"fastopt reproduce --time {minutes}m {out}{use}", 60 * minutes)

    findings = with_projections(paper, judge_all(paper, datasets), datasets)
    return [replace(each, remedy=remedy(each)) for each in findings]
