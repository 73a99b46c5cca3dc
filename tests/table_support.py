"""What the tests of files, chains and their commands share."""

import contextlib
import csv
import io
from typing import NamedTuple

import pytest
from click.testing import CliRunner
from support import DATA

from fastopt_bench.cli.main import fastopt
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
    """What the engines are given for each row. For an error, its text."""
    found = []
    for row, error in enumerate(parsed.errors):
        try:
            if error:
                raise error
            found.append(parsed.options.option(row))
        except InputError as refusal:
            found.append(str(refusal))
    return found


class Naming:
    """Equal to any message that mentions all of these values, columns or flags."""

    def __init__(self, *facts):
        self.facts = facts

    def __eq__(self, text):
        return all(str(fact) in str(text) for fact in self.facts)

    def __repr__(self):
        return f"Naming{self.facts}"


def warned(parsed):
    """For each warning about the whole table, the flag that it offers, or else its text."""
    return [getattr(each.facts.get("remedy"), "flag", str(each)) for each in parsed.warnings]


def row_warnings(results, row):
    return [str(column[row]) for column in results.row_warnings if column[row]]


@contextlib.contextmanager
def refused(*facts):
    """Expects an `InputError` that mentions all of these."""
    with pytest.raises(InputError) as caught:
        yield caught
    assert str(caught.value) == Naming(*facts)
