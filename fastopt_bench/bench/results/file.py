"""A run's bytes on disk: its parquet file, and the journal that extends it while a run goes on.

Parquet cannot be appended to, and rewriting a large file after every sample would cost more than
the sample. So new rows go to a journal of JSON lines, which the next rewrite absorbs.
"""

import contextlib
import hashlib
import io
import json
import os
import sys
import tempfile
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import filelock
import pyarrow as pa
import pyarrow.parquet as pq

from fastopt_bench.bench.results.schema import (
    FORMAT_VERSION,
    METADATA_KEY,
    REQUIRED_METADATA,
    Meta,
)
from fastopt_bench.common.errors import InputError, RunError
from fastopt_bench.common.files import arrow_input, ensure_writable, retry, write_atomically

# Parquet's own checksums cover the pages, but not their headers or the metadata. This key holds
# the SHA-256 of the whole file, taken with a placeholder where the digest itself stands.
_DIGEST_KEY = b"fastopt_sha256"
_PLACEHOLDER = b"?" * 64
_DAMAGED = "it is damaged or truncated, or not a parquet file; restore it from a copy"


class Contents(NamedTuple):
    meta: Meta
    table: pa.Table
    changes: list[dict[str, Any]]  # from the journal, oldest first


def write_file(path: Path, meta: Meta, table: pa.Table) -> str:
    """Replace the file and drop its journal. Returns the digest, which a new journal must name."""
    schema = table.schema.with_metadata({METADATA_KEY: json.dumps(meta)})
    buffer = io.BytesIO()
    with pq.ParquetWriter(buffer, schema, compression="zstd", write_page_checksum=True) as writer:
        writer.write_table(table)
        # Outside Arrow's schema, so that a copy made by editing the table does not inherit it.
        writer.add_key_value_metadata({_DIGEST_KEY: _PLACEHOLDER})
    data = buffer.getvalue()
    digest = hashlib.sha256(data).hexdigest()
    write_atomically(path, _replace_last(data, _PLACEHOLDER, digest.encode()))
    with contextlib.suppress(OSError):  # a journal of an earlier digest is ignored anyway
        _journal_of(path).unlink()
    return digest


def append_to_journal(path: Path, digest: str, changes: list[dict[str, Any]]) -> None:
    """Add one line, which is on the disk when this returns."""
    text = json.dumps({"extends": digest, "changes": changes}).encode()
    try:
        with _journal_of(path).open("ab") as file:
            file.write(b"%08x %s\n" % (zlib.crc32(text), text))
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise RunError(
            f"cannot write {_journal_of(path)}: {error.strerror}; the earlier samples are intact. "
            "Free some space or choose another folder"
        ) from None


def read_file(path: Path, without: Collection[str] = ()) -> Contents:
    """Verify and read a run, apart from the columns in `without`."""
    with reading(path):
        # The journal comes first: if a rewrite absorbs it meanwhile, the file then has its rows.
        journal = b""
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            journal = retry(_journal_of(path).read_bytes)
        data = retry(path.read_bytes)
        file = pq.ParquetFile(arrow_input(data), page_checksum_verification=True)
        digest = (file.metadata.metadata or {}).get(_DIGEST_KEY, b"").decode()
        if digest:
            as_hashed = _replace_last(data, digest.encode(), _PLACEHOLDER)
            if hashlib.sha256(as_hashed).hexdigest() != digest:
                raise InputError(f"cannot read {path}: {_DAMAGED}")
        meta = _checked_metadata(path, file.schema_arrow.metadata or {})
        table = file.read([name for name in file.schema_arrow.names if name not in without])
        return Contents(meta, table, _changes(path, journal, digest))


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a bad file raises into an `InputError` that names it."""
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError, pa.ArrowException) as error:
        cause = getattr(error, "strerror", None) or _DAMAGED
        raise InputError(f"cannot read {path}: {cause}") from None


def is_run(path: Path) -> bool:
    """Whether a file holds measurements, of any format version and whatever its name."""
    try:
        with reading(path), path.open("rb") as file:
            return METADATA_KEY in (pq.read_schema(file).metadata or {})
    except InputError:
        return False


@contextlib.contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Keep two sweeps from writing one run, where the file system has locks."""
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
    """Whether locks work here. They fail on NFS without its lock service, and on some Lustre.

    Depending on its release, filelock then reports another holder, raises, or leaves a marker file
    that would outlive a killed sweep. Locking a private file tells that case from a real conflict.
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


def _journal_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.journal")


def _replace_last(data: bytes, old: bytes, new: bytes) -> bytes:
    return new.join(data.rsplit(old, 1))


def _changes(path: Path, journal: bytes, digest: str) -> list[dict[str, Any]]:
    changes = []
    *lines, _unfinished = journal.split(b"\n")  # a kill can cut the last line short
    for line in lines:
        checksum, _, text = line.partition(b" ")
        if checksum != b"%08x" % zlib.crc32(text):
            raise InputError(
                f"cannot read {path}: its journal is damaged; delete {_journal_of(path)} to read "
                "the run without its last samples"
            )
        record = json.loads(text)
        if record["extends"] == digest:
            changes += record["changes"]
    return changes


def _checked_metadata(path: Path, stored: dict[bytes, bytes]) -> Meta:
    foreign = InputError(f"cannot read {path}: it is not a fastopt result")
    try:
        meta = json.loads(stored[METADATA_KEY])
        newer = meta["format_version"] > FORMAT_VERSION
    except (KeyError, TypeError, ValueError):
        raise foreign from None
    if newer:
        raise InputError(
            f"cannot read {path}: it has format version {meta['format_version']}, and this fastopt "
            f"reads up to {FORMAT_VERSION}; upgrade fastopt"
        )
    if not all(isinstance(meta.get(key), kind) for key, kind in REQUIRED_METADATA.items()):
        raise foreign
    return meta
