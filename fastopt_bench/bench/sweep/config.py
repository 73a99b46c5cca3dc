"""What a sweep is asked to do. Flags, YAML and stored configs all pass through this one model."""

import contextlib
import math
import re
import shlex
from collections.abc import Callable, Iterable
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator

from fastopt_bench.bench.meters.cachesim import LINE_BYTES, Geometry
from fastopt_bench.common.compiled.threads import MAX_THREADS
from fastopt_bench.common.errors import InputError, shown, unknown
from fastopt_bench.common.system.cores import usable_cores
from fastopt_bench.common.text.counts import parse_count, parse_counts
from fastopt_bench.common.text.numbers import parse_typed
from fastopt_bench.lattice import tuning
from fastopt_bench.lattice.models import MODELS
from fastopt_bench.lattice.problem import MAX_STEPS
from fastopt_bench.lattice.solvers import SOLVERS, spelling
from fastopt_bench.pricing.option import PLAIN_STYLES, STYLES
from fastopt_bench.tables.fields.parsing import parse_field

MAX_REPEATS = 1000

_LARGEST_SETTING = 2**14
_SECONDS = {"": 1, "ms": 1e-3, "s": 1, "m": 60, "min": 60, "h": 3600}
_TRUTH = dict.fromkeys(("true", "yes", "on"), True) | dict.fromkeys(("false", "no", "off"), False)
_OWN_OPTIONS = (
    *("array", "clusters", "error", "exclusive", "job-name", "nodes", "ntasks-per-node", "output"),
    *("oversubscribe", "parsable", "quiet", "test-only", "wait", "wrap"),
)


def _scalar(parse: Callable[[str], Any]) -> BeforeValidator:
    def validate(given: Any) -> Any:
        if isinstance(given, (list, dict)):
            raise InputError("takes a single value")
        return None if given is None else parse(str(given).strip())

    return BeforeValidator(validate)


def _listed(parse: Callable[[str], list[Any]], order: Callable[..., Any] = list) -> BeforeValidator:
    def validate(given: Any) -> list[Any]:
        if isinstance(given, dict):
            raise InputError("takes a value or a list of values")
        text = ", ".join(map(str, given)) if isinstance(given, list) else str(given)
        if not (values := parse(text)):
            raise InputError("is empty; give a value, or leave it out")
        return list(order(dict.fromkeys(values)))

    return BeforeValidator(validate)


def _choice(what: str, text: str, known: Iterable[str]) -> str:
    if text.lower() not in known:
        raise unknown(what, text, known)
    return text.lower()


def _words(text: str) -> list[str]:
    return re.findall(r"[^,;\s]+", text)


def _models(text: str) -> list[str]:
    names = [_choice("model", word, [*MODELS, "all"]) for word in _words(text)]
    return list(MODELS) if "all" in names else names


def _solvers(text: str) -> list[str]:
    names = [*SOLVERS, *(solver.algorithm.name for solver in SOLVERS.values()), "all", "default"]
    known = {spelling(name): name for name in names}
    for word in _words(text):
        if spelling(word) not in known:
            error = unknown("solver", word, names)
            raise InputError(f"{error} (for a solver of your own, name its file with --plugin)")
    return [known[spelling(word)] for word in _words(text)]


def _threads(text: str) -> list[int]:
    text = re.sub(r"\bmax\b", str(usable_cores()), text, flags=re.IGNORECASE)
    return parse_counts(text, MAX_THREADS, doubling=False)


def _budget(text: str) -> float | None:
    if text.lower() in ("none", "null", "~", "inf", ".inf"):
        return None
    number = text.lower().rstrip("mshin")
    unit = _SECONDS.get(text.lower()[len(number) :], math.nan)
    try:
        seconds = parse_typed("budget", number) * unit
    except InputError:
        seconds = math.nan
    if not 0 < seconds < math.inf:
        raise InputError(f"{shown(text)} is not a time; give seconds above 0, 10m, 2h, or none")
    return seconds


def _truth(text: str) -> bool:
    if text.lower() not in _TRUTH:
        raise InputError(f"must be true or false, not {shown(text)}")
    return _TRUTH[text.lower()]


