"""Format version 1. Columns and metadata keys may be added; none may change or go."""

import math
from typing import Any, NamedTuple, TypedDict

import pyarrow as pa

from fastopt_bench.common.diagnostics import Code
from fastopt_bench.common.text.counts import show_count
from fastopt_bench.common.text.display import counted

FORMAT_VERSION = 1
METADATA_KEY = b"fastopt"

OK, SKIPPED, TIMEOUT, FAILED = "ok", "skipped", "timeout", "failed"
PRICED, DECLINED = "priced", "declined"  # an option's outcome in an accuracy run, if not `FAILED`
FFTW_DIRECT, FFTW_THROUGH_PYTHON = "direct", "NumPy, through Python"

# The readings that grow with the work, and so can be scaled up from a share of a loop's rows.
# Each has a column of the same name after `SAMPLED`, for the median of those estimates.
SCALABLE = (
    "wall_s",
    "cpu_s",
    "energy_pkg_j",
    "energy_ram_j",
    "l1_misses",
    "l2_misses",
    "cycles",
    "instructions",
    "sim_l1_misses",
    "sim_l2_misses",
)
SAMPLED = "sampled_"

SCHEMA = pa.schema(
    {
        "solver": pa.string(),
        "model": pa.string(),
        "steps": pa.int64(),
        "threads": pa.int64(),
        "repeat": pa.int64(),
        "status": pa.string(),
        "reason": pa.string(),
        "price": pa.float64(),
        "wall_s": pa.float64(),
        "cpu_s": pa.float64(),
        "energy_pkg_j": pa.float64(),
        "energy_ram_j": pa.float64(),
        "l1_misses": pa.float64(),
        "l2_misses": pa.float64(),
        "cycles": pa.float64(),
        "instructions": pa.float64(),
        "sim_l1_misses": pa.float64(),
        "sim_l2_misses": pa.float64(),
        "oversubscribed": pa.bool_(),
        "approximate": pa.bool_(),
        "peak_memory_bytes": pa.float64(),
        "probe_s": pa.float64(),
        "loops": pa.int64(),
        "pinned": pa.bool_(),
        "counters_scaled": pa.bool_(),
        "energy_reason": pa.string(),
        "counter_reason": pa.string(),
        "sim_reason": pa.string(),
        "sim_wall_s": pa.float64(),
        "predicted_s": pa.float64(),
        "budget_s": pa.float64(),
        "note": pa.string(),
        "host": pa.string(),
        "pid": pa.int64(),
        "taken_at": pa.float64(),
        "threads_used": pa.int64(),
        "cpus": pa.string(),
        "cores_available": pa.float64(),
        "short_of_cores": pa.bool_(),
        "took_turns": pa.bool_(),
        "child_reason": pa.string(),
        "distance_from_continuous": pa.float64(),
        "wall_at_least_s": pa.float64(),
        "energy_pkg_at_least_j": pa.float64(),
        "energy_ram_at_least_j": pa.float64(),
        "reason_code": pa.string(),
        "first_call": pa.bool_(),
        **{SAMPLED + name: pa.float64() for name in SCALABLE},
        "sampled_share": pa.float64(),
        # The estimates behind each median, one for each sampled solve.
        **{f"{SAMPLED}{name}_values": pa.list_(pa.float64()) for name in SCALABLE},
    }
)

# Lists, with an entry for each option that no earlier sample of that method and setting had.
BY_OPTION = {
    "set_rows": pa.int32(),
    "options": pa.string(),
    "references": pa.float64(),
    "outcomes": pa.string(),
    "prices": pa.float64(),
    "standard_errors": pa.float64(),
    "whys": pa.string(),
}

# An accuracy run has a sweep's columns, with measurements per option, and no solver, model or T.
ACCURACY_SCHEMA = pa.schema(
    [
        *SCHEMA,
        ("method", pa.string()),
        ("setting", pa.string()),
        ("options_tried", pa.int64()),
        ("options_timed", pa.int64()),  # those that it did not decline
        ("seed", pa.int64()),  # null unless it draws random numbers
        *((name, pa.list_(kind)) for name, kind in BY_OPTION.items()),
    ]
)

# Where the row of a stopped solve has what it had used by then, for each measured column.
LOWER_BOUNDS = {
    "wall_s": "wall_at_least_s",
    "energy_pkg_j": "energy_pkg_at_least_j",
    "energy_ram_j": "energy_ram_at_least_j",
}

# What a file must hold, and of what type, to be read at all.
REQUIRED_METADATA = {
    "created": str,
    "config": dict,
    "options": dict,
    "machine": dict,
    "meters": dict,
}

# Two machines that agree on these count as the same machine.
MACHINE_IDENTITY = (
    "cpu",
    "architecture",
    "physical_cores",
    "logical_cores",
    "caches_kb",
    "governor",
)

_CONTINUOUS_ERROR = 1e-6  # the continuous price's largest default error, relative to the strike

Row = dict[str, Any]


class Meta(TypedDict, total=False):
    """A run's metadata, as docs/results.md describes it. Keys of other releases are kept too."""

    format_version: int
    created: str
    commit: str | None
    versions: dict[str, str]
    fftw: str
    config: dict[str, Any]
    machine: dict[str, Any]
    meters: dict[str, dict[str, Any]]  # by column
    idle: dict[str, float | None]

    # Sweeps
    options: dict[str, dict[str, Any]]  # by model
    plugins: list[dict[str, Any]]
    resumes: list[dict[str, Any]]
    reproduce: dict[str, Any]
    accuracy: dict[str, dict[str, Any]]  # by model
    sampling_checks: list[dict[str, Any]]
    work_span: list[dict[str, Any]]
    profiles: list[dict[str, Any]]  # written by release 1.3 only

    # Accuracy runs
    set: dict[str, Any]
    methods: dict[str, dict[str, Any]]
    empty_call_s: list[float]


