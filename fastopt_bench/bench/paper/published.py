"""What figures and tables set beside the measurements: the paper's numbers, and projections."""

from fastopt_bench.bench.paper.claims import PAPERS_THREADS, PAPERS_TUNING, Paper, load_paper
from fastopt_bench.bench.paper.projection import costs, leads
from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.report.published import SPEED_UP, Mark, Published, Ranges
from fastopt_bench.bench.results.profiles import REPLAYED, TASKS
from fastopt_bench.bench.results.schema import Cell


def published(data: Dataset) -> Published:
    paper = load_paper()
    marks = [
        Mark(claim.model, claim.steps[0], claim.at_least, claim.paper)
        for claim in paper.plotted_claims
        if paper.priced_in(data, claim.model, claim.style)
    ]
    table = paper.scaling.milliseconds if paper.priced_in(data, "bopm") else {}
    is_the_experiment = marks and data.tuning == PAPERS_TUNING
    projected = _projected(paper, data) if is_the_experiment else {}
    return Published(
        PAPERS_THREADS, paper.contestants, marks, paper.scaling.steps, table, projected
    )


def _projected(paper: Paper, data: Dataset) -> dict[str, Ranges]:
    found: dict[str, Ranges] = {SPEED_UP: {}}
    recast = paper.with_substitutes(data.substitutes)
    for claim in recast.plotted_claims if data.cores < PAPERS_THREADS else ():
        for steps in data.profiled(claim.solver, TASKS, REPLAYED[1]):
            if lead := leads.lead_there(claim, data, steps):
                found[SPEED_UP][Cell(claim.solver, steps, claim.threads)] = lead
    for claim in (claim for claim in paper.claims if claim.level):
        ranges = found.setdefault(f"sim_l{claim.level}_misses", {})
        for name in claim.solvers:
            for cell in (Cell(name, s, p) for s in claim.steps for p in (1, claim.threads)):
                if ends := costs.misses(data, cell, claim.level):
                    ranges[cell] = ends
    return found
