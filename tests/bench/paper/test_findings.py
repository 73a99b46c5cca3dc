"""The findings' sentences and projections, on made-up runs whose right numbers are known."""

from pathlib import Path

import pytest
from support import around, made_up_run

from fastopt_bench.bench.paper.findings import Findings
from fastopt_bench.bench.report.dataset import group_runs
from fastopt_bench.bench.results.schema import FFTW_THROUGH_PYTHON, Cell

T = 2**19


def findings(*runs):
    return Findings(group_runs(list(runs)), Path("results"))


def with_sampled(run, **seconds):
    for name, each in seconds.items():
        run.add(Cell(f"{name}-bopm", T, 1), status="skipped", sampled_wall_s_values=around(each))
    return run


def experiment(folder, ql=2400):
    times = {("fft-bopm", T, 1): around(0.4), ("fft-bopm", T, 2): around(0.25)}
    run = with_sampled(made_up_run(folder, times, cores=2), ql=ql, zb=1.1 * ql)
    run.meta["reproduce"] = {"aside": False, "use": {}}
    return run


@pytest.mark.parametrize(
    ("ql", "low", "outlook"), [(2400, 200, "unlikely"), (4800, 400, "open"), (7200, 600, "likely")]
)
def test_the_projection_runs_from_perfect_scaling_to_the_papers(tmp_path, ql, low, outlook):
    found = findings(experiment(tmp_path, ql))
    claims = {name: found.as_json(each) for name, each in found.by_id.items()}
    projection = claims["speed-bopm-large"]["projection"]
    assert (projection["low"], projection["outlook"]) == (low, outlook)
    assert projection["high"] == pytest.approx(low / 0.4645, rel=0.005)
    assert projection["break_even"] == low / 500
    assert claims["speed-bopm-large"]["verdict"] == "not measurable"
    assert [name for name, claim in claims.items() if claim["projection"]] == ["speed-bopm-large"]


def test_the_headlines_give_single_numbers_and_say_what_was_sampled(tmp_path):
    tuned = made_up_run(tmp_path, {("fft-bopm", T, 1): around(0.1)}, cores=2, tuning="default")
    with_sampled(tuned, vanilla=45).meta["reproduce"] = {"aside": True, "use": {}}
    serial, parallel, both_tuned = findings(experiment(tmp_path), tuned).headlines()
    assert "400 ms" in serial and "40 min (scaled up" in serial and "6,000× faster" in serial
    assert "below 40%" in parallel and "200×" in parallel
    assert both_tuned.endswith("450× (sampled).")


def test_findings_without_fftw_say_so_first(tmp_path):
    run = experiment(tmp_path)
    run.meta["fftw"] = FFTW_THROUGH_PYTHON
    caveat, serial, _ = findings(run).headlines()
    assert "NumPy's FFT" in caveat and "pyFFTW" in caveat and "400 ms" in serial


def test_a_whole_solve_stands_between_samples_of_it(tmp_path):
    before, after = (with_sampled(made_up_run(tmp_path, {}, cores=2), ql=9999) for _ in range(2))
    whole = made_up_run(tmp_path, {("ql-bopm", T, 1): [2160.0]}, cores=2)
    found = findings(experiment(tmp_path), before, whole, after)
    serial, parallel = found.headlines()
    assert found.is_experiment and "36 min: 5,400× faster" in serial and "180×" in parallel
    assert found.by_id["serial-two-hours"].measured == "400 ms against 36 min: 5,400×"


def test_only_the_papers_pair_as_printed_is_the_experiment(tmp_path):
    pair = {("fft-bsm", 1024, 1): around(1), ("vanilla-bsm", 1024, 1): around(9)}
    assert findings(made_up_run(tmp_path, pair)).is_experiment
    assert not findings(made_up_run(tmp_path, pair, tuning="default")).is_experiment
    assert not findings(made_up_run(tmp_path, pair, option={"vol": 1})).is_experiment
    own_sweep = made_up_run(tmp_path, {("leap-bopm", 1024, 1): around(1)}, tuning="default")
    assert not findings(experiment(tmp_path), own_sweep).is_experiment
