"""`leap` against `narrow`, which shares none of its method, and where only it can go."""

import math
import random
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from support import option, tolerance

from fastopt_bench import InputError, InvalidLatticeError, price
from fastopt_bench.bench.sweep.plan import paper_option
from fastopt_bench.lattice.leap import basis, plans

MODELS = ("bopm", "topm", "bsm")


def log_uniform(draw, low, high):
    return math.exp(draw.uniform(math.log(low), math.log(high)))


def ordinary(draw):
    rates = {name: draw.uniform(0, 0.1) for name in ("rate", "dividend")}
    spot, years, vol = draw.uniform(60, 150), draw.uniform(1 / 52, 5), draw.uniform(0.05, 1)
    return option(draw.choice(["call", "put"]), spot, years=years, vol=vol, **rates)


def weak_carry(draw):
    small = log_uniform(draw, 1e-14, 1e-3)
    rate, dividend = draw.choice([(small, 0), (0, -small), (small, small), (small, 1.3 * small)])
    return replace(ordinary(draw), kind="put", rate=rate, dividend=dividend)


def extreme(draw):
    return option(
        draw.choice(["call", "put"]),
        spot=log_uniform(draw, 5, 2000),
        years=log_uniform(draw, 0.001, 50),
        rate=draw.uniform(-0.1, 0.5),
        dividend=draw.uniform(-0.1, 0.5),
        vol=log_uniform(draw, 0.005, 4),
        style=draw.choice(["american", "american", "european"]),
    )


@pytest.mark.parametrize(
    ("family", "count", "most_handed_over"),
    [(ordinary, 3000, 0.03), (weak_carry, 600, 0.7), (extreme, 2000, 0.06)],
)
def test_price_and_greeks_match_narrow(family, count, most_handed_over):
    draw, handed_over = random.Random(1), 0
    for _ in range(count):
        asked, model, steps = family(draw), draw.choice(MODELS), int(log_uniform(draw, 512, 2**13))
        try:
            expected = price(asked, steps, f"narrow-{model}")
        except InvalidLatticeError:
            continue
        found, allowed = (
            price(asked, steps, f"leap-{model}"),
            tolerance(asked, steps, expected.price),
        )
        cell = asked.spot * asked.vol * math.sqrt(asked.years / steps)
        assert abs(found.price - expected.price) <= allowed, (asked, model, steps)
        assert abs(found.delta - expected.delta) <= allowed / cell, (asked, model, steps)
        assert abs(found.gamma - expected.gamma) <= allowed / cell**2, (asked, model, steps)
        handed_over += found.note is not None
    assert handed_over < most_handed_over * count


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.slow
def test_the_finest_lattice_is_within_its_step_of_the_continuous_price(model):
    for asked in (paper_option(model), option(dividend=0.08), option("call", style="european")):
        found, limit = price(asked, 2**32, f"leap-{model}"), price(asked, tolerance=1e-8)
        assert found.note is None and found.price == pytest.approx(limit.price, abs=1e-7)
        assert (found.delta, found.gamma) == pytest.approx((limit.delta, limit.gamma), rel=1e-4)


def test_it_is_the_default_at_a_given_step_count():
    assert price(option(), 1000).solver == "leap-bopm"


@pytest.mark.parametrize(
    ("asked", "other"),
    [
        (option(years=5, rate=-0.02, dividend=-0.06, vol=0.15), "banded"),
        (option(years=5, rate=0.05, dividend=0.1, vol=0.05), "narrow"),
    ],
)
def test_what_it_cannot_take_is_handed_over_or_refused_at_once(asked, other):
    found = price(asked, 4096)
    assert other in found.note and found.price == price(asked, 4096, f"{other}-bopm").price
    with pytest.raises(InputError, match=rf"{other} takes T only up to 2\^26"):
        price(asked, 2**27)


def test_other_solvers_name_leap_past_their_limit():
    with pytest.raises(InputError, match="leap-topm"):
        price(option(), 2**27, "narrow-topm")


def test_the_basis_is_orthonormal():
    shift, inlet, outlet = basis.cascade(basis.decay_rates(300, basis.Recipe(8.5, 13, 5.5, 4.5)))
    assert shift @ shift.T + np.outer(inlet, inlet) == pytest.approx(np.eye(len(inlet)), abs=1e-14)
    assert shift.T @ shift + np.outer(outlet, outlet) == pytest.approx(
        np.eye(len(inlet)), abs=1e-14
    )


@pytest.mark.slow
def test_a_full_cache_is_replaced_under_running_threads(monkeypatch):
    jobs = [(option(dividend=q), int(2 ** (9 + k / 2))) for k in range(16) for q in (0, 0.08)] * 3
    expected = [price(*job).price for job in jobs]
    monkeypatch.setattr(plans, "_CACHE_NUMBERS", 300_000)
    monkeypatch.setattr(plans, "_cache", plans._PlanCache())
    first = plans._cache.numbers
    with ThreadPoolExecutor(4) as pool:
        assert [found.price for found in pool.map(lambda job: price(*job), jobs)] == expected
    assert plans._cache.numbers is not first and plans._cache.numbers.size == 300_000
