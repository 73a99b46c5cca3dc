"""The exercise region under jumps, from one solve on a wide, fine grid."""

import math
from functools import partial

import numpy as np

from fastopt_bench.common.compiled.jit import Floats
from fastopt_bench.common.diagnostics import Code, RefusalError
from fastopt_bench.pricing.adi.mesh import mesh_for
from fastopt_bench.pricing.adi.process import Process, process_of
from fastopt_bench.pricing.adi.rollback import grid_of, solve
from fastopt_bench.pricing.grid.boundary import traced
from fastopt_bench.pricing.option import Option
from fastopt_bench.pricing.result import Boundary
from fastopt_bench.pricing.schedule import Schedule, Terms

_LEVEL = 48
_STEPS = 400  # to expiry, unless there are many jumps
_SPAN = math.log(100)  # the spots searched reach this much further than a price's do
_TIE = 1e-11  # of the spot and the strike: a value this close to its payoff was exercised


class NoBoundary(Code):
    HESTON = (
        "with heston the exercise boundary depends on the variance too, so it is not one curve; "
        "do not ask for it, or leave heston out"
    )


def exercise_boundary(option: Option) -> Boundary | None:
    """Of a region in several parts, the widest."""
    if option.heston:
        raise RefusalError(NoBoundary.HESTON(field="heston"))
    if not option.jumps:
        return None
    return traced(option, partial(_regions, process_of(option)))


def _regions(process: Process, schedule: Schedule, terms: Terms) -> Floats:
    """The lowest and the highest spot of the region at the end of each interval."""
    mesh = mesh_for(schedule, terms, process, 1e-5 * terms.strike)
    spots = mesh.spots._replace(low=mesh.spots.low - _SPAN, high=mesh.spots.high + _SPAN)
    grid = grid_of(mesh._replace(spots=spots._replace(scale=3 * spots.scale + 0.01)), _LEVEL)
    years_left = schedule["end"][-1] - schedule["end"]
    per_year = (_STEPS + 4 * process.jump_count) / years_left[0]
    values = np.empty((len(schedule), len(grid.s)))
    solve(grid._replace(steps=(per_year * schedule["years"]).astype(int) + 2), trace=values)
    at_events = zip(np.exp(-spots.speed * years_left), values, strict=True)
    return np.array([_widest_run(grid.s * moved, u, terms) for moved, u in at_events])


def _widest_run(s: Floats, u: Floats, terms: Terms) -> tuple[float, float]:
    payoff = terms.sign * (s - terms.strike)
    exercised = (payoff > 0) & (u - payoff <= _TIE * (s + terms.strike))
    starts, ends = np.flatnonzero(np.diff(exercised, prepend=False, append=False)).reshape(-1, 2).T
    if not len(starts):
        return math.nan, math.nan
    widest, between = (ends - starts).argmax(), np.r_[0.0, (s[:-1] + s[1:]) / 2, math.inf]
    return between[starts[widest]], between[ends[widest]]
