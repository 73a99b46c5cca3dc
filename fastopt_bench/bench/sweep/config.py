"""What a sweep is asked to do. Flags, YAML and stored configs all pass through this one model."""

# ruff: noqa: RUF012 (pydantic copies each default)

import contextlib
import math
import re
import shlex
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, model_validator

from fastopt_bench.bench.meters.cachesim import LINE_BYTES, Geometry
from fastopt_bench.bench.workers.config import (
    MeasuringConfig,
    Section,
    Truth,
    layered_config,
    listed,
    read_config,
    scalar,
    split_names,
)
from fastopt_bench.common.errors import InputError, shown, unknown
from fastopt_bench.common.text.counts import parse_count, parse_counts
from fastopt_bench.lattice import tuning
from fastopt_bench.lattice.models import MODELS
from fastopt_bench.lattice.problem import MAX_STEPS
from fastopt_bench.lattice.solvers import SOLVERS, spelling
from fastopt_bench.pricing.option import FEATURES, PLAIN_STYLES, STYLES
from fastopt_bench.tables.fields.parsing import parse_field

_LARGEST_SETTING = 2**14
_OWN_OPTIONS = (
    *("array", "clusters", "error", "exclusive", "job-name", "nodes", "ntasks-per-node", "output"),
    *("oversubscribe", "parsable", "quiet", "test-only", "wait", "wrap"),
)


def _choice(what: str, text: str, known: Iterable[str]) -> str:
    if text.lower() not in known:
        raise unknown(what, text, known)
    return text.lower()


def _models(text: str) -> list[str]:
    names = [_choice("model", word, [*MODELS, "all"]) for word in split_names(text)]
    return list(MODELS) if "all" in names else names


def _solvers(text: str) -> list[str]:
    names = [*SOLVERS, *(solver.algorithm.name for solver in SOLVERS.values()), "all", "default"]
    known = {spelling(name): name for name in names}
    for word in split_names(text):
        if spelling(word) not in known:
            error = unknown("solver", word, names)
            raise InputError(f"{error} (for a solver of your own, name its file with --plugin)")
    return [known[spelling(word)] for word in split_names(text)]


def _slurm_name(text: str) -> str:
    if not re.fullmatch(r"\w[\w.,&|:@+-]*", text, re.ASCII):
        raise InputError(f"{shown(text)} is not a Slurm name; use letters, digits and _.,&|:@+-")
    return text


def _slurm_minutes(text: str) -> int:
    if re.fullmatch(r"\d{1,6}", text):
        return parse_count(text, 10**6)
    if clock := re.fullmatch(r"(?:(\d{1,3})-)?(\d{1,4}):(\d\d):(\d\d)", text):
        days, hours, minutes, seconds = (int(part or 0) for part in clock.groups())
        return max(1, (days * 24 + hours) * 60 + minutes + math.ceil(seconds / 60))
    raise InputError(f"{shown(text)} is not a time limit; give minutes, or [days-]HH:MM:SS")


def _sbatch_options(given: Any) -> list[str]:
    try:
        words = given if isinstance(given, list) else shlex.split(str(given))
    except ValueError:
        raise InputError("has a quotation mark that is not closed") from None
    options = [str(word).strip() for word in words]
    for option in options:
        match = re.fullmatch(r"--([a-z][a-z0-9-]*)(=[^'\"\\]+)?", option)
        if not match or not option.isprintable():
            raise InputError(
                f"{shown(option)} is not a long option of sbatch; write --name or --name=value, "
                "with no quotes or backslashes in the value"
            )
        if match[1] in Slurm.model_fields:
            raise InputError(f"give {match[1]} as a key of its own under slurm")
        if any(name.startswith(match[1]) for name in _OWN_OPTIONS):  # sbatch takes abbreviations
            raise InputError(
                f"--{match[1]} would change how fastopt places or follows its jobs; leave it out"
            )
    return options


def not_for_a_sweep(what: str) -> InputError:
    return InputError(
        f"a sweep times plain American and European options, so it takes no {what}; remove that "
        "here, and price such a contract with `fastopt price`"
    )


def _style(text: str) -> str:
    if text.lower() in set(STYLES) - set(PLAIN_STYLES):
        raise not_for_a_sweep(f"{text.lower()} style")
    return _choice("style", text, PLAIN_STYLES)


def _field(name: str) -> BeforeValidator:
    return scalar(lambda text: parse_field(name, text))


