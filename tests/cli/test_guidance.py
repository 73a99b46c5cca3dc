"""Help and messages that point the way."""

import re

import pytest
from click.testing import CliRunner
from support import option

from fastopt_bench import InputError, price
from fastopt_bench.bench.sweep.config import SweepConfig
from fastopt_bench.bench.workers.config import read_config
from fastopt_bench.cli.main import fastopt


def test_help_lists_the_benchmark_first_and_pricing_apart():
    text = CliRunner().invoke(fastopt, ["--help"]).output.partition("Benchmark commands:")[2]
    benchmark, pricing = (re.findall(r"(?m)^  (\w+)", part) for part in text.split("Pricing comm"))
    assert benchmark[0] == "reproduce" and pricing == ["price", "implied"]
    assert sorted(benchmark + pricing) == sorted(fastopt.commands)


@pytest.mark.parametrize(("typed", "nearest"), [("fourier", "-"), ("ql", "are ql-bopm")])
def test_an_unknown_solver_gets_three_names(typed, nearest):
    with pytest.raises(InputError, match=f"{nearest}.*`fastopt solvers`") as refusal:
        price(option(), 64, typed)
    assert len(re.findall(r"\w-\w", str(refusal.value))) == 3


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("T: 64\nstrike: 90", r"line 2: the key strike belongs under `option:`"),
        ("Partition: bench", r"`slurm: \{partition: \.\.\.\}`"),
        ("slurm:\n  leaf-rows: 8", "belongs under `tuning:`"),
        ("option:\n  strike: 90\n  T: 64", "line 3: the key T belongs at the top level"),
    ],
)
def test_a_misplaced_key_is_told_its_place(tmp_path, text, advice):
    (path := tmp_path / "c.yaml").write_text(text)
    with pytest.raises(InputError, match=advice):
        read_config(path, SweepConfig)
