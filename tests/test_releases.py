"""What was written against an earlier release keeps working, and what it stored opens whole."""

import json
import runpy
import shutil

import pyarrow.parquet as pq
import pytest
from support import DATA, fastopt, made_up_run, only_file, stored_rows

from fastopt_bench import InputError, load_results
from fastopt_bench.bench.report.dataset import group_runs
from fastopt_bench.bench.results.run import Run, load_run
from fastopt_bench.bench.sweep.config import resolve_config
from fastopt_bench.bench.sweep.launch import config_to_resume, resumed_run
from fastopt_bench.bench.sweep.plan import make_plan

PROGRAMS = {
    name: runpy.run_path(str(DATA / f"program_{name}.py"))
    for name in ("v1", "v1_1", "v1_2", "v1_3")
}
RELEASED = {name: json.loads((DATA / f"program_{name}.json").read_text()) for name in PROGRAMS}
STORED = [DATA / "format_v1.parquet", *sorted(DATA.glob("reference_v1*/*.parquet"))]


def breaks(then, now, within, where=""):
    """How `now` departs from `then`. It may have further keys."""
    if isinstance(then, dict) and isinstance(now, dict):
        for key in then:
            yield from breaks(then[key], now.get(key, "missing"), within, f"{where}/{key}")
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for index, pair in enumerate(zip(then, now, strict=True)):
            yield from breaks(*pair, within, f"{where}/{index}")
    elif now != (pytest.approx(then, abs=within) if isinstance(then, float) else then):
        yield f"{where}: was {then!r}, is {now!r}"


def parts():
    for release, seen in RELEASED.items():
        for part in seen:
            is_slow = release == "v1_3" and part in ("methods", "stored_runs", "figures")
            yield pytest.param(release, part, marks=[pytest.mark.slow] if is_slow else [])


@pytest.mark.parametrize(("release", "part"), list(parts()))
def test_its_program_sees_what_it_saw(release, part, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Release 1.0's default price was good to 1e-5 × strike, and later contracts to 1e-6 × strike.
    within = 1e-5 * 50 if part == "defaults" else 1e-6 * 50 if release != "v1" else 1e-8
    seen = json.loads(json.dumps(PROGRAMS[release][part]()))
    assert list(breaks(RELEASED[release][part], seen, within)) == []


@pytest.mark.parametrize("file", STORED, ids=lambda file: file.stem)
def test_its_runs_open_whole_and_survive_saving(file, tmp_path):
    raw, run = pq.read_table(file), load_run(shutil.copy(file, tmp_path / file.name))
    meta = json.loads(raw.schema.metadata[b"fastopt"])
    run.save()
    assert pq.read_table(run.path).select(raw.column_names).to_pylist() == raw.to_pylist()
    assert load_run(run.path).meta == meta
    if "set" in meta:  # an accuracy run cannot be resumed
        return
    flags = {"solver": "fft"} if meta.get("plugins") else {}  # a plugin's code is never stored
    config = resolve_config(flags, None, config_to_resume(run)).stored()
    assert (config["T"], config["threads"]) == (meta["config"]["T"], meta["config"]["threads"])
    assert config["model"] == meta["config"]["model"]


@pytest.mark.slow
def test_its_benchmark_command_lines_work(tmp_path):
    def command(line):
        return fastopt(*line.split(), cwd=tmp_path).stdout

    for name in ("smoke", "quick", "european", "reference", "paper"):
        assert "fft-bopm" in command(f"run --config {name} --T 2^10 --dry-run")
    command(
        "run --model bopm --solver fft,narrow --T 2**8,1e3 --threads 1..2 --repeats 2 --budget 10m "
        "--style american --out out --no-simulate-cache --no-accuracy --anonymous --executor local"
    )
    command(f"run --resume out/{only_file(tmp_path / 'out').name} --repeats 3 --budget none")
    assert list(stored_rows(tmp_path / "out").status) == ["ok"] * 24
    shutil.copy(STORED[0], tmp_path / "old.parquet")
    command("plot runtime old.parquet --out drawn")
    command("plot scaling out")
    command("report out --out page.html")
    made = "drawn/runtime.png", "drawn/runtime.pdf", "out/figures/scaling.csv", "page.html"
    assert [name for name in made if not (tmp_path / name).exists()] == []
    assert "No significant" in command("compare old.parquet old.parquet --threshold 20%")


def test_the_two_meanings_of_the_papers_tuning_are_never_mixed(tmp_path):
    shutil.copy(only_file(DATA / "reference_v1_2"), tmp_path)
    old = Run.load(only_file(tmp_path))
    new = made_up_run(tmp_path, {("fft-bopm", 1024, 1): [1.0]})
    new.meta["machine"] = old.meta["machine"]
    assert [data.tuning for data in group_runs([old, new])] == ["paper", "paper of 1.2"]
    samples = load_results(tmp_path)
    assert set(samples.tuning) == {"paper"}
    assert dict(samples.groupby("run").as_printed.any()) == {
        old.path.name: False,
        new.path.name: True,
    }

    def resumed(**flags):
        config = resolve_config({"solver": "fft"} | flags, None, config_to_resume(old))
        return resumed_run(old.path, make_plan(config))

    assert not resumed().meta["resumes"][-1]["config"]["tuning"]["as_printed"]
    with pytest.raises(InputError, match="other `tuning`"):
        resumed(tuning="paper")
