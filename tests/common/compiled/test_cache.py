"""The kernel cache, in fresh processes, on a copy of the package with one small kernel added."""

import os
import shutil
import subprocess
import sys

import grimp
import pytest
from support import fastopt, linux_only

from fastopt_bench.common.compiled.cache import PACKAGE, sources_of

CALLEE = """
from fastopt_bench.common.compiled.jit import inlined

@inlined
def factor():
    return 2
"""
CALLER = """
import sys
from fastopt_bench.common.compiled.jit import kernel
from fastopt_bench.common.text.callee import factor

@kernel
def scaled(x):
    return factor() * x

def show():
    print(*(scaled(eval(x)) for x in sys.argv[1:]), "compiled" if scaled.stats.cache_misses else "")
"""


class Install:
    def __init__(self, folder):
        self.folder, self.package = folder, folder / "fastopt_bench"
        shutil.copytree(PACKAGE, self.package, ignore=shutil.ignore_patterns("__pycache__"))
        (self.package / "__init__.py").write_text("")
        (self.package / "common/text/callee.py").write_text(CALLEE)
        (self.package / "bench/results/caller.py").write_text(CALLER)

    def start(self, *values, before="", **environment):
        program = f"import fastopt_bench.bench.results.caller as c\n{before}\nc.show()"
        return subprocess.Popen(
            [sys.executable, "-B", "-c", program, *values],
            cwd=self.folder,
            env=os.environ | {"NUMBA_CACHE_DIR": str(self.folder / "cache")} | environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    def run(self, **settings):
        printed, said = self.start("21", **settings).communicate()
        return printed.strip(), said.splitlines()

    @property
    def files(self):
        return [path for path in (self.folder / "cache").rglob("*") if path.is_file()]


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


@pytest.mark.slow
def test_a_change_in_a_callee_of_another_folder_replaces_the_code(install):
    assert install.run() == ("42 compiled", [])
    (install.package / "cli/main.py").write_text("# no kernel can call this")
    assert install.run() == ("42", [])
    (install.package / "common/text/callee.py").write_text(CALLEE.replace("2", "3"))
    assert install.run() == ("63 compiled", []) and len(install.files) == 1


def test_the_key_covers_every_module_that_a_kernel_s_module_imports():
    graph = grimp.build_graph("fastopt_bench", cache_dir=None)

    def name(path):
        return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)

    modules = [path for path in PACKAGE.rglob("*.py") if "@kernel" in path.read_text("utf-8")]
    assert len(modules) > 10
    for module in modules:
        covered = {name(path).removesuffix(".__init__") for path in sources_of(module)}
        assert graph.find_upstream_modules(name(module)) <= covered, module


@pytest.mark.slow
def test_a_damaged_file_costs_one_compile_and_one_warning(install):
    install.run()
    [file] = install.files
    whole = file.read_bytes()
    for damaged in (b"", whole[:-99], whole[:999] + bytes([whole[999] ^ 1]) + whole[1000:]):
        file.write_bytes(damaged)
        printed, [warning] = install.run()
        assert printed == "42 compiled" and "is damaged" in warning
    assert install.run() == ("42", [])


@linux_only
@pytest.mark.parametrize(
    ("before", "cause"),
    [
        ("import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (9, 9))", "cannot keep"),
        ("import tempfile; tempfile.TemporaryFile = lambda **_: open('/')", "no folder"),
    ],
)
def test_a_cache_that_cannot_be_written_costs_one_warning(install, before, cause):
    printed, said = install.start("21", "0.5", before=before).communicate()
    [warning] = said.splitlines()
    assert printed == "42 1.0 compiled\n" and not install.files
    assert cause in warning and "NUMBA_CACHE_DIR" in warning


@pytest.mark.parametrize(
    "change",
    [
        "del n.Cache._index_key",
        pytest.param("n.FunctionCache.__init__ = lambda self: None", marks=pytest.mark.slow),
        pytest.param("n.CompileResultCacheImpl.reduce = None", marks=pytest.mark.slow),
        pytest.param("n.CompileResultCacheImpl.check_cachable = None", marks=pytest.mark.slow),
    ],
)
def test_a_change_in_numba_s_private_parts_costs_one_compile_and_one_warning(install, change):
    printed, [warning] = install.run(before=f"import numba.core.caching as n; {change}")
    assert printed == "42 compiled"
    assert "Numba" in warning


@pytest.mark.slow
def test_first_runs_at_once_keep_each_cpu_s_and_each_setting_s_code_apart(install):
    kinds = [{}, {"NUMBA_CPU_NAME": "generic"}, {"NUMBA_BOUNDSCHECK": "1"}]
    for process in [install.start("21", "0.5", **kind) for kind in [*kinds, {}]]:
        printed, said = process.communicate()
        assert printed.startswith("42 1.0") and not said
    assert len(install.files) == 2 * len(kinds)
    assert all(install.run(**kind) == ("42", []) for kind in kinds)


@pytest.mark.slow
def test_a_sweep_tells_of_its_workers_damaged_cache(tmp_path):
    sweep = "run --solver banded-bopm --T 64 --repeats 2 --no-accuracy --out"
    arguments, cache = (*sweep.split(), tmp_path), {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    fastopt(*arguments, env=cache)
    for file in tmp_path.rglob("*.kernel"):
        file.write_bytes(b"")
    lines = fastopt(*arguments, env=cache).stderr.splitlines()
    assert [line[:8] for line in lines if "is damaged" in line] == ["warning:"]
