"""The nodes and the time steps, sized by a few moments of the stock's process.

Every spacing is in proportion to 1/level.

Nothing here jumps as the volatility or the spot moves, except how many nodes lie too far out to
matter. So the price is continuous in them, as the search for implied volatility needs.

The constants were fitted together, for the least time to a given error on random options.
"""

import math
from typing import NamedTuple

import numpy as np

from fastopt_bench.common.compiled.jit import Floats, Ints, kernel
from fastopt_bench.common.errors import InputError
from fastopt_bench.pricing.models import Heston, Kou, Merton
from fastopt_bench.pricing.option import Option
from fastopt_bench.pricing.schedule import Line, Schedule, Terms

_SPACING, _COLUMNS, _STEPS = 0.42, 4, 5  # at level 1; the spacing is in the argument of the sinh
_CENTRE = 0.8  # of the way from the strike to the spot
_SCALE = 0.4  # in deviations: within this of the centre, the nodes are about evenly spaced
_WIDEST_SCALE = 0.5  # in the log of the spot, where differences in S stop being accurate
_CROWDING = 1.8  # of the volatilities around today's
_LEAST_PINNED = 0.5  # of the volatility to come: a lower one today lies between two nodes
_STEPS_PER_JUMP = 0.8  # at level 1. Jumps are explicit, so a step must be shorter than 1/λ
_MOST_JUMPS = 10_000  # which take some seconds
_WIDEST = 200.0  # in the log of the spot, so that the square of a node does not overflow

OUT_OF_RANGE = "the grid would overflow; check rate, dividend, years and the model's parameters"


class Process(NamedTuple):
    """The moments until expiry. J is one jump in the log of the spot, and λ is their rate."""

    vol: float
    heston: Heston | None
    jumps: Merton | Kou | None
    final_vol: float  # the root of the expected variance at expiry
    vol_spread: float  # about the standard deviation of the volatility at expiry
    diffusion_variance: float  # of the log price at expiry, without the jumps
    jump_count: float  # λ·years
    jump_mean: float  # E J
    jump_square: float  # E J²
    jump_tail: float  # a jump this long, and the way back from it, are together very rare
    compensator: float  # λ(E e^J − 1), which comes off the drift so that the forward is unchanged

    @property
    def variance(self) -> float:
        return self.diffusion_variance + self.jump_count * self.jump_square


def process_of(option: Option) -> Process:
    """The option's process. A model that has no effect is left out."""
    vol, years, heston, jumps = option.vol, option.years, option.heston, option.jumps
    if heston and not (heston.kappa * (heston.theta + vol) or heston.xi * vol):
        heston = None  # the variance never moves
    final_vol, vol_spread, variance = vol, 0.0, vol * vol * years
    if heston:
        settled = -math.expm1(-heston.kappa * years)  # the part of the way from v0 to θ
        memory = settled / heston.kappa if settled else years  # ∫exp(−κt)dt
        final_vol = math.sqrt(vol * vol * (1 - settled) + heston.theta * settled)
        vol_spread = heston.xi * math.sqrt(memory) / 2
        variance = vol * vol * memory + heston.theta * max(years - memory, 0.0)
    growth, mean, square, tail = _jump_moments(jumps) if jumps else (0.0,) * 4
    rate = jumps.rate if jumps and square else 0.0
    jump_moments = rate * years, mean, square, tail, rate * growth
    return Process(
        vol, heston, jumps if rate else None, final_vol, vol_spread, variance, *jump_moments
    )


def _jump_moments(jumps: Merton | Kou) -> tuple[float, ...]:
    """E e^J − 1, E J, E J² and the length of a rare jump."""
    if isinstance(jumps, Merton):
        mean, vol = jumps.mean, jumps.vol
        return math.expm1(mean + vol**2 / 2), mean, mean**2 + vol**2, abs(mean) + 3 * vol
    p, q, up, down = jumps.p_up, 1 - jumps.p_up, jumps.eta_up, jumps.eta_down
    growth, mean = p / (up - 1) - q / (down + 1), p / up - q / down
    return growth, mean, 2 * (p / up**2 + q / down**2), 5 / min(up, down)


class Spots(NamedTuple):
    """log(S/anchor) is centre + scale·sinh(ξ), with ξ evenly spaced. The anchor is a node.

    The nodes move with time: one that is at S at expiry is at S·exp(−speed·τ) a time τ before.
    They also drop with each cash dividend, all by the factor by which it lowers the anchor. So the
    kink of the payoff, which dividends carry far from the strike, stays among the finest cells.
    """

    anchor: float
    centre: float
    scale: float
    low: float
    high: float
    speed: float

    def nodes(self, level: int) -> Floats:
        """The spots of the nodes at expiry."""
        return _spot_nodes(*self[:5], _SPACING / level)


@kernel
def _spot_nodes(
    anchor: float, centre: float, scale: float, low: float, high: float, spacing: float
) -> Floats:
    xi = math.asinh(-centre / scale)  # of the anchor
    first = math.floor((math.asinh((low - centre) / scale) - xi) / spacing) - 1
    last = math.ceil((math.asinh((high - centre) / scale) - xi) / spacing) + 1
    s = np.empty(last - first + 1)
    for i in range(len(s)):
        s[i] = anchor * math.exp(centre + scale * math.sinh(xi + (first + i) * spacing))
    return s


