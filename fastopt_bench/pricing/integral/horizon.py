"""How long before expiry the boundary has reached the perpetual put's, and stops moving.

Under a strong drift that takes a small part of the life, which no polynomial over the whole life
could resolve. So the boundary is solved for that part alone.
"""

import math

from fastopt_bench.common.compiled.jit import subkernel
from fastopt_bench.pricing.integral.put import Put

_DECAYS = 18.0  # the boundary is then within exp(−18) of its whole fall from the perpetual one


@subkernel
def over_horizon(put: Put, x0: float) -> tuple[Put, float]:
    """The put whose life is that part, and the part's square root, which is at most 1.

    The discounted chance of not having been stopped falls as exp(−λt), with λ = r + nu²/2s² for a
    drift nu. If that is negative, the stock must first drift down to the perpetual boundary.
    """
    x, r, q, s = put
    nu = r - q - s * s / 2
    decay, decays = r + nu * nu / (2 * s * s), _DECAYS
    if decay > decays and nu < 0:
        # From x₀ to the perpetual boundary, in a form that does not cancel where q > r.
        mu, root = nu + s * s, math.sqrt(2 * decay) * s
        fall = x0 + math.log(1 + (root - nu) / (2 * r))  # infinite if r is 0
        if q > r and mu < 0:
            fall = math.log1p(s * s / (root - mu))
        decays -= fall * nu / (s * s)
    if not decay > decays:
        return put, 1.0
    part = decays / decay
    return Put(x, r * part, q * part, s * math.sqrt(part)), math.sqrt(part)
