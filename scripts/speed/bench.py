"""`make bench`: each speed target beside its measured value. Needs an idle machine and QuantLib.

A target is judged by the 95% interval over the rounds, and only a clear miss fails the command.
"""

import argparse
import importlib
import json
import sys
from collections import Counter
from datetime import date
from importlib.metadata import version
from pathlib import Path

from side_by_side import Line

from fastopt_bench.bench.meters.machine import describe_machine
from fastopt_bench.common.text.display import show_number

PARTS = ("lattices", "sampling", "prices", "contracts", "stochastic", "chains")


def as_row(line: Line) -> str:
    bounds = ("≥", line.at_least), ("≤", line.at_most)
    target = ", ".join(f"{sign} {bound:,g}" for sign, bound in bounds if bound)
    interval = f" [{'–'.join(map(show_number, line.interval))}]" if line.interval else ""
    verdict = "**missed**" if line.verdict == "missed" else line.verdict
    if line.goal:
        target += f" (goal ≤ {line.goal:g})"
        if line.value > line.goal:
            verdict += ", goal not reached"
    cells = line.what, target, show_number(line.value) + interval, verdict, line.detail
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; or as prices.implied")
    parser.add_argument("--save", type=Path, metavar="FILE", help="also store the lines as JSON")
    arguments = parser.parse_args()

    machine, lines = describe_machine(), []
    print(f"{machine['cpu']}, {machine['usable_cores']} cores\n")
    print("| What | Target | Measured | Verdict | From |\n|---|---|---|---|---|")
    for part in arguments.parts or PARTS:
        module, _, group = part.partition(".")
        for line in getattr(importlib.import_module(f"bench_{module}"), group or "lines")():
            print(as_row(line), flush=True)
            lines.append({**line._asdict(), "verdict": line.verdict})
    if arguments.save:
        stored = {
            "date": date.today().isoformat(),
            "machine": {key: machine[key] for key in ("cpu", "usable_cores", "caches_kb")},
            "versions": {name: version(name) for name in ("numba", "numpy", "QuantLib")},
            "lines": lines,
        }
        text = json.dumps(stored, indent=1, ensure_ascii=False)
        arguments.save.write_text(text + "\n", encoding="utf-8")
    counts = Counter(line["verdict"] for line in lines)
    print(f"\n{counts['met']} met, {counts['unclear']} unclear, {counts['missed']} missed")
    if short := [line for line in lines if line["goal"] and line["value"] > line["goal"]]:
        print(f"Goals not reached: {len(short)}")
    sys.exit(counts["missed"] > 0)


if __name__ == "__main__":
    main()
