"""All the volatilities at which an option with features is worth a quote.

Under a barrier, more volatility can mean a lower price, so a quote may have several volatilities.
The scan samples the price over the whole range and looks into every hump. Each bracket that it
finds goes to the search.
"""

import math
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from fastopt_bench.common.diagnostics import Diagnostic, message
from fastopt_bench.common.errors import InputError
from fastopt_bench.pricing.engines import default_tolerance_of, price_option
from fastopt_bench.pricing.implied.search import between
from fastopt_bench.pricing.option import Option
from fastopt_bench.pricing.records import SAME_TIME
from fastopt_bench.pricing.request import Request
from fastopt_bench.pricing.table import from_option

_LEAST_SAMPLE, _MOST_VOL = 1e-3, 10.0
_SAMPLE_RATIO = 1.5
_MATCH, _NEAR = 0.1, 0.02  # of the prices' tolerance: what counts as the quote, and the aim
_LOOSE = 100.0  # times that tolerance, for a sample that only needs to tell its side
_GOLDEN = (3 - math.sqrt(5)) / 2
_NARROW = 1.05  # volatilities within this ratio are one answer, and not a range


def rough_note(error: float) -> Diagnostic:
    template = "at this volatility the price is known only within about {error:.2g}"
    return message(template, error=error)


class _Answer(NamedTuple):
    low: float
    high: float

    @property
    def is_range(self) -> bool:
        return self.low < self.high

    @property
    def words(self) -> str:
        if not self.is_range:
            return f"{self.low:.6g}"
        start = f" from about {self.low:.3g}" if self.low else ""
        end = f" up to about {self.high:.3g} ({self.high:.1%})" if self.high < math.inf else ""
        return f"every volatility{start}{end}"


class _Misses:
    """The price less the quote, at every volatility tried so far."""

    def __init__(self, option: Option, quote: float, tolerance: float) -> None:
        self.option, self.quote, self.tolerance = option, quote, tolerance
        self.match = _MATCH * self.tolerance
        self.known: dict[float, float] = {}
        self.errors: dict[float, float] = {}  # of those priced at that tolerance

    def exact(self, vol: float) -> float:
        if vol not in self.errors:
            self.known[vol], self.errors[vol] = self._solve(vol, self.tolerance)
        return self.known[vol]

    def sample(self, vol: float) -> float:
        """Exact wherever the sign is in doubt."""
        if vol not in self.known:
            self.known[vol], error = self._solve(vol, _LOOSE * self.tolerance)
            if abs(self.known[vol]) <= 3 * error + self.match:
                self.exact(vol)
        return self.known[vol]

    def side(self, vol: float) -> int:
        miss = self.sample(vol)
        if abs(miss) <= self.match:
            return 0
        return 1 if miss > 0 else -1

    def _solve(self, vol: float, tolerance: float) -> tuple[float, float]:
        found, _ = price_option(replace(self.option, vol=vol), tolerance, Request())
        return found.price - self.quote, found.price_error


def scan(option: Option, quote: float, tolerance: float | None) -> tuple[float, list[Diagnostic]]:
    """The lowest volatility that gives `quote`, and a note if others do too."""
    misses = _Misses(
        option,
        quote,
        (1 - _MATCH) * tolerance if tolerance else default_tolerance_of(option),
    )
    vol, others = _search(misses, _samples(option))
    notes = []
    if others:
        template = (
            "more than one volatility gives a quote of {quote:.10g}: {vol:.6g}, which is returned, "
            "and also {others}"
        )
        notes.append(message(template, quote=quote, vol=vol, others=", and ".join(others)))
    if (error := misses.errors.get(vol, 0.0)) > misses.tolerance:
        notes.append(rough_note(error))
    return vol, notes


def _search(misses: _Misses, samples: list[float]) -> tuple[float, list[str]]:
    for vol in samples:
        misses.sample(vol)
    for three in zip(samples, samples[1:], samples[2:], strict=False):
        left, middle, right = (misses.side(three[1]) * misses.known[vol] for vol in three)
        # A hump cannot reach much further past its samples than they differ.
        if 0 < middle < min(left, right) and middle < 2 * (max(left, right) - middle):
            _look_into_hump(misses, *three)
    answers = _answers(misses)
    if not answers or answers[0].is_range:
        raise _no_single_vol(misses, answers)
    return answers[0].low, [answer.words for answer in answers[1:]]


