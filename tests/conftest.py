import compileall
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

TESTS = Path(__file__).parent
# A sweep pins its worker to the same core as any other, so these tests take turns.
SWEEPING = (
    "bench/sweep/",
    "bench/workers/",
    "bench/meters/",
    "bench/paper/test_reproduce.py",
    "cli/test_other_machines.py",
)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.filter_too_much],
)
settings.load_profile("seeded")


def pytest_sessionstart(session):
    """Parallel tests find the kernels on disk, where each worker would compile them all."""
    if session.config.pluginmanager.has_plugin("dsession"):
        # Else, under PYTHONDONTWRITEBYTECODE, each of hundreds of processes parses the package.
        compileall.compile_dir(TESTS.parent / "fastopt_bench", quiet=2)
        script = [sys.executable, TESTS / "compile_kernels.py"]
        for half in [subprocess.Popen([*script, name]) for name in ("lattice", "pricing")]:
            half.wait()  # if it failed, so will the tests, and they say more


@pytest.hookimpl(tryfirst=True)  # before xdist reads the marks
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.relative_to(TESTS).as_posix().startswith(SWEEPING):
            item.add_marker(pytest.mark.xdist_group("sweeps"))
