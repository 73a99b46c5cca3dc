"""For each kind of claim, data that must pass and data that must not."""

from pathlib import Path

import pytest
from support import around, made_up_run

from fastopt_bench.bench.paper.claims import load_paper
from fastopt_bench.bench.paper.findings import Findings
from fastopt_bench.bench.paper.verdicts import Verdict
from fastopt_bench.bench.report.dataset import group_runs
from fastopt_bench.bench.results.schema import FFTW_THROUGH_PYTHON, Cell
from fastopt_bench.bench.sweep.plan import paper_option
from fastopt_bench.lattice.tuning import DEFAULT
from fastopt_bench.pricing.option import plain_fields

PAPER = load_paper()
REPRODUCED, NOT_REPRODUCED, CONSISTENT, DIFFERS, INCONCLUSIVE, NOT_MEASURABLE = Verdict
XEON = "Intel(R) Xeon(R) Platinum 8160 CPU @ 2.10GHz"


def finding(runs, name):
    datasets = group_runs(runs if isinstance(runs, list) else [runs])
    return Findings(datasets, Path("results")).by_id[name]


def bsm(fft, vanilla, threads=48):
    """For speed-bsm-small, which claims over 8×."""
    return {("fft-bsm", 1024, threads): fft, ("vanilla-bsm", 1024, threads): vanilla}


@pytest.mark.parametrize(
    ("fft", "vanilla", "threads", "verdict"),
    [
        (around(1), around(9), 48, REPRODUCED),
        (around(1), around(7), 48, NOT_REPRODUCED),
        (around(1), around(9), 24, CONSISTENT),
        (around(1), around(7), 24, DIFFERS),
        (around(1), around(9), 23, NOT_MEASURABLE),
        (around(1), around(7), 2, NOT_MEASURABLE),
        (around(1), around(8.05), 48, INCONCLUSIVE),
        ([1], [9], 48, INCONCLUSIVE),
        ([1], [30], 48, REPRODUCED),
    ],
)
def test_verdict_follows_the_interval_and_the_threads(tmp_path, fft, vanilla, threads, verdict):
    found = finding(made_up_run(tmp_path, bsm(fft, vanilla, threads)), "speed-bsm-small")
    assert found.verdict == verdict
    assert bool(found.conditions) == (threads != 48) and found.measured


@pytest.mark.parametrize(
    ("columns", "machine", "verdict", "said"),
    [
        ({"threads_used": 48, "pinned": True, "short_of_cores": False}, {}, REPRODUCED, "paper's"),
        ({"threads_used": 1}, {}, CONSISTENT, "vanilla using at most 1 of the 48"),
        ({"pinned": False, "short_of_cores": False}, {}, CONSISTENT, "not pinned"),
        ({"short_of_cores": True}, {}, NOT_MEASURABLE, "oversubscribed"),
        ({"oversubscribed": True}, {}, NOT_MEASURABLE, "oversubscribed"),
        ({}, {"physical_cores": 24}, NOT_MEASURABLE, "oversubscribed"),
        ({"pinned": False}, {"system": "Linux"}, NOT_MEASURABLE, "oversubscribed"),
    ],
)
def test_threads_count_only_if_they_had_cores_and_work(tmp_path, columns, machine, verdict, said):
    run = made_up_run(tmp_path, bsm(around(1), around(9)), columns=lambda _: columns)
    run.meta["machine"] |= machine
    found = finding(run, "speed-bsm-small")
    assert found.verdict == verdict and said in found.reason


@pytest.mark.parametrize(("seconds", "verdict"), [(9, CONSISTENT), (7, DIFFERS)])
def test_a_sampled_baseline_never_reproduces_a_claim(tmp_path, seconds, verdict):
    run = made_up_run(tmp_path, bsm(around(1), []))
    run.add(Cell("vanilla-bsm", 1024, 48), status="skipped", sampled_wall_s_values=around(seconds))
    found = finding(run, "speed-bsm-small")
    assert (found.verdict, found.measured) == (verdict, f"{seconds}.0× (sampled)")


def test_the_papers_thread_count_goes_before_a_larger_one(tmp_path):
    times = bsm(around(1), around(9)) | bsm(around(1), around(2), 64)
    assert finding(made_up_run(tmp_path, times, cores=64), "speed-bsm-small").verdict == REPRODUCED