def _samples(option: Option) -> list[float]:
    """0, then from 0.1% to 1,000%: further for a short expiry, and less far over centuries."""
    years = option.years - (option.vol_curve[-1][0] if option.vol_curve else 0.0)
    if years <= SAME_TIME * option.years:
        raise InputError(
            "vol_curve lasts until expiry, so the price does not depend on vol, which holds "
            "after it; end the curve before expiry, or leave it out"
        )
    inside = (option.lower_barrier or 0) < option.spot < (option.upper_barrier or math.inf)
    if not inside and (not option.barrier_times or 0 in option.barrier_times):
        raise InputError(
            "the spot is at or past a barrier, so the price does not depend on the volatility; "
            "check the spot and the barriers"
        )
    most = min(_MOST_VOL / min(math.sqrt(years), 1.0), 100 / math.sqrt(years))
    count = max(math.ceil(math.log(most / _LEAST_SAMPLE, _SAMPLE_RATIO)), 1)
    return [0.0, *(most / _SAMPLE_RATIO**power for power in range(count, -1, -1))]


def only_rises(option: Option) -> bool:
    """Whether more volatility is surely worth more, so that a quote needs no scan.

    A put gains no more once a dividend has wiped out the stock, which only a large one does.
    """
    paid = sum(amount for time, amount in option.cash_dividends if time <= option.years)
    capped = option.kind == "put" and paid > option.spot / 4
    fixed = option.vol_curve and option.vol_curve[-1][0] >= option.years * (1 - SAME_TIME)
    return not (option.lower_barrier or option.upper_barrier or capped or fixed)


def _root(misses: _Misses, low: float, high: float) -> float:
    ends, table = (low, misses.known[low], high, misses.known[high]), from_option(misses.option)
    at = between(table, misses.quote, *ends, misses.tolerance, _NEAR * misses.tolerance)
    if abs(misses.exact(at)) > misses.match:
        raise InputError(
            f"no volatility gives a quote of {misses.quote:.10g}: the price jumps past it at "
            f"about {at:.3g}; check the quote, the spot and the barriers"
        )
    return at


def _look_into_hump(misses: _Misses, low: float, middle: float, high: float) -> None:
    """Golden sections towards the quote, until they pass it or find the hump's top."""
    side, width = misses.side(middle), high - low
    while misses.side(middle) != -side and high - low > 1e-4 * width:
        far = low if middle - low > high - middle else high
        new = middle + _GOLDEN * (far - middle)
        if side * misses.exact(new) < side * misses.exact(middle):
            low, high = (low, middle) if new < middle else (middle, high)
            middle = new
        else:
            low, high = (new, high) if new < middle else (low, new)


def _answers(misses: _Misses) -> list[_Answer]:
    """All that gives the quote, from the lowest volatility up."""
    runs = [(side, list(run)) for side, run in groupby(sorted(misses.known), misses.side)]
    answers = []
    for index, (side, run) in enumerate(runs):
        next_side, (above, *_) = runs[index + 1] if index + 1 < len(runs) else (0, [math.inf])
        if side * next_side < 0:
            root = _root(misses, run[-1], above)
            answers.append(_Answer(root, root))
        elif not side:
            low = _edge(misses, run[0], runs[index - 1][1][-1]) if index else 0.0
            high = _edge(misses, run[-1], above) if above < math.inf else above
            if high <= _NARROW * low:
                low = high = min(run, key=lambda vol: abs(misses.known[vol]))
            answers.append(_Answer(low, high))
    return answers


def _edge(misses: _Misses, inside: float, outside: float) -> float:
    """Where the price stops matching the quote."""
    for _ in range(10):
        middle = (inside + outside) / 2
        inside, outside = (inside, middle) if misses.side(middle) else (middle, outside)
    return (inside + outside) / 2


def _no_single_vol(misses: _Misses, answers: list[_Answer]) -> InputError:
    option, quote = misses.option, misses.quote
    payoff = option.sign * (option.spot - option.strike)

    def named(price: float) -> str:
        exercised = option.style != "european" and payoff > 0 and price == payoff
        return ", its exercise value" if exercised else ""

    if answers:
        return InputError(
            f"no single volatility gives a quote of {quote:.10g}{named(quote)}: "
            f"{', and '.join(answer.words for answer in answers)} does"
        )
    vols = sorted(misses.known)
    nearest = min(range(len(vols)), key=lambda index: abs(misses.known[vols[index]]))
    if 0 < nearest < len(vols) - 1:
        _look_into_hump(misses, *vols[nearest - 1 : nearest + 2])
    vol = min(misses.known, key=lambda vol: abs(misses.known[vol]))
    bound = price_option(replace(option, vol=vol), misses.tolerance, Request())[0].price
    places = max(-math.floor(math.log10(misses.tolerance)), 0)
    return InputError(
        f"no volatility gives a quote of {quote:.10g}: at any up to {vols[-1]:.0%} the option is "
        f"worth {'at least' if bound > quote else 'at most'} {round(bound, places):.10g}"
        f"{named(bound)}; check the quote and the option's terms"
    )
