"""What each claim is about, and the bound that it is read as, in words."""

from fastopt_bench.paper.claims import PAPERS_BASE_CASE, Claim, Kind
from fastopt_bench.report.solvers import algorithm_of
from fastopt_bench.text.counts import show_count
from fastopt_bench.text.display import counted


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
    }
    return f"{claim.solver} {about[claim.kind]}"


def rewrite_caveat(claim: Claim) -> str:
    """How a failure could lie in fastopt's solvers, which are not the authors' code."""
    if claim.kind is Kind.BASE_CASE:
        difference = "our base case is vectorised, which favours a larger one"
    elif any(algorithm_of(name) == "vanilla" for name in (claim.solver, *claim.against)):
        difference = "our vanilla is vectorised, and the authors' may not have been"
    elif claim.substitutes:
        return "the cause may lie in how these solvers differ from the authors'"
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
    }[claim.kind]
