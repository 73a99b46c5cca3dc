"""A second opinion on prices with cash dividends, stochastic volatility or jumps.

It shares no code and no scheme with fastopt's grids. Between two exercise dates it propagates each
Fourier mode in log S exactly, by the model's characteristic exponent. Under Heston that exponent is
a matrix over a grid of variances. The American price is extrapolated from Bermudan ones.
"""

import math
from itertools import pairwise

import numpy as np

from fastopt_bench import Kou, Merton, Option

DEVIATIONS = 8  # of log S, on each side of the spot
STENCIL = 5  # nodes of each difference in the variance, and of each interpolation


def american_price(option: Option) -> float:
    """The Bermudan price's distance from it goes as 1 / dates, then as 1 / dates^1.5."""
    nodes, most_dates = (768, 512) if option.heston else (8192, 4096)
    dates = most_dates // (1 + len(option.cash_dividends)) // 4 * np.array([1.0, 2, 4])
    prices = [bermudan_price(option, int(count), nodes) for count in dates]
    return float(np.linalg.solve(dates[:, None] ** [0, -1, -1.5], prices)[0])


def bermudan_price(option: Option, dates: int, nodes: int) -> float:
    """With `dates` equal periods between any two cash dividends."""
    variances = variance_grid(option)
    x, h = log_spot_grid(option, nodes)
    payoff = np.maximum(option.sign * option.strike * np.expm1(x), 0)[:, None]
    value = payoff * np.ones(len(variances))
    value[x == 0] += option.strike * h / 12  # Euler and Maclaurin's term for the kink

    # The row is mirrored, so that it is continuous as a periodic function.
    generator = exponent(option, 2 * np.pi * np.fft.rfftfreq(2 * nodes, h), variances)
    paid = dict(option.cash_dividends)
    for end, start in pairwise(sorted({0.0, *paid, option.years}, reverse=True)):
        step = matrix_exponential(generator * (end - start) / dates)
        for _ in range(dates):
            modes = np.fft.rfft(np.concatenate([value, value[::-1]]), axis=0)
            held = np.fft.irfft((step @ modes[..., None])[..., 0], axis=0)[:nodes]
            value = np.maximum(held, payoff)
        if start in paid:
            after = np.log(np.maximum(np.exp(x) - paid[start] / option.strike, math.exp(x[0])))
            value = np.maximum(interpolated(x, value, after), payoff)
    at_spot = interpolated(x, held, np.log([option.spot / option.strike]))[0]
    today = interpolated(variances, at_spot[:, None], np.array([option.vol**2])).item()
    return max(today, option.sign * (option.spot - option.strike))


def log_spot_grid(option: Option, nodes: int) -> tuple[np.ndarray, float]:
    """log(S / K), with a node at the strike, and its spacing."""
    variance, jump = max(option.vol**2, option.heston.theta if option.heston else 0), 0.0
    match option.jumps:
        case Merton(rate, mean, vol):
            variance, jump = variance + rate * (mean**2 + vol**2), abs(mean) + 3 * vol
        case Kou(rate, _, eta_up, eta_down):
            mean = 1 / min(eta_up, eta_down)
            variance, jump = variance + rate * mean**2, 8 * mean
    reach = DEVIATIONS * math.sqrt(variance * option.years) + jump
    reach += sum(amount for _, amount in option.cash_dividends) / option.spot
    h = 2 * reach / nodes
    return h * (np.arange(nodes) - nodes // 2 + round(math.log(option.spot / option.strike) / h)), h


def variance_grid(option: Option, nodes: int = 60) -> np.ndarray:
    if not (heston := option.heston):
        return np.array([option.vol**2])
    level = math.sqrt(max(option.vol**2, heston.theta))
    spread = heston.xi / 2 * math.sqrt(min(option.years, 1 / heston.kappa))  # of √v
    return (level * np.sinh(np.linspace(0, math.asinh(1 + 5 * spread / level), nodes))) ** 2


def exponent(option: Option, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """For each frequency `u`, the generator's matrix over the variances `v`, less the rate."""

    def of_a_jump(u: np.ndarray | complex) -> np.ndarray | complex:
        match option.jumps:
            case Merton(rate, mean, vol):
                return rate * (np.exp(1j * u * mean - (u * vol) ** 2 / 2) - 1)
            case Kou(rate, p, up, down):
                return rate * (p * up / (up - 1j * u) + (1 - p) * down / (down + 1j * u) - 1)
        return 0.0

    u = u[:, None, None]
    drift = option.rate - option.dividend - of_a_jump(-1j) - v / 2
    matrix = (1j * u * drift - u**2 * v / 2 + of_a_jump(u) - option.rate) * np.eye(len(v))
    if heston := option.heston:
        first, second = (weights(v, v, order) for order in (1, 2))
        reversion = heston.kappa * (heston.theta - v[:, None])
        noise = heston.xi * np.append(v[:-1], 0)[:, None]  # at the top the variance only falls
        matrix = matrix + (reversion + 1j * u * heston.rho * noise) * first
        matrix += heston.xi * noise / 2 * second
    return matrix


def matrix_exponential(matrices: np.ndarray) -> np.ndarray:
    """Of each matrix, by Taylor's series with scaling and squaring."""
    if matrices.shape[-1] == 1:
        return np.exp(matrices)
    squarings = max(math.ceil(math.log2(8 * np.abs(matrices).sum(-1).max())), 0)
    result = identity = np.eye(matrices.shape[-1])
    for term in range(9, 0, -1):
        result = identity + matrices @ result / (term * 2**squarings)
    for _ in range(squarings):
        result = result @ result
    return result


def stencils(grid: np.ndarray, at: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """For each point, its nearest nodes, and their weights in a derivative of that order there."""
    size = min(STENCIL, len(grid))
    first = np.clip(np.searchsorted(grid, at) - size // 2, 0, len(grid) - size)
    nodes = first[:, None] + np.arange(size)
    powers = (grid[nodes] - at[:, None])[:, None, :] ** np.arange(size)[:, None]
    return nodes, math.factorial(order) * np.linalg.inv(powers)[..., order]


def weights(grid: np.ndarray, at: np.ndarray, order: int) -> np.ndarray:
    matrix = np.zeros((len(at), len(grid)))
    np.put_along_axis(matrix, *stencils(grid, at, order), axis=1)
    return matrix


def interpolated(grid: np.ndarray, values: np.ndarray, at: np.ndarray) -> np.ndarray:
    nodes, each = stencils(grid, at, 0)
    return (values[nodes] * each[..., None]).sum(axis=1)
