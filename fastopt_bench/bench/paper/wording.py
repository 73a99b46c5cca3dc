"""What each claim is about, the bound that it is read as, and what was found, in words."""

import math
from collections.abc import Callable

from fastopt_bench.bench.paper.claims import PAPERS_BASE_CASE, Claim, Kind
from fastopt_bench.bench.report.solvers import algorithm_of
from fastopt_bench.bench.report.statistics import Estimate
from fastopt_bench.bench.report.table import show_estimate, show_roughly
from fastopt_bench.common.text.counts import show_count
from fastopt_bench.common.text.display import counted, show_duration


def rivals(names: list[str]) -> str:
    return " and ".join(map(algorithm_of, names))


def subject(claim: Claim) -> str:
    first, last = show_count(claim.steps[0]), show_count(claim.steps[-1])
    at = f"T {'≥' if claim.onward else '='} {first}"
    at += ", serial" if claim.threads == 1 else ""
    at += ", European" if claim.style == "european" else ""
    over = rivals(claim.against)
    if claim.level:
        return f"{claim.solver} L{claim.level} misses against {over}"
    about = {
        Kind.SPEED: f"speed-up over {over}, {at}",
        Kind.SECONDS: f"time, {at}",
        Kind.BASE_CASE: "fastest base case",
        Kind.ENERGY: f"energy saved over {over}, {at}",
        Kind.ENERGY_PARTS: f"package and RAM energy against {over}, {at}",
        Kind.PLATEAU: f"stops gaining from threads, {at}",
        Kind.GAIN: f"gain from threads at T = {last} against {first}",
        Kind.GROWTH: "growth of time with T",
        Kind.WORK: "growth of work with T",
        Kind.SPAN: "growth of span with T",
    }
    return f"{claim.solver} {about[claim.kind]}"


def rewrite_caveat(claim: Claim) -> str:
    """How a failure could lie in fastopt's solvers, which are not the authors' code."""
    if claim.kind is Kind.BASE_CASE:
        difference = "our base case is vectorised, which favours a larger one"
    elif claim.substitutes:
        return "the cause may lie in how these solvers differ from the authors'"
    elif any(algorithm_of(name) == "vanilla" for name in claim.solvers):
        difference = "the paper prints no loop for this model, so our vanilla may differ from its"
    elif claim.kind in (Kind.PLATEAU, Kind.GAIN):
        difference = "our threads take whole convolutions, and never share one transform"
    else:
        difference = "we use Numba and FFTW, where the authors used Intel's compiler and OpenMP"
    return f"the cause may lie in our rewrite: {difference}"


def reading(claim: Claim) -> str:
    least, most, threads = claim.at_least, claim.at_most, claim.threads
    on = f"on {counted(threads, 'thread')}"
    every = " at every T measured" if claim.onward else ""
    than = " than the better baseline" if len(claim.against) > 1 else ""
    counters = f"by hardware counters {on}"
    power = f"with k between {least:g} and {most:g}"
    return {
        Kind.SPEED: f"faster{than}{f' by {least:,g}× or more' if least > 1 else ''}{every}, {on}",
        Kind.SECONDS: f"at most {most:g} s {on} of the paper's CPU",
        Kind.BASE_CASE: (
            f"with an FFT at every level, no other base case takes under {least:.0%} of the time "
            f"of {PAPERS_BASE_CASE} steps"
        ),
        Kind.ENERGY: (
            f"at least {1 - 1 / (least or 1):.1%} less package and RAM energy{than}{every}, {on}"
        ),
        Kind.ENERGY_PARTS: f"less package energy and less RAM energy{than}{every}, {on}",
        Kind.FEWER_MISSES: (
            f"half as many or fewer at the curve's end, and nowhere twice as many, {counters}"
        ),
        Kind.MORE_MISSES: f"more at the curve's end, and nowhere fewer, {counters}",
        Kind.NO_WINNER: (
            f"each side has half as many or fewer somewhere, or mostly neither has, {counters}"
        ),
        Kind.PLATEAU: (
            f"at least {least:g}× faster on {threads} threads than on {threads // 2}, and at most "
            f"{most:g}× faster again on any count above {2 * threads}"
        ),
        Kind.GAIN: f"the gain {on} is at least {least:g}× as large at the larger T",
        Kind.GROWTH: f"a fitted exponent between {least:g} and {most:g}, {on}",
        Kind.WORK: f"the operations of a solve grow as T log^k T, {power}",
        Kind.SPAN: f"those on the recursion's serial chain grow as T log^k T, {power}",
    }[claim.kind]


def show_range(low: float, high: float, unit: str = "×", digits: int = 2) -> str:
    """Rounded outward."""
    ends = show_roughly(low, math.floor, digits), show_roughly(high, math.ceil, digits)
    return " to ".join(dict.fromkeys(ends)) + unit


def show_saving(lead: Estimate) -> str:
    if lead.is_bound:
        return f"> {_saved(lead.value, math.floor)} less"
    if lead.value < 1:
        return f"{show_estimate(lead.mapped(lambda times: 1 / times))} as much"
    if lead.value < 50:
        return f"{show_estimate(lead.mapped(lambda times: 100 - 100 / times), '%')} less"
    return f"{show_estimate(lead.mapped(lambda times: 100 / times), '%')} as much"  # never "100%"


def show_savings(low: float, high: float) -> str:
    """Of a range for the ratio of the baseline's energy to fft's."""
    if high <= 1:
        return f"{show_range(1 / high, 1 / low)} as much energy"
    if low == high:
        return f"{_saved(low, math.floor)} less energy"
    least = _saved(low, math.floor) if low > 1 else f"{show_roughly(1 / low, math.ceil)}× as much"
    return f"{least} to {_saved(high, math.ceil)} less energy"


def show_leads(claim: Claim, low: float, high: float) -> str:
    """Of a range for the ratio of the baseline's misses to fft's."""
    own, rival = map(algorithm_of, claim.solvers)
    if high < 1:
        low, high, own, rival = 1 / high, 1 / low, rival, own
    return f"{rival} has {show_range(low, high)} the misses of {own}"


def both_times(loop_name: str, fft_name: str, loop: Estimate, fft: Estimate) -> str:
    verb = "was stopped after" if loop.is_bound else "took"
    loop_s, fft_s = (show_duration(float(f"{each.value:.2g}")) for each in (loop, fft))
    return f"{loop_name} {verb} {loop_s}, and {fft_name} took {fft_s}"


def _saved(lead: float, towards: Callable[[float], int]) -> str:
    """To the first digit that tells it from 100%."""
    scale = 10 ** max(math.floor(math.log10(lead)), 1) // 10
    steps = min(towards(scale * (100 - 100 / lead)), 100 * scale - 1)
    return f"{steps / scale:.10g}%"
