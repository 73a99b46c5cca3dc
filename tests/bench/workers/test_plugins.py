"""A user's own solvers, from the decorator to the report."""

import json
import math
import shutil
import subprocess
import sys
import textwrap
from decimal import Decimal
from importlib import metadata
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from support import (
    CHECKOUT,
    fastopt,
    linux_only,
    load_runs,
    made_up_run,
    need_tool,
    only_file,
    option,
)

from fastopt_bench import InputError, load_results, price, register_solver
from fastopt_bench.bench.report.dataset import group_runs
from fastopt_bench.bench.results.run import Run
from fastopt_bench.bench.workers.plugins import load_plugins
from fastopt_bench.bench.workers.worker import _code_hash
from fastopt_bench.lattice.solvers import SOLVERS

HEAD = """import ctypes, functools, os, subprocess, sys, time
from fastopt_bench import price, register_solver
def right(option, steps): return price(option, steps, "banded-bopm").price
"""
QUICK = ("--model", "bopm", "--T", "128", "--repeats", "1", "--no-accuracy")


@pytest.fixture(autouse=True)
def only_built_in_solvers_afterwards(monkeypatch):
    monkeypatch.setattr(SOLVERS, "_solvers", dict(SOLVERS))


def plugin(folder, name="mine.py", **bodies):
    """A solver for each keyword, three lines each, the first body on line 6."""
    solvers = (
        f'@register_solver("{own}-bopm")\ndef {own}(option, steps, threads):\n    {body}\n'
        for own, body in bodies.items()
    )
    (folder / name).write_text(HEAD + "".join(solvers))
    return folder / name


def run(file, *flags, status=0, **settings):
    out = file.parent / "out"
    done = fastopt("run", "--plugin", file, "--out", out, *QUICK, *flags, status=status, **settings)
    return load_results(out).set_index("solver"), done


def test_a_registered_function_is_a_solver_of_price():
    register_solver("My_Tree-topm", work="O(T log^2 T)", max_steps=99)(lambda o, T, p: T + p)
    result = price(option(), 50, "my-tree-topm", 2)
    assert (result.price, result.solver) == (52, "My_Tree-topm") and math.isnan(result.delta)
    with pytest.raises(InputError, match="takes T up to 99"):
        price(option(), 100, "my-tree-topm")


class Tensor:
    """As PyTorch's: `size` is a method, and `item` refuses several numbers."""

    def __init__(self, *numbers):
        self.size, self._numbers = lambda: len(numbers), numbers

    def item(self):
        if len(self._numbers) > 1:
            raise RuntimeError("a Tensor with 2 elements cannot be converted to Scalar")
        return self._numbers[0]


@pytest.mark.parametrize("answer", [Tensor(2.5), np.array([2.5]), np.float32(2.5), Decimal("2.5")])
def test_any_library_s_scalar_is_a_price(answer):
    register_solver("mine-bopm")(lambda option, steps, threads: answer)
    assert price(option(), 8, "mine-bopm").price == 2.5


@pytest.mark.parametrize("answer", [Tensor(1, 2), np.ones(2), "2.5", np.True_, 1j, None, math.inf])
def test_anything_else_is_refused(answer):
    register_solver("mine-bopm")(lambda option, steps, threads: answer)
    with pytest.raises(InputError, match="must return the price"):
        price(option(), 8, "mine-bopm")


@pytest.mark.parametrize(
    ("name", "facts", "function", "said"),
    [
        ("mine", {}, max, "end it in -bopm"),
        ("a,b-bopm", {}, max, "no spaces, commas"),
        ("ql-topm", {}, max, "fastopt's own"),
        (max, {}, max, "needs a name"),
        ("mine-bopm", {"work": "fast"}, max, "work must be one of"),
        ("mine-bopm", {"min_steps": 9, "max_steps": 8}, max, "min_steps"),
        ("mine-bopm", {"exact": "no"}, max, "True or False"),
        ("mine-bopm", {}, lambda option, steps: 0, r"\(option, steps, threads\)"),
    ],
)
def test_a_bad_registration_names_its_remedy(name, facts, function, said):
    with pytest.raises(InputError, match=said):
        register_solver(name, **facts)(function)


@pytest.mark.parametrize(
    ("source", "said"),
    [
        ("x = 1\ndef f(:\n", "mine.py, line 2: SyntaxError"),
        ("\nimport no_such_module\n", "mine.py, line 2: ModuleNotFoundError"),
        ("x = 1\n", "registers no solver"),
    ],
)
def test_a_plugin_that_does_not_import_is_an_error_before_anything_runs(tmp_path, source, said):
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(InputError, match=said):
        load_plugins([tmp_path / "mine.py"], pytest.fail)


