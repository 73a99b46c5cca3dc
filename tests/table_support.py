"""What the tests of files, chains and their commands share."""

import contextlib
import csv
import io
from typing import NamedTuple

import pytest
from click.testing import CliRunner
from support import DATA

from fastopt_bench.cli.main import fastopt
from fastopt_bench.common.diagnostics import RefusalError
from fastopt_bench.common.errors import InputError, RunError
from fastopt_bench.pricing.request import Request
from fastopt_bench.tables.chain.solve import as_chain, solve_chain
from fastopt_bench.tables.io.files import read_table
from fastopt_bench.tables.schema.defaults import parse_defaults
from fastopt_bench.tables.schema.names import field_finder
from fastopt_bench.tables.schema.parse import parse_table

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


def read(folder, content, quoted=False, encoding=None, fields=None, scales=None, **settings):
    """The first two stages, on a file with this content."""
    defaults = parse_defaults(fields or {}, scales or {}, **settings)
    field_of = field_finder(defaults.columns)
    table = read_table(saved(folder, content), field_of, encoding, footnote=quoted)
    return parse_table(table, defaults, quoted)


def solved(folder, content, **fields):
    """All three stages: the results, and every warning about the whole table."""
    chain = as_chain(read(folder, content, quoted=True, fields=fields))
    results = solve_chain(chain, Request(all_greeks=True), 1)
    return results, [*chain.parsed.warnings, *chain.warnings, *results.warnings]


def options_in(parsed):
    """What the engines are given for each row. For an error, its code, or else its text."""
    found = []
    for row, error in enumerate(parsed.errors):
        try:
            if error:
                raise error
            found.append(parsed.options.option(row))
        except InputError as refusal:
            found.append(code_of(refusal))
    return found


def code_of(error):
    return error.diagnostic.code if isinstance(error, RefusalError) else error and str(error)


def warned(parsed):
    """The code of each warning about the whole table, with the flag that is its remedy."""
    remedies = (getattr(each.facts.get("remedy"), "flag", None) for each in parsed.warnings)
    return list(zip((each.code for each in parsed.warnings), remedies, strict=True))


def row_codes(results, row):
    return [column[row].code for column in results.row_warnings if column[row]]


@contextlib.contextmanager
def refused(code):
    """Yields a dict, which afterwards holds the facts of the refusal."""
    facts = {}
    with pytest.raises(RefusalError) as caught:
        yield facts
    assert caught.value.diagnostic.code is code, caught.value
    facts.update(caught.value.diagnostic.facts)
