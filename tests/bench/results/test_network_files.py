"""The errors that network file systems give, raised in place of the system calls."""

import errno
import os
from pathlib import Path

import pytest
from support import around, made_up_run

from fastopt_bench import InputError
from fastopt_bench.bench.results.file import sole_writer
from fastopt_bench.bench.results.run import Run
from fastopt_bench.common import files
from fastopt_bench.common.errors import RunError

fcntl = pytest.importorskip("fcntl")


def failing(code, times, function=None):
    errors = [OSError(code, os.strerror(code))] * times

    def call(*arguments):
        if errors:
            raise errors.pop()
        return function(*arguments)

    return call


def test_a_second_writer_is_refused_until_the_first_is_done(tmp_path):
    path = tmp_path / "run.parquet"
    with sole_writer(path), pytest.raises(InputError, match="another fastopt"), sole_writer(path):
        pass
    with sole_writer(path):
        pass
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_blocks_no_run(tmp_path, monkeypatch, code):
    monkeypatch.setattr(fcntl, "flock", failing(code, 99))
    (tmp_path / ".run.parquet.lock").write_text("left by a sweep that was killed")
    with sole_writer(tmp_path / "run.parquet"):
        files.write_atomically(tmp_path / "run.parquet", b"saved")
    assert (tmp_path / "run.parquet").read_bytes() == b"saved"


def test_a_stale_file_is_tried_again_but_not_for_ever(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_PAUSES_S", (0, 0))
    monkeypatch.setattr(Path, "replace", failing(errno.ESTALE, 2, Path.replace))
    run = made_up_run(tmp_path, {("fft-bopm", 64, 1): around(1)})
    monkeypatch.setattr(Path, "read_bytes", failing(errno.ESTALE, 5, Path.read_bytes))
    with pytest.raises(InputError, match="Stale"):
        Run.load(run.path)
    assert len(Run.load(run.path).rows) == 6


def test_an_error_that_shows_only_at_the_flush_keeps_the_old_file(tmp_path, monkeypatch):
    (path := tmp_path / "run.parquet").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", failing(errno.EDQUOT, 1))
    with pytest.raises(RunError, match="intact"):
        files.write_atomically(path, b"new")
    assert path.read_bytes() == b"old" and list(tmp_path.iterdir()) == [path]