class Volatilities(NamedTuple):
    """Half of the nodes lie below `middle`, which is a node."""

    low: float
    middle: float
    high: float
    crowding: float

    def variances(self, level: int) -> Floats:
        """Where the volatilities start from 0, the first spacing of their squares is of order h²,
        so the one-sided difference there is of the second order too."""
        low, middle, high, crowding = self
        if low == high:
            return np.array([middle * middle])
        half = _COLUMNS * level // 2
        t = np.sinh(np.arange(-half, half) * (crowding / half))  # from −sinh(crowding)
        skew = math.log((high - middle) / (middle - low)) or 1e-30
        rise = np.expm1(t * (skew / math.sinh(crowding)))
        return (middle + rise * ((high - middle) / math.expm1(skew))) ** 2


class Mesh(NamedTuple):
    schedule: Schedule  # without today's event
    terms: Terms
    process: Process
    spots: Spots
    volatilities: Volatilities
    steps: Ints  # in each interval, at level 1


def mesh_for(schedule: Schedule, terms: Terms, process: Process, tolerance: float) -> Mesh:
    """The mesh reaches so far that what it cuts off is a small part of `tolerance`."""
    lines = [*map(Line._make, schedule.tolist())]
    neg_log_tail_prob = math.log(max(terms.strike, terms.spot) / tolerance + 1e3)
    spots = _spots(lines, terms, process, neg_log_tail_prob)
    if process.jump_count > _MOST_JUMPS:
        raise InputError(
            f"the grid takes at most {_MOST_JUMPS:,} expected jumps until expiry, not "
            f"{process.jump_count:.3g}; so many jumps act as a diffusion, so add their variance to "
            "vol² instead"
        )
    if not spots.high - spots.low < _WIDEST:
        raise InputError(OUT_OF_RANGE)
    volatilities = _volatilities(process, math.sqrt(2 * neg_log_tail_prob))
    years, rate, dividend = lines[-1].end, lines[-1].rate, lines[-1].dividend
    largest_rate = max(abs(rate), abs(dividend))
    steps_per_year = _STEPS_PER_JUMP * process.jump_count / years + 2 * largest_rate
    steps = [
        round(_STEPS * math.sqrt(line.years / years) + steps_per_year * line.years)
        for line in lines
    ]
    return Mesh(schedule, terms, process, spots, volatilities, np.maximum(steps, 1))


def _spots(lines: list[Line], terms: Terms, process: Process, neg_log_tail_prob: float) -> Spots:
    """Moves with a probability below exp(−`neg_log_tail_prob`) are ignored."""
    years, rate, dividend = lines[-1].end, lines[-1].rate, lines[-1].dividend
    anchor, paid = terms.strike or terms.spot, sum(line.cash for line in lines)
    count, jump_variance = process.jump_count, process.jump_count * process.jump_square
    # The nodes must resolve the payoff's kink, which jumps smooth only if they are many.
    deviation = math.sqrt(process.diffusion_variance + jump_variance * (count / (2 + count)) ** 2)
    speed = _speed(lines, terms, process, deviation)

    # Beyond its ends the value is taken to be linear. That errs only on paths that go there and
    # come back, so half the deviations of a rare move are enough.
    high_vol = max(process.vol, process.final_vol) + 1.5 * process.vol_spread
    reach = 0.55 * math.sqrt(2 * neg_log_tail_prob * (high_vol**2 * years + jump_variance))
    reach += 0.05 * process.jump_tail * math.log1p(count * math.exp(neg_log_tail_prob))
    reach = min(reach + 1e-4, neg_log_tail_prob + 2)  # a martingale grows that much that rarely

    spot, shift = math.log(terms.spot / anchor), math.log1p(paid / anchor)
    forward = spot + (rate - dividend) * years
    today = spot + speed * years - shift  # where the node at today's spot is at expiry
    places = 0.0, speed * years, today, forward
    low = min(places) - reach
    if paid:
        # Dividends bend the value far below the strike, and down to 0 if they can exceed the stock.
        lowest = math.exp(min(places) - 2 * reach)
        negligible = min(lowest, math.exp(-neg_log_tail_prob))
        low = math.log(max(lowest - paid / anchor, negligible))

    width = min(math.hypot(deviation, 0.003 * reach, 1e-5), _WIDEST_SCALE / _SCALE)
    scale = _SCALE * math.hypot(width, 0.45 * today)
    return Spots(anchor, _CENTRE * today, scale, low, max(places) + reach, speed)


def _speed(lines: list[Line], terms: Terms, process: Process, deviation: float) -> float:
    """Where the drift outruns the volatility, central differences ring, so the nodes follow it.

    They stay put if many jumps offset the drift. They also do if it leads away from an exercise
    boundary that no jump can reach, since the value then stands still beside that boundary.
    """
    years, rate, dividend = lines[-1].end, lines[-1].rate, lines[-1].dividend
    mu, count = rate - dividend - process.compensator, process.jump_count
    if lines[-1].early and not count and terms.sign * mu < 0:
        return 0.0
    drift = abs(mu) * years * deviation / 12  # against the variance, the Péclet number of a cell
    share = (drift / math.hypot(drift, process.diffusion_variance, 1e-300)) ** 2
    return mu * share / (1 + (count / 6) ** 4)


def _volatilities(process: Process, deviations: float) -> Volatilities:
    vol, spread = process.vol, process.vol_spread
    if not process.heston:
        return Volatilities(vol, vol, vol, 0.0)
    least, most = sorted((vol, process.final_vol))
    middle, way = max(vol, _LEAST_PINNED * most), most - least
    # Even the coarsest level must reach past the variance's expected path, or it is unstable.
    low = 0.8 * (least - deviations * spread) - way / 2
    high = 1.4 * most + 1.1 * deviations * spread + 0.3 * (most - vol)
    # A volatility that spreads or drifts far needs nodes away from today's too.
    return Volatilities(max(low, 0.0), middle, high, _CROWDING / (1 + (spread + way) / middle))
