"""The parameters of stochastic volatility and of jumps, as an `Option` holds them."""

import math
from dataclasses import dataclass
from typing import Any

from fastopt_bench.common.diagnostics import Code, Diagnostic, RefusalError
from fastopt_bench.pricing.fields import Number, Parameters, described

# Far beyond any market, and small enough that nothing computed from them overflows.
_PER_YEAR, _SIZE = Number(most=1e6), Number(most=1e3, percent=True)
_HIGH_VARIANCE = 0.16  # a volatility of 40%


class Mistaken(Code):
    THETA = (
        "heston_theta is a variance and vol is a volatility, so {theta:g} is taken as a long-run "
        "volatility of {taken:.0%}; if {theta:.0%} is meant, give {meant:.6g}"
    )
    ETA_UP = (
        "kou_eta_up must be above 1, or the stock has no mean, not {eta:g}; "
        "it is 1 over the mean jump up, so give 20 for 5%"
    )
    NO_ETA_DOWN = (
        "kou_eta_down must be at least {least:g}, not {eta:g}; "
        "it is 1 over the mean jump down, so give 20 for 5%"
    )
    ETA_DOWN = (
        "kou_eta_down is 1 over the mean jump down, so {eta:g} is taken as jumps of {size:.3g} in "
        "the log of the spot; if jumps of {eta:g} are meant, give {size:.6g}"
    )
    PERCENT = "{field} {value:g} is very large; if {value:g}% is meant, give {meant:g}"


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
        The volatility of the variance.
    rho
        The correlation between the variance and the spot.
    """

    kappa: float = described(_PER_YEAR)
    theta: float = described(_SIZE)
    xi: float = described(_SIZE)
    rho: float = described(Number(-1.0, 1.0, percent=True))

    def _warning(self, option: Any) -> Diagnostic | None:
        for name, value, most in (("heston_theta", self.theta, 4), ("heston_xi", self.xi, 10)):
            if value >= most:
                return Mistaken.PERCENT(field=name, value=value, meant=value / 100)
        theta, long_run = self.theta, math.sqrt(self.theta)
        if (theta == option.vol or theta > _HIGH_VARIANCE) and long_run > 1.5 * option.vol:
            return Mistaken.THETA(field="heston_theta", theta=theta, taken=long_run, meant=theta**2)
        return None


@dataclass(frozen=True, slots=True)
class Merton(Parameters):
    """Normal jumps in the log of the spot, such as rate=0.1,mean=-0.9,vol=0.45.

    Parameters
    ----------
    rate
        The expected number of jumps in a year.
    mean, vol
        The mean and the standard deviation of one jump in the log of the spot.
    """

    rate: float = described(_PER_YEAR)
    mean: float = described(Number(-100.0, 100.0, percent=True))
    vol: float = described(Number(most=20.0, percent=True))

    def _warning(self, option: Any) -> Diagnostic | None:
        for name, value in (("merton_mean", self.mean), ("merton_vol", self.vol)):
            if abs(value) >= 2:
                return Mistaken.PERCENT(field=name, value=value, meant=value / 100)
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
    """

    rate: float = described(_PER_YEAR)
    p_up: float = described(Number(most=1.0, percent=True))
    eta_up: float = described(Number(most=1e6))
    eta_down: float = described(Number(most=1e6))

    def __post_init__(self) -> None:
        Parameters.__post_init__(self)
        if self.eta_up <= 1:
            raise RefusalError(Mistaken.ETA_UP(field="kou_eta_up", eta=self.eta_up))
        if self.eta_down < (least := 1e-3):
            eta = self.eta_down
            raise RefusalError(Mistaken.NO_ETA_DOWN(field="kou_eta_down", least=least, eta=eta))

    def _warning(self, option: Any) -> Diagnostic | None:
        if self.eta_down >= 1:
            return None
        return Mistaken.ETA_DOWN(field="kou_eta_down", eta=self.eta_down, size=1 / self.eta_down)