def test_other_options_earn_no_verdict_and_other_tunings_a_marked_one(tmp_path):
    fast = bsm(around(1), around(99))
    other = finding(made_up_run(tmp_path, fast, option={"vol": 1}), "speed-bsm-small")
    assert other.verdict == NOT_MEASURABLE and "paper's American option" in other.reason
    plain = made_up_run(tmp_path, bsm(around(1), around(2)))
    tuned = made_up_run(tmp_path, fast, tuning={"leaf_rows": 8})
    assert 'the tuning "default with leaf_rows 8"' in finding(tuned, "speed-bsm-small").reason
    default = made_up_run(tmp_path, fast, tuning="default")
    found = finding(default, "speed-bsm-small")
    assert (found.verdict, found.measured) == (CONSISTENT, "99× (tuned)")
    found = finding([plain, tuned, default], "speed-bsm-small")
    assert found.verdict == NOT_REPRODUCED and "our vanilla may differ" in found.reason


@pytest.mark.parametrize("direct_reach", [0, 400])
def test_a_run_of_the_hybrid_shares_no_curve_with_a_later_one(tmp_path, direct_reach):
    settings = {"leaf_rows": DEFAULT.leaf_rows, "direct_reach": direct_reach, "tile_side": 2000}
    old, new = (made_up_run(tmp_path, bsm([1], [2]), tuning="default") for _ in range(2))
    old.meta["config"]["tuning"] = settings
    assert [data.tuning.split()[0] for data in group_runs([old, new])] == ["default", "hybrid"]


def test_threads_that_took_turns_earn_no_verdict(tmp_path):
    run = made_up_run(tmp_path, bsm(around(1), around(9)), columns=lambda _: {"took_turns": True})
    assert finding(run, "speed-bsm-small").verdict == NOT_MEASURABLE


def test_contention_on_many_threads_is_no_reason_for_a_claim_about_one(tmp_path):
    run = made_up_run(tmp_path, bsm(around(1), around(9)), columns=lambda _: {"took_turns": True})
    assert "contention" in finding(run, "speed-bsm-small").reason
    assert "contention" not in finding(run, "work-vanilla-bsm").reason


def test_a_pass_takes_both_baselines_and_is_against_the_better(tmp_path):
    times = {("fft-bopm", 1024, 48): around(1), ("ql-bopm", 1024, 48): around(20)}
    assert "without zb" in finding(made_up_run(tmp_path, times), "speed-bopm-small").reason
    times["zb-bopm", 1024, 48] = around(10)
    assert finding(made_up_run(tmp_path, times), "speed-bopm-small").verdict == NOT_REPRODUCED


def test_a_smaller_t_earns_no_verdict(tmp_path):
    times = {
        ("ql-bopm", 2**15, 1): around(10),
        ("tiled-bopm", 2**19, 1): around(20),
        ("fft-bopm", 2**19, 1): around(0.1),
    }
    run = made_up_run(tmp_path, times)
    run.add(Cell("ql-bopm", 2**19, 1), status="skipped")
    found = finding(run, "speed-bopm-large")
    assert (found.verdict, found.measured) == (NOT_MEASURABLE, "")


@pytest.mark.parametrize(
    ("leads", "verdict"),
    [
        ({10: 2, 11: 4, 12: 8}, REPRODUCED),
        ({10: 0.5, 11: 4, 12: 8}, NOT_REPRODUCED),
        ({10: 2, 11: 4, 12: 8, 13: 0.5}, NOT_REPRODUCED),
        ({15: 9, 16: 9, 17: 9}, INCONCLUSIVE),
    ],
)
def test_ahead_at_every_t(tmp_path, leads, verdict):
    times = {
        (name, 2**power, 1): around(1 if name == "fft-bopm" else lead)
        for power, lead in leads.items()
        for name in ("fft-bopm", "ql-bopm", "zb-bopm")
    }
    assert finding(made_up_run(tmp_path, times), "ahead-serial").verdict == verdict


