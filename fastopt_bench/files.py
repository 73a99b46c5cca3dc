"""Writing files so that a crash or a full disk never leaves half of one."""

import contextlib
import os
import secrets
from pathlib import Path

from fastopt_bench.errors import InputError, RunError


def write_atomically(path: Path, data: bytes) -> None:
    scratch = path.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
            path.write_bytes(data)
            return
        with scratch.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(path)
    except OSError as error:
        kept = "; what it held before is intact" if os.path.isfile(path) else ""  # noqa: PTH113
        raise RunError(
            f"cannot write {path}: {error.strerror}{kept}. Free some space or choose another folder"
        ) from None
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def ensure_writable(folder: Path) -> None:
    """Create `folder` if need be, and prove that a file can be written in it."""
    probe = folder / f".{secrets.token_hex(8)}.tmp"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.write_bytes(b"probe")
    except OSError as error:
        cause = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot write to {folder}: {cause}; choose another with --out") from None
    finally:
        with contextlib.suppress(OSError):
            probe.unlink()


def ensure_file_writable(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder; give a file's name")
    if path.is_file() or not path.exists():
        ensure_writable(path.parent)
