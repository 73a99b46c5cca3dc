"""How often `fastopt compare` raises a false alarm, and whether it catches a real 30% slowdown.

The slow side is a copy of the package whose `fft-bopm` spins for 30% of its time after each call.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import fastopt_bench

PAIRS = 10
SWEEP = "--solver fft-bopm,narrow-bopm,vanilla-bopm --T 2^11..2^14 --no-accuracy"
SLOW_PRICE = """

import time as _time

_solve = solve


def solve(option, request, *others):
    start = _time.perf_counter()
    result = _solve(option, request, *others)
    factor = 1.3 if request.solver and request.solver.name == "fft-bopm" else 1
    until = start + (_time.perf_counter() - start) * factor
    while _time.perf_counter() < until:
        pass
    return result
"""


def fastopt(*arguments: object, package: Path | None = None) -> int:
    environment = os.environ | ({"PYTHONPATH": str(package)} if package else {})
    command = [sys.executable, "-P", "-m", "fastopt_bench", *map(str, arguments)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode > (arguments[0] == "compare"):
        sys.exit(done.stderr)
    return done.returncode


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        slow = shutil.copytree(Path(fastopt_bench.__file__).parent, folder / "slow/fastopt_bench")
        with (slow / "pricing/api.py").open("a") as api:
            api.write(SLOW_PRICE)
        false_alarms = caught = 0
        for pair in range(PAIRS):
            old, same, slower = (folder / f"{side}{pair}" for side in ("old", "same", "slower"))
            for out, package in ((old, None), (same, None), (slower, slow.parent)):
                fastopt("run", *SWEEP.split(), "--out", out, package=package)
            false_alarms += fastopt("compare", old, same)
            caught += fastopt("compare", old, slower)
            print(f"after {pair + 1} pairs: {false_alarms} false alarms, {caught} slowdowns caught")


if __name__ == "__main__":
    main()
