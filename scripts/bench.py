"""`make bench`: each speed target beside its measured value. Needs an idle machine and QuantLib."""

import argparse
import importlib
import json
import sys
from datetime import date
from importlib.metadata import version
from pathlib import Path

from fastopt_bench.meters.machine import describe_machine
from fastopt_bench.text.display import show_number

PARTS = ("lattices", "prices", "contracts", "chains")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; or as prices.implied")
    parser.add_argument("--save", type=Path, metavar="FILE", help="also store the lines as JSON")
    arguments = parser.parse_args()

    machine, lines, missed = describe_machine(), [], 0
    print(f"{machine['cpu']}, {machine['usable_cores']} cores\n")
    print("| What | Target | Measured | Met | From |\n|---|---|---|---|---|")
    for part in arguments.parts or PARTS:
        module, _, group = part.partition(".")
        for line in getattr(importlib.import_module(f"bench_{module}"), group or "lines")():
            target = f"≥ {line.at_least:,g}" if line.at_least else f"≤ {line.at_most:g}"
            met = line.value >= line.at_least if line.at_least else line.value <= line.at_most
            cells = line.what, target, show_number(line.value), "yes" if met else "**no**"
            print("|", " | ".join((*cells, line.detail)), "|", flush=True)
            lines.append(line._asdict())
            missed += not met
    if arguments.save:
        stored = {
            "date": date.today().isoformat(),
            "machine": {key: machine[key] for key in ("cpu", "usable_cores", "caches_kb")},
            "versions": {name: version(name) for name in ("numba", "numpy", "QuantLib")},
            "lines": lines,
        }
        text = json.dumps(stored, indent=1, ensure_ascii=False)
        arguments.save.write_text(text + "\n", encoding="utf-8")
    if missed:
        sys.exit(f"{missed} of {len(lines)} targets were missed")


if __name__ == "__main__":
    main()
