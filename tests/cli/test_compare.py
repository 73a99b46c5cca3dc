import numpy as np
import pytest
from click.testing import CliRunner
from support import around, fastopt, made_up_run

from fastopt_bench.bench.compare import Change, compare
from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.results.schema import Cell
from fastopt_bench.cli.main import fastopt as commands
from fastopt_bench.common.errors import InputError, RunError

CELL = ("fft-bopm", 1024, 1)


def gate(*arguments):
    """The exit status, and the regressions that the table names."""
    done = CliRunner().invoke(commands, ["compare", *map(str, arguments)], env={"COLUMNS": "200"})
    status = {type(None): 0, RunError: 1, InputError: 2}[type(done.exception)]
    return status, [c.value for c in Change if c.is_regression and c.value in done.stdout]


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
        ([3], [], 1),
        ([1.25], [], 0),
        ([1, 3], [], 0),
    ],
)
def test_a_slowdown_must_be_significant_and_large(old, tmp_path, samples, flags, status):
    made_up_run(tmp_path / "new", {CELL: samples})
    assert gate(old, tmp_path / "new", *flags) == (status, ["SLOWER"] * status)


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


@pytest.mark.parametrize(
    ("status", "budget_s", "named"),
    [
        ("failed", 20.0, ["FAILS"]),
        ("timeout", 20.0, ["SLOWER"]),
        ("timeout", 1.1, ["SLOWER"]),
        ("skipped", 20.0, ["SLOWER"]),
        ("skipped", None, ["NO LONGER RUNS"]),
        ("skipped", 0.5, []),  # the old time would not have fitted this budget either
    ],
)
def test_a_configuration_that_no_longer_finishes(old, tmp_path, status, budget_s, named):
    made_up_run(tmp_path, {CELL: around(1)})  # an earlier, good run in the folder hides nothing
    new = made_up_run(tmp_path, {})
    new.add(Cell(*CELL), status=status, budget_s=budget_s)
    new.save()
    assert gate(old, tmp_path) == gate(old, new.path) == (len(named), named)


def test_a_damaged_run_is_not_replaced_by_an_older_one(old, tmp_path):
    made_up_run(tmp_path, {CELL: around(1)})
    made_up_run(tmp_path, {CELL: around(9)}).path.write_bytes(b"PAR1")
    assert gate(old, tmp_path) == (2, [])


def test_every_tuning_that_both_sides_measured_is_compared(old, tmp_path):
    made_up_run(old.parent, {CELL: around(1)}, tuning="default")
    made_up_run(tmp_path, {CELL: around(2)})
    made_up_run(tmp_path, {CELL: around(1)}, tuning="default")
    assert gate(old.parent, tmp_path) == (1, ["SLOWER"])


def test_runs_that_cannot_be_compared(old, tmp_path):
    other_option = made_up_run(tmp_path, {CELL: around(1)}, option={"vol": 0.5})
    other_cells = made_up_run(tmp_path, {("zb-bopm", 8, 1): [1]})
    assert gate(old, other_option.path) == gate(old, other_cells.path) == (2, [])


@pytest.mark.slow
def test_a_slowdown_that_leaves_room_for_few_samples_fails_the_gate(tmp_path):
    plugin = (
        "import time\nfrom fastopt_bench import price, register_solver\n"
        "@register_solver('mine-bopm')\ndef solve(option, steps, threads):\n"
        "    time.sleep({})\n    return price(option, steps, 'vanilla-bopm').price\n"
    )
    flags = "--plugin mine.py --solver mine-bopm --T 64 --budget 2 --no-accuracy"
    for side, seconds in (("old", 0.01), ("new", 0.8)):
        (tmp_path / "mine.py").write_text(plugin.format(seconds))
        fastopt("run", *flags.split(), "--out", side, cwd=tmp_path)
    assert gate(tmp_path / "old", tmp_path / "new") == (1, ["SLOWER"])
