import pytest
from support import around, fastopt, made_up_run

from fastopt_bench.store.schema import Cell

CELL = ("fft-bopm", 1024, 1)


@pytest.fixture
def old(tmp_path):
    return made_up_run(tmp_path / "old", {CELL: around(1)}).path


@pytest.mark.parametrize(
    ("samples", "flags", "status"),
    [
        (around(1), [], 0),
        (around(1.3), [], 1),
        (around(1.3), ["--threshold", "40%"], 0),
        (around(1.1), ["--threshold", "0.05"], 1),
        (around(0.5), [], 0),
        ([0.8, 0.9, 1.3, 1.4, 1.5, 2], [], 0),
        ([3], [], 0),
    ],
)
def test_a_slowdown_must_be_significant_and_large(old, tmp_path, samples, flags, status):
    made_up_run(tmp_path / "new", {CELL: samples})
    assert (
        "SLOWER" in fastopt("compare", old, tmp_path / "new", *flags, status=status).stdout
    ) == status


@pytest.mark.parametrize(
    ("seconds", "probe_s", "status"), [(1.3, 1.5, 0), (1.3, 1, 1), (1, 0.6, 1)]
)
def test_the_cores_own_speed_is_allowed_for(tmp_path, seconds, probe_s, status):
    old = made_up_run(tmp_path, {CELL: around(1e-3)}, columns=lambda _: {"probe_s": 1.0})
    new = made_up_run(
        tmp_path, {CELL: around(seconds * 1e-3)}, columns=lambda _: {"probe_s": probe_s}
    )
    assert "core's own speed" in fastopt("compare", old.path, new.path, status=status).stdout


def test_a_changed_price(old, tmp_path):
    new = made_up_run(tmp_path, {CELL: around(1)}, columns=lambda _: {"price": 6.85 + 1e-8})
    assert "PRICE CHANGED" in fastopt("compare", old, new.path, status=1).stdout


@pytest.mark.parametrize(("status", "word"), [("failed", "FAILS"), ("timeout", "SLOWER")])
def test_a_cell_that_no_longer_finishes(old, tmp_path, status, word):
    new = made_up_run(tmp_path, {("zb-bopm", 8, 1): [1]})
    new.add(Cell(*CELL), status=status, budget_s=20.0)
    new.save()
    assert word in fastopt("compare", old, new.path, status=1).stdout


def test_runs_that_cannot_be_compared(old, tmp_path):
    other_option = made_up_run(tmp_path, {CELL: around(1)}, option={"vol": 0.5})
    assert "different options" in fastopt("compare", old, other_option.path, status=2).stderr
    other_cells = made_up_run(tmp_path, {("zb-bopm", 8, 1): [1]})
    assert "no cell in common" in fastopt("compare", old, other_cells.path, status=2).stderr
