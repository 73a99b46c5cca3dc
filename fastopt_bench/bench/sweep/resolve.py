"""A sweep's config from its layers: a resumed run's, then a YAML file's, then the flags."""

from pathlib import Path
from typing import Any

from fastopt_bench.bench.sweep.config import SweepConfig
from fastopt_bench.bench.workers.config import layered_config, read_config
from fastopt_bench.common.errors import InputError


def resolve_config(
    flags: dict[str, Any], file: str | None = None, stored: dict[str, Any] | None = None
) -> SweepConfig:
    path = None if file is None else find_config(file)
    config, places = layered_config(SweepConfig, flags, path, stored)
    threads = flags.get("threads")
    if threads is None and path:
        threads = read_config(path, SweepConfig)[0].get("threads")
    if config.executor == "slurm" and "max" in str(threads).lower():
        raise InputError(
            f"{places['threads',]}: max would count this machine's cores, not a node's; "
            "give numbers"
        )
    return config


def shipped_configs() -> dict[str, Path]:
    package = Path(__file__).parents[2]
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def find_config(name: str) -> Path:
    """A file, or else a shipped config: `quick`, `quick.yaml` or `configs/quick.yaml`."""
    path, shipped = Path(name).expanduser(), shipped_configs()
    if path.exists() and not path.is_dir():
        return path
    stem = name.removeprefix("configs/").removesuffix(".yaml").lower()
    if stem not in shipped:
        raise InputError(f"no config file {name}; give a file, or one of {', '.join(shipped)}")
    return shipped[stem]
