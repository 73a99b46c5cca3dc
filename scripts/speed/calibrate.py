"""Time the candidates for each constant in fastopt_bench/lattice/tuning.py. Changes no file.

Usage: python scripts/speed/calibrate.py [NAME ...]
"""

import sys

from side_by_side import medians, solve

from fastopt_bench.lattice.tuning import DEFAULT

# constant: (candidates, the solves that it bears on as (solver, log2 T, threads))
TRIALS = {
    "leaf_rows": ((16, 32, 64, 128, 256), [("fft-bopm", 15, 1), ("narrow-bopm", 17, 1)]),
    "direct_reach": ((0, 100, 200, 400), [("fft-bopm", 17, 1)]),
    "narrow_direct_reach": ((0, 100, 200, 400), [("narrow-bopm", 12, 1), ("narrow-bopm", 19, 1)]),
    "threaded_transform": ((128, 256, 512, 1024, 4096), [("fft-bopm", 15, 2), ("fft-bopm", 19, 2)]),
    "threaded_solve": ((2048, 4096, 8192, 32768), [("fft-bopm", 12, 2), ("fft-bopm", 13, 2)]),
    "transform_piece": (
        (8192, 16384, 32768, 65536, 2**30),
        [("fft-bopm", 17, 1), ("fft-bopm", 17, 2), ("fft-bopm", 19, 1), ("fft-bopm", 19, 2)],
    ),
    "tile_cells": ((512, 768, 1024, 1536, 4096), [("tiled-bopm", 15, 1), ("tiled-topm", 15, 1)]),
    "tile_rows": ((16, 32, 64, 128), [("tiled-bopm", 15, 1), ("tiled-bopm", 17, 1)]),
    "recursive_base_cells": ((256, 512, 1024, 2048), [("recursive-topm", 14, 1)]),
    "tile_side": ((128, 512, 2000), [("zb-bopm", 13, 1), ("zb-bopm", 13, 2)]),
    "nodes_per_thread": ((512, 1024, 2048, 4096, 8192), [("vanilla-bopm", 14, 2)]),
    "pow_nodes_per_thread": ((32, 128, 512), [("ql-bopm", 10, 2), ("ql-bopm", 12, 2)]),
}


def main() -> None:
    for name in sys.argv[1:] or TRIALS:
        candidates, solves = TRIALS[name]
        for solver, power, threads in solves:
            works = {
                value: solve(solver, power, threads, DEFAULT._replace(**{name: value}))
                for value in candidates
            }
            took = medians(works, 7)
            best = min(took.values())
            relative = "  ".join(f"{value}: {time / best:.2f}" for value, time in took.items())
            current = f"{name} = {getattr(DEFAULT, name)}"
            print(f"{current}; {solver}, 2^{power}, p={threads}; ÷ best  {relative}")


if __name__ == "__main__":
    main()
