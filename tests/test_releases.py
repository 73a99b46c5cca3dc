"""What was written against release 1.0 keeps working, and what it stored opens whole."""

import json
import runpy
import shutil

import pyarrow.parquet as pq
import pytest
from support import DATA, fastopt, only_file, stored_rows

from fastopt_bench.store.run import Run
from fastopt_bench.sweep.launch import config_to_resume
from fastopt_bench.sweep.resolve import resolve_config

PROGRAM = runpy.run_path(str(DATA / "program_v1.py"))
RELEASED = json.loads((DATA / "program_v1.json").read_text())
STORED = [DATA / "format_v1.parquet", *sorted(DATA.glob("reference_v1/*.parquet"))]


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


@pytest.mark.parametrize("part", RELEASED)
def test_its_program_sees_what_it_saw(part, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    within = 1e-5 * PROGRAM["PUT"]["strike"] if part == "defaults" else 1e-8
    seen = json.loads(json.dumps(PROGRAM[part]()))
    assert list(breaks(RELEASED[part], seen, within)) == []


@pytest.mark.parametrize("file", STORED, ids=lambda file: file.stem)
def test_its_runs_open_whole_and_survive_saving(file, tmp_path):
    raw, run = pq.read_table(file), Run.load(shutil.copy(file, tmp_path / file.name))
    meta = json.loads(raw.schema.metadata[b"fastopt"])
    run.save()
    assert pq.read_table(run.path).select(raw.column_names).to_pylist() == raw.to_pylist()
    assert Run.load(run.path).meta == meta
    config = resolve_config({}, None, config_to_resume(run)).stored()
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
