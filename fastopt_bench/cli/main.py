"""The `fastopt` command, and the one place where errors become messages and exit statuses."""

import atexit
import gc
import logging
import os
import signal
import sys
import time
from typing import NoReturn

import click

from fastopt_bench.cli.accuracy import accuracy
from fastopt_bench.cli.check import check
from fastopt_bench.cli.compare import compare
from fastopt_bench.cli.doctor import doctor
from fastopt_bench.cli.implied import implied
from fastopt_bench.cli.output import WarningHandler, prepare_streams, tell
from fastopt_bench.cli.plot import plot
from fastopt_bench.cli.price import price
from fastopt_bench.cli.report import report
from fastopt_bench.cli.reproduce import reproduce
from fastopt_bench.cli.run import run
from fastopt_bench.cli.solvers import solvers
from fastopt_bench.common.errors import InputError, RunError

_CLEAN_UP_S = 3.0


class _BenchmarkFirst(click.Group):
    """Lists the commands in the order given, with those that price in a group of their own."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        widest = max(map(len, self.commands))
        room = formatter.width - widest - 4
        for title, prices in (("Benchmark commands", False), ("Pricing commands", True)):
            rows = [
                (name.ljust(widest), command.get_short_help_str(room))
                for name, command in self.commands.items()
                if (command in (price, implied)) == prices
            ]
            with formatter.section(title):
                formatter.write_dl(rows)


@click.group(
    cls=_BenchmarkFirst,
    commands=[
        *(reproduce, run, plot, report, compare, accuracy, check),
        *(price, implied, solvers, doctor),
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="fastopt-bench", prog_name="fastopt")
def fastopt() -> None:
    """Reproduce the experiments of "Fast American Option Pricing using Nonlinear Stencils",
    compare American option pricers, and price options."""


class _Stop:
    """A signal handler that exits through the normal clean-up, and shields it from more signals."""

    def __init__(self) -> None:
        self._ending_since: float | None = None

    def __call__(self, number: int, _frame: object) -> None:
        if self._ending_since is None:
            self.note_the_end()
            raise SystemExit(128 + number)
        if time.monotonic() - self._ending_since > _CLEAN_UP_S:  # it is stuck, and the user insists
            os._exit(128 + number)

    def note_the_end(self) -> None:
        self._ending_since = self._ending_since or time.monotonic()


def main() -> NoReturn:
    # Collecting among the libraries' objects, as they load and again at exit, took a third of a
    # short command. Timed solves run in other processes.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    stop = _Stop()
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, stop)
    try:
        prepare_streams()
        logging.getLogger("fastopt_bench").addHandler(WarningHandler())
        try:
            fastopt()
        finally:
            sys.stdout.flush()  # here, where a failure still decides the exit status
    except (InputError, RunError) as error:
        tell(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        tell(
            f"error: {error.filename or 'output'}: {error.strerror}; check the path and free space"
        )
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or the flush at exit would fail again
        sys.exit(1)
    finally:
        stop.note_the_end()
    sys.exit(0)
