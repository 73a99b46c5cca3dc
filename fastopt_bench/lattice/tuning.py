"""The constants that suit a solver to a machine. None changes a price beyond rounding.

`python scripts/speed/calibrate.py` times each one's candidates on the solve named beside it.
These values are from AMD EPYCs (Zen 3 and 5). Tiles are sized for 32 KB of L1.
"""

from typing import Any, NamedTuple


class Tuning(NamedTuple):
    # Rows at which the recursion gives way to the vector loop. fft-bopm and narrow-bopm.
    leaf_rows: int = 64
    # If not 0, that base case in lattice steps, in place of `leaf_rows`: a binomial row is two.
    leaf_steps: int = 0
    # The longest reach, in cells, that is convolved directly, not by FFT. If it is None, `fft`
    # convolves nothing directly, as in the paper, and `narrow` takes `narrow_direct_reach`.
    direct_reach: int | None = None
    # The side of a `zb` rhombus. Not calibrated: it is that of Par-bin-ops, the paper's baseline.
    tile_side: int = 2000
    # Every loop runs on all the threads, however short it is, as an OpenMP loop does.
    all_threads: bool = False
    # None of our savings: each convolution raises the stencil to its power anew, at every
    # frequency, and `vanilla` calls pow for the payoff at every node, as the paper's Figure 1 does.
    as_printed: bool = False

    narrow_direct_reach: int = 100  # narrow-bopm, 2^12 and 2^19
    # The shortest transform that is worth handing to another thread. fft-bopm, two threads.
    threaded_transform: int = 512
    # A solve wakes other threads only if its longest transform has this many points.
    threaded_solve: int = 4096
    # Longer transforms are cut into pieces of at most this many points, which fit L2.
    # fft-bopm, 2^19.
    transform_piece: int = 16384
    # A tile of `tiled`: its values and payoffs must fit L1. tiled-bopm, 2^15.
    tile_cells: int = 1024
    tile_rows: int = 64
    # The width below which `recursive` stops cutting, to amortise its calls. recursive-topm, 2^14.
    recursive_base_cells: int = 1024
    # The fewest nodes between two synchronisations that earn a thread, in a loop that reads payoffs
    # from an array (vanilla-bopm, 2^15) and in one that calls pow (ql-bopm, 2^12). Two threads.
    nodes_per_thread: int = 2048
    pow_nodes_per_thread: int = 128

    @property
    def settings(self) -> dict[str, Any]:
        """What a config may set, and a run stores."""
        leaf = "leaf_steps" if self.leaf_steps else "leaf_rows"
        names = leaf, "direct_reach", "tile_side", "all_threads", "as_printed"
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def base_case_rows(self, steps_in_a_row: int) -> int:
        return self.leaf_steps // steps_in_a_row or self.leaf_rows

    def longest_direct_reach(self, narrow: bool) -> int:
        if self.direct_reach is None:
            return self.narrow_direct_reach if narrow else 0
        return self.direct_reach

    def loop_threads(self, threads: int, nodes: int, nodes_per_thread: int) -> int:
        """How many of `threads` share a loop over `nodes`."""
        return threads if self.all_threads else max(1, min(threads, nodes // nodes_per_thread))


DEFAULT = Tuning()
# The algorithm as printed: a base case of 8 steps (Section 5.1), and an FFT at every level.
PAPER = Tuning(leaf_steps=8, direct_reach=0, all_threads=True, as_printed=True)

NAMED = {"default": DEFAULT, "paper": PAPER}
