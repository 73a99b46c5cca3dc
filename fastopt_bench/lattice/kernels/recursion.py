"""The paper's trapezoid recursion, compiled, with its stack in an array.

Exercised cells lie left of the boundary, which only moves left. A node of level n advances cells
[lo, hi) by 2^n rows. Those from `split` on, a reach or more right of the boundary, never feel it,
and are convolved. The rest go to two nodes of half the height, or to the vector loop.

A node reads one window of a row and writes another; the row between its two halves lies in the
window of its own level. So its convolution touches nothing that its children write, and any thread
can do it at any time before the node closes. Windows hold no exercised cells, since those are worth
their payoff. Beyond a window, cells read as zeros or older values: bounded, and too far to matter.

A height that is no power of two is a series of ever lower trees, each writing to the window one
level above its own.
"""

from typing import Any

import numpy as np

from fastopt_bench.common.compiled.jit import Floats, Ints, any_int, kernel, subkernel
from fastopt_bench.common.compiled.simd import LANES
from fastopt_bench.common.compiled.team import (
    FINISHED,
    LINE,
    OUT_OF_WORK,
    PAUSED,
    SPIN_LIMIT,
    STALLED,
    STOP,
    atomic_increment,
    atomic_read,
    compare_and_swap,
    pause,
)
from fastopt_bench.lattice.kernels.direct import BLOCK, convolve, stencil_powers
from fastopt_bench.lattice.kernels.fourier import (
    CONVOLUTION,
    Spectrum,
    convolve_by_fft,
    cutoff,
    gather,
    raise_symbol,
    resize,
    scratch_size,
    transform_size,
)
from fastopt_bench.lattice.kernels.grid import BETWEEN, PAYOFF, VALUE, lay_grid, narrow_reach
from fastopt_bench.lattice.kernels.vector_loop import advance_trapezoid, copy_cells
from fastopt_bench.lattice.problem import FLOOR, Lattice

Records = Any  # an array of `_LEVEL_RECORD` or of `CONVOLUTION`
Solve = tuple[Ints, Floats, Floats, Records, Records]  # state, grid, taps, levels and tasks
_LEVEL_RECORD = np.dtype(
    [
        (name, np.int64)
        for name in (
            *("rows", "reach", "scratch"),  # the last is 0 where a thread's own is large enough
            # The node under way. `source` and `target` are the levels of its windows.
            *("lo", "hi", "split", "stage", "source", "target", "half"),
            *("window", "first", "stop"),  # cells [first, stop) of a row, from work[window]
            "points",  # of all the level's transforms so far
        )
    ]
)
_OPEN, _FIRST_HALF, _SECOND_HALF, _CLOSE = range(4)

# The shared state: the settings, a line for the calling thread, and one for each level's task.
LEVELS, FIRST_SHARED, LONGEST, SCRATCH, SCRATCH_EACH, _PIECE, _AS_PRINTED = range(2, 9)
SIZES = slice(LEVELS, _PIECE)
_LEVEL, _TOP, _ROWS_LEFT, _BOUNDARY, _LEAF_ROWS, _NARROW, _CONE, _ROW = range(LINE, LINE + 8)
BASE_CELLS = LINE + 8  # how many the base case has computed so far
_IDLE, _POSTED, _TAKEN, _DONE = range(4)

_ROWS_PER_CALL = 2**18  # between two pauses for Ctrl-C


@subkernel
def _flag_of(level: int) -> int:
    """Where the state says whether the level's task is posted, taken or done."""
    return (level + 2) * LINE


@subkernel
def _reach(lattice: Lattice, rows: int, narrow: bool) -> int:
    return narrow_reach(lattice, rows) if narrow else rows


@subkernel
def _first_continued(value: Floats, payoff: Floats, boundary: int, least: int) -> int:
    """Move the boundary left past the cells that are worth more than their payoff, or have none."""
    while boundary > least and (
        value[boundary - 1] > payoff[boundary - 1] or payoff[boundary - 1] == FLOOR
    ):
        boundary -= 1
    return boundary


