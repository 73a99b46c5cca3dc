"""What one machine's results say of the paper: in plain sentences, as a table, and as JSON."""

import shlex
from pathlib import Path
from typing import Any, NamedTuple

from fastopt_bench.bench.paper.claims import (
    PAPERS_THREADS,
    PAPERS_TUNING,
    Claim,
    Kind,
    Section,
    load_paper,
)
from fastopt_bench.bench.paper.evidence import Pair, find_pairs, show_speed_up, usable_points
from fastopt_bench.bench.paper.verdicts import Finding, Verdict, judge, of_one_machine
from fastopt_bench.bench.report.dataset import Dataset
from fastopt_bench.bench.report.solvers import FULL_LOOPS, in_place_of, is_plugin, solvers_for
from fastopt_bench.bench.report.summary import LOWER_BOUND, MEASURED, SAMPLED
from fastopt_bench.bench.report.text_table import TextTable
from fastopt_bench.bench.results.schema import Cell
from fastopt_bench.common.text.display import counted, show_duration, show_number, show_ratio

_LONGER_RUN_MINUTES = 15  # the default of `reproduce`
_SCALED_UP = " (scaled up from a sample of the rows)"
_OUTCOMES = {
    Verdict.REPRODUCED: "That reproduces",
    Verdict.CONSISTENT: "That is consistent with",
    Verdict.INCONCLUSIVE: "That is too close to call against",
    Verdict.DIFFERS: "That falls short of",
    Verdict.NOT_REPRODUCED: "That does not reproduce",
}


class Projection(NamedTuple):
    """A speed-up on the paper's cores. The one unknown is the baseline's parallel efficiency."""

    low: float  # if the baseline scales perfectly
    high: float  # at the efficiency in the paper's scaling table
    bound: float
    threads: int  # on which the FFT method was timed

    @property
    def break_even(self) -> float:
        """The efficiency at which the claim just holds."""
        return self.low / self.bound

    @property
    def outlook(self) -> str:
        if self.low >= self.bound:
            return "likely"
        return "unlikely" if self.high < self.bound else "open"

    @property
    def text(self) -> str:
        return f"{show_number(self.low)} to {show_ratio(self.high)}"

    @property
    def basis(self) -> str:
        efficiency = load_paper().scaling.baseline_efficiency
        holds = f"below {self.break_even:.0%}" if self.break_even < 1 else "at any efficiency"
        return (
            f"The baseline's time on one core is divided among {PAPERS_THREADS}, at a parallel "
            f"efficiency from 100% down to the {efficiency:.0%} of the paper's Table 5, and set "
            f"against the FFT method's time on {counted(self.threads, 'core')}. The claim holds "
            f"{holds}. This describes our implementations, not the authors'."
        )


def _is_experiment(data: Dataset) -> bool:
    """Whether `data` is the paper's experiment, and not a sweep with a purpose of its own."""
    if any("reproduce" in run.meta for run in data.runs) and not data.auxiliary:
        return data.tuning != "default"
    paper, solvers = load_paper(), {cell.solver for cell in data.points()}
    has_a_pair = any(
        paper.priced_in(data, claim.model)
        and claim.solver in solvers
        and solvers & {*claim.against}
        for claim in paper.plotted_claims
    )
    return data.tuning == PAPERS_TUNING and has_a_pair and not any(map(is_plugin, solvers))


