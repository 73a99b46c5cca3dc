"""The sources that a kernel's machine code can depend on."""

import functools
import hashlib
import re
from pathlib import Path

PACKAGE = Path(__file__).parents[2]

# Parsing the modules would cost a short command more than its price does. The linter bans the
# relative imports that this would miss.
_IMPORT = re.compile(
    rb"^ *(?:from fastopt_bench([\w.]*) import (\([^)]*|.*)|import fastopt_bench([\w.]*))",
    re.MULTILINE,
)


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
