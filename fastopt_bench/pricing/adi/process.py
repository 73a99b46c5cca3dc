"""What the engine needs to know of the stock's process: a few moments, to size its grids by."""

import math
from typing import NamedTuple

from fastopt_bench.pricing.models import Heston, Kou, Merton
from fastopt_bench.pricing.option import Option


class Process(NamedTuple):
    """From today to expiry. J is one jump in the log of the spot, and λ is their rate."""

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
    """A model that has no effect is left out."""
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
    return Process(
        *(vol, heston, jumps if rate else None),
        *(final_vol, vol_spread, variance),
        *(rate * years, mean, square, tail, rate * growth),
    )


def _jump_moments(jumps: Merton | Kou) -> tuple[float, ...]:
    """E e^J − 1, E J, E J² and the length of a rare jump."""
    if isinstance(jumps, Merton):
        mean, vol = jumps.mean, jumps.vol
        return math.expm1(mean + vol**2 / 2), mean, mean**2 + vol**2, abs(mean) + 3 * vol
    p, q, up, down = jumps.p_up, 1 - jumps.p_up, jumps.eta_up, jumps.eta_down
    growth, mean = p / (up - 1) - q / (down + 1), p / up - q / down
    return growth, mean, 2 * (p / up**2 + q / down**2), 5 / min(up, down)