@subkernel
def _lay_out(lattice: Lattice, levels: Records, tasks: Records, state: Ints) -> None:
    """Give each level its window, two symbols and perhaps scratch space, as indices of `work`."""
    widest, used = 2 * state[_CONE] + 5, 0
    for n in range(1, levels.size):
        level, below = levels[n], levels[n - 1]
        level.window = used  # the boundary moves by at most a cell a row
        used += (min(below.rows + level.reach + below.reach + 3, widest) + LANES) & -LANES
    for n in range(state[LEVELS]):
        level, above = levels[n], levels[n + 1]
        outputs = max(2 * level.reach + 3, above.reach - level.reach + level.rows)
        size = transform_size(min(outputs, widest) + 2 * level.reach)
        highest = cutoff(lattice, level.rows, state[_AS_PRINTED] != 0)
        symbol_size = (2 * int(size * highest) + 2 + LANES) & -LANES
        tasks[2 * n].symbol = used
        used += 0 if state[_AS_PRINTED] else symbol_size  # where none is kept, the halves share one
        tasks[2 * n + 1].symbol = used
        used += symbol_size
        if size > 2 * state[_PIECE]:  # beyond L2 anyway, and too large for each thread to have one
            level.scratch = used
            used += scratch_size(size)
        else:
            state[SCRATCH_EACH] = scratch_size(size)
    state[SCRATCH] = used


@kernel
def base_case_alone(lattice: Lattice) -> tuple[float, float, float]:
    """Today's three cells of a lattice that is no taller than the base case."""
    rows = lattice.steps // 2 if lattice.paired else lattice.steps
    grid = lay_grid(lattice, rows, any_int(0))
    value, root = grid[VALUE], grid.shape[1] // 2
    advance_trapezoid(value, grid[PAYOFF], grid[BETWEEN], lattice, root - 1, root + 2, rows, 0)
    return value[root - 1], value[root], value[root + 1]


@kernel
def begin(
    lattice: Lattice,
    linear: bool,
    narrow: bool,
    leaf_rows: int,
    direct_reach: int,
    threaded_transform: int,
    piece: int,
    as_printed: bool,
) -> Solve:
    """The state of a solve of at least one row. A `linear` one is a single convolution."""
    rows = lattice.steps // 2 if lattice.paired else lattice.steps
    count = 1
    while 1 << count < rows and not linear:
        count += 1
    state = np.zeros((count + 2) * LINE, np.int64)
    levels, tasks = np.zeros(count + 2, _LEVEL_RECORD), np.zeros(2 * count, CONVOLUTION)
    reaches, direct_levels = np.ones(count + 2, np.int64), 0
    for n in range(count + 2):
        levels[n].rows = (rows if linear else 1) << n
        levels[n].reach = reach = _reach(lattice, levels[n].rows, narrow)
        if n < count:
            state[LONGEST] = 4 * reach
            if reach <= direct_reach and not linear:
                reaches[n], direct_levels = reach, n + 1
            if 4 * reach < threaded_transform or linear:
                state[FIRST_SHARED] = n + 1
    # `stencil_powers` starts from the first level.
    taps = stencil_powers(lattice, reaches[: max(direct_levels, 1)])[:direct_levels]

    cone = _reach(lattice, rows, narrow)
    grid = lay_grid(lattice, cone, 2 * leaf_rows)
    value, payoff = grid[VALUE], grid[PAYOFF]
    root = value.size // 2
    state[LEVELS], state[_PIECE], state[_CONE], state[_NARROW] = count, piece, cone, narrow
    state[_LEVEL], state[_TOP], state[_ROWS_LEFT], state[_LEAF_ROWS] = count, -1, rows, 1
    state[_AS_PRINTED] = as_printed
    if not linear:  # the boundary can jump any distance in the first row
        advance_trapezoid(value, payoff, grid[BETWEEN], lattice, root - cone, root + cone + 1, 1, 0)
        state[_BOUNDARY] = _first_continued(value, payoff, root + cone + 1, 0)
        state[_ROWS_LEFT], state[_LEAF_ROWS] = rows - 1, leaf_rows
    _lay_out(lattice, levels, tasks, state)
    return state, grid, taps, levels, tasks


@subkernel
def _load(row: Any, work: Floats, value: Floats, lo: int, hi: int) -> None:
    """Copy what the window has of cells [lo, hi) to the grid, where the vector loop works."""
    lo, hi = max(lo, row.first), min(hi, row.stop)
    copy_cells(work, row.window + lo - row.first, value, lo, max(hi - lo, 0))