@pytest.mark.parametrize(
    ("name", "power", "package", "ram", "verdict", "measured"),
    [
        ("energy-bopm-small", 12, 10, 10, REPRODUCED, "90% less"),
        ("energy-bopm-small", 12, 4, 4, NOT_REPRODUCED, "75% less"),
        ("energy-bopm-small", 12, 10, None, CONSISTENT, "90% less"),
        ("energy-bopm-above-60000", 16, 5000, 5000, REPRODUCED, "99.98% less"),
        ("energy-bopm-above-60000", 16, 90, 90, NOT_REPRODUCED, "98% less"),
        ("energy-bopm-above-60000", 19, 5000, 5000, INCONCLUSIVE, "99.98% less"),
        ("energy-parts-bopm", 14, 2, 2, REPRODUCED, "package: 50% less"),
        ("energy-parts-bopm", 14, 9, 0.5, NOT_REPRODUCED, "RAM: 2.0× as much"),
    ],
)
def test_energy(tmp_path, name, power, package, ram, verdict, measured):
    def joules(cell):
        own = cell.solver == "fft-bopm"
        return {"energy_pkg_j": 1 if own else package, "energy_ram_j": ram and (1 if own else ram)}

    times = {(each, 2**power, 48): around(1) for each in ("fft-bopm", "ql-bopm", "zb-bopm")}
    found = finding(made_up_run(tmp_path, times, columns=joules), name)
    assert found.verdict == verdict and measured in found.measured


def misses_run(folder, name, leads, whole=True, metric="l{}_misses", threads=48, **more):
    """The baseline has `leads` times the misses of fft, up to the paper's last T or half of it."""
    claim = next(each for each in PAPER.claims if each.id == name)
    last = claim.steps[-1] if whole else claim.steps[-2]
    by_steps = {last >> index: lead for index, lead in enumerate(reversed(leads))}
    names = claim.solver, *claim.against

    def counts(cell):
        lead = 1 if cell.solver == claim.solver else by_steps[cell.steps]
        return {metric.format(claim.level): 1e6 * lead} | more

    times = {(each, steps, threads): around(1) for each in names for steps in by_steps}
    return made_up_run(folder, times, columns=counts)


@pytest.mark.parametrize(
    ("name", "leads", "verdict"),
    [
        ("l1-bopm-ql", [1, 5, 50], REPRODUCED),
        ("l1-bopm-ql", [1, 1, 1, 1.5], NOT_REPRODUCED),
        ("l1-bopm-ql", [5, 5, 5, 0.2], NOT_REPRODUCED),
        ("l1-bopm-zb", [50], INCONCLUSIVE),
        ("l2-topm", [1, 0.1, 0.1, 0.1, 0.1, 99], CONSISTENT),
        ("l2-bopm-zb", [0.5] * 9, REPRODUCED),
        ("l2-bopm-zb", [0.5] * 8 + [3], NOT_REPRODUCED),
        ("l2-bsm", [1, 0.1, 0.1, 0.1, 0.1, 99], REPRODUCED),
        ("l2-bsm", [1.2] * 6, REPRODUCED),
        ("l2-bsm", [9] * 6, NOT_REPRODUCED),
        ("l2-bsm", [0.1] * 6, NOT_REPRODUCED),
    ],
)
def test_misses_are_judged_on_a_curve_that_reaches_the_papers_t(tmp_path, name, leads, verdict):
    assert finding(misses_run(tmp_path, name, leads), name).verdict == verdict
    assert finding(misses_run(tmp_path, name, leads, whole=False), name).verdict == INCONCLUSIVE


@pytest.mark.parametrize(
    ("metric", "threads", "lead", "verdict"),
    [
        ("sim_l{}_misses", 1, 9, CONSISTENT),
        ("sim_l{}_misses", 1, 0.5, DIFFERS),
        ("l{}_misses", 1, 0.5, DIFFERS),
        ("l{}_misses", 2, 9, NOT_MEASURABLE),
    ],
)
def test_misses_on_one_core_are_a_named_condition(tmp_path, metric, threads, lead, verdict):
    run = misses_run(tmp_path, "l1-bopm-zb", [lead] * 3, metric=metric, threads=threads)
    found = finding(run, "l1-bopm-zb")
    assert found.verdict == verdict
    assert ("simulated" in found.reason) == metric.startswith("sim")


def test_misses_are_said_in_a_sentence(tmp_path):
    found = finding(misses_run(tmp_path, "l2-bopm-ql", [1, 1, 0.01]), "l2-bopm-ql")
    assert found.measured.startswith("fft has 100× the misses of ql at T = 2^19")