def _event_code(text: str) -> int:
    if not re.fullmatch(r"0x[0-9a-f]{1,16}", text.lower()):
        raise InputError(f"{shown(text)} is not a raw event code; write it in hex, like 0x4f2e")
    return int(text, 16)


def _slurm_name(text: str) -> str:
    if not re.fullmatch(r"\w[\w.,&|:@+-]*", text, re.ASCII):
        raise InputError(f"{shown(text)} is not a Slurm name; use letters, digits and _.,&|:@+-")
    return text


def _slurm_minutes(text: str) -> int:
    if re.fullmatch(r"\d{1,6}", text):
        return parse_count(text, 10**6)
    if clock := re.fullmatch(r"(?:(\d{1,3})-)?(\d{1,4}):(\d\d):(\d\d)", text):
        days, hours, minutes, seconds = (int(part or 0) for part in clock.groups())
        return max(1, (days * 24 + hours) * 60 + minutes + (seconds > 0))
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


def _folder(text: str) -> str:
    if not text or "\x00" in text:
        raise InputError("must name a folder")
    return text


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
    return _scalar(lambda text: parse_field(name, text))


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

    return _scalar(parse)


_Truth = Annotated[bool, _scalar(_truth)]
_Size = Annotated[int, _scalar(lambda text: parse_count(text, 2**20))]
_SlurmName = Annotated[str | None, _scalar(_slurm_name)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class OptionChanges(Section):
    """Where the option differs from the paper's."""

    kind: Annotated[str | None, _field("kind")] = None
    spot: Annotated[float | None, _field("spot")] = None
    strike: Annotated[float | None, _field("strike")] = None
    years: Annotated[float | None, _field("years")] = None
    days: Annotated[float | None, _field("days")] = None
    rate: Annotated[float | None, _field("rate")] = None
    dividend: Annotated[float | None, _field("dividend")] = None
    vol: Annotated[float | None, _field("vol")] = None

    @model_validator(mode="after")
    def _one_life(self) -> "OptionChanges":
        if self.years is not None and self.days is not None:
            raise InputError("give years or days, not both")
        return self


class Events(Section):
    l1: Annotated[int | None, _scalar(_event_code)] = None
    l2: Annotated[int | None, _scalar(_event_code)] = None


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

    leaf_rows: Annotated[int, _setting(1, power_of_two=True)] = tuning.DEFAULT.leaf_rows
    leaf_steps: Annotated[int | None, _setting(2, power_of_two=True)] = None
    direct_reach: Annotated[int | None, _setting(0)] = None
    tile_side: Annotated[int, _setting(1)] = tuning.DEFAULT.tile_side
    all_threads: _Truth = tuning.DEFAULT.all_threads
    as_printed: _Truth = tuning.DEFAULT.as_printed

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
    time: Annotated[int, _scalar(_slurm_minutes)] = 240
    options: Annotated[list[str], BeforeValidator(_sbatch_options)] = []


class SweepConfig(Section):
    model: Annotated[list[str], _listed(_models)] = list(MODELS)
    solver: Annotated[list[str], _listed(_solvers)] = ["default"]
    T: Annotated[list[int], _listed(lambda text: parse_counts(text, MAX_STEPS, True), sorted)] = [
        2**power for power in range(10, 15)
    ]
    threads: Annotated[list[int], _listed(_threads, sorted)] = [1]
    repeats: Annotated[int, _scalar(lambda text: parse_count(text, MAX_REPEATS))] = 6
    budget: Annotated[float | None, _scalar(_budget)] = 20.0
    style: Annotated[str, _scalar(_style)] = "american"
    option: OptionChanges = OptionChanges()
    out: Annotated[str, _scalar(_folder)] = "results"
    simulate_cache: _Truth = False
    cache: Cache = Cache()
    events: Events = Events()
    tuning: TuningSection = TuningSection()
    accuracy: _Truth = True
    anonymous: _Truth = False
    executor: Annotated[
        str, _scalar(lambda text: _choice("executor", text, ("local", "slurm")))
    ] = "local"
    slurm: Slurm = Slurm()

    def stored(self) -> dict[str, Any]:
        """As JSON that validates to the same config again, less the local path."""
        events = {name: code if code is None else hex(code) for name, code in self.events}
        return self.model_dump(exclude={"out"}) | {
            "events": events,
            "tuning": self.tuning.value.settings,
        }
