"""A sweep's progress: a bar on a terminal, a line now and then in a log."""

import time

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from fastopt_bench.bench.workers.executor import Listener
from fastopt_bench.common.diagnostics import Diagnostic
from fastopt_bench.common.text.display import show_cost, terminal_text

_LOG_INTERVAL_S = 10.0


class ProgressDisplay(Listener):
    """Redraws only when told to, between samples, so that it never runs beside one."""

    def __init__(self) -> None:
        self._console = Console(stderr=True)
        columns = BarColumn(bar_width=12), TextColumn("{task.description}", markup=False)
        self._bar = Progress(
            *columns,
            console=self._console,
            auto_refresh=False,
            transient=True,
            disable=not self._console.is_terminal,
        )
        self._task = self._bar.add_task("", total=1.0)
        self._started = time.monotonic()
        self._logged = self._started - _LOG_INTERVAL_S
        self._bar.start()

    def warn(self, warning: Diagnostic | str) -> None:
        self._console.out(terminal_text(f"warning: {warning}"), highlight=False)

    def progress(self, doing: str, seconds_left: float | None) -> None:
        now = time.monotonic()
        if seconds_left:
            doing = f"about {show_cost(seconds_left)} left; {doing}"
            elapsed = now - self._started
            self._bar.update(self._task, completed=elapsed / (elapsed + seconds_left))
        self._bar.update(self._task, description=doing, refresh=True)
        if not self._console.is_terminal and now - self._logged >= _LOG_INTERVAL_S:
            self._logged = now
            super().progress(doing, seconds_left)

    def close(self) -> None:
        if self._console.is_terminal:
            self._bar.stop()
