"""Checks of a command's arguments before any work: repeated flags, and the files to be written."""

import mimetypes
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import click

from fastopt_bench.cli.output import warn
from fastopt_bench.common.errors import InputError, shown
from fastopt_bench.common.files import ensure_file_writable, is_stream

_PAGE_SUFFIXES = (".html", ".htm", ".xhtml")
_OTHER_SUFFIXES = (".parquet", ".yaml", ".yml", ".xlsx", ".md")  # which Python's table may lack


class Command(click.Command):
    """Warns of a repeated flag, where click would keep the last value in silence."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        values, _, order = self.make_parser(ctx).parse_args(list(args))
        for flag, count in Counter(order).items():
            if count > 1 and isinstance(flag, click.Option) and not (flag.multiple or flag.is_flag):
                warn(
                    f"{flag.opts[0]} is given {count} times, and only its last value, "
                    f"{shown(values[str(flag.name)])}, is used; give it once"
                )
        return super().parse_args(ctx, args)


def check_output(
    flag: str, path: Path, suffixes: tuple[str, ...], inputs: Iterable[Path | None] = ()
) -> None:
    """Refuse an output that is an input or a run, is named for another format, or is unwritable.

    Parameters
    ----------
    flag
        The flag that named `path`, for the message.
    path
        The file to be written.
    suffixes
        Those of the formats that the command can write, in lower case.
    inputs
        Every file that the command reads.

    Raises
    ------
    InputError
        If `path` must not be written, or cannot be.
    """
    if any(source and _same_file(path, source) for source in inputs):
        raise InputError(f"{flag} {path} is the input file; choose another name")
    _refuse_a_run(flag, path)
    if path.suffix.lower() not in suffixes:
        choices = " or ".join(filter(None, [", ".join(suffixes[:-1]), suffixes[-1]]))
        raise InputError(f"{flag} {path}: the name must end in {choices}")
    ensure_file_writable(path)


def check_page(flag: str, path: Path) -> None:
    """Like `check_output`, for HTML. A name that says nothing, such as `page`, will do too."""
    _refuse_a_run(flag, path)
    if (suffix := path.suffix.lower()) not in _PAGE_SUFFIXES:
        if suffix in _OTHER_SUFFIXES or any(mimetypes.MimeTypes().guess_type(path.name)):
            raise InputError(f"{flag} {path}: the report is an HTML page, so end its name in .html")
        if (start := _first_bytes(path)) and not start.lower().startswith(b"<!doctype html"):
            raise InputError(f"{flag} {path} exists and is not an HTML page; choose another name")
    ensure_file_writable(path)


def _refuse_a_run(flag: str, path: Path) -> None:
    if _first_bytes(path).startswith(b"PAR1"):  # parquet's signature; pyarrow is slow to import
        from fastopt_bench.bench.results.file import is_run

        if is_run(path):
            raise InputError(f"{flag} {path} holds a run's measurements; choose another name")


def _same_file(one: Path, other: Path) -> bool:
    return one.is_file() and other.exists() and one.samefile(other)


def _first_bytes(path: Path) -> bytes:
    if is_stream(path) or not path.exists():
        return b""
    try:
        with path.open("rb") as file:
            return file.read(64).lstrip()
    except OSError as error:
        raise InputError(f"cannot open {path}: {error.strerror}; choose another name") from None