def _setting(least: int, power_of_two: bool = False) -> BeforeValidator:
    def parse(text: str) -> int:
        value = 0 if re.fullmatch(r"0+(\.0*)?", text) else -1
        with contextlib.suppress(InputError):
            value = parse_count(text, _LARGEST_SETTING)
        if value < least:
            raise InputError(
                f"must be a whole number from {least} to {_LARGEST_SETTING}, not {shown(text)}"
            )
        if power_of_two and value.bit_count() != 1:
            raise InputError("the recursion halves its rows, so this must be a power of two")
        return value

    return scalar(parse)


_Size = Annotated[int, scalar(lambda text: parse_count(text, 2**20))]
_SlurmName = Annotated[str | None, scalar(_slurm_name)]


class OptionChanges(Section):
    """Where the option differs from the paper's."""

    top_level_keys = ("style",)

    kind: Annotated[str | None, _field("kind")] = None
    spot: Annotated[float | None, _field("spot")] = None
    strike: Annotated[float | None, _field("strike")] = None
    years: Annotated[float | None, _field("years")] = None
    days: Annotated[float | None, _field("days")] = None
    rate: Annotated[float | None, _field("rate")] = None
    dividend: Annotated[float | None, _field("dividend")] = None
    vol: Annotated[float | None, _field("vol")] = None

    @model_validator(mode="after")
    def _years_or_days(self) -> "OptionChanges":
        if self.years is not None and self.days is not None:
            raise InputError("give years or days, not both")
        return self


class Cache(Section):
    l1_kb: _Size = Geometry().l1_kb
    l1_ways: _Size = Geometry().l1_ways
    l2_kb: _Size = Geometry().l2_kb
    l2_ways: _Size = Geometry().l2_ways

    @model_validator(mode="after")
    def _whole_sets(self) -> "Cache":
        for name, kb, ways in (("L1", self.l1_kb, self.l1_ways), ("L2", self.l2_kb, self.l2_ways)):
            sets, rest = divmod(kb * 1024, ways * LINE_BYTES)
            if rest or sets.bit_count() != 1:
                raise InputError(
                    f"{name}'s size ÷ ways ÷ {LINE_BYTES} bytes must be a power of two, "
                    "as with 48 KB in 12 ways"
                )
        return self

    @property
    def geometry(self) -> Geometry:
        return Geometry(**self.model_dump())


class TuningSection(Section):
    """Stored in full, since the defaults may change between releases."""

    takes_a_name = True

    leaf_rows: Annotated[int, _setting(1, power_of_two=True)] = tuning.DEFAULT.leaf_rows
    leaf_steps: Annotated[int | None, _setting(2, power_of_two=True)] = None
    direct_reach: Annotated[int | None, _setting(0)] = None
    tile_side: Annotated[int, _setting(1)] = tuning.DEFAULT.tile_side
    all_threads: Truth = tuning.DEFAULT.all_threads
    as_printed: Truth = tuning.DEFAULT.as_printed

    @model_validator(mode="before")
    @classmethod
    def _by_name(cls, given: Any) -> Any:
        if isinstance(given, str):
            return tuning.NAMED[_choice("tuning", given.strip(), tuning.NAMED)].settings
        if isinstance(given, dict) and {"leaf_rows", "leaf_steps"} <= given.keys():
            raise InputError("give the base case as leaf_rows or as leaf_steps, not both")
        return given

    @property
    def value(self) -> tuning.Tuning:
        return tuning.Tuning(**self.model_dump(exclude_none=True))


class Slurm(Section):
    partition: _SlurmName = None
    account: _SlurmName = None
    constraint: _SlurmName = None
    qos: _SlurmName = None
    time: Annotated[int, scalar(_slurm_minutes)] = 240
    options: Annotated[list[str], BeforeValidator(_sbatch_options)] = []


class SweepConfig(MeasuringConfig):
    refusals = {name: str(not_for_a_sweep(name)) for name in FEATURES}

    model: Annotated[list[str], listed(_models)] = list(MODELS)
    solver: Annotated[list[str], listed(_solvers)] = ["default"]
    T: Annotated[list[int], listed(lambda text: parse_counts(text, MAX_STEPS, True), sorted)] = [
        2**power for power in range(10, 15)
    ]
    style: Annotated[str, scalar(_style)] = "american"
    option: OptionChanges = OptionChanges()
    simulate_cache: Truth = False
    cache: Cache = Cache()
    tuning: TuningSection = TuningSection()
    accuracy: Truth = True
    sampling: Truth = True
    executor: Annotated[str, scalar(lambda text: _choice("executor", text, ("local", "slurm")))] = (
        "local"
    )
    slurm: Slurm = Slurm()

    def stored(self) -> dict[str, Any]:
        """As JSON that validates to the same config again, less the local path."""
        events = {name: code if code is None else hex(code) for name, code in self.events}
        return self.model_dump(exclude={"out"}) | {
            "events": events,
            "tuning": self.tuning.value.settings,
        }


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
