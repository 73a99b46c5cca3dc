"""Compiled kernels on disk, in the folder that Numba chooses.

Numba's own cache looks at a function's own file only, so it misses a change in a callee. It also
numbers its files through an index, which two processes can leave pointing at code for another CPU.
Here a file's name encodes everything that its code depends on, so there is no index and no lock.
"""

import contextlib
import functools
import hashlib
import inspect
import logging
import pickle
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, serialize

from fastopt_bench.common.errors import RunError
from fastopt_bench.common.files import write_atomically

PACKAGE = Path(__file__).parents[2]

# Parsing the modules would take longer than a short command does. The linter bans the relative
# imports that this pattern would miss.
_IMPORT = re.compile(
    rb"^ *(?:from fastopt_bench([\w.]*) import (\([^)]*|.*)|import fastopt_bench([\w.]*))",
    re.MULTILINE,
)
# Numba's settings that change the code: a session with NUMBA_BOUNDSCHECK must not slow later ones.
_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_ELSEWHERE = "free some space, or set NUMBA_CACHE_DIR to a folder that you can write"

_warned = False


class KernelCache(caching.NullCache):
    """One function's cache. Any failure costs a compile and one warning, never a result."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        module = Path(inspect.getfile(function))
        self._name = f"{module.stem}.{function.__name__}"
        self._sources = digest_of_sources(module)  # now, since an upgrade may replace the files

    def load_overload(self, signature: Any, context: Any) -> Any:
        with _costing_only_a_compile():
            return self._load(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with _costing_only_a_compile():
            self._save(signature, compiled)

    @functools.cached_property
    def _numba_cache(self) -> Any:
        """Numba's cache, which chooses the folder and packs code. None if nothing is writable."""
        try:
            return caching.FunctionCache(self._function)
        except (RuntimeError, OSError):
            _warn(f"no folder can hold the compiled kernels, so every run compiles; {_ELSEWHERE}")
            return None

    def _load(self, signature: Any, context: Any) -> Any:
        context.refresh()
        if not self._numba_cache:
            return None
        path = self._path(signature, context.codegen())
        try:
            stored = path.read_bytes()
        except FileNotFoundError:
            return None
        except OSError as error:
            _warn(f"cannot read {path} ({error.strerror}), so its kernel is compiled again")
            return None
        checksum, packed = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if checksum != _checksum(path, packed):  # damaged machine code could give wrong prices
            _warn(f"{path} is damaged, so its kernel is compiled again")
            return None
        return self._numba_cache._impl.rebuild(context, pickle.loads(packed))

    def _save(self, signature: Any, compiled: Any) -> None:
        if not (self._numba_cache and self._numba_cache._impl.check_cachable(compiled)):
            return
        path = self._path(signature, compiled.codegen)
        packed = serialize.dumps(self._numba_cache._impl.reduce(compiled))
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            for other in path.parent.glob(f"{self._name}.*.kernel"):
                if f".{self._sources}." not in other.name:  # that of an earlier release
                    other.unlink()
        try:
            write_atomically(path, _checksum(path, packed) + packed)
        except RunError:
            _warn(f"cannot keep kernels in {path.parent}, so every run compiles; {_ELSEWHERE}")

    def _path(self, signature: Any, codegen: Any) -> Path:
        _, cpu, code_and_closure = self._numba_cache._index_key(signature, codegen)
        versions = sys.version_info[:2], numba.__version__, llvmlite.__version__, np.__version__
        settings = [getattr(numba.config, name, None) for name in _SETTINGS]
        key = repr((list(map(str, signature)), cpu, code_and_closure, versions, settings))
        digest = hashlib.sha256(key.encode()).hexdigest()[:16]
        return Path(self._numba_cache.cache_path, f"{self._name}.{self._sources}.{digest}.kernel")


@contextlib.contextmanager
def _costing_only_a_compile() -> Iterator[None]:
    """The cache calls private parts of Numba, which any release of it may change."""
    try:
        yield
    except Exception as error:
        _warn(
            f"the kernel cache does not work with Numba {numba.__version__} ({error!r}), so every "
            "run compiles; upgrade fastopt, or install an earlier Numba"
        )


def _checksum(path: Path, packed: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + packed).digest()


def _warn(message: str) -> None:
    """Warn once, through logging, since a filter can turn Python's warnings into errors."""
    global _warned
    if not _warned:
        _warned = True
        logging.getLogger(__name__).warning(message)


def sources_of(module: Path) -> set[Path]:
    """A module's file, and every file of this package that it imports, however indirectly."""
    found, new = set[Path](), {module}
    while new:
        found |= new
        new = {imported for path in new for imported in _imports(path)} - found
    return found


@functools.cache
def digest_of_sources(module: Path) -> str:
    return hashlib.sha256(b"".join(map(_read, sorted(sources_of(module))))).hexdigest()[:8]


@functools.cache
def _imports(module: Path) -> set[Path]:
    files = set()
    for origin, names, whole in _IMPORT.findall(_read(module)):
        stem = PACKAGE.joinpath(*(origin or whole).decode().split("."))
        if stem.is_dir():
            members = ["__init__", *re.findall(r"\w+", names.decode())]
            files |= {stem / f"{name}.py" for name in members}
            files |= {stem / name / "__init__.py" for name in members}
        else:
            files.add(stem.with_suffix(".py"))
    return {path for path in files if _read(path)}


@functools.cache
def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):  # the imported name was not a module
        return b""
