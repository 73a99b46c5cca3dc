"""What figures and tables set beside the measurements: the paper's numbers."""

from fastopt_bench.bench.paper.claims import PAPERS_THREADS, load_paper
from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.report.published import Mark, Published


def published(data: Dataset) -> Published:
    paper = load_paper()
    marks = [
        Mark(claim.model, claim.steps[0], claim.at_least, claim.paper)
        for claim in paper.plotted_claims
        if paper.priced_in(data, claim.model, claim.style)
    ]
    table = paper.scaling.milliseconds if paper.priced_in(data, "bopm") else {}
    return Published(PAPERS_THREADS, paper.contestants, marks, paper.scaling.steps, table, {})
