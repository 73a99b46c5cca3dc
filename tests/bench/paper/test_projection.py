"""Projections from made-up profiles, for which the right ranges can be worked out by hand."""

import json
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner
from figure_support import drawings
from profile_support import add_row_misses, add_rows, add_solve_misses, add_task_graph
from support import around, made_up_run

from fastopt_bench import load_results
from fastopt_bench.bench.paper.claims import load_paper
from fastopt_bench.bench.paper.opening import headlines
from fastopt_bench.bench.paper.planning.remedies import judge_with_remedies
from fastopt_bench.bench.paper.projection import costs
from fastopt_bench.bench.paper.projection.checks import times_table
from fastopt_bench.bench.paper.verdicts.evidence import Verdict
from fastopt_bench.bench.paper.verdicts.findings import Outlook, count_verdicts
from fastopt_bench.bench.paper.wording import show_savings
from fastopt_bench.bench.report.dataset import Dataset, group_runs
from fastopt_bench.bench.results.schema import Cell
from fastopt_bench.cli.plot import plot
from fastopt_bench.cli.report import report

PAPERS_QL_STEP_S = 2 * 26.552 / 2**30
ROW_S = (1.191 - 26.552 / 48) / 2**15  # what a row costs on 48 threads in the paper's table


def profiled_run(folder, times=(), ql_pace=1.0, bsm_step_s=3e-8, cores=2, **settings):
    """On one core, fft-bopm is as fast as in the paper, and ql `ql_pace` times as fast."""
    anchors = {(f"fft-{model}", 1024, 1): [1e-3] for model in ("bopm", "bsm")}
    zb = {("zb-bopm", 4096, 1): [2 * PAPERS_QL_STEP_S * 4096**2]}
    run = made_up_run(folder, anchors | zb | dict(times), cores=cores, **settings)
    add_rows(run, "ql-bopm", 2**19, PAPERS_QL_STEP_S / ql_pace)
    add_rows(run, "vanilla-bsm", 2**17, bsm_step_s)
    add_task_graph(run, "fft-bopm", 2**15, 0.032, 2.5)
    add_task_graph(run, "fft-bopm", 2**19, 0.7, 3)
    add_task_graph(run, "fft-bsm", 2**17, 0.2, 4)
    return run


def findings_of(*runs):
    found = judge_with_remedies(load_paper(), group_runs(list(runs)), Path("results"))
    return {each.claim.id: each for each in found}


def test_the_model_of_a_loop_gives_back_the_papers_own_table(tmp_path):
    data = Dataset([profiled_run(tmp_path)])
    for threads, milliseconds in load_paper().scaling.milliseconds["ql-bopm"].items():
        low, high = costs.seconds(data, Cell("ql-bopm", 2**15, threads))
        assert low == pytest.approx(26.552 / threads, rel=0.01)
        assert threads == 2 or high == pytest.approx(milliseconds / 1e3, rel=0.01)


def test_a_few_tiles_cannot_use_many_threads(tmp_path):
    data = Dataset([profiled_run(tmp_path)])

    def gain(steps):
        one, many = (costs.seconds(data, Cell("zb-bopm", steps, p)).low for p in (1, 48))
        return one / many

    assert gain(1024) == pytest.approx(4 / 3) and gain(2**19) == pytest.approx(
        48 / (1 + 47 / 262), rel=0.01
    )


@pytest.mark.parametrize(
    ("step_s", "outlook"), [(3e-8, Outlook.LIKELY), (1e-9, Outlook.OPEN), (1e-15, Outlook.OPEN)]
)
def test_a_speed_up_runs_from_the_worst_ends_to_the_best(tmp_path, step_s, outlook):
    projection = findings_of(profiled_run(tmp_path, bsm_step_s=step_s))[
        "speed-bsm-large"
    ].projection
    split = step_s * 2**34 / 2 / 48
    low, high = split / (0.2 * 38 / 32) / 1.15, (split + 2**17 * ROW_S) / 0.05 * 1.15
    assert (projection.low, projection.high) == pytest.approx((low, high), rel=0.01)
    assert projection.outlook is outlook


def test_the_range_reaches_to_the_papers_own_pace(tmp_path):
    alike, quick = (
        findings_of(profiled_run(tmp_path, ql_pace=pace))["serial-two-hours"].projection
        for pace in (1, 3)
    )
    assert (quick.low, quick.high) == pytest.approx((alike.low / 3, alike.high))
    assert (alike.outlook, quick.outlook) == (Outlook.LIKELY, Outlook.OPEN)
    assert quick.here == pytest.approx((alike.low / 3, alike.high / 3))


def test_energy_is_time_by_a_ratio_of_powers_and_names_no_joule(tmp_path):
    found = findings_of(profiled_run(tmp_path))
    speed, energy = (found[f"{kind}-bsm-large"].projection for kind in ("speed", "energy"))
    assert (energy.low, energy.high) == pytest.approx((speed.low, 8.3 * speed.high))
    assert "would just hold if it drew 0.12 to 1.2 times" in energy.basis


@pytest.mark.parametrize(
    ("low", "high", "text"),
    [
        (2, 150, "50% to 99.4% less energy"),
        (0.5, 1e6, "2.0× as much to 99.9999% less energy"),
        (0.1, 0.5, "2.0 to 10× as much energy"),
        (99.9, 99.9, "98% less energy"),
    ],
)
def test_savings_are_rounded_outward_and_never_to_all(low, high, text):
    assert show_savings(low, high) == text


