"""How a team's threads wait for work."""

import threading

import numpy as np
import pytest

from fastopt_bench.common.compiled import team
from fastopt_bench.common.compiled.team import FINISHED, OUT_OF_WORK, PAUSED, STALLED


@pytest.mark.parametrize(
    ("cores", "expected"), [(2, [1, 2, 4, 1, 2, 1]), (1, [1, 2, 4, 8, 16, 32])]
)
def test_a_nap_shrinks_after_work_unless_cores_are_shared(monkeypatch, cores, expected):
    naps = []

    class Over(threading.Event):
        def wait(self, timeout):
            naps.append(timeout)

    class Threading:
        Event = Over

    monkeypatch.setattr(team, "threading", Threading)
    monkeypatch.setattr(team, "cores_of_helpers", lambda: cores)
    statuses = iter([STALLED, STALLED, STALLED, OUT_OF_WORK, STALLED, PAUSED, STALLED, FINISHED])
    state = np.zeros(team.LINE, np.int64)
    team.run_threads(lambda thread: FINISHED if thread else next(statuses), state, 2, 2)
    assert [nap / naps[0] for nap in naps] == pytest.approx(expected)
