"""What a run still lacks, from made-up rows."""

import pytest
from support import made_up_run, plan_of

from fastopt_bench.bench.results.schema import Cell
from fastopt_bench.bench.sweep.budget import Budget
from fastopt_bench.bench.sweep.sampling import finish_checks, sampled_columns

SMALL, LARGE = Cell("ql-bopm", 1024, 1), Cell("ql-bopm", 4096, 1)


def test_samples_fit_the_budget(tmp_path):
    times = {SMALL: [3.0], ("fft-bopm", 16, 1): [1.0]}
    budget = Budget(made_up_run(tmp_path, times), plan_of(budget=13, repeats=6))
    assert budget.samples_wanted(SMALL) == 3
    assert budget.samples_wanted(Cell("ql-bopm", 2048, 1)) == 1
    assert budget.samples_wanted(LARGE) == 0
    assert budget.predicted(Cell("fft-bopm", 512, 1)) is None  # T = 16 is all overhead


def test_a_budget_follows_the_rows_that_are_added_after_it_was_made(tmp_path):
    run = made_up_run(tmp_path, {})
    budget = Budget(run, plan_of(budget=13))
    assert budget.predicted(LARGE) is None
    run.add(SMALL, status="ok", wall_s=3.0, loops=1)
    assert budget.predicted(LARGE) == 48


def test_only_a_loop_with_no_room_for_a_whole_solve_is_sampled(tmp_path):
    solvers = "ql-bopm", "zb-bopm", "vanilla-bsm", "fft-bopm", "tiled-bopm"
    run = made_up_run(tmp_path, {(name, 1024, 1): [9.0] for name in solvers})

    def sampled(steps, **settings):
        budget = Budget(run, plan_of(**{"budget": 10} | settings))
        return [name for name in solvers if budget.sampled_solves_wanted(Cell(name, steps, 1))]

    assert sampled(4096) == ["ql-bopm", "zb-bopm", "vanilla-bsm"]
    assert sampled(1024) == sampled(4096, sampling=False) == sampled(4096, budget="none") == []


def test_a_sampled_column_is_the_median_of_its_estimates():
    columns = sampled_columns({"sampled_wall_s_values": [1.0, 9.0]}, {"wall_s": 2.0})
    assert columns == {"sampled_wall_s_values": [1.0, 9.0, 2.0], "sampled_wall_s": 2.0}


@pytest.mark.parametrize(("ratio", "warned"), [(0.79, 1), (0.8, 0), (1.25, 0), (1.26, 1)])
def test_a_check_is_warned_of_outside_its_bounds(tmp_path, ratio, warned):
    run = made_up_run(tmp_path, {SMALL: [2.0]})
    check = SMALL._asdict() | {"sampled_wall_s_values": [2 * ratio]}
    run.meta["sampling_checks"] = [check]
    assert len(list(finish_checks(run, [SMALL]))) == warned and check["ratio"] == ratio
