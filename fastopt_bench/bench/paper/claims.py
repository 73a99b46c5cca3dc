"""The paper's claims, as read from claims.yaml."""

import functools
import math
from enum import StrEnum, auto
from pathlib import Path
from typing import Annotated, Any

import yaml
from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator

from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.report.selection import Published, PublishedSpeedUp
from fastopt_bench.bench.report.solvers import algorithm_of, solver_of
from fastopt_bench.common.text.counts import parse_counts, show_count
from fastopt_bench.common.text.display import counted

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
    MISSES = auto()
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
    note: str = ""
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
    def fewest_threads(self) -> int:
        """Half the paper's count. A ratio on 2 cores says nothing of a claim about 48."""
        return math.ceil(self.threads / 2)

    @property
    def subject(self) -> str:
        return f"{self.solver} {self.describe(load_paper().kinds[self.kind].subject)}"

    @property
    def test(self) -> str:
        return self.describe(load_paper().kinds[self.kind].test)

    @property
    def caveat(self) -> str:
        """How a failure could come from fastopt's solvers, which are not the authors' code."""
        paper = load_paper()
        if self.substitutes:
            return paper.caveats["substitute"]
        if any(algorithm_of(name) == "vanilla" for name in self.solvers):
            return paper.caveats["vanilla"]
        return paper.kinds[self.kind].caveat or paper.caveats["compiler"]

    def describe(self, template: str) -> str:
        first = show_count(self.steps[0])
        size = f"T ≥ {first}" if self.onward else f"T = {first}"
        if self.threads == 1:
            size += ", serial"
        if self.style == "european":
            size += ", European"
        return template.format(
            solver=algorithm_of(self.solver),
            against=" and ".join(map(algorithm_of, self.against)),
            size=size,
            first=first,
            last=show_count(self.steps[-1]),
            every=" at every T measured" if self.onward else "",
            threads=counted(self.threads, "thread"),
            level=self.level,
            at_least=f"{self.at_least:,g}",
            at_most=f"{self.at_most:g}",
            bound=f"at least {self.at_least:g}" if self.at_least else f"at most {self.at_most:g}",
        )


class Wording(_Entry):
    subject: str
    test: str
    caveat: str = ""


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

    @property
    def baseline_efficiency(self) -> float:
        """The parallel efficiency of the paper's `ql` on all its cores."""
        times = self.milliseconds["ql-bopm"]
        return times[1] / times[PAPERS_THREADS] / PAPERS_THREADS


class Paper(_Entry):
    machine: dict[str, Any]
    options: dict[str, dict[str, Any]]
    scaling: ScalingTable
    models: dict[str, str]
    kinds: dict[Kind, Wording]
    caveats: dict[str, str]
    verdicts: dict[str, str]
    sections: list[Section]
    substitutes: dict[str, str] = {}

    @property
    def claims(self) -> list[Claim]:
        return [claim for section in self.sections for claim in section.claims]

    def claim(self, name: str) -> Claim:
        return next(claim for claim in self.claims if claim.id == name)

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
        fields = self.options[model] | {"style": style}
        return all(_same(value, stored.get(name)) for name, value in fields.items())


def _same(stated: Any, stored: Any) -> bool:
    if isinstance(stored, float):
        return math.isclose(stated, stored, rel_tol=1e-4)
    return bool(stated == stored)


@functools.cache
def load_paper() -> Paper:
    return Paper.model_validate(
        yaml.safe_load(Path(__file__).with_name("claims.yaml").read_bytes())
    )


def published(data: Dataset) -> Published:
    """The paper's numbers for figures and tables, for the options that `data` has priced too."""
    paper = load_paper()
    marks = [
        PublishedSpeedUp(claim.model, claim.steps[0], claim.at_least, claim.paper)
        for claim in paper.plotted_claims
        if paper.priced_in(data, claim.model, claim.style)
    ]
    table = paper.scaling.milliseconds if paper.priced_in(data, "bopm") else {}
    return Published(PAPERS_THREADS, paper.contestants, marks, paper.scaling.steps, table)
