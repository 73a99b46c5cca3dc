"""A run survives a kill at any moment, and damage to it never passes for data."""

import contextlib
import random

import pandas as pd
import pyarrow.parquet as pq
import pytest
from support import DATA, around, made_up_run

from fastopt_bench import InputError
from fastopt_bench.bench.results import run as run_module
from fastopt_bench.bench.results.run import AccuracyRun, Run, load_run
from fastopt_bench.bench.results.schema import Cell, Entry

CELL = Cell("fft-bopm", 64, 1)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """A run that counts as too large to rewrite after each sample."""
    monkeypatch.setattr(run_module, "_CHEAP_REWRITE_S", -1)
    monkeypatch.setattr(run_module, "_REWRITE_SHARE", -1)
    return made_up_run(tmp_path, {CELL: around(1)}, columns=lambda _: {"energy_pkg_j": 0.094})


def journal_of(run):
    [journal] = run.path.parent.glob("*.journal")
    return journal


def test_a_checkpoint_writes_only_what_changed_and_loses_nothing(run):
    before, other = run.path.read_bytes(), Cell("ql-bopm", 64, 1)
    run.add(other, status="skipped")
    run.checkpoint()
    run.amend(run.add(other, status="timeout"), sampled_wall_s=3.0, sampled_wall_s_values=[3.0])
    run.amend(run.samples(CELL)[0], sim_l1_misses=7.0)
    run.meta["idle"] = {"other_cores": 0.5}
    run.checkpoint()
    size = journal_of(run).stat().st_size
    run.add(CELL, status="ok", wall_s=2.0)
    run.checkpoint()
    assert run.path.read_bytes() == before and journal_of(run).stat().st_size - size < 400

    again = Run.load(run.path)
    assert (again.rows, again.meta) == (run.rows, run.meta) and len(run.rows) == 8
    again.save()
    assert list(run.path.parent.iterdir()) == [run.path]
    assert len(pd.read_parquet(run.path)) == 8


def test_a_kill_while_appending_costs_only_that_sample(run):
    for seconds in (2.0, 3.0):
        run.add(CELL, status="ok", wall_s=seconds)
        run.checkpoint()
    journal = journal_of(run)
    journal.write_bytes(journal.read_bytes()[:-9])
    assert Run.load(run.path).rows == run.rows[:-1]


def test_a_kill_between_rewriting_and_removing_the_journal_changes_nothing(run):
    row = run.add(CELL, status="ok", wall_s=2.0)
    run.checkpoint()
    journal = journal_of(run)
    stale = journal.read_bytes()
    run.amend(row, wall_s=5.0)
    run.save()
    journal.write_bytes(stale)
    assert Run.load(run.path).rows == run.rows


def test_a_damaged_journal_is_refused(run):
    run.add(CELL, status="ok", wall_s=2.0)
    run.checkpoint()
    journal = journal_of(run)
    journal.write_bytes(journal.read_bytes().replace(b"2.0", b"3.0"))
    with pytest.raises(InputError, match="journal"):
        Run.load(run.path)


def flipped(data, count):
    draw = random.Random(0)
    for _ in range(count):
        copy = bytearray(data)
        copy[draw.randrange(len(data))] ^= 1 << draw.randrange(8)
        yield copy


def test_no_flipped_bit_changes_what_is_read(run):
    for data in flipped(run.path.read_bytes(), 150):
        run.path.write_bytes(data)
        with contextlib.suppress(InputError):
            read = Run.load(run.path)
            assert (read.rows, read.meta) == (run.rows, run.meta)


def test_other_readers_can_verify_the_pages(run):
    column = pq.read_metadata(run.path).row_group(0).column(0)
    data = bytearray(run.path.read_bytes())
    data[column.dictionary_page_offset + column.total_compressed_size - 1] ^= 1
    run.path.write_bytes(data)
    with pytest.raises(OSError, match="checksum"):
        pq.read_table(run.path, page_checksum_verification=True)


def test_damage_to_a_file_without_checksums_is_never_a_traceback(tmp_path):
    refused = 0
    for data in flipped((DATA / "format_v1.parquet").read_bytes(), 100):
        (tmp_path / "old.parquet").write_bytes(data)
        try:
            Run.load(tmp_path / "old.parquet")
        except InputError:
            refused += 1
    assert refused


def test_a_failure_is_kept_and_a_wrong_price_is_never_forgiven(run):
    run.add(CELL, status="failed", reason="crashed")
    run.add(CELL, status="ok", price=6.85)
    assert run.outcome(CELL)["status"] == "ok" and len(run.trusted_samples(CELL)) == 7
    run.add(CELL, status="failed", price=7.0)
    run.add(CELL, status="ok", price=6.85)
    assert [row["status"] for row in run.rows[6:]] == ["failed", "ok", "failed", "ok"]
    assert run.outcome(CELL)["price"] == 7.0 and run.trusted_samples(CELL) == []


def test_text_that_is_not_unicode_is_stored_escaped(run):
    accuracy = AccuracyRun.create(run.path.parent, run.meta | {"set": {"name": "caf\udce9"}})
    accuracy.add(Entry("mine", ""), status="ok", note="caf\udce9", whys=["caf\udce9", None])
    accuracy.save()
    [row] = load_run(accuracy.path).rows
    assert (row["note"], row["whys"]) == ("caf\\udce9", ["caf\\udce9", None])
    assert load_run(accuracy.path, by_option=False).rows[0]["whys"] is None