@subkernel
def _store(row: Any, work: Floats, value: Floats, lo: int, hi: int) -> None:
    lo = max(lo, row.first)
    copy_cells(value, lo, work, row.window + lo - row.first, max(hi - lo, 0))


@subkernel
def _push(state: Ints, levels: Records, n: int, lo: int, hi: int, source: int, target: int) -> None:
    """Start a node of level n. A first half, and a tree, begin a new row in the window above."""
    node = levels[n]
    node.lo, node.hi, node.stage, node.source, node.target = lo, hi, _OPEN, source, target
    node.half = target != n + 1
    if not node.half:
        levels[target].first, levels[target].stop = max(lo, state[_BOUNDARY] - node.rows), hi
    state[_LEVEL] = n


@subkernel
def _describe(task: Any, node: Any, source: Any, target: Any) -> None:
    start = node.split - node.reach
    first = max(start, source.first)
    task.zeros, task.source = first - start, source.window + first - source.first
    task.inputs = max(min(node.hi + node.reach, source.stop) - first, 0)
    task.target, task.outputs = target.window + node.split - target.first, node.hi - node.split
    task.reach = node.reach


@subkernel
def _convolve(
    state: Ints,
    thread: int,
    n: int,
    lattice: Lattice,
    taps: Floats,
    levels: Records,
    tasks: Records,
    plans: Ints,
    work: Floats,
    spectra: Spectrum,
) -> None:
    task = tasks[2 * n + levels[n].half]
    scratch = levels[n].scratch or state[SCRATCH] + thread * state[SCRATCH_EACH]
    if n < taps.shape[0]:
        size = task.outputs + 2 * task.reach + 2 * BLOCK
        gather(task, work, scratch, size)
        sums = work[(scratch + size + LANES) & -LANES :]
        convolve(work, scratch + task.reach, task.outputs, taps[n], task.reach, sums)
        copy_cells(sums, 0, work, task.target, task.outputs)
    else:
        if task.stale_rows:
            raise_symbol(task, lattice, spectra)
        convolve_by_fft(task, plans, work, spectra, scratch)


@subkernel
def _next_tree(state: Ints, lattice: Lattice, grid: Floats, levels: Records, work: Floats) -> bool:
    """Start the tallest tree that fits the rows left, or else finish them. Says which."""
    value, root, cone = grid[VALUE], grid.shape[1] // 2, state[_CONE]
    if state[_TOP] < 0:  # the first row is still on the grid
        state[_ROW] = levels.size - 1
        row = levels[state[_ROW]]
        row.first, row.stop = root - cone - 1, root + cone + 2
        _store(row, work, value, state[_BOUNDARY], row.stop)
    rows, n = state[_ROWS_LEFT], state[LEVELS] - 1
    if rows < state[_LEAF_ROWS]:
        _load(levels[state[_ROW]], work, value, state[_BOUNDARY], value.size)
        advance_trapezoid(value, grid[PAYOFF], grid[BETWEEN], lattice, root - 1, root + 2, rows, 0)
        return False
    while levels[n].rows > rows:
        n -= 1
    state[_TOP], state[_ROWS_LEFT] = n, rows - levels[n].rows
    needed = _reach(lattice, state[_ROWS_LEFT], state[_NARROW] != 0) + 1
    _push(state, levels, n, root - needed, root + needed + 1, state[_ROW], n + 1)
    state[_ROW] = n + 1
    return True


@subkernel
def _base_case(
    state: Ints, node: Any, lattice: Lattice, grid: Floats, levels: Records, work: Floats
) -> None:
    value, payoff, boundary, rows = grid[VALUE], grid[PAYOFF], state[_BOUNDARY], node.rows
    _load(levels[node.source], work, value, boundary, node.split + rows)
    exercised = max(boundary - 1, 0)
    state[BASE_CELLS] += rows * (max(node.split - exercised, 0) + rows)
    advance_trapezoid(value, payoff, grid[BETWEEN], lattice, node.lo, node.split, rows, exercised)
    state[_BOUNDARY] = _first_continued(value, payoff, boundary, max(boundary - rows, 0))
    _store(levels[node.target], work, value, state[_BOUNDARY], node.split)


