"""One method at one setting, pricing some of a set's options. This is what a worker times.

The clock runs from an `Option`, or a DataFrame, to a number. Whatever a method builds from them is
inside its time.
"""

import math
import random
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from fastopt_bench.bench.accuracy.methods import find_method
from fastopt_bench.bench.accuracy.sets import as_frame
from fastopt_bench.bench.meters.clock import SELF_WARMING_S, time_loop
from fastopt_bench.bench.results.accuracy import DECLINED, PRICED
from fastopt_bench.bench.results.schema import FAILED
from fastopt_bench.common.errors import InputError, shown
from fastopt_bench.pricing.option import Option, with_models
from fastopt_bench.pricing.register import Method, as_number

_TRIAL_S = 0.005  # long enough to foresee a sample by


class Answer(NamedTuple):
    outcome: str
    price: float | None = None
    standard_error: float | None = None
    why: str | None = None


class _Try(NamedTuple):
    seconds: float
    answers: list[Answer]
    drew: bool  # random numbers

    @property
    def took_any(self) -> bool:
        return any(answer.outcome != DECLINED for answer in self.answers)


def _seed_generators(seed: int) -> None:
    """Python's and NumPy's own, and any that `numpy.random.default_rng()` makes from now on."""
    np.random.bit_generator.randbits = random.getrandbits  # type: ignore[attr-defined]
    random.seed(seed)
    np.random.seed(seed)


def _generators_state() -> tuple[Any, ...]:
    keys, position = np.random.get_state()[1:3]  # type: ignore[index]
    return random.getstate(), np.asarray(keys).tobytes(), position


class Work:
    """Calling it prices the options, by their rows in the set.

    With a `seed`, each option's random numbers depend only on that and on its row. `explain` puts
    an exception into words.
    """

    price = note = None  # of a timed solve, which has just one

    def __init__(
        self,
        method: Method,
        function: Callable[[Any], Any],
        options: dict[int, Option],
        seed: int | None,
        explain: Callable[[BaseException], str],
    ) -> None:
        self._function, self._seed, self._explain = function, seed, explain
        self._rows = list(options)
        self._declined = {
            row: Answer(DECLINED, why=why if isinstance(why, str) else "it declines this option")
            for row, option in options.items()
            if method.declines and (why := method.declines(option))
        }
        self._taken = {row: options[row] for row in options if row not in self._declined}
        self._frame = None
        if method.batch and self._taken:  # in the set's order, where neighbours may share work
            self._taken = dict(sorted(self._taken.items()))
            self._frame = as_frame(list(self._taken.values()))

    def __call__(self) -> "Work":
        self._returned = self._one_by_one() if self._frame is None else self._at_once(self._frame)
        return self

    def answers(self) -> list[Answer]:
        """Those of the last call."""
        found = self._declined | dict(zip(self._taken, map(_judged, self._returned), strict=True))
        return [found[row] for row in self._rows]

    def _one_by_one(self) -> list[Any]:
        function, seed, returned = self._function, self._seed, []
        for row, option in self._taken.items():
            if seed is not None:
                _seed_generators(seed + row)
            try:
                answer = function(option)
                returned.append(answer if type(answer) is float else _computed(answer))
            except Exception as error:
                returned.append(self._of_error(error))
        return returned

    def _at_once(self, frame: Any) -> Sequence[Any]:
        if self._seed is not None:
            _seed_generators(self._seed)
        try:
            returned = self._function(frame.copy())  # which it may change
            is_pair = isinstance(returned, tuple) and len(returned) == 2 and np.ndim(returned[0])
            if is_pair:
                return list(zip(*(_by_row(part, len(frame)) for part in returned), strict=True))
            return _by_row(returned, len(frame))
        except Exception as error:
            return [self._of_error(error)] * len(frame)

    def _of_error(self, error: Exception) -> Answer:
        declined = isinstance(error, (NotImplementedError, InputError))  # the latter is ours
        return Answer(DECLINED if declined else FAILED, why=self._explain(error))