def test_threads_beyond_this_machine_come_from_the_replay(tmp_path):
    found = findings_of(profiled_run(tmp_path))
    small, large, gain = (
        found[name].projection for name in ("plateau-small", "plateau-large", "scales-with-steps")
    )
    assert (small.outlook, small.low) == (Outlook.LIKELY, pytest.approx(2.5 / 2))
    assert (large.outlook, large.high) == (Outlook.UNLIKELY, pytest.approx(1))
    assert (gain.outlook, gain.low) == (Outlook.LIKELY, pytest.approx(3 / 2.5))


def with_caches(run):
    add_solve_misses(run, "fft-bopm", 2**19)
    for solver in ("ql-bopm", "zb-bopm"):
        add_row_misses(run, solver, 2**19)
    return run


def test_48_caches_hold_rows_that_one_cannot_unless_the_slices_move(tmp_path):
    run = with_caches(profiled_run(tmp_path))
    data, every_line = Dataset([run]), 2**38 / 8
    one, many = (costs.misses(data, Cell("ql-bopm", 2**19, p), 2) for p in (1, 48))
    assert one.low == one.high == pytest.approx(every_line * (1 - 1 / 64), rel=0.01)
    assert many == pytest.approx((2 * 48 * 2**19, every_line), rel=0.01)
    outlooks = {
        name: f.projection.outlook
        for name, f in findings_of(run).items()
        if f.claim.level and f.projection
    }
    assert outlooks == {
        "l1-bopm-ql": Outlook.LIKELY,
        "l1-bopm-zb": Outlook.UNLIKELY,
        "l2-bopm-ql": Outlook.LIKELY,
        "l2-bopm-zb": Outlook.OPEN,
    }


def test_a_projection_changes_no_verdict_and_stands_in_no_column(tmp_path):
    times = {("fft-bsm", 2**17, 2): around(0.1), ("vanilla-bsm", 2**17, 2): around(1)}
    run = with_caches(profiled_run(tmp_path, times))
    run.save()
    found = findings_of(run)
    assert found["speed-bsm-large"].verdict is Verdict.DIFFERS
    assert found["speed-bsm-large"].projection.outlook is Outlook.LIKELY
    assert len(load_results(tmp_path)) == 15
    del run.meta["profiles"]
    assert count_verdicts(list(found.values())) == count_verdicts(list(findings_of(run).values()))


def test_a_claim_measured_as_in_the_paper_needs_no_projection(tmp_path):
    times = {("fft-bsm", 2**17, 48): around(0.1), ("vanilla-bsm", 2**17, 48): around(2)}
    found = findings_of(profiled_run(tmp_path, times, cores=48))["speed-bsm-large"]
    assert (found.verdict, found.projection) == (Verdict.REPRODUCED, None)


def test_the_opening_says_what_was_seen_and_what_tuning_does_to_it(tmp_path):
    run = profiled_run(tmp_path, {("fft-bsm", 2**17, 2): around(0.1)})
    run.add(Cell("vanilla-bsm", 2**17, 2), status="timeout", wall_at_least_s=3.0)
    tuned = profiled_run(tmp_path, bsm_step_s=6e-10, tuning="default")
    bopm, _, bsm, energy, _ = headlines(list(findings_of(run, tuned).values()))
    assert bsm.here == (
        "Holds on 2 cores: the loop was stopped after 29× the FFT method's time. Run to the end, "
        "it is projected to reach 640 to 1,500×."
    )
    assert bsm.there == "Likely: we project 19 to 190×. With both sides tuned, 0.39 to 62×."
    assert bopm.here.startswith("Not yet") and "no energy meter" in energy.here


def test_a_projection_beside_the_measurement_of_the_same_cell(tmp_path):
    times = {("ql-bopm", 2**15, 1): [25.0], ("ql-bopm", 2**15, 2): [26.0]}
    rows = times_table(Dataset([profiled_run(tmp_path, times)])).rows
    assert [row[2:] for row in rows] == [
        ["1", "23 to 31 s", "25 s†", "yes"],
        ["2", "11 to 16 s", "26 s†", "no"],
    ]


def test_a_range_widens_by_as_much_as_the_machines_speed_varied(tmp_path):
    def probe(cell):
        return {"probe_s": 2e-3 if cell.solver == "ql-bopm" else 1e-3}

    run = profiled_run(tmp_path, {("ql-bopm", 2**15, 1): [45.0]}, columns=probe)
    assert times_table(Dataset([run])).rows[0][3:] == ["13 to 54 s", "45 s†", "yes"]


def test_no_projection_is_drawn_as_a_point(tmp_path):
    times = {("ql-bopm", 1024, 1): [0.03]}
    data = Dataset([with_caches(profiled_run(tmp_path, times))])
    drawn = {each.name: each for each in drawings(data)}
    for name in ("cache_misses_simulated", "cache_misses_projected"):
        lines = [line for axes in drawn[name].figure.axes for line in axes.lines]
        assert max(steps for line in lines for steps in line.get_xdata()) == 2**19
        assert {line.get_marker() for line in lines if len(line.get_xdata())} == {"None"}
    [band] = [each for each in drawn["speedup"].figure.axes[0].collections if each.get_hatch()]
    assert band.get_paths()[0].vertices[:, 0].max() == 2**19


def invoked(command, *arguments):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.slow
def test_from_a_stored_run_to_json_and_figures(tmp_path):
    with_caches(profiled_run(tmp_path)).save()
    claims = {each["id"]: each for each in json.loads(invoked(report, tmp_path, "--json").stdout)}
    claim = claims["speed-bsm-large"]
    assert (claim["verdict"], claim["measured"]) == ("not measurable", "")
    assert claim["projection"]["outlook"] == "likely" and 14 < claim["projection"]["low"] < 20
    assert claims["speed-topm-large"]["projection"] is None
    invoked(plot, "cache_misses_projected", tmp_path)
    points = pd.read_csv(tmp_path / "figures/cache_misses_projected.csv")
    assert points.value.isna().all() and set(points.interval) == {"projection"}