@pytest.mark.parametrize(
    ("ql_stopped_at", "zb", "verdict", "measured"),
    [
        (800, around(900), REPRODUCED, "over 780×"),
        (800, None, CONSISTENT, "over 780×"),
        (800, around(400), NOT_REPRODUCED, "400×"),
        (700, None, NOT_MEASURABLE, ""),
        (5, None, NOT_MEASURABLE, ""),
    ],
)
def test_a_stopped_solve_can_make_a_claim_hold_but_not_fail(
    tmp_path, ql_stopped_at, zb, verdict, measured
):
    times = {("fft-bopm", 2**19, 48): around(1), ("zb-bopm", 2**19, 48): zb or []}
    run = made_up_run(tmp_path, times, columns=lambda _: {"energy_pkg_j": 2, "energy_ram_j": 1})
    bounds = {"energy_pkg_at_least_j": 400, "energy_ram_at_least_j": 200}
    run.add(Cell("ql-bopm", 2**19, 48), status="timeout", wall_at_least_s=ql_stopped_at, **bounds)
    found = finding(run, "speed-bopm-large")
    assert found.verdict == verdict and found.measured.startswith(measured)
    assert ("too soon" in found.reason) == (verdict == NOT_MEASURABLE)
    if not zb:
        assert finding(run, "energy-bopm-large").measured == "over 99.5% less"


def test_misses_name_their_meter(tmp_path):
    run = misses_run(tmp_path, "l1-bsm", [1] * 4, counters_scaled=True)
    run.meta["meters"]["l1_misses"] = {"source": "perf", "reason": None, "meaning": "no stores"}
    scaled = finding(run, "l1-bsm")
    assert scaled.verdict == CONSISTENT and "multiplexed" in scaled.reason
    assert "Misses here: no stores" in scaled.remarks


@pytest.mark.parametrize(
    ("solver", "law", "verdict"),
    [
        ("vanilla-bsm", lambda steps: steps**2, REPRODUCED),
        ("vanilla-bsm", lambda steps: steps**1.5, NOT_REPRODUCED),
    ],
)
def test_growth(tmp_path, solver, law, verdict):
    times = {(solver, 2**power, 1): around(1e-9 * law(2**power)) for power in range(12, 19)}
    assert finding(made_up_run(tmp_path, times), f"work-{solver}").verdict == verdict


@pytest.mark.parametrize(
    ("name", "logs", "verdict"),
    [
        ("work", 2, REPRODUCED),
        ("work", 1, NOT_REPRODUCED),
        ("span", 0, CONSISTENT),
        ("span", 1, DIFFERS),
    ],
)
def test_counts_tell_a_factor_of_log_t(tmp_path, name, logs, verdict):
    run = made_up_run(tmp_path, {("fft-bsm", 1024, 1): [1.0]})
    counts = {2**power: 2**power * power**logs for power in range(12, 17)}
    run.meta["work_span"] = [
        {"solver": "fft-bsm", "steps": steps, "operations": count, "chain_operations": count}
        for steps, count in counts.items()
    ]
    found = finding(run, f"{name}-fft-bsm")
    assert found.verdict == verdict and f"k = {logs}.0" in found.measured


@pytest.mark.parametrize(
    ("stopped", "cpu", "verdict", "seen"),
    [
        (False, XEON, REPRODUCED, "500 ms against 2.0 h: 14,400×"),
        (False, "Other", CONSISTENT, "500 ms against 2.0 h"),
        (True, XEON, CONSISTENT, "over 14,000×"),
    ],
)
def test_the_two_hours_take_a_finished_solve_on_the_papers_cpu(
    tmp_path, stopped, cpu, verdict, seen
):
    times = {("fft-bopm", 2**19, 1): around(0.5), ("ql-bopm", 2**19, 1): [7200.0] * (not stopped)}
    run = made_up_run(tmp_path, times, cpu)
    if stopped:
        run.add(Cell("ql-bopm", 2**19, 1), status="timeout", wall_at_least_s=7200.0)
    found = finding(run, "serial-two-hours")
    assert found.verdict == verdict and found.measured.startswith(seen)


