"""`fastopt check`"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from fastopt_bench.cli.output import warn
from fastopt_bench.cli.solvers import plugin_flag
from fastopt_bench.common.errors import InputError, RunError
from fastopt_bench.common.text.counts import show_count
from fastopt_bench.common.text.display import counted, terminal_text

if TYPE_CHECKING:
    from fastopt_bench.bench.sweep.check import Checked
    from fastopt_bench.lattice.solvers import Solver


@click.command(short_help="Check that your own solvers give the right prices.")
@plugin_flag
def check(plugins: tuple[Path, ...]) -> None:
    """Test a plugin's solvers on edge cases and random options. Exits 1 if any fails.

    With no --plugin, it checks the solvers of installed packages.
    """
    from fastopt_bench.bench.sweep.check import check_solver
    from fastopt_bench.bench.workers.executor import Executor, Listener
    from fastopt_bench.bench.workers.plugins import load_plugins

    solvers = load_plugins(plugins, warn, installed=not plugins)
    if not solvers:
        raise InputError("there is no plugin's solver to check; name a file with --plugin FILE.py")
    wrong = []
    with Executor(Listener()) as executor:
        for solver in solvers:
            checked = check_solver(solver, executor)
            for line in _lines(solver, checked):
                click.echo(terminal_text(line))
            if not checked.succeeded:
                wrong.append(solver.name)
    if wrong:
        raise RunError(f"the check failed for {', '.join(wrong)}; see the cases above")


def _lines(solver: Solver, checked: Checked) -> list[str]:
    from fastopt_bench.bench.results.schema import Reason
    from fastopt_bench.pricing.option import plain_fields

    counts = {"failed": len(checked.failures), "declined": checked.declined}
    counts["not tried after those failures"] = checked.not_tried
    rest = "".join(f", {count} {what}" for what, count in counts.items() if count)
    reference = "the continuous price, within a tree's error"
    if solver.exact:
        reference = "the lattice's price"
    lines = [
        f"{solver.name}: {counted(checked.passed, 'case')} passed{rest}. Reference: {reference}."
    ]
    if checked.moved:
        least, most = map(show_count, (solver.algorithm.min_steps, solver.algorithm.max_steps))
        lines.append(
            f"  It accepts T from {least} to {most}, so T was changed in "
            f"{counted(checked.moved, 'case')}."
        )
    for why, cases in checked.left_out.items():
        names = ", ".join(dict.fromkeys(case.tests for case in cases))
        lines.append(f"  {counted(len(cases), 'case')} left out ({names}): {why}.")
    if checked.caches_results:
        lines.append(f"  It cannot be timed, since {Reason.REMEMBERS()}.")
    for case, what, expected, _ in checked.failures:
        fields = ", ".join(f"{name}={value!r}" for name, value in plain_fields(case.option).items())
        lines += [
            f"  {case.tests}, T = {show_count(case.steps)}, {counted(case.threads, 'thread')}: "
            f"{what}; expected {expected:.{12 if solver.exact else 4}g}",
            f"    Option({fields})",
        ]
    if checked.another_tree:
        lines.append(
            f"  These prices converge like another kind of tree's. If {solver.name} is one, "
            "register it with exact=False."
        )
    return lines