@subkernel
def _recurse(
    state: Ints,
    lattice: Lattice,
    grid: Floats,
    taps: Floats,
    levels: Records,
    tasks: Records,
    plans: Ints,
    work: Floats,
    spectra: Spectrum,
) -> int:
    root = grid.shape[1] // 2
    leftmost, rightmost = root - state[_CONE], root + state[_CONE] + 1
    if_blocked = STALLED
    while True:
        if state[_LEVEL] > state[_TOP] and not _next_tree(state, lattice, grid, levels, work):
            return FINISHED
        n = state[_LEVEL]
        node, flag, convolve_now = levels[n], _flag_of(n), False
        stage, lo, split = node.stage, node.lo, node.split
        if stage == _OPEN:
            node.split = split = min(max(state[_BOUNDARY] + node.reach, lo), node.hi)
            if split < node.hi:
                task = tasks[2 * n + node.half]
                _describe(task, node, levels[node.source], levels[node.target])
                if n >= taps.shape[0]:
                    size = transform_size(task.outputs + 2 * task.reach)
                    if size != task.size or state[_AS_PRINTED]:
                        highest = cutoff(lattice, node.rows, state[_AS_PRINTED] != 0)
                        resize(task, node.rows, size, highest, state[_PIECE])
                    if not plans[task.plan, 1]:
                        return size // task.pieces
                    node.points += size
                convolve_now = n < state[FIRST_SHARED]
                if not convolve_now:
                    compare_and_swap(state, flag, atomic_read(state, flag), _POSTED)
            node.stage = _FIRST_HALF if split > lo else _CLOSE
        elif stage == _CLOSE:
            if n >= state[FIRST_SHARED]:
                # To do what no helper has begun is quicker than to wait for one.
                convolve_now = compare_and_swap(state, flag, _POSTED, _IDLE)
                if not _await(state, flag):
                    return FINISHED if atomic_read(state, STOP) else if_blocked
            state[_LEVEL] = n + 1
        elif node.rows <= state[_LEAF_ROWS]:
            _base_case(state, node, lattice, grid, levels, work)
            node.stage = _CLOSE
        elif stage == _FIRST_HALF:
            node.stage, ahead = _SECOND_HALF, levels[n - 1].reach
            lo, split = max(lo - ahead, leftmost), min(split + ahead, rightmost)
            _push(state, levels, n - 1, lo, split, node.source, n)
        else:
            node.stage = _CLOSE
            _push(state, levels, n - 1, lo, split, n, node.target)
        if_blocked = OUT_OF_WORK
        if convolve_now:
            _convolve(state, 0, n, lattice, taps, levels, tasks, plans, work, spectra)
        if node.rows >= _ROWS_PER_CALL and stage in (_OPEN, _CLOSE):
            return PAUSED


@subkernel
def _await(state: Ints, flag: int) -> bool:
    """Whether no helper has the task in hand, after spinning up to the limit."""
    for _ in range(state[SPIN_LIMIT] + 1):
        if atomic_read(state, flag) != _TAKEN:
            return True
        pause()
    return False


@subkernel
def _take_task(state: Ints, if_none: int) -> int:
    """The level of a posted convolution, the longest first, or why the helper should return."""
    for _ in range(state[SPIN_LIMIT] + 1):
        if atomic_read(state, STOP):
            return FINISHED
        for n in range(state[LEVELS] - 1, state[FIRST_SHARED] - 1, -1):
            flag = _flag_of(n)
            if atomic_read(state, flag) == _POSTED and compare_and_swap(
                state, flag, _POSTED, _TAKEN
            ):
                return n
        pause()
    return if_none


@kernel
def work_on(
    thread: int,
    lattice: Lattice,
    plans: Ints,
    work: Floats,
    state: Ints,
    grid: Floats,
    taps: Floats,
    levels: Records,
    tasks: Records,
) -> int:
    """Thread 0 runs the recursion, and the others take convolutions from it.

    A result above 0 is the length of a transform that has no plan yet. After any result but
    `FINISHED`, the next call goes on from the same place.
    """
    spectra = work.view(np.complex128)
    if thread == 0:
        return _recurse(state, lattice, grid, taps, levels, tasks, plans, work, spectra)
    n = _take_task(state, any_int(STALLED))
    while n >= 0:
        _convolve(state, thread, n, lattice, taps, levels, tasks, plans, work, spectra)
        atomic_increment(state, _flag_of(n))  # from taken to done
        n = _take_task(state, any_int(OUT_OF_WORK))
    return n
