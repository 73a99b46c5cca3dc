import csv
import io
import json
import re
import subprocess
import sys
from itertools import chain, zip_longest

import pandas as pd
import pytest
from support import CHECKOUT, fastopt, option

from fastopt_bench import price
from fastopt_bench.cli.main import fastopt as group
from fastopt_bench.lattice.solvers import SOLVERS

PUT = ["price", "--kind", "put", "--spot", "100", "--strike", "100", "--rate", "5%", "--vol", "30%"]
FILE = "id,kind,spot,strike,days,rate,vol\n007,P,100,100,365,5%,30%\n008,put,-1,100,365,5%,30%\n"


def test_price_as_json_and_as_text():
    printed, expected = (
        json.loads(fastopt(*PUT, "--days", "182.5", "--json").stdout),
        price(option(years=0.5), greeks="all"),
    )
    assert printed == {name: getattr(expected, name) for name in printed} and "price" in printed
    assert "per year" in fastopt(*PUT, "--years", "1/2", "--T", "2^6").stdout


@pytest.mark.slow
def test_only_the_first_price_says_that_it_is_compiling(tmp_path):
    arguments, cache = (
        (*PUT, "--years", "1", "--solver", "banded-bopm"),
        {"NUMBA_CACHE_DIR": str(tmp_path)},
    )
    assert fastopt(*arguments, env=cache).stderr.count("compiling") == 1
    assert fastopt(*arguments, env=cache).stderr == ""


def test_boundary_files(tmp_path):
    fastopt(
        *PUT, "--years", "1", "--boundary", tmp_path / "b.csv", "--boundary", tmp_path / "b.png"
    )
    expected = price(option(), boundary=True).boundary
    assert list(pd.read_csv(tmp_path / "b.csv").upper) == pytest.approx(expected.upper)
    assert (tmp_path / "b.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("", "years (or days) is missing"),
        ("--years 1 --days 2", "not both"),
        ("--days -2", "days must be zero or more"),
        ("--years 1 --spot nan", "spot must be a finite"),
        ("--years 1 --spot 1,234", "ambiguous"),
        ("--years 1 --vol 0.001 --T 100", "smallest T that works is 250"),
        ("--years 1 --T 0", "--T"),
        ("--years 1 --out x.csv", "--file only"),
        ("--file x.csv --json", "not for --file"),
    ],
)
def test_bad_price_flags(more, message):
    words = [*PUT[1:], *more.split()]
    once_each = dict(zip_longest(words[::2], words[1::2]))  # a repeated flag would warn as well
    said = fastopt("price", *filter(None, chain(*once_each.items())), status=2).stderr
    assert message in said and len(said.splitlines()) == 1


def test_a_percentage_without_its_sign_gets_a_warning():
    assert "57.8%" in fastopt(*PUT, "--years", "1", "--vol", "57.8", "--T", "4096").stderr


def test_file_with_a_bad_row(tmp_path):
    source = tmp_path / "options.csv"
    source.write_text(FILE)
    done = fastopt("price", "--file", source, "--T", "64", status=1)
    good, bad = csv.DictReader(io.StringIO(done.stdout))
    assert (good["id"], good["rate"], float(good["price"])) == (
        "007",
        "5%",
        price(option(), 64).price,
    )
    assert bad["price"] == "" and "spot" in bad["error"] and "line 3" in done.stderr

    fastopt("price", "--file", source, "--T", "64", "--out", tmp_path / "out.parquet", status=1)
    stored = pd.read_parquet(tmp_path / "out.parquet")
    assert list(stored.id) == ["007", "008"] and stored.price[0] == float(good["price"])
    assert (
        "is the input file" in fastopt("price", "--file", source, "--out", source, status=2).stderr
    )
    assert source.read_text() == FILE


def test_solvers_lists_them_all():
    table = fastopt("solvers").stdout.partition("Note:")[0]  # which follows it without pyFFTW
    lines = table.splitlines()[2:]
    assert [line.split()[0] for line in lines] == list(SOLVERS)


@pytest.mark.slow
def test_doctor_fits_one_screen_and_writes_nothing(tmp_path):
    screen = fastopt("doctor", cwd=tmp_path).stdout
    assert len(screen.splitlines()) <= 24 and not list(tmp_path.iterdir())
    for meter in ("energy_pkg_j", "l2_misses", "--simulate-cache"):
        assert re.search(rf"^{meter} +(yes|no): \w", screen, re.MULTILINE)


def test_meters_stand_down_on_other_systems():
    program = """
import sys
from fastopt_bench.bench.meters.perf_event import choose_events
from fastopt_bench.bench.meters.survey import Meters
sys.platform = "darwin"
status = Meters(choose_events()).status
assert status["wall_s"]["source"] and "pyRAPL" not in sys.modules
assert "Linux" in status["energy_pkg_j"]["reason"] and "Linux" in status["l1_misses"]["reason"]
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_every_flag_is_in_the_manual():
    manual = "".join(path.read_text() for path in (CHECKOUT / "docs").glob("*.md"))
    for name, command in group.commands.items():
        assert f"fastopt {name}" in manual
        for flag in (parameter.opts[0] for parameter in command.params):
            assert not flag.startswith("--") or f"`{flag}" in manual, flag
