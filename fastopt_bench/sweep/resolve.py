"""One config from its layers: a resumed run's, then a YAML file's, then the flags."""

from typing import Any

from pydantic import ValidationError

from fastopt_bench.errors import InputError
from fastopt_bench.sweep.config import SweepConfig
from fastopt_bench.sweep.config_file import Places, find_config, read_config


def resolve_config(
    flags: dict[str, Any], file: str | None = None, stored: dict[str, Any] | None = None
) -> SweepConfig:
    values = dict(stored or {})
    places: Places = {}
    if file is not None:
        from_file, places = read_config(find_config(file))
        values |= from_file
    for name, value in flags.items():
        if value is not None:
            values[name] = value
            places[name,] = "--" + name.replace("_", "-")
    try:
        config = SweepConfig.model_validate(values)
    except ValidationError as error:
        first = error.errors()[0]
        key = tuple(map(str, first["loc"]))
        place = places.get(key, f"the stored config, {'.'.join(key)}")
        raise InputError(f"{place}: {first.get('ctx', {}).get('error', first['msg'])}") from None
    if config.executor == "slurm" and "max" in str(values.get("threads")).lower():
        raise InputError(
            f"{places['threads',]}: max would count this machine's cores, not a node's; "
            "give numbers"
        )
    return config
