"""Measuring rivals in turn, round after round, so that drift in the machine hits all alike."""

import itertools
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from typing import TypeVar

from fastopt_bench.bench.meters.clock import SELF_WARMING_S, loops_to_fill, time_loop

_Item = TypeVar("_Item", bound=Hashable)


def rounds(wanted: Callable[[int], Iterable[_Item]]) -> Iterator[tuple[int, list[_Item]]]:
    """Each round's number and its `wanted` items, until there are none.

    Every other round runs backwards, so that no item always follows the same one.
    """
    for number in itertools.count():
        if not (items := list(wanted(number))):
            return
        yield number, items[:: -1 if number % 2 else 1]


def time_in_rounds(
    works: Mapping[_Item, Callable[[], object]], count: int, window_s: float
) -> dict[_Item, list[float]]:
    """`count` times of each work, in this process. A short work is warmed up, then looped."""
    samples: dict[_Item, list[float]] = {key: [] for key in works}
    for _, keys in rounds(lambda number: works if number < count else ()):
        for key in keys:
            seconds = time_loop(works[key], 1)[0].wall_s
            if seconds < SELF_WARMING_S:
                seconds = time_loop(works[key], loops_to_fill(window_s, seconds))[0].wall_s
            samples[key].append(seconds)
    return samples
