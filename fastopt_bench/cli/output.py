"""Results go to standard output; progress and warnings go to standard error."""

from __future__ import annotations

import codecs
import io
import logging
import shutil
import sys
import textwrap
from typing import TYPE_CHECKING

import click

from fastopt_bench.common.errors import RunError
from fastopt_bench.common.text.display import terminal_text

if TYPE_CHECKING:
    from fastopt_bench.bench.report.text_table import TextTable

_WIDEST = 110  # columns of prose
# For a stream that lacks a symbol, as a pipe on Windows lacks "≥".
_ASCII_SPELLINGS = {
    "≥": ">=",
    "≤": "<=",
    "≈": "~",
    "∝": "~",
    "±": "+/-",
    "−": "-",
    "–": "-",
    "—": "-",
    "×": "x",
    "·": "*",
    "÷": "/",
    "²": "^2",
    "√": "sqrt ",
    "∞": "inf",
    "∂": "d",
    "µ": "u",
    "…": "...",
}


def _spell_in_ascii(error: UnicodeError) -> tuple[str, int]:
    """An encoding's error handler. A character with no spelling is escaped, so nothing is lost."""
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    escaped = character.encode("ascii", "backslashreplace").decode()
    return _ASCII_SPELLINGS.get(character, escaped), error.start + 1


def prepare_streams() -> None:
    """Make every write to standard output whole or an error, whatever it has to encode."""
    if sys.stdout is None:
        raise RunError("standard output is closed; to discard it, redirect it to /dev/null")
    if isinstance(sys.stdout, io.TextIOWrapper) and isinstance(sys.stdout.buffer, io.FileIO):
        # Under PYTHONUNBUFFERED a write may take only some bytes, and the rest would be dropped.
        sys.stdout = open(  # noqa: SIM115
            sys.stdout.fileno(), "w", buffering=1, encoding=sys.stdout.encoding, closefd=False
        )
    codecs.register_error("fastopt", _spell_in_ascii)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="fastopt")


def tell(message: str) -> None:
    click.echo(terminal_text(message), err=True)


def warn(message: str) -> None:
    tell(f"warning: {message}")


class WarningHandler(logging.Handler):
    """Shows what the package logs as any other warning, and each message once."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._said:
            self._said.add(message)
            warn(message)


def print_wrapped(lines: list[str]) -> None:
    """Print lines wrapped to the terminal's width, with a hanging indent, or whole to a pipe."""
    width = min(shutil.get_terminal_size().columns, _WIDEST) if sys.stdout.isatty() else sys.maxsize
    for line in map(terminal_text, lines):
        indent = " " * (len(line) - len(line.lstrip()) + 2)
        click.echo(
            textwrap.fill(
                line,
                width,
                subsequent_indent=indent,
                break_long_words=False,
                break_on_hyphens=False,
            )
        )


def print_table(table: TextTable) -> None:
    if table.rows:
        print_rows(table.header, table.rows, table.title)
    for note in table.notes:
        click.echo(terminal_text(note))


def _encodable(text: str) -> str:
    """Spell out symbols before a table is laid out, since that changes their width."""
    encoding = sys.stdout.encoding or "utf-8"
    return terminal_text(text).encode(encoding, sys.stdout.errors or "strict").decode(encoding)


def print_rows(header: list[str], rows: list[list[str]], title: str = "") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_header=bool(header), show_edge=False, pad_edge=False)
    table.collapse_padding = True
    for name in header or [""] * len(rows[0]):
        table.add_column(Text(_encodable(name)), overflow="fold")
    for row in rows:
        table.add_row(*(Text(_encodable(cell)) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else 400)  # a pipe gets one line a row
    with console.capture() as captured:
        console.print(table)
    lines = [title, *(line.rstrip() for line in captured.get().splitlines())]
    click.echo("\n".join(lines).lstrip("\n"))
