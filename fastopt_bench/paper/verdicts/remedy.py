"""What would decide an open claim: a command with its cost, or other hardware."""

from enum import Enum
from typing import NamedTuple


class Remedy(NamedTuple):
    command: str
    seconds: float


class MissingHardware(Enum):
    CORES = "more physical cores"
    RAPL = "RAPL energy counters"
    COUNTERS = "hardware cache counters"
