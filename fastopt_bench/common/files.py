"""Reading and writing files safely. A crash or a full disk never leaves half of one."""

import contextlib
import errno
import os
import secrets
import shutil
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from fastopt_bench.common.errors import InputError, RunError

if TYPE_CHECKING:
    import pyarrow as pa

_Result = TypeVar("_Result")

# NFS calls a file stale when another host has just replaced it. Windows refuses to replace a file
# that is being read, and the other way round.
_TRANSIENT_ERRORS = {errno.EACCES} if sys.platform == "win32" else {errno.ESTALE}
_ACL = "system.posix_acl_access"
_PAUSES_S = (0.01, 0.05, 0.25, 1.0, 3.0)


def retry(action: Callable[[], _Result]) -> _Result:
    """Call `action`, and repeat it for a few seconds while it raises a transient file error."""
    for pause_s in _PAUSES_S:
        try:
            return action()
        except OSError as error:
            if error.errno not in _TRANSIENT_ERRORS:
                raise
        time.sleep(pause_s)
    return action()


def is_stream(path: Path) -> bool:
    """Whether `path` is a pipe, a device or an open descriptor, which cannot be replaced."""
    is_descriptor = path.as_posix().startswith(("/dev/std", "/dev/fd/", "/proc/self/fd/"))
    return is_descriptor or (path.exists() and not path.is_file())


def write_atomically(path: Path, data: bytes) -> None:
    """Replace a file's content atomically, keeping its permissions and any link to it.

    Raises
    ------
    RunError
        If not every byte could be written.
    """
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        if retry(lambda: is_stream(path)):
            with path.open("ab") as file:
                file.write(data)
            return
        with scratch.open("xb") as file:
            _copy_access(target, scratch)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        retry(lambda: scratch.replace(target))
    except OSError as error:
        kept = "; what it held before is intact" if os.path.isfile(path) else ""  # noqa: PTH113
        raise RunError(
            f"cannot write {path}: {error.strerror}{kept}. Free some space or choose another folder"
        ) from None
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def _copy_access(old: Path, new: Path) -> None:
    """Copy the group, owner, ACL and mode, as far as `old` exists and this user may set them."""
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.chown(new, -1, old.stat().st_gid)
        with contextlib.suppress(OSError):
            os.chown(new, old.stat().st_uid, -1)
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.setxattr(new, _ACL, os.getxattr(old, _ACL))
    with contextlib.suppress(OSError):
        shutil.copymode(old, new)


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
    if is_stream(path):
        return
    if path.exists() and not os.access(path, os.W_OK):  # replacing it would need no permission
        raise InputError(f"{path} is read-only; choose another name")
    ensure_writable(Path(os.path.realpath(path)).parent if path.is_symlink() else path.parent)


def arrow_input(data: bytes) -> "pa.BufferReader":
    """A reader over a copy that Arrow owns.

    Arrow's threads may let go of their input after a read has returned. If Python owns it, that
    takes the interpreter's lock, which aborts a process that is exiting (apache/arrow#34314).
    """
    import pyarrow as pa  # here, since pricing one option does not need it

    copy = pa.allocate_buffer(len(data))
    memoryview(copy).cast("B")[:] = data
    return pa.BufferReader(copy)
