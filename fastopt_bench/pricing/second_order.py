"""Vanna, volga and charm where an engine does not give them: central differences of its Greeks."""

import math
from collections.abc import Callable
from dataclasses import replace

from fastopt_bench.common.diagnostics import Diagnostic, message
from fastopt_bench.pricing.fields import Pairs, Times
from fastopt_bench.pricing.option import FIELDS, Option, features_of
from fastopt_bench.pricing.records import (
    ABSOLUTE_ERROR,
    ADI,
    DETERMINISTIC,
    FORMULA,
    GRID,
    RELATIVE_ERROR,
    PriceRow,
)
from fastopt_bench.pricing.table import SECOND_ORDER_ROUGH

_MOVE = 0.02  # of the volatility, and in deviations of the spot: large against the Greeks' noise
_LEAST_VOL = 0.05  # scales the moves where today's volatility says little of the option's
_TINY_MOVE = 1e-6  # of the spot, where there is no volatility and the Greeks are exact
# A slope is rough if it differs by this share on its two sides, and by more than the noise.
_KINK, _NOISE = 0.25, 1e-3
_ADI_MOVE, _ADI_NOISE = 0.08, 0.03  # in their places, since that engine's Greeks are noisier
_FORMULA_MOVE = 1e-3  # in place of `_MOVE`, since a formula's Greeks have next to no noise

VOLGA_ROUGH = "volga is only within about {volga:.1g}"
_BESIDE_A_KINK = message(
    "the spot is beside a kink in the value, so vanna, volga and charm may be less accurate"
)


def with_second_order(
    option: Option, found: PriceRow, price: Callable[[Option], PriceRow]
) -> tuple[PriceRow, Diagnostic | None]:
    """`found` with the three Greeks, and a note if they may be inaccurate.

    `price` gives an option's price with vega and rho. A volga that `found` has is kept.
    """
    vols = [option.vol, *(vol for _, vol in option.vol_curve)]
    still = found.method == DETERMINISTIC
    share = {ADI: _ADI_MOVE, FORMULA: _FORMULA_MOVE}.get(found.method, _MOVE)
    noise = _ADI_NOISE if found.method == ADI else _NOISE
    vol = max(vols) or _LEAST_VOL
    width = option.spot * min(vol * math.sqrt(_first_date(option)), 1.0)
    move = _TINY_MOVE * option.spot if still else share * width
    if not option.barrier_times:  # stay on the spot's side of a barrier
        barriers = filter(None, (option.lower_barrier, option.upper_barrier))
        move = min([move, *(abs(option.spot - barrier) / 2 for barrier in barriers)])
    if not move or not option.years:
        return found._replace(vanna=0.0, volga=0.0, charm=0.0), None

    middle = price(option)
    below, above = (price(replace(option, spot=option.spot + each)) for each in (-move, move))
    charm, rough = _slope(below.theta, middle.theta, above.theta, move, move, noise / option.years)
    vanna, volga, note = 0.0, 0.0, None
    if not still:
        rise = share * (min(filter(None, vols), default=_LEAST_VOL))
        fall = min(rise, *vols)
        lower, higher = price(_vol_moved(option, -fall)), price(_vol_moved(option, rise))
        vanna, rough_vanna = _slope(
            lower.delta, middle.delta, higher.delta, fall, rise, noise / vol
        )
        usual = option.spot * math.sqrt(option.years) / vol
        volga, rough_volga = _slope(lower.vega, middle.vega, higher.vega, fall, rise, noise * usual)
        if not math.isnan(found.volga):
            volga = found.volga
        elif found.method == GRID and vol < _LEAST_VOL:
            # Moves this small magnify the error of vega.
            least_error = ABSOLUTE_ERROR * (option.strike or option.spot)
            error = max(RELATIVE_ERROR * abs(middle.vega), least_error) / rise
            if max(abs(each.price - middle.price) for each in (lower, higher)) < least_error * rise:
                volga, rough_volga = 0.0, False  # the price does not depend on the volatility
            elif error > max(abs(volga), option.spot * math.sqrt(option.years)) / 10:
                note = message(VOLGA_ROUGH, volga=error)
        rough = rough or rough_vanna or rough_volga
    if found.delta == option.sign and not (found.gamma or found.theta or found.vega):
        vanna = volga = charm = 0.0  # it is exercised, even if a move leaves that region
    if rough and not note:
        has_boundary = option.style != "european" and found.method != FORMULA
        note = SECOND_ORDER_ROUGH if has_boundary else _BESIDE_A_KINK
    return found._replace(vanna=vanna, volga=volga, charm=charm), note


def _slope(
    below: float, middle: float, above: float, fall: float, rise: float, noise: float
) -> tuple[float, bool]:
    """The slope at the middle, and whether it is rough. Such slopes may differ by `noise`."""
    right = (above - middle) / rise
    left = (middle - below) / fall if fall else right
    slope = (above - below) / (fall + rise)
    return slope + 0.0, abs(right - left) > _KINK * abs(slope) + noise


def _vol_moved(option: Option, move: float) -> Option:
    curve = [(until, vol + move) for until, vol in option.vol_curve]
    return replace(option, vol=option.vol + move, vol_curve=curve)


def _first_date(option: Option) -> float:
    """The next event leaves a feature in the value as narrow as the deviation until then."""
    times = [option.years]
    for name, value in features_of(option).items():
        match FIELDS[name].form:
            case Times():
                times += value
            case Pairs(curve=False):
                times += [time for time, _ in value]
    return min(filter(None, times), default=0.0)
