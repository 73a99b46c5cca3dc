"""Registering a method, and what a worker makes of its answers."""

import functools
import math
import random
import time
from dataclasses import replace

import numpy as np
import pytest
from support import option

from fastopt_bench import InputError, price, register_method, register_solver
from fastopt_bench.bench.accuracy.methods import chosen_methods, find_method
from fastopt_bench.bench.accuracy.work import Work, try_method
from fastopt_bench.lattice.solvers import SOLVERS
from fastopt_bench.pricing.register import METHODS

SPOTS = [90.0, 100.0, 110.0]
OPTIONS = {row: option(spot=spot) for row, spot in enumerate(SPOTS)}


@pytest.fixture(autouse=True)
def no_plugins_afterwards(monkeypatch):
    monkeypatch.setattr(SOLVERS, "_solvers", dict(SOLVERS))
    yield
    METHODS.clear()


def work_on(rows, seed=None):
    return Work(find_method("mine"), None, 1, repr, {row: OPTIONS[row] for row in rows}, seed)


def answers(function, rows=(2, 0, 1), seed=None, **facts):
    register_method("mine", **facts)(function)
    return work_on(rows, seed)().answers()


def trial(function):
    register_method("mine")(function)
    method = find_method("mine")
    return try_method(method, functools.partial(Work, method, None, 1, repr), OPTIONS, seed=1)


@pytest.mark.parametrize(
    ("name", "facts", "function", "said"),
    [
        ("a b", {}, max, "no spaces"),
        (max, {}, max, "needs a name"),
        ("mine", {"settings": []}, max, "settings must be a list"),
        ("mine", {"settings": "fast"}, max, "settings must be a list"),
        ("mine", {"settings": 5}, max, "settings must be a list"),
        ("mine", {"settings": [1, "1"]}, max, "written alike"),
        ("mine", {"batch": "yes"}, max, "True or False"),
        ("mine", {}, lambda option: 0, r"\(option, setting\)"),
    ],
)
def test_a_bad_registration_names_its_remedy(name, facts, function, said):
    with pytest.raises(InputError, match=said):
        register_method(name, **facts)(function)


def test_each_option_has_its_own_outcome():
    def solve(asked, setting):
        if asked.spot == 90:
            raise NotImplementedError
        return (np.float32(2.5), 0.1) if asked.spot == 100 else 1 / 0

    assert [each[:3] for each in answers(solve)] == [
        ("failed", None, None),
        ("declined", None, None),
        ("priced", 2.5, 0.1),
    ]


def test_a_refusal_of_bad_input_is_a_failure_and_no_decline():
    found = answers(lambda asked, setting: price(replace(asked, vol=-asked.vol)))
    assert {each.outcome for each in found} == {"failed"}


def test_a_method_may_return_a_result():
    [found] = answers(lambda asked, setting: price(asked, 16), rows=[0])
    assert found.price == price(OPTIONS[0], 16).price


def test_a_batch_s_masked_price_and_negative_standard_error_are_failures():
    masked = np.ma.masked_array([1.0, 2.0, 3.0], [False, True, False])
    found = answers(lambda frame, _: (masked, [0.1, 0.1, -0.1]), rows=(0, 1, 2), batch=True)
    assert [each.outcome for each in found] == ["priced", "failed", "failed"]


@pytest.mark.parametrize(
    "answer",
    [math.nan, math.inf, None, "2.5", (1, 2, 3), (math.nan, 1), 1j, np.ma.masked, (2.5, -0.1)],
)
def test_anything_but_a_price_is_a_failure(answer):
    assert {each.outcome for each in answers(lambda asked, setting: answer)} == {"failed"}


@pytest.mark.parametrize(
    "solve",
    [
        lambda frame: frame.spot,
        lambda frame: frame.spot.tolist(),
        lambda frame: tuple(frame.spot),
        lambda frame: frame[["spot"]].to_numpy(),
        lambda frame: frame.assign(price=frame.spot),
        lambda frame: frame.sort_values("spot", ascending=False).spot,
        lambda frame: frame.spot.set_axis(-frame.spot),
        lambda frame: (frame.pop("spot"), frame.vol),
    ],
)
def test_a_batchs_prices_find_their_rows_and_it_never_sees_what_it_declines(solve):
    def batch(frame, setting):
        assert frame.spot.tolist() == [90, 110]
        return solve(frame)

    register_method("mine", batch=True, declines=lambda asked: asked.spot == 100)(batch)
    work = work_on([2, 1, 0])
    assert [each.price for each in work()().answers()] == [110, None, 90]


def test_a_batch_of_the_wrong_length_fails():
    assert {each.outcome for each in answers(lambda frame, _: [1, 2], batch=True)} == {"failed"}


@pytest.mark.parametrize(
    "draw", [random.random, np.random.rand, lambda: np.random.default_rng().random()]
)
def test_a_random_price_depends_on_the_seed_and_the_option_alone(draw):
    found = trial(lambda asked, setting: draw())
    assert found.random and found.repeatable
    together = answers(lambda asked, setting: draw(), (0, 1, 2), 5)
    assert (
        len(set(together)) == 3 and answers(lambda asked, setting: draw(), [2], 5) == together[2:]
    )
    assert answers(lambda asked, setting: draw(), [2], 6) != together[2:]


def test_a_generator_out_of_reach_is_noticed():
    own = random.Random(1)
    found = trial(lambda asked, setting: own.random())
    assert not (found.random or found.repeatable)


def test_only_a_method_that_keeps_what_depends_on_the_option_remembers():
    def slowly(*_):
        time.sleep(0.004)
        return 1.0

    boundary, nodes = functools.cache(slowly), functools.cache(slowly)
    assert trial(lambda asked, setting: boundary(asked.vol)).cached
    assert not trial(lambda asked, setting: nodes(setting) * slowly()).cached


def test_a_lattice_plugin_takes_T_within_its_range_and_only_lattices_that_exist():
    register_solver("mine-bopm", max_steps=1000)(lambda asked, steps, threads: steps)
    assert find_method("mine-bopm").settings == (32, 128, 512, 1000)
    options = option(), option(vol=0.001), option(cash_dividends=[(0.5, 1)])
    work = Work(find_method("mine-bopm"), 128, 1, repr, dict(enumerate(options)))
    assert [each[:2] for each in work().answers()] == [("priced", 128), *[("declined", None)] * 2]


def test_methods_are_chosen_by_name_or_its_beginning_and_by_default_if_they_can_take_part():
    def names(*words, asked=None):
        return [each.name for each in chosen_methods(words, [asked or option()])]

    register_method("My_PDE")(lambda asked, setting: 1)
    assert names("my-pde", "LEAP", "narrow", "continuous") == [
        *("My_PDE", "leap-bopm", "narrow-bopm", "continuous")
    ]
    assert "quantlib-qdfp" in names("quantlib") and "quantlib-heston" not in names()
    paying = option(cash_dividends=[(0.5, 1)])
    assert names(asked=paying) == ["continuous", "continuous-table", "quantlib-fd", "My_PDE"]
    with pytest.raises(InputError, match="did you mean continuous"):
        names("continous")
    register_method("continuous")(lambda asked, setting: 1)
    with pytest.raises(InputError, match="is taken"):
        names()
