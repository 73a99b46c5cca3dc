import json
import re
import shutil

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import CHECKOUT, DATA, around, fastopt, load_runs, made_up_run

from fastopt_bench import InputError, InputWarning, load_results
from fastopt_bench.bench.results.run import Run
from fastopt_bench.bench.results.schema import machine_differences
from fastopt_bench.bench.sweep.config import SweepConfig

V1 = DATA / "format_v1.parquet"


def test_a_version_1_file_opens_whole(tmp_path):
    run, raw = Run.load(shutil.copy(V1, tmp_path / "v1.parquet")), pq.read_table(V1)
    assert run.table().select(raw.column_names).to_pylist() == raw.to_pylist()
    assert run.meta == json.loads(raw.schema.metadata[b"fastopt"])
    assert {row["status"] for row in run.rows} == {"ok", "skipped"}
    assert run.meta["config"]["T"] == SweepConfig(**run.meta["config"]).T
    assert "fft-bopm" in fastopt("report", tmp_path).stdout


def test_a_column_added_by_a_later_release_survives_saving(tmp_path):
    table = pq.read_table(V1)
    pq.write_table(
        table.append_column("later", pa.array(range(len(table)))), tmp_path / "r.parquet"
    )
    Run.load(tmp_path / "r.parquet").save()
    assert list(pd.read_parquet(tmp_path / "r.parquet").later) == list(range(len(table)))


def test_bad_files_are_named_and_passed_over(tmp_path):
    good = made_up_run(tmp_path, {("fft-bopm", 64, 1): around(1)})
    (tmp_path / "cut.parquet").write_bytes(good.path.read_bytes()[:900])
    (tmp_path / "empty.parquet").touch()
    pd.DataFrame({"a": [1]}).to_parquet(tmp_path / "foreign.parquet")
    Run(tmp_path / "newer.parquet", good.meta | {"format_version": 2}, good.rows).save()
    said = []
    assert [run.path for run in load_runs(tmp_path, said.append)] == [good.path]
    causes = (
        "cut.*truncated",
        "empty.*truncated",
        "foreign.*not a fastopt",
        "newer.*upgrade fastopt",
    )
    for message, cause in zip(said, causes, strict=True):
        assert re.search(cause, message)
    with pytest.raises(InputError, match="upgrade"):
        load_runs(tmp_path / "newer.parquet", said.append)


def test_reference_stands_in_until_there_is_a_run(tmp_path):
    reference = made_up_run(tmp_path / "reference", {("fft-bopm", 64, 1): around(1)})
    said = []
    assert load_runs(tmp_path, said.append)[0].path == reference.path and "reference run" in said[0]
    own = made_up_run(tmp_path, {("fft-bopm", 64, 1): around(1)})
    assert [run.path for run in load_runs(tmp_path, said.append)] == [own.path] and len(said) == 1


def test_a_run_that_holds_only_sampled_solves_is_loaded(tmp_path):
    sampled = {"status": "timeout", "wall_s": None, "cpu_s": None, "price": None}
    sampled |= {"sampled_wall_s": 2600.0, "sampled_wall_s_values": [2600.0]}
    run = made_up_run(tmp_path, {("ql-bopm", 2**19, 1): [0]}, columns=lambda cell: sampled)
    assert [each.path for each in load_runs(tmp_path)] == [run.path]
    assert fastopt("plot", "runtime", tmp_path, "--format", "png").returncode == 0
    assert "sampled_wall_s,2600" in (tmp_path / "figures/runtime.csv").read_text()


def test_the_committed_reference_run_is_small_anonymous_and_sound():
    folder = CHECKOUT / "results/reference"
    runs = load_runs(folder, pytest.fail)
    assert runs and sum(run.path.stat().st_size for run in runs) < 1e6
    for run in runs:
        assert {(row["host"], row["status"] == "failed") for row in run.rows} == {(None, False)}
        text = json.dumps([run.meta, run.rows])
        assert not any(path in text for path in ("/home", "/root", "/tmp", "/work", "/Users"))


def test_a_file_without_a_required_column_is_refused(tmp_path):
    pq.write_table(pq.read_table(V1).drop_columns("threads"), tmp_path / "cut.parquet")
    with pytest.raises(InputError, match="lacks columns"):
        Run.load(tmp_path / "cut.parquet")


def test_runs_are_ordered_by_their_age_and_not_their_names(tmp_path):
    for name in ("z.parquet", "a.parquet"):
        made_up_run(tmp_path, {("fft-bopm", 64, 1): around(1)}).path.rename(tmp_path / name)
    assert [run.path.stem for run in load_runs(tmp_path, print)] == ["z", "a"]


@pytest.mark.parametrize("key", ["cpu", "logical_cores", "caches_kb", "governor"])
def test_what_makes_another_machine(key):
    machine = Run.load(V1).meta["machine"]
    [difference] = machine_differences(machine, machine | {key: "other", "kernel": "newer"})
    assert difference.startswith(key)


def test_a_folder_as_one_frame_says_what_each_row_priced(tmp_path):
    shutil.copy(DATA / "format_v1.parquet", tmp_path / "old.parquet")
    times = {("fft-bopm", 64, 1): [1.0, 2.0], ("fft-bsm", 64, 1): [3.0]}
    run = made_up_run(tmp_path, times, option={"vol": 0.5})
    (tmp_path / "figures").mkdir()
    (tmp_path / "cut.parquet").write_text("PAR1")
    with pytest.warns(InputWarning, match="cut.parquet"):
        frame = load_results(str(tmp_path))
    assert len(frame) == 3 + len(Run.load(tmp_path / "old.parquet").rows)
    assert set(frame.tuning) == {"paper", "hybrid with tile_side 128"}
    new = frame[frame.run == run.path.name]
    assert list(zip(new.wall_s, new.kind, strict=True)) == [(1, "call"), (2, "call"), (3, "put")]
    assert set(zip(new.vol, new.machine, new.cores, strict=True)) == {(0.5, "Test CPU", 48)}
    assert len(load_results(run.path)) == 3
    for nothing in (tmp_path / "figures", tmp_path / "absent", 3):
        with pytest.raises(InputError):
            load_results(nothing)
