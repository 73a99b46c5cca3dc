"""Keeping two sweeps from writing one run, where the file system allows."""

import contextlib
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import filelock

from fastopt_bench.common.errors import InputError
from fastopt_bench.common.files import ensure_writable


@contextlib.contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    ensure_writable(path.parent)
    if not _has_locks(path.parent):
        yield
        return
    lock = filelock.FileLock(path.with_name(f".{path.name}.lock"))
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(f"another fastopt is writing {path}; wait for it, or stop it") from None
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            Path(lock.lock_file).unlink()
        lock.release()


def _has_locks(folder: Path) -> bool:
    """NFS without its lock service does not, nor Lustre mounted with `noflock`.

    Depending on its release, filelock takes that for a rival, raises, or leaves a marker file that
    would outlive a killed sweep. A file that nobody else knows tells it apart.
    """
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.NamedTemporaryFile(dir=folder, prefix=".") as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True
