"""The job of an accuracy run: one method at one setting, pricing some of a set's options.

The clock runs from an `Option`, or a DataFrame, to a number. Whatever a method builds from them is
inside its time.

One rule holds for every method, ours and QuantLib's included. It declines an option through its
`declines` function, or by raising `NotImplementedError`. Any other exception is a failure, and so
is any answer but a finite price with a standard error that is not negative.
"""

import math
import pickle
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np

from fastopt_bench.bench.accuracy.methods import bind_method, find_method
from fastopt_bench.bench.accuracy.sets import as_frame
from fastopt_bench.bench.meters.clock import SELF_WARMING_S, time_loop
from fastopt_bench.bench.results.schema import DECLINED, FAILED, PRICED, SCALABLE
from fastopt_bench.bench.workers.stopwatch import Columns, Setup, Stopwatch, caches_results
from fastopt_bench.bench.workers.worker import Job, Session
from fastopt_bench.common.errors import shown
from fastopt_bench.lattice.algorithms import Plugin
from fastopt_bench.pricing.option import Option
from fastopt_bench.pricing.register import Method, as_number

_TRIAL_S = 0.005  # long enough to predict a sample's time from
_ANSWER_COLUMNS = ("outcomes", "prices", "standard_errors", "whys")
_UNREPEATABLE = (
    "its prices change from call to call, though the seed is fixed; seed its generator in each "
    "call, as with `random.getrandbits(32)`"
)


class Answer(NamedTuple):
    outcome: str
    price: float | None = None
    standard_error: float | None = None
    why: str | None = None


class Allowance(NamedTuple):
    """Which of the shuffled options a sample prices."""

    start: int  # how many the earlier samples have tried
    seconds: float  # its share of the budget
    each_s: float | None  # the time per option in the earlier samples
    fewest: int  # it prices at least so many, if they take no longer than `extension_s`
    extension_s: float


class Trial(NamedTuple):
    """What warming a method up has shown."""

    each_s: float
    random: bool
    repeatable: bool
    cached: bool


@dataclass(frozen=True)
class TimeMethod(Job):
    """Returns the columns of one sample, per option, or `cached` if the method caches prices."""

    method: str
    source: Plugin | None
    setting: Any  # as JSON holds it
    shuffled: bytes  # the pickled options by their row in the set, which a worker unpickles once
    allowance: Allowance
    seed: int
    was_seeded: bool  # in an earlier sample
    setup: Setup
    limit_s: float

    @property
    def subject(self) -> str:
        return self.method

    @property
    def plugin(self) -> Plugin | None:
        return self.source

    def run(self, session: Session) -> Columns:
        options = session.once(self.shuffled, partial(pickle.loads, self.shuffled))
        watch = Stopwatch(session, self.setup, bool(self.plugin))
        method, threads = find_method(self.method), self.setup.threads
        work_on = partial(Work, method, self.setting, threads, session.importer.explain)
        key = self.method, repr(self.setting), self.shuffled
        trial = session.once(key, partial(try_method, method, work_on, options, self.seed))
        if trial.cached:
            return {"cached": True}

        each_s, order = self.allowance.each_s or trial.each_s, list(options)
        start, count = self.allowance.start, self._count(each_s, len(order))
        rows = [order[(start + n) % len(order)] for n in range(count)]
        seed = self.seed if trial.random or self.was_seeded else None
        work = work_on({row: options[row] for row in rows}, seed)
        columns = watch.time(work, self.limit_s)
        # Work that takes twice as long as expected may have loaded more code.
        steady = columns["wall_s"] < 2 * count * each_s
        if watch.pin_new_threads() or not steady or columns["wall_s"] < self.setup.window_s:
            columns = watch.time_filling_window(work, self.limit_s, columns["wall_s"])

        answers = work.answers()
        timed = sum(answer.outcome != DECLINED for answer in answers)
        for name in SCALABLE:
            if columns.get(name) is not None:
                columns[name] = columns[name] / timed if timed else None
        new = max(len(order) - start, 0)  # those that no earlier sample has stored
        for place, name in enumerate(_ANSWER_COLUMNS):
            columns[name] = [answer[place] for answer in answers[:new]]
        return columns | {
            "set_rows": rows[:new],
            "options_tried": count,
            "options_timed": timed,
            "seed": seed,
            "note": None if trial.repeatable else _UNREPEATABLE,
        }

    def _count(self, each_s: float, most: int) -> int:
        allowance = self.allowance
        in_budget = max(allowance.seconds, 1.5 * self.setup.window_s) / each_s
        extended = min(allowance.fewest, allowance.extension_s / each_s)
        return math.ceil(min(max(in_budget, extended), most))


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

    def __init__(
        self,
        method: Method,
        setting: Any,
        threads: int,
        explain: Callable[[BaseException], str],
        options: dict[int, Option],
        seed: int | None = None,
    ) -> None:
        self._function = bind_method(method, setting, threads)
        self._seed, self._explain = seed, explain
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
        declined = isinstance(error, NotImplementedError)
        return Answer(DECLINED if declined else FAILED, why=self._explain(error))


def try_method(
    method: Method, work_on: Callable[..., Work], options: dict[int, Option], seed: int
) -> Trial:
    """Warm a method up on more and more of the options, after a first call that may compile."""

    def tried(count: int) -> _Try:
        work = work_on(dict(islice(options.items(), count)))
        _seed_generators(seed)
        state, seconds = _generators_state(), time_loop(work, 1)[0].wall_s
        return _Try(seconds, work.answers(), _generators_state() != state)

    tries = [tried(1), tried(1)]
    long_s = _TRIAL_S
    if method.batch:  # its time says little until it has outgrown the cost of the call itself
        long_s = max(_TRIAL_S, min(3 * tries[1].seconds, SELF_WARMING_S))
    while (count := len(tries[-1].answers)) < len(options):
        if tries[-1].took_any and tries[-1].seconds >= long_s:
            break
        tries.append(tried(4 * count))
    last = tries[-1]
    comparable = tries[:2] if method.batch else tries
    repeatable = all(
        later.answers[: len(earlier.answers)] == earlier.answers
        for earlier, later in pairwise(comparable)
    )
    cached = False
    if method.plugin and last.took_any and tries[1].seconds < SELF_WARMING_S:
        seen = list(options.values())[:count]
        cached = caches_results(lambda unseen: work_on(dict(enumerate(unseen))), seen)
    return Trial(last.seconds / count, any(each.drew for each in tries[1:]), repeatable, cached)


def _by_row(returned: Any, count: int) -> list[float]:
    if "price" in getattr(returned, "columns", ()):
        returned = returned["price"]
    if hasattr(returned, "sort_index") and not _in_order(returned.index, count):
        returned = returned.sort_index()  # a Series, as sorting or `groupby` leaves it
    numbers = returned if np.ma.isMaskedArray(returned) else np.asarray(returned)
    if numbers.shape not in ((count,), (count, 1)):
        raise ValueError(f"it must return {count} prices, one per row, not shape {numbers.shape}")
    if numbers.dtype.kind not in "fiu":
        return list(map(as_number, numbers.ravel()))
    return list(np.ma.filled(numbers.astype(float), math.nan).ravel().tolist())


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
    if error is not None and error < 0:
        return Answer(FAILED, why=f"it returned a negative standard error, {error:g}")
    return Answer(PRICED, price, error if error is not None and math.isfinite(error) else None)


def _not_a_price(returned: Any) -> Answer:
    why = f"it returned {shown(returned)}, which is not a price"
    if returned is None:
        why += "; to decline an option, raise NotImplementedError"
    return Answer(FAILED, why=why)