@linux_only
@pytest.mark.slow
def test_each_fault_costs_its_own_cell_and_no_wrong_answer_has_a_time(tmp_path):
    file = plugin(
        tmp_path,
        raises="return 1 / 0",
        crashes="return ctypes.string_at(0)",
        spins="while steps > 64: pass",
        wrong="return right(option, steps) * (1 + 1e-7)",
        good="print('noise'); return right(option, steps)",
    )
    rows, done = run(
        file, "--solver", "raises,crashes,spins,wrong,good,ql", "--budget", "1", status=1
    )
    assert [line for line in done.stderr.splitlines() if " printed" in line] == [
        "warning: good-bopm printed: noise"
    ]
    assert rows.reason["raises-bopm"] == "mine.py, line 6: ZeroDivisionError: division by zero"
    assert rows.reason["crashes-bopm"].startswith("mine.py, line 9: the worker was killed")
    assert rows.reason["spins-bopm"].startswith("mine.py, line 12: timed out")
    assert "the lattice's is 6.8" in rows.reason["wrong-bopm"]
    assert set(rows.dropna(subset="wall_s").index) == {"good-bopm", "ql-bopm"}


@pytest.mark.slow
def test_only_a_flag_loads_code_and_a_resume_refuses_a_changed_file(tmp_path):
    ran = tmp_path / "ran"
    file = plugin(tmp_path, mine=f"open({str(ran)!r}, 'w').close(); return right(option, steps)")
    run(file, "--solver", "mine")
    stored = only_file(tmp_path / "out")
    assert str(tmp_path) not in json.dumps(Run.load(stored).meta)
    ran.unlink()
    assert "with --plugin" in fastopt("run", "--resume", stored, cwd=tmp_path, status=2).stderr
    (tmp_path / "c.yaml").write_text(f"plugin: {file}")
    assert "plugin" in fastopt("run", "--config", tmp_path / "c.yaml", status=2).stderr
    assert not ran.exists()
    fastopt("run", "--resume", stored, "--plugin", file, "--repeats", "2")
    assert len(load_results(stored)) == 2
    file.write_text(file.read_text() + "# faster\n")
    assert "has changed" in fastopt("run", "--resume", stored, "--plugin", file, status=2).stderr


@pytest.mark.slow
def test_a_resume_keeps_every_failure_and_goes_on_reporting_a_wrong_price(tmp_path):
    (broken := tmp_path / "broken").touch()
    is_broken = f"os.path.exists({str(broken)!r})"
    file = plugin(
        tmp_path,
        wrong=f"return right(option, steps) + {is_broken}",
        raises=f"return right(option, steps) / (not {is_broken})",
    )
    run(file, "--solver", "wrong,raises", status=1)
    broken.unlink()
    stored = only_file(tmp_path / "out")
    done = fastopt("run", "--resume", stored, "--plugin", file, status=1)
    assert "wrong-bopm" in done.stderr.splitlines()[-1]
    statuses = load_results(stored).groupby("solver").status.agg(list).to_dict()
    assert statuses == {"wrong-bopm": ["failed"], "raises-bopm": ["failed", "ok"]}


@pytest.mark.slow
def test_a_run_records_what_a_plugin_imports_at_the_top_and_in_a_solve(tmp_path):
    file = plugin(tmp_path, mine="import iniconfig; return right(option, steps)")
    file.write_text("import pluggy\n" + file.read_text())
    run(file, "--solver", "mine")
    versions = Run.load(only_file(tmp_path / "out")).meta["versions"]
    for name in ("pluggy", "iniconfig"):
        assert versions[name] == metadata.version(name)
    assert "pytest" not in versions


def test_two_versions_of_a_plugin_share_no_curve(tmp_path):
    runs = [made_up_run(tmp_path, {("mine-bopm", 64, 1): [1.0]}) for _ in range(3)]
    for each, sha256 in zip(runs, "ab", strict=False):
        each.meta["plugins"] = [{"file": "mine.py", "sha256": sha256, "solvers": {"mine-bopm": {}}}]
    assert [len(data.runs) for data in group_runs(runs)] == [2, 1]


@pytest.mark.slow
def test_check_shows_the_option_and_the_right_price(tmp_path):
    file = plugin(tmp_path, even="return right(option, steps + steps % 2)")
    said = fastopt("check", "--plugin", file, status=1).stdout
    expected = price(option(dividend=0.01), 101).price
    assert f"{expected:.10g}"[:-1] in said and "an odd T, T = 101" in said
    assert "Option(kind='put'" in said and "an ordinary put" not in said


