"""The parameters of stochastic volatility and of jumps, as an `Option` holds them."""

import math
from dataclasses import dataclass
from functools import wraps
from typing import Any

from fastopt_bench.common.diagnostics import Diagnostic, message
from fastopt_bench.common.errors import InputError
from fastopt_bench.pricing.fields import Number, Parameters, described

# Far beyond any market, and small enough that nothing computed from them overflows.
_PER_YEAR, _SIZE = Number(most=1e6), Number(most=1e3, percent=True)
_HIGH_VARIANCE = 0.16  # a volatility of 40%
_LOW_VOL = 0.1  # a smaller number that is given for both `vol` and `theta` is probably a variance
_HESTON_ELSEWHERE = {
    "v0": "today's variance is the square of the option's vol, so give v0's square root as vol",
    "sigma": "the volatility of the variance is called xi",
}


def check_parameter_name(model: type[Parameters], name: str) -> None:
    """Refuse a name that other sources use, and say what that parameter is called here."""
    if model is Heston and name in _HESTON_ELSEWHERE:
        raise InputError(f"heston has no parameter {name}; {_HESTON_ELSEWHERE[name]}")


def _percent_meant(field: str, value: float) -> Diagnostic:
    template = "{field} {value:g} is very large; if {value:g}% is meant, give {meant:g}"
    return message(template, field=field, value=value, meant=value / 100)


@dataclass(frozen=True, slots=True)
class Heston(Parameters):
    """Stochastic variance, such as kappa=5,theta=0.16,xi=0.9,rho=0.1.

    The variance v starts at the option's `vol`², and follows dv = κ(θ − v)dt + ξ√v dW.

    Parameters
    ----------
    kappa
        The speed at which the variance reverts, per year.
    theta
        The variance to which it reverts. A long-run volatility of 40% is 0.16.
    xi
        The volatility of the variance, which many sources call sigma.
    rho
        The correlation between the variance and the spot.

    References
    ----------
    S. L. Heston, "A closed-form solution for options with stochastic volatility with applications
    to bond and currency options", Review of Financial Studies 6 (1993).

    Examples
    --------
    There is no parameter v0. For a variance of 0.0625 today, give a `vol` of 0.25:

    >>> from fastopt_bench import Heston, Option, price
    >>> heston = Heston(kappa=5, theta=0.16, xi=0.9, rho=0.1)
    >>> put = Option(kind="put", spot=10, strike=10, years=0.25, rate=0.1, vol=0.25, heston=heston)
    >>> round(price(put).price, 2)
    0.52
    """

    kappa: float = described(_PER_YEAR)
    theta: float = described(_SIZE)
    xi: float = described(_SIZE)
    rho: float = described(Number(-1.0, 1.0, percent=True))

    def _warning(self, option: Any) -> Diagnostic | None:
        for name, value, most in (("heston_theta", self.theta, 4), ("heston_xi", self.xi, 10)):
            if value >= most:
                return _percent_meant(name, value)
        vol, theta, long_run = option.vol, self.theta, math.sqrt(self.theta)
        like_a_vol = theta > _HIGH_VARIANCE or (theta == vol and vol >= _LOW_VOL)
        if like_a_vol and long_run > 1.5 * vol:
            return message(
                "heston_theta is a variance and vol is a volatility, so {theta:g} is taken as a "
                "long-run volatility of {taken:.0%}; if {theta:.0%} is meant, give {meant:.6g}",
                field="heston_theta",
                theta=theta,
                taken=long_run,
                meant=theta**2,
            )
        if 0 < vol < long_run / 2:
            return message(
                "vol is today's volatility and not the variance v0, and {vol:g} is far below the "
                "long-run volatility of {long_run:.0%}; if a variance is meant, give {meant:.6g}",
                field="vol",
                vol=vol,
                long_run=long_run,
                meant=math.sqrt(vol),
            )
        return None


_heston_init = Heston.__init__


@wraps(_heston_init)  # which keeps the signature that help() and editors show
def _init_explaining_other_names(self: Heston, *values: Any, **named: Any) -> None:
    for name in named:
        check_parameter_name(Heston, name)
    _heston_init(self, *values, **named)


Heston.__init__ = _init_explaining_other_names  # type: ignore[method-assign]


@dataclass(frozen=True, slots=True)
class Merton(Parameters):
    """Normal jumps in the log of the spot, such as rate=0.1,mean=-0.9,vol=0.45.

    Parameters
    ----------
    rate
        The expected number of jumps in a year.
    mean, vol
        The mean and the standard deviation of one jump in the log of the spot.

    References
    ----------
    R. C. Merton, "Option pricing when underlying stock returns are discontinuous", Journal of
    Financial Economics 3 (1976).

    Examples
    --------
    >>> from fastopt_bench import Merton, Option, price
    >>> market = dict(spot=100, strike=100, years=0.25, rate=0.05, vol=0.15)
    >>> crashes = Merton(rate=0.1, mean=-0.9, vol=0.45)
    >>> round(price(Option(kind="put", jumps=crashes, **market)).price, 2)
    3.24
    """

    rate: float = described(_PER_YEAR)
    mean: float = described(Number(-100.0, 100.0, percent=True))
    vol: float = described(Number(most=20.0, percent=True))

    def _warning(self, option: Any) -> Diagnostic | None:
        for name, value in (("merton_mean", self.mean), ("merton_vol", self.vol)):
            if abs(value) >= 2:
                return _percent_meant(name, value)
        return None


@dataclass(frozen=True, slots=True)
class Kou(Parameters):
    """Double-exponential jumps, such as rate=3,p_up=0.3,eta_up=25,eta_down=10.

    Parameters
    ----------
    rate
        The expected number of jumps in a year.
    p_up
        The chance that a jump is upward.
    eta_up, eta_down
        A jump up has the mean 1/`eta_up` in the log of the spot, and a jump down 1/`eta_down`.

    References
    ----------
    S. G. Kou, "A jump-diffusion model for option pricing", Management Science 48 (2002).

    Examples
    --------
    >>> from fastopt_bench import Kou, Option, price
    >>> market = dict(spot=100, strike=100, years=0.25, rate=0.05, vol=0.15)
    >>> jumps = Kou(rate=0.1, p_up=0.3445, eta_up=3.0465, eta_down=3.0775)
    >>> round(price(Option(kind="put", jumps=jumps, **market)).price, 2)
    2.81
    """

    rate: float = described(_PER_YEAR)
    p_up: float = described(Number(most=1.0, percent=True))
    eta_up: float = described(Number(most=1e6))
    eta_down: float = described(Number(most=1e6))

    def __post_init__(self) -> None:
        Parameters.__post_init__(self)
        if self.eta_up <= 1:
            raise InputError(
                f"kou_eta_up must be above 1, or the stock has no mean, not {self.eta_up:g}; "
                "it is 1 over the mean jump up, so give 20 for 5%"
            )
        if self.eta_down < 1e-3:
            raise InputError(
                f"kou_eta_down must be at least 0.001, not {self.eta_down:g}; "
                "it is 1 over the mean jump down, so give 20 for 5%"
            )

    def _warning(self, option: Any) -> Diagnostic | None:
        if self.eta_down >= 1:
            return None
        return message(
            "kou_eta_down is 1 over the mean jump down, so {eta:g} is taken as jumps of {meant:.3g}"
            " in the log of the spot; if jumps of {eta:g} are meant, give {meant:.6g}",
            field="kou_eta_down",
            eta=self.eta_down,
            meant=1 / self.eta_down,
        )