class Reason(Code):
    """Why a row holds no measurement. `reason` holds the sentence, and `reason_code` the name."""

    OVER_BUDGET = (
        "{what} is predicted to take {predicted}, over the budget of {budget_s:g} s; raise "
        "--budget, or remove it with --budget none"
    )
    OUT_OF_RANGE = "{refusal}"
    DECLINED = "{why}"
    OVERRAN = (
        "{place}timed out at the budget of {budget_s:g} s; raise --budget, or remove it with "
        "--budget none"
    )
    WORKER_FAILED = "{error}"
    DISAGREES = (
        "its price {price} disagrees with {other_price} from {other}; one of the two solvers is "
        "wrong, or is random and belongs in `fastopt accuracy`"
    )
    WRONG_PRICE = (
        "its price is {price:.12g}, and the lattice's is {right:.12g}; find the fault with "
        "`fastopt check`, or register another kind of tree with exact=False"
    )
    FAR_FROM_CONTINUOUS = (
        "its price is {price:.8g}, and a tree at this T comes within {allowed:.1e} of the "
        "continuous price, {right:.8g}; find the fault with `fastopt check`"
    )
    REMEMBERS = (
        "it caches its results: a repeated call is far faster than one for a slightly "
        "different option; remove any cache that depends on the option, such as `lru_cache`"
    )
    TOO_FINE = "too few options would fit the budget of {budget_s:g} s; raise --budget"
    NO_END = "{place}it had not finished after {limit_s:g} s; if it is only slow, raise --budget"
    JOB_ENDED = "its Slurm job ended before reaching it"
    OTHER_HARDWARE = (
        "its job ran on different hardware, and is kept as {name}; set slurm.constraint"
    )


class Cell(NamedTuple):
    """A configuration in a sweep."""

    solver: str
    steps: int
    threads: int

    @property
    def model(self) -> str:
        return self.solver.rpartition("-")[2]

    @property
    def columns(self) -> Row:
        return self._asdict() | {"model": self.model}

    def __str__(self) -> str:
        return f"{self.solver} at T = {show_count(self.steps)} on {counted(self.threads, 'thread')}"


class Entry(NamedTuple):
    """A configuration in an accuracy run."""

    method: str
    setting: str  # as `setting_text` writes it

    @property
    def columns(self) -> Row:
        return self._asdict()

    def __str__(self) -> str:
        return f"{self.method} at {self.setting}" if self.setting else self.method


def setting_text(stored: Any) -> str:
    return "" if stored is None else str(stored)


def cell_of(row: Row) -> Cell:
    return Cell(row["solver"], row["steps"], row["threads"])


def mostly_took_turns(samples: list[Row]) -> bool:
    """Whether most samples show CPU contention. One alone may be a passing disturbance."""
    # Release 1.2 marked samples on one thread too.
    contended = [row for row in samples if row["took_turns"] and row["threads"] > 1]
    return len(contended) > len(samples) / 2


def physical_cores(machine: dict[str, Any]) -> int:
    """How many threads could each have a core of their own, by a run's stored facts."""
    counts = (
        machine.get(key) for key in ("usable_physical_cores", "usable_cores", "physical_cores")
    )
    return int(min(filter(None, counts), default=1))


def plugin_versions(meta: Meta) -> dict[str, tuple[str, str]]:
    """By solver, its file's hash and its package. Two versions of one never share a curve."""
    return {
        name: (each["sha256"], each.get("package", ""))
        for each in meta.get("plugins", ())
        for name in each["solvers"]
    }


def fftw_route(meta: Meta) -> str:
    """How the run reached the FFT.

    Releases up to 1.2 stored none, and called FFTW directly in PyPI's wheels for Linux.
    """
    return str(meta.get("fftw", FFTW_DIRECT))


def machine_differences(one: dict[str, Any], other: dict[str, Any]) -> list[str]:
    # Release 1.0 named an ARM64 CPU by its architecture, which rules no CPU out.
    unnamed = any(each.get("cpu") == each.get("architecture") == "aarch64" for each in (one, other))
    return [
        f"{key} {one.get(key)} against {other.get(key)}"
        for key in MACHINE_IDENTITY
        if one.get(key) != other.get(key) and not (key == "cpu" and unnamed)
    ]


def price_tolerance(option: dict[str, Any], steps: int, price: float) -> float:
    """How far two right prices of one lattice can lie apart: each may be off by half of this."""
    return 2 * max(option["spot"], option["strike"], price) * (1e-12 + 4e-16 * steps)


def plugin_tolerance(option: dict[str, Any], steps: int, price: float, exact: bool = True) -> float:
    """How far a plugin may be from the lattice's price; if not `exact`, from the continuous one."""
    scale = max(option["spot"], option["strike"])
    rounding = max(scale, price) * (1e-10 + 4e-15 * steps)  # a textbook's p loses digits as T grows
    # A tree's error falls as 1 / T. That of CRR stays under a tenth of this in `fastopt check`.
    tree = scale * (option["vol"] * math.sqrt(option["years"]) / steps + _CONTINUOUS_ERROR)
    return rounding if exact else rounding + tree
