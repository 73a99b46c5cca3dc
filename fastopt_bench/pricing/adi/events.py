"""What happens to the values at a date: the stock drops by a dividend, or the holder may exercise.

Here the values `u` have a row for each of the spots `s`, and a column for each variance.
"""

from fastopt_bench.common.compiled.jit import Floats, subkernel


@subkernel
def lagrange(nodes: Floats, start: int, end: int, own: int, x: float) -> tuple[float, float, float]:
    """The polynomial that is 1 at node `own` and 0 at the others, with two derivatives, at `x`."""
    value, first, second = 1.0, 0.0, 0.0
    for other in range(start, end):
        if other != own:
            slope = 1 / (nodes[own] - nodes[other])
            factor = (x - nodes[other]) * slope
            second = second * factor + 2 * first * slope
            first = first * factor + value * slope
            value *= factor
    return value, first, second


@subkernel
def pay_dividend(u: Floats, later: Floats, s: Floats, cash: float) -> None:
    """By cubic interpolation in the values just after the stock drops, which go to `later`."""
    for i in range(len(s)):
        for j in range(u.shape[1]):
            later[i, j] = u[i, j]
    above = 1
    for i in range(len(s)):
        landed = max(s[i] - cash, 0.0)
        while s[above] < landed:
            above += 1
        end = min(above + 2, len(s)) if above > 1 else 2  # below the grid the value is linear
        start = max(end - 4, 0)
        for node in range(start, end):
            weight = lagrange(s, start, end, node, landed)[0]
            for j in range(u.shape[1]):
                u[i, j] = weight * later[node, j] + (u[i, j] if node > start else 0.0)


@subkernel
def exercise(
    u: Floats, s: Floats, sign: float, strike: float, cash: float, variance: float
) -> None:
    """Raise the values to the payoff after a drop by `cash`, and correct the nodes at each kink.

    A sum over the nodes misses a kink's integral by an amount that depends on where the kink falls
    between them (Euler and Maclaurin). Uncorrected, that is an error of order h² which Richardson
    cannot remove. The correction holds only if the kink spreads over a cell before the next date,
    by which the log price gains `variance`.
    """
    for j in range(u.shape[1]):
        last_gain = 0.0
        for i in range(len(s)):
            gain = sign * (max(s[i] - cash, 0.0) - strike) - u[i, j]
            u[i, j] += max(gain, 0.0)
            if i and (gain > 0) != (last_gain > 0):
                t, h = last_gain / (last_gain - gain), 1 - s[i - 1] / s[i]
                missed = abs(gain - last_gain) * (t * t - t + 1 / 6) / 2
                missed *= variance / (variance + h * h / 10)
                u[i - 1, j] += (1 - t) * missed
                u[i, j] += t * missed
            last_gain = gain
