"""What the tests of files, chains and their commands share."""

import csv
import io
from typing import NamedTuple

from click.testing import CliRunner
from support import DATA

from fastopt_bench.cli.main import fastopt
from fastopt_bench.errors import InputError, RunError
from fastopt_bench.fields.parsing import parse_fields
from fastopt_bench.tables.io.files import read_table
from fastopt_bench.tables.schema.defaults import Given
from fastopt_bench.tables.schema.parse import Reading

CHAINS = DATA / "chains"


class Done(NamedTuple):
    stdout: str
    stderr: str

    @property
    def rows(self):
        return list(csv.DictReader(io.StringIO(self.stdout, newline="")))


def command(line, *more, status=0):
    """Run `fastopt` in this process."""
    done = CliRunner().invoke(fastopt, [*line.split(), *map(str, more)])
    error = done.exception
    if error and not isinstance(error, InputError | RunError | SystemExit):
        raise error
    assert (2 if isinstance(error, InputError) else done.exit_code) == status, error
    return Done(done.stdout, done.stderr + str(error or ""))


def saved(folder, content):
    path = folder / "options.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read(folder, content, quoted=False, encoding=None, fields=None, **given):
    given = Given(parse_fields(fields or {}), **given)
    table, warnings = read_table(saved(folder, content), encoding, given.columns.values(), quoted)
    reading = Reading(table, given, quoted)
    reading.account.warnings += warnings
    return reading


def options_in(reading, **more):
    """Each row's option, or the text of its error."""
    found = (reading.option(row, **more) for row in range(len(reading)))
    return [str(each) if isinstance(each, InputError) else each for each in found]
