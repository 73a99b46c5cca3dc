"""`price`: checks its arguments, and hands the option to a lattice or to the engines."""

import warnings
from dataclasses import replace
from functools import cache
from typing import Any

from fastopt_bench.common.compiled.threads import MAX_THREADS
from fastopt_bench.common.errors import InputError, InputWarning, shown
from fastopt_bench.pricing.option import Option, input_warning
from fastopt_bench.pricing.request import Request, checked_count, checked_request
from fastopt_bench.pricing.result import Result


def price(
    option: Option,
    steps: int | None = None,
    solver: str | None = None,
    threads: int = 1,
    *,
    tolerance: float | None = None,
    greeks: str | None = None,
    boundary: bool = False,
) -> Result:
    """Price an option, with its Greeks.

    By default the result is the continuous-time price, to a tolerance. With `steps` or `solver` it
    is the price on that lattice instead.

    Parameters
    ----------
    option : Option
        The option and its market.
    steps : int, optional
        The number of time steps of the lattice. If only `solver` is given, it is chosen so that the
        price is within about 1e-5 × strike of the continuous price.
    solver : str, optional
        A solver's name, such as "fft-bopm". If only `steps` is given, it is "leap-bopm".
    threads : int, default 1
        The number of threads that a lattice solver may use.
    tolerance : float, optional
        The absolute error allowed in the continuous price. The default is 1e-8 × strike; or
        1e-6 × strike with two exercise boundaries, dates, barriers or curves; or 1e-5 × strike
        with `heston` or `jumps`. It cannot be combined with `steps` or `solver`.
    greeks : {"all", "second"}, optional
        Delta, gamma and theta are always computed. "all" adds vega and rho. "second" also adds
        vanna, volga and charm, for a continuous price only.
    boundary : bool, default False
        Whether to compute the early-exercise boundary.

    Returns
    -------
    Result
        The `price`, its estimated error `price_error`, the Greeks, and the `method` that found
        them. If the tolerance could not be met, `converged` is False and `note` gives the error.

    Raises
    ------
    InputError
        If an argument is invalid, or no method supports the option's combination of features.
    InvalidLatticeError
        If `steps` is too small for a valid lattice. The error has the smallest number that works.

    Warns
    -----
    InputWarning
        If a field was probably meant in other units, such as a volatility of 20 for 20%.

    See Also
    --------
    price_frame : Price every row of a DataFrame.
    implied_vol : Find the volatility that gives a price.

    Notes
    -----
    The continuous price of a plain American option is the European price plus an integral over the
    exercise boundary [1]_, which is found by spectral collocation [2]_. Options with dates,
    barriers, curves, stochastic volatility or jumps are priced by finite differences. The `fft`
    solvers implement [3]_.

    References
    ----------
    .. [1] I. J. Kim, "The Analytic Valuation of American Options", Review of Financial Studies
       3(4), 1990, 547-572.
    .. [2] L. Andersen, M. Lake and D. Offengenden, "High-Performance American Option Pricing",
       Journal of Computational Finance 20(1), 2016, 39-87.
    .. [3] Z. Ahmad, R. Browne, R. Chowdhury, R. Das, Y. Huang and Y. Zhu, "Fast American Option
       Pricing using Nonlinear Stencils", PPoPP 2024.

    Examples
    --------
    >>> from fastopt_bench import Option, price
    >>> put = Option(kind="put", spot=50, strike=50, years=5 / 12, rate=0.1, vol=0.4)
    >>> result = price(put, greeks="all")
    >>> round(result.price, 4), round(result.delta, 3), round(result.vega, 1)
    (4.2842, -0.414, 12.3)

    The price on a binomial tree of 500 steps:

    >>> round(price(put, steps=500, solver="fft-bopm").price, 3)
    4.283
    """
    if not isinstance(option, Option):
        raise InputError(f"option must be a fastopt_bench.Option, not {shown(option)}")
    request = checked_request(steps, solver, tolerance, greeks)
    threads = checked_count("threads", threads, MAX_THREADS)
    if warning := input_warning(option):
        warnings.warn(str(warning), InputWarning, stacklevel=2)
    return solve(option, request, threads, boundary)


def solve(option: Option, request: Request, threads: int = 1, boundary: bool = False) -> Result:
    """`price` for arguments that are already checked."""
    engines, on_lattice = _pricers()
    if boundary:
        return _with_boundary(option, request, threads)
    if request.solver:
        return on_lattice.lattice_result(option, request, threads)
    return engines.continuous_result(option, request)


@cache
def _pricers() -> Any:
    """They load NumPy, which importing the package does not. An import in each call takes 3 µs."""
    from fastopt_bench.pricing import engines, on_lattice

    return engines, on_lattice


def _with_boundary(option: Option, request: Request, threads: int) -> Result:
    from fastopt_bench.pricing.boundary import lattice_boundary
    from fastopt_bench.pricing.engines import exercise_boundary

    if option.style == "european":
        raise InputError("a European option has no early-exercise boundary; use the american style")
    if not request.solver:
        traced = exercise_boundary(option)  # first, since it may be refused
        return replace(solve(option, request), boundary=traced)
    result = solve(option, request, threads)
    own = lattice_boundary(option, request.solver.model, result.steps) if result.steps else None
    return replace(result, boundary=own or exercise_boundary(option))