class Findings:
    """From the datasets of the first one's machine. Suggested commands add to `folder`."""

    def __init__(self, datasets: list[Dataset], folder: Path) -> None:
        paper, self._folder = load_paper(), folder
        self.datasets = of_one_machine(datasets)
        priced = [
            data
            for data in self.datasets
            if not data.auxiliary and any(paper.priced_in(data, model) for model in data.models)
        ]
        self.data = priced[0] if priced else datasets[0]
        self.is_experiment = _is_experiment(datasets[0])
        # A report is about the paper's experiment, or else about the newest run.
        self.shown = self.data if self.is_experiment else datasets[0].without_auxiliary()
        self.others = [data for data in datasets if self.shown.runs[0] not in data.runs]
        self.paper = paper.with_substitutes(self.data.substitutes)
        self.by_id = {
            claim.id: judge(self.paper, claim, self.datasets) for claim in self.paper.claims
        }
        for finding in self.by_id.values():
            finding.remarks += self._remarks(finding)

    def of(self, section: Section) -> list[Finding]:
        return [self.by_id[claim.id] for claim in section.claims]

    def projection(self, claim: Claim) -> Projection | None:
        """For the three large speed-ups, unless they were measured on the paper's threads."""
        evidence = self.by_id[claim.id].evidence
        is_large = claim.id == f"speed-{claim.model}-large"
        if not is_large or (evidence and evidence.threads >= PAPERS_THREADS):
            return None
        return self._project(claim)

    def headlines(self) -> list[str]:
        """What was found of the binomial tree, for a reader who does not know the paper."""
        large, serial = self.paper.claim("speed-bopm-large"), self.paper.claim("serial-two-hours")
        pair = self._serial_pair(self.data, serial.solver, serial.against, serial.steps[0])
        found = [self._on_many_cores(large, pair)]
        if pair:
            found = [self._on_one_core(serial, pair), *found, self._with_both_tuned(serial, pair)]
        if any(found) and self.data.fft_condition:
            found.insert(
                0,
                f"These times were measured {self.data.fft_condition}, so they understate the FFT "
                "method. To check the paper, install pyFFTW and measure again.",
            )
        return [text for text in found if text]

    def paragraphs(self) -> list[str]:
        """The headlines, and then the other models, energy and cache misses."""
        others = [self.paper.claim(f"speed-{model}-large") for model in ("topm", "bsm")]
        found = [*map(self._other_model, others), self._energy(), self._cache_misses()]
        return self.headlines() + [text for text in found if text]

    def table(self) -> TextTable:
        """The claims for which something was measured."""
        rows = [
            [f.claim.subject, f.verdict, f.claim.paper, str(f.evidence.threads), f.measured]
            for f in self.by_id.values()
            if f.evidence
        ]
        notes = ["The report gives the reason for each verdict, and what the other claims need."]
        if self.paper.substitutes:
            notes.insert(0, f"The claims are judged {in_place_of(self.paper.substitutes)}.")
        header = ["claim", "verdict", "paper", "threads", "measured"]
        return TextTable("The paper's claims", header, rows, notes)

    def command(self, finding: Finding) -> str | None:
        """What may decide an open claim on this machine."""
        if not finding.needs_longer_run:
            return None
        words = ["fastopt", "reproduce", "--time", f"{_LONGER_RUN_MINUTES}m"]
        words += ["--out", str(self._folder)]
        plugins, substitutes = self.data.plugin_solvers, self.paper.substitutes
        for file in sorted(
            {plugins[new]["file"] for new in substitutes.values() if new in plugins}
        ):
            words += ["--plugin", file]
        for old, new in substitutes.items():
            words += ["--use", f"{old}={new}"]
        return shlex.join(words)

    def as_json(self, finding: Finding) -> dict[str, Any]:
        claim, command = finding.claim, self.command(finding)
        projection = self.projection(claim)
        return {
            "id": claim.id,
            "verdict": finding.verdict.value,
            "printed": claim.printed,
            "paper": claim.paper,
            "measured": finding.measured,
            "reason": finding.reason,
            "claim": claim.subject,
            "where": claim.where,
            "read_as": claim.test,
            "threads": finding.evidence.threads if finding.evidence else None,
            "conditions": finding.conditions,
            "remarks": finding.remarks,
            "command": command,
            "cost": f"at most {_LONGER_RUN_MINUTES} min" if command else None,
            "projection": projection and _projection_as_json(projection),
        }

    def _remarks(self, finding: Finding) -> list[str]:
        claim, remarks = finding.claim, []
        if claim.kind is Kind.SPEED and claim.printed and not claim.onward:
            tuned = self._tuned_pair(claim)
            if tuned and tuned.own.steps == claim.steps[0]:
                remarks.append(f"With both sides tuned, on one core: {_show_pair(tuned)}")
        open_energy = claim.kind is Kind.ENERGY and finding.verdict is Verdict.NOT_MEASURABLE
        if open_energy and (projection := self._project(claim)):
            remarks.append(
                f"If the baseline scales perfectly to {PAPERS_THREADS} cores, the claim needs it "
                f"to draw {show_ratio(1 / projection.break_even)} the power of the FFT method"
            )
        return [*remarks, claim.note] if claim.note else remarks

    def _project(self, claim: Claim) -> Projection | None:
        if self.data.tuning != PAPERS_TUNING or not self.paper.priced_in(self.data, claim.model):
            return None
        points, steps = usable_points(self.data), claim.steps[0]
        own = [p for p in points.values() if (p.solver, p.steps) == (claim.solver, steps)]
        own = [point for point in own if point.kind == MEASURED]
        serial = (points.get(Cell(name, steps, 1)) for name in claim.against)
        baselines = [point.value for point in serial if point and point.kind != LOWER_BOUND]
        if not (own and baselines):
            return None
        widest = max(own, key=lambda point: point.threads)
        low = min(baselines) / PAPERS_THREADS / widest.value
        high = low / self.paper.scaling.baseline_efficiency
        return Projection(low, high, claim.at_least, widest.threads)

    def _serial_pair(
        self, data: Dataset, solver: str, against: list[str], steps: int
    ) -> Pair | None:
        """At the largest T up to `steps` that both sides have, against the fastest baseline."""
        if not self.paper.priced_in(data, Cell(solver, steps, 1).model):
            return None
        pairs = [
            pair
            for pair in find_pairs(data, solver, against, threads=1)
            if pair.own.steps <= steps and pair.baseline.kind != LOWER_BOUND
        ]
        return min(pairs, key=lambda pair: (-pair.own.steps, pair.baseline.value), default=None)

    def _tuned_pair(self, claim: Claim) -> Pair | None:
        tuned = [data for data in self.datasets if data.tuning == "default"]
        if claim.substitutes or self.data.tuning != PAPERS_TUNING:
            return None
        loops = solvers_for(claim.model, FULL_LOOPS)
        pairs = (self._serial_pair(data, claim.solver, loops, claim.steps[0]) for data in tuned)
        return next(filter(None, pairs), None)

    def _method(self, claim: Claim) -> str:
        if claim.solver in claim.substitutes.values():
            return claim.solver
        return "the FFT method" if self.data.as_printed else "our tuned FFT method"

    def _on_one_core(self, claim: Claim, pair: Pair) -> str:
        own, baseline = pair
        substitute = baseline.solver in claim.substitutes.values()
        name = baseline.solver if substitute else "the paper's baseline"
        sampled = _SCALED_UP if baseline.kind == SAMPLED else ""
        size = "" if own.steps == claim.steps[0] else f" at {claim.steps[0]:,} steps"
        return (
            f"On one core {self._method(claim)} prices a {own.steps:,}-step binomial tree in "
            f"{show_duration(own.value)}, where {name} takes "
            f"{show_duration(baseline.value)}{sampled}: {_faster(pair.ratio.value)}. The paper "
            f"reports under a second against about two hours{size}."
        )

    def _on_many_cores(self, claim: Claim, before: Pair | None) -> str:
        """`before` is what the sentence before it is about."""
        finding, projection = self.by_id[claim.id], self.projection(claim)
        claimed = f"paper's {claim.at_least:g}× on {PAPERS_THREADS} cores"
        if finding.evidence and finding.verdict in _OUTCOMES:
            return (
                f"On {finding.evidence.threads} cores the speed-up at {claim.steps[0]:,} steps is "
                f"{finding.measured}. {_OUTCOMES[finding.verdict]} the {claimed}."
            )
        if not projection:
            return ""
        if not before or before.own.steps != claim.steps[0]:
            claimed += f", at {claim.steps[0]:,} steps,"
        missing = "cannot be" if self.data.cores < claim.fewest_threads else "was not"
        text, perfect = f"The {claimed} {missing} measured here. ", show_ratio(projection.low)
        if projection.break_even >= 1:
            return text + (
                "With our implementations it would hold even if the baseline scaled perfectly, "
                f"which would give {perfect}."
            )
        return text + (
            "With our implementations it needs the baseline to run below "
            f"{projection.break_even:.0%} parallel efficiency; the paper's Table 5 shows "
            f"{self.paper.scaling.baseline_efficiency:.0%} at a smaller size. With perfect scaling "
            f"the speed-up would be {perfect}."
        )

    def _with_both_tuned(self, claim: Claim, before: Pair) -> str:
        tuned = self._tuned_pair(claim)
        if not tuned:
            return ""
        steps = tuned.own.steps
        printed = self._serial_pair(self.data, claim.solver, claim.against, steps)
        if not printed or printed.own.steps != steps:
            return ""
        text = f"With both sides tuned, the speed-up on one core at {steps:,} steps is "
        text += _show_pair(tuned)
        if steps != before.own.steps:
            text += f", against {_show_pair(printed)} for the paper's pair"
        if 2 * tuned.ratio.value < printed.ratio.value:
            text = (
                f"Much of the gap comes from the baseline, which calls pow() at every node. {text}"
            )
        return f"{text}."

    def _other_model(self, claim: Claim) -> str:
        pair = self._serial_pair(self.data, claim.solver, claim.against, claim.steps[0])
        many, tuned = self._on_many_cores(claim, pair), self._tuned_pair(claim)
        text = f"On a {self.paper.models[claim.model]}"
        if not pair:
            return f"{text}: {many[0].lower()}{many[1:]}" if many else ""
        text += (
            f" of {pair.own.steps:,} steps, the speed-up of {self._method(claim)} on one core is "
            f"{_show_pair(pair)}"
        )
        if tuned and tuned.own.steps == pair.own.steps:
            text += f", or {_show_pair(tuned)} with both sides tuned"
        return f"{text}. {many}".strip()

    def _energy(self) -> str:
        finding = self.by_id["energy-bopm-large"]
        if not finding.evidence:
            if self.data.points("energy_pkg_j"):
                return ""
            return f"Energy was not measured: {self.data.why_missing('energy_pkg_j')}."
        claim, cores = finding.claim, counted(finding.evidence.threads, "core")
        return (
            f"On {cores}, the energy that {self._method(claim)} uses for a {claim.steps[0]:,}-step "
            f"binomial tree, against the baseline's, is {finding.measured}. The paper reports "
            f"{claim.paper} less on {PAPERS_THREADS} cores."
        )

    def _cache_misses(self) -> str:
        pairs = []
        for finding in (self.by_id["l1-bopm-ql"], self.by_id["l1-bopm-zb"]):
            if not finding.evidence or finding.evidence.doubt or finding.claim.substitutes:
                return ""
            pairs.append(Pair(*finding.evidence.points[:2]))
        by_rows, by_tiles = pairs
        sampled = _SCALED_UP if any(pair.baseline.kind == SAMPLED for pair in pairs) else ""
        simulated = by_rows.own.quantity.startswith("sim_")
        return (
            f"{'In a cache simulator' if simulated else 'By hardware counters'}, at "
            f"{by_rows.own.steps:,} steps the row-by-row baseline has "
            f"{show_speed_up(by_rows.ratio)} the L1 misses of {self._method(finding.claim)}, and "
            f"the tiled baseline {show_speed_up(by_tiles.ratio)}{sampled}. The paper reports that "
            "both have far more."
        )


def _faster(times: float) -> str:
    return f"{show_ratio(times)} faster" if times >= 1 else f"{show_ratio(1 / times)} slower"


def _show_pair(pair: Pair) -> str:
    sampled = " (sampled)" if pair.baseline.kind == SAMPLED else ""
    return show_speed_up(pair.ratio) + sampled


def _projection_as_json(projection: Projection) -> dict[str, Any]:
    return {
        "outlook": projection.outlook,
        "low": float(f"{projection.low:.3g}"),
        "high": float(f"{projection.high:.3g}"),
        "basis": projection.basis,
        "text": projection.text,
        "break_even": float(f"{projection.break_even:.3g}"),
    }