@linux_only
@pytest.mark.slow
def test_child_processes_are_counted_or_null_and_die_with_the_worker(tmp_path):
    burn = "import time\nwhile time.process_time() < 0.3: pass"
    file = plugin(
        tmp_path,
        leaves="steps > 64 or subprocess.Popen(['sleep', '599.5']); return right(option, steps)",
        waits=f"subprocess.run([sys.executable, '-c', {burn!r}]); return right(option, steps)",
    )
    rows, _ = run(file, "--solver", "leaves,waits")
    assert rows.cpu_s["waits-bopm"] >= 0.3 and math.isnan(rows.peak_memory_bytes["waits-bopm"])
    assert math.isnan(rows.cpu_s["leaves-bopm"]) and "outlives" in rows.child_reason["leaves-bopm"]
    assert subprocess.run(["pgrep", "-f", "sleep 599.5"]).returncode == 1


@pytest.mark.slow
def test_an_installed_package_offers_its_solvers(tmp_path):
    plugin(tmp_path, "theirs.py", theirs="return right(option, steps)")
    (info := tmp_path / "theirs-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: theirs\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[fastopt.solvers]\na = theirs\nb = lost:solve\n")
    flags = *QUICK, "--solver", "theirs", "--out", tmp_path
    done = fastopt("run", *flags, env={"PYTHONPATH": str(tmp_path)})
    assert "there is no module lost" in done.stderr
    assert list(load_results(tmp_path).status) == ["ok"]

    first = only_file(tmp_path)
    (info / "METADATA").write_text("Name: theirs\nVersion: 2\n")
    resumed = fastopt("run", "--resume", first, env={"PYTHONPATH": str(tmp_path)}, status=2)
    assert "has changed" in resumed.stderr
    fastopt("run", *flags, env={"PYTHONPATH": str(tmp_path)})
    assert len({data.name for data in group_runs(load_runs(tmp_path))}) == 2


def test_a_package_s_hash_covers_the_modules_that_its_entry_point_imports(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "theirs", SimpleNamespace(__path__=[str(tmp_path)]))
    hashes = set()
    for name, text in (("kernel.py", "a"), ("kernel.py", "b"), ("notes.txt", "c")):
        (tmp_path / name).write_text(text)
        hashes.add(_code_hash("theirs.solvers"))
    assert len(hashes) == 2


@linux_only
@pytest.mark.slow
def test_the_examples_from_check_to_report(tmp_path):
    pytest.importorskip("QuantLib")
    need_tool("cc")
    folder = shutil.copytree(CHECKOUT / "examples", tmp_path / "examples")
    [compile_line] = [
        line for line in (folder / "openmp_tree.py").read_text().splitlines() if line[:3] == "cc "
    ]
    subprocess.run(compile_line.split(), cwd=tmp_path, check=True)
    plugins = [f"--plugin={file}" for file in sorted(folder.glob("*_tree*.py"))]
    assert fastopt("check", *plugins).stdout.count("cases passed.") == 4
    flags = "--model bopm --T 2^11 --threads 1,2 --repeats 1 --no-accuracy"
    done = fastopt("run", *plugins, *flags.split(), "--out", tmp_path)
    assert "leisen-reimer-bopm at T = 2^11 is" in " ".join(done.stdout.split())
    rows = load_results(tmp_path).set_index(["solver", "threads"])
    assert (rows.status == "ok").all() and set(rows.model) == {"bopm"} and "fft-bopm" in rows.index
    assert list(rows.threads_used["openmp-tree-bopm"]) == [1, 2]
    assert 0 < abs(rows.distance_from_continuous["tian-bopm", 1]) < 1e-2
    shutil.rmtree(folder)
    for command in ("plot speedup", "report", f"compare {tmp_path}"):
        fastopt(*command.split(), tmp_path)
    assert "numpy-tree-bopm" in set(pd.read_csv(tmp_path / "figures/speedup.csv").solver)
    assert "QuantLib&#39;s Tian tree (quantlib_trees.py" in (tmp_path / "report.html").read_text()


@linux_only
@pytest.mark.slow
def test_blas_obeys_threads_and_a_solver_may_decline(tmp_path):
    (file := tmp_path / "mine.py").write_text(
        HEAD
        + textwrap.dedent("""
        import threadpoolctl
        @register_solver("blas-bopm")
        def blas(option, steps, threads):
            pools = threadpoolctl.threadpool_info()
            assert steps <= 64 or {pool["num_threads"] for pool in pools} == {threads}
            return right(option, steps)
        register_solver("puts-bopm", declines=lambda o: o.kind == "call" and "a call")(blas)
        """)
    )
    rows, done = run(file, "--solver", "blas,puts", "--threads", "1,2")
    assert list(rows.status["blas-bopm"]) == ["ok", "ok"]
    assert set(rows.status["puts-bopm"]) == {"skipped"} and "option: a call" in done.stdout