class SetInWorker:
    def __init__(self, options: list[dict[str, Any]], explain: Callable[[BaseException], str]):
        self._options, self._explain = [Option(**with_models(each)) for each in options], explain

    def is_plugin(self, name: str) -> bool:
        return bool(find_method(name).plugin)

    def work(self, name: str, place: int, threads: int, rows: list[int], seed: int | None) -> Work:
        return self._work(name, place, threads, {row: self._options[row] for row in rows}, seed)

    def trial(
        self,
        name: str,
        place: int,
        threads: int,
        rows: list[int],
        seed: int,
        remembers_answers: Callable[..., bool],
    ) -> dict[str, Any]:
        """Price ever more of `rows`, after a first call that may compile; say what that showed."""
        batch = find_method(name).batch

        def tried(count: int) -> _Try:
            work = self.work(name, place, threads, rows[:count], None)
            _seed_generators(seed)
            state, seconds = _generators_state(), time_loop(work, 1)[0].wall_s
            return _Try(seconds, work.answers(), _generators_state() != state)

        tries = [tried(1), tried(1)]
        # A batch's time says little until it has outgrown the cost of the call itself.
        long_s = max(_TRIAL_S, min(3 * tries[1].seconds, SELF_WARMING_S) * batch)
        while (count := len(tries[-1].answers)) < len(rows):
            if tries[-1].took_any and tries[-1].seconds >= long_s:
                break
            tries.append(tried(4 * count))
        last, alike = tries[-1], tries[:2] if batch else tries

        def call_for(unseen: list[Option]) -> Work:
            return self._work(name, place, threads, dict(enumerate(unseen)), None)

        suspect = self.is_plugin(name) and last.took_any and tries[1].seconds < SELF_WARMING_S
        return {
            "each_s": last.seconds / count,
            "random": any(each.drew for each in tries[1:]),
            "repeatable": all(
                later.answers[: len(earlier.answers)] == earlier.answers
                for earlier, later in pairwise(alike)
            ),
            "remembers": suspect
            and remembers_answers(call_for, [self._options[row] for row in rows[:count]]),
        }

    def _work(
        self, name: str, place: int, threads: int, options: dict[int, Option], seed: int | None
    ) -> Work:
        method = find_method(name)
        assert method.bind
        function = method.bind(method.settings[place], threads)
        return Work(method, function, options, seed, self._explain)


def _by_row(returned: Any, count: int) -> list[float]:
    if "price" in getattr(returned, "columns", ()):
        returned = returned["price"]
    if hasattr(returned, "sort_index") and not _in_order(returned.index, count):
        returned = returned.sort_index()  # a Series, as sorting or `groupby` leaves it
    numbers = np.asarray(returned, float)
    if numbers.shape not in ((count,), (count, 1)):
        raise ValueError(f"it must return {count} prices, one a row, not the shape {numbers.shape}")
    return numbers.ravel().tolist()


def _in_order(index: Any, count: int) -> bool:
    """Unless it holds the frame's own labels, in another order."""
    return bool(index.is_monotonic_increasing or set(index) != set(range(count)))


def _computed(answer: Any) -> Any:
    """As plain numbers. A library may compute an array only when its number is asked for."""
    is_pair = isinstance(answer, (tuple, list)) and len(answer) == 2
    numbers = tuple(map(as_number, answer)) if is_pair else (as_number(answer), None)
    return _not_a_price(answer) if math.isnan(numbers[0]) else numbers


def _judged(returned: Any) -> Answer:
    if isinstance(returned, Answer):
        return returned
    price, error = returned if isinstance(returned, tuple) else (returned, None)
    if not math.isfinite(price):
        return _not_a_price(price)
    return Answer(PRICED, price, error if error is not None and math.isfinite(error) else None)


def _not_a_price(returned: Any) -> Answer:
    hint = "; to decline an option, raise NotImplementedError" * (returned is None)
    return Answer(FAILED, why=f"it returned {shown(returned)}, which is no price{hint}")
