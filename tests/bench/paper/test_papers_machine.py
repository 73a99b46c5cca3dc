"""On the paper's machine, the cells that `reproduce` plans can decide each claim either way."""

import functools
import math

import pytest
from support import around, made_up_run, option, tuned_price

from fastopt_bench.bench.paper.claims import Kind, load_paper
from fastopt_bench.bench.paper.planning.needs import Available, need_of
from fastopt_bench.bench.paper.verdicts.evidence import Verdict
from fastopt_bench.bench.paper.verdicts.findings import judge_all
from fastopt_bench.bench.report.dataset import group_runs
from fastopt_bench.common.compiled.threads import take_threads_used

PAPER = load_paper()
COUNTED = Kind.WORK, Kind.SPAN  # which no machine changes
METERS = ("energy_pkg_j", "energy_ram_j", "l1_misses", "l2_misses")


@functools.cache
def threads_used(solver, steps, threads, tuning):
    """By the real solver. A longer solve than those tried here uses no fewer."""
    take_threads_used()
    tuned_price(option(), steps, solver, threads, tuning)
    return take_threads_used()


def cost(claim, cell, tuning, holds):
    """The time, the energy and the misses of a cell, in a world where the claim holds or not."""
    own = cell.solver == claim.solver
    match claim.kind:
        case Kind.SECONDS:
            return 0.5 if holds else 2
        case Kind.GROWTH:
            return cell.steps ** ((claim.at_least + claim.at_most) / 2 if holds else 3)
        case Kind.BASE_CASE:
            return 1 if (tuning.leaf_steps == 8) == holds else 2
        case Kind.PLATEAU:
            return 1 / min(cell.threads, claim.threads if holds else 1)
        case Kind.GAIN:
            return 1 / math.log2(cell.steps) if holds and cell.threads > 1 else 1
        case Kind.NO_WINNER:
            return 1 if own or holds else 9
        case Kind.MORE_MISSES:
            return 1 if own != holds else 9
    return 1 if own else max(claim.at_least, 3) * (3 if holds else 0.1)


@pytest.mark.parametrize("holds", [True, False])
@pytest.mark.parametrize(
    "claim", [c for c in PAPER.claims if c.printed and c.kind not in COUNTED], ids=lambda c: c.id
)
@pytest.mark.slow
def test_every_printed_claim_can_be_reproduced_or_not(claim, holds, tmp_path):
    need = need_of(claim, Available(48, frozenset(METERS)))

    def run_of(tuning):
        def columns(cell):
            steps = min(cell.steps, 2**15 if cell.solver.startswith("fft") else 2**10)
            used = threads_used(cell.solver, steps, cell.threads, tuning)
            readings = dict.fromkeys(METERS, 1e6 * cost(claim, cell, tuning, holds))
            return readings | {"threads_used": used, "pinned": True, "short_of_cores": False}

        times = {cell: around(cost(claim, cell, tuning, holds)) for cell in need.cells}
        cpu = "Intel(R) Xeon(R) Platinum 8160 CPU @ 2.10GHz"
        return made_up_run(tmp_path, times, cpu, columns=columns, tuning=tuning.settings)

    findings = judge_all(PAPER, group_runs([run_of(setup.tuning) for setup in need.setups]))
    [found] = [each for each in findings if each.claim == claim]
    assert found.verdict == (Verdict.REPRODUCED if holds else Verdict.NOT_REPRODUCED), found.reason
