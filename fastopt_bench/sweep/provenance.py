"""Which code took the measurements."""

import contextlib
import platform
import subprocess
from importlib import metadata
from pathlib import Path
from typing import Any

_PACKAGES = (
    "fastopt-bench",
    "numpy",
    "numba",
    "llvmlite",
    "pyFFTW",
    "pyarrow",
    "pyRAPL",
    "QuantLib",
)


def provenance() -> dict[str, Any]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return {"versions": versions, "commit": _commit()}


def _commit() -> str | None:
    package = Path(__file__).parent.parent
    if (package / "COMMIT").exists():  # written when the wheel was built
        return (package / "COMMIT").read_text().strip()
    if not (package.parent / ".git").exists():
        return None
    command = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
    try:
        described = subprocess.run(command, cwd=package, capture_output=True, text=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return None
    return described.stdout.strip()
