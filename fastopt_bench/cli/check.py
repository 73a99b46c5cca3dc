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
    """Try a plugin's solvers on known traps and on random options. Exits 1 if one is wrong.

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
            if not checked.right:
                wrong.append(solver.name)
    if wrong:
        raise RunError(f"not right: {', '.join(wrong)}; the cases are listed above")


def _lines(solver: Solver, checked: Checked) -> list[str]:
    from fastopt_bench.bench.results.schema import Reason
    from fastopt_bench.pricing.option import plain_fields

    counts = {"wrong": len(checked.failures), "declined": checked.declined}
    counts["not tried after those failures"] = checked.not_tried
    rest = "".join(f", {count} {what}" for what, count in counts.items() if count)
    held = "the lattice's price" if solver.exact else "the continuous price, within a tree's error"
    lines = [f"{solver.name}: {counted(checked.passed, 'case')} right{rest}. It is held to {held}."]
    if checked.moved:
        least, most = map(show_count, (solver.algorithm.min_steps, solver.algorithm.max_steps))
        lines.append(
            f"  It takes T from {least} to {most}, which moved {counted(checked.moved, 'case')}."
        )
    for why, cases in checked.left_out.items():
        names = ", ".join(dict.fromkeys(case.tests for case in cases))
        lines.append(f"  {counted(len(cases), 'case')} left out ({names}): {why}.")
    if checked.remembers:
        lines.append(f"  Its times would mean nothing, since {Reason.REMEMBERS()}.")
    for case, what, right, _ in checked.failures:
        fields = ", ".join(f"{name}={value!r}" for name, value in plain_fields(case.option).items())
        lines += [
            f"  {case.tests}, T = {show_count(case.steps)}, {counted(case.threads, 'thread')}: "
            f"{what}; the right price is {right:.{12 if solver.exact else 4}g}",
            f"    Option({fields})",
        ]
    if checked.another_tree:
        lines.append(
            f"  These prices converge like another kind of tree's. If {solver.name} is one, "
            "register it with exact=False."
        )
    return lines
