"""The paper's claims, as read from claims.yaml."""

import functools
import math
from enum import StrEnum, auto
from pathlib import Path
from typing import Annotated, Any

import yaml
from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator

from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.report.solvers import solver_of
from fastopt_bench.common.text.counts import parse_counts

PAPERS_THREADS = 48
PAPERS_BASE_CASE = 8  # steps
PAPERS_TUNING = "paper"
LAST_STEPS = {"bopm": 2**19, "topm": 2**21, "bsm": 2**17}  # at which the paper's curves end


class Kind(StrEnum):
    SPEED = auto()
    SECONDS = auto()
    BASE_CASE = auto()
    ENERGY = auto()
    ENERGY_PARTS = auto()
    FEWER_MISSES = auto()
    MORE_MISSES = auto()
    NO_WINNER = auto()
    PLATEAU = auto()
    GAIN = auto()
    GROWTH = auto()
    WORK = auto()
    SPAN = auto()


class _Entry(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Claim(_Entry):
    id: str
    kind: Kind
    where: str
    printed: bool
    solver: str
    paper: str
    steps: Annotated[list[int], BeforeValidator(lambda text: parse_counts(text, 2**32, True))]
    headline: str = ""
    substitutes: dict[str, str] = {}  # by contestant, the solver that has taken its place here
    against: list[str] = []
    style: str = "american"
    onward: bool = False
    threads: int = PAPERS_THREADS
    level: int = 0
    absolute: bool = False
    at_least: float = 0.0
    at_most: float = math.inf

    @property
    def model(self) -> str:
        return solver_of(self.solver).model

    @property
    def solvers(self) -> list[str]:
        return [self.solver, *self.against]

    @property
    def last_steps(self) -> int:
        return LAST_STEPS[self.model]

    @property
    def is_paced(self) -> bool:
        """Whether the one-core times in the paper's scaling table bear on it."""
        on_time = self.kind in (Kind.SPEED, Kind.SECONDS, Kind.ENERGY, Kind.ENERGY_PARTS)
        return on_time and self.style == "american" and not self.substitutes


class Section(_Entry):
    title: str
    where: str
    figures: list[str]
    claims: list[Claim]
    printed: bool = True

    @model_validator(mode="before")
    @classmethod
    def _hand_down(cls, given: dict[str, Any]) -> dict[str, Any]:
        shared = {"where": given["where"], "printed": given.get("printed", True)}
        return given | {"claims": [shared | claim for claim in given["claims"]]}


class ScalingTable(_Entry):
    steps: int
    milliseconds: dict[str, dict[int, int]]


class Paper(_Entry):
    machine: dict[str, Any]
    options: dict[str, dict[str, Any]]
    scaling: ScalingTable
    sections: list[Section]
    substitutes: dict[str, str] = {}

    @property
    def claims(self) -> list[Claim]:
        return [claim for section in self.sections for claim in section.claims]

    @property
    def plotted_claims(self) -> list[Claim]:
        """Those on a speed-up at one T of the paper's first figure."""
        first = self.sections[0].claims
        return [claim for claim in first if claim.kind is Kind.SPEED and not claim.onward]

    @property
    def contestants(self) -> list[str]:
        names = (name for claim in self.claims for name in claim.solvers)
        return list(dict.fromkeys(names))

    def with_substitutes(self, substitutes: dict[str, str]) -> "Paper":
        """With other solvers in contestants' places. Only ours can change its base case."""

        def recast(claim: Claim) -> Claim:
            names = claim.solvers
            used = {name: substitutes[name] for name in names if name in substitutes}
            if not used or claim.kind is Kind.BASE_CASE:
                return claim
            solver, *against = (used.get(name, name) for name in names)
            return claim.model_copy(
                update={"solver": solver, "against": against, "substitutes": used}
            )

        sections = [
            section.model_copy(update={"claims": list(map(recast, section.claims))})
            for section in self.sections
        ]
        return self.model_copy(update={"sections": sections, "substitutes": substitutes})

    def ran_on(self, machine: dict[str, Any]) -> bool:
        """Whether `machine` has the paper's model of CPU."""
        return self.machine["cpu"] in str(machine.get("cpu")).replace("(R)", "")

    def priced_in(self, data: Dataset, model: str, style: str = "american") -> bool:
        """Whether `data` has measurements of the paper's own option for `model`."""
        if model not in data.models or model not in self.options:
            return False
        stored = data.option(model)
        return all(
            math.isclose(value, other, rel_tol=1e-4)
            if isinstance(other := stored.get(name), float) and isinstance(value, (int, float))
            else value == other
            for name, value in (self.options[model] | {"style": style}).items()
        )


@functools.cache
def load_paper() -> Paper:
    return Paper.model_validate(
        yaml.safe_load(Path(__file__).with_name("claims.yaml").read_bytes())
    )