def test_three_single_samples_do_not_fix_an_exponent(tmp_path):
    times = {("vanilla-bsm", 2**power, 1): [4.0**power] for power in (12, 13, 14)}
    assert finding(made_up_run(tmp_path, times), "work-vanilla-bsm").verdict == INCONCLUSIVE


@pytest.mark.parametrize(
    ("milliseconds", "verdict"),
    [
        (PAPER.scaling.milliseconds["fft-bopm"], REPRODUCED),
        (dict.fromkeys((1, 2, 4, 8, 16), 32), NOT_REPRODUCED),
        ({threads: 32 / threads for threads in (1, 2, 4, 8, 16)}, NOT_REPRODUCED),
        ({1: 32, 2: 28}, NOT_MEASURABLE),
    ],
)
def test_the_plateau(tmp_path, milliseconds, verdict):
    times = {("fft-bopm", 2**15, p): around(ms / 1e3) for p, ms in milliseconds.items()}
    run = made_up_run(tmp_path, times, columns=lambda cell: {"threads_used": cell.threads})
    assert finding(run, "plateau-small").verdict == verdict


def test_a_plateau_from_unused_threads_does_not_reproduce_the_papers(tmp_path):
    papers = PAPER.scaling.milliseconds["fft-bopm"]
    times = {("fft-bopm", 2**15, p): around(ms / 1e3) for p, ms in papers.items()}
    run = made_up_run(tmp_path, times, columns=lambda cell: {"threads_used": min(cell.threads, 8)})
    found = finding(run, "plateau-small")
    assert found.verdict == INCONCLUSIVE and "at most 8 threads" in found.reason
    assert not found.needs_longer_run


@pytest.mark.parametrize(
    ("gains", "threads", "verdict"),
    [((1.2, 3), 8, REPRODUCED), ((1, 1), 8, NOT_REPRODUCED), ((1, 1), 4, DIFFERS)],
)
def test_scales_better_at_larger_t(tmp_path, gains, threads, verdict):
    times = {}
    for steps, gain in zip((2**15, 2**19), gains, strict=True):
        times |= {("fft-bopm", steps, 1): around(gain), ("fft-bopm", steps, threads): around(1)}
    assert finding(made_up_run(tmp_path, times), "scales-with-steps").verdict == verdict


@pytest.mark.parametrize(
    ("seconds", "cpu", "verdict"),
    [(0.5, XEON, REPRODUCED), (2, XEON, NOT_REPRODUCED), (0.5, "Other", CONSISTENT)],
)
def test_an_absolute_time_takes_the_papers_cpu(tmp_path, seconds, cpu, verdict):
    run = made_up_run(tmp_path, {("fft-bopm", 2**19, 1): around(seconds)}, cpu=cpu)
    assert finding(run, "serial-subsecond").verdict == verdict


@pytest.mark.parametrize(("seconds", "verdict"), [(2, REPRODUCED), (0.5, NOT_REPRODUCED)])
def test_the_base_case(tmp_path, seconds, verdict):
    runs = [
        made_up_run(
            tmp_path,
            {("fft-bopm", 2**13, 48): around(each)},
            tuning={
                "leaf_steps": steps,
                "direct_reach": 0,
                "all_threads": True,
                "as_printed": True,
            },
        )
        for steps, each in ((8, 1), (64, seconds))
    ]
    assert finding(runs, "base-case").verdict == verdict
    assert finding(runs[:1], "base-case").verdict == NOT_MEASURABLE


def test_claims_are_about_the_option_that_run_prices():
    for model, stated in PAPER.options.items():
        assert stated | {"style": "american"} == plain_fields(paper_option(model))


@pytest.mark.parametrize("name", ["speed-bsm-small", "serial-subsecond"])
def test_the_slow_route_to_fftw_is_a_condition_and_shares_no_curve(tmp_path, name):
    times = bsm(around(1), around(9)) | {("fft-bopm", 2**19, 1): around(0.5)}
    direct, slow = (made_up_run(tmp_path, times, cpu=XEON) for _ in range(2))
    slow.meta["fftw"] = FFTW_THROUGH_PYTHON
    assert finding(direct, name).verdict == REPRODUCED
    [condition] = finding([direct, slow], name).conditions
    assert "NumPy" in condition
    assert len({data.name for data in group_runs([direct, slow])}) == 2
