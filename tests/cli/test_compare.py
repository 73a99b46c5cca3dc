import numpy as np
import pytest
from support import around, fastopt, made_up_run

from fastopt_bench.bench.compare import compare
from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.results.schema import Cell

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
@pytest.mark.slow
def test_a_slowdown_must_be_significant_and_large(old, tmp_path, samples, flags, status):
    made_up_run(tmp_path / "new", {CELL: samples})
    assert (
        "SLOWER" in fastopt("compare", old, tmp_path / "new", *flags, status=status).stdout
    ) == status


def probed_run(folder, slowdown, probe_s, power):
    """Samples whose times go as the probe beside them to that `power`."""
    run = made_up_run(folder, {})
    for share in np.linspace(0.9, 1.1, 20):
        probe = probe_s * share
        wall_s = 1e-3 * slowdown * probe**power
        run.add(Cell(*CELL), status="ok", price=6.85, wall_s=wall_s, probe_s=probe)
    return Dataset([run])


@pytest.mark.parametrize(
    ("slowdown", "probe_s", "power", "regressions"),
    [(1, 2, 0.4, 0), (1, 2, 0.9, 0), (1.3, 1, 0.4, 1), (1.3, 0.5, 0.4, 1), (1.3, 2, 0, 1)],
)
def test_the_probes_weight_is_fitted_and_its_ratio_marked(
    tmp_path, slowdown, probe_s, power, regressions
):
    old, new = probed_run(tmp_path, 1, 1, power), probed_run(tmp_path, slowdown, probe_s, power)
    table, found = compare(old, new, 0.15)
    ratios = {
        name: float(entry.partition("×")[0])
        for name, entry in zip(table.header, table.rows[0], strict=True)
        if "×" in entry
    }
    expected = {"new ÷ old": slowdown * probe_s**power} | ({"corrected": slowdown} if power else {})
    assert ratios == pytest.approx(expected, abs=0.05) and found == regressions
    assert (f"power {power}" in " ".join(table.notes)) == bool(power)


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
