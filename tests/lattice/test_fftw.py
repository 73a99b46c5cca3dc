"""How the kernels reach FFTW in each of pyFFTW's builds, and NumPy's FFT without it."""

import functools
import signal
import subprocess
import sys
import threading
import tomllib

import pytest
from packaging.requirements import Requirement
from support import CHECKOUT, fastopt, linux_only, need_tool, option, tolerance, tuned_price

from fastopt_bench import price
from fastopt_bench.lattice.kernels import fftw, recursion
from fastopt_bench.lattice.tuning import PAPER

needs_pyfftw = pytest.mark.skipif(fftw.pyfftw is None, reason="needs pyFFTW")

PLANNING_BESIDE_THE_PROGRAM = """
import threading, pyfftw
from fastopt_bench.lattice.kernels import fftw
plans, planning = fftw.direct_plans(), threading.Event()
def plan():
    for n in range(1000, 10**6):
        pyfftw.builders.rfft(pyfftw.empty_aligned(n), planner_effort="FFTW_MEASURE")
        planning.set()
threading.Thread(target=plan, daemon=True).start()
planning.wait()
for length in [m << k for k in range(1, 13) for m in (4, 5, 6, 7)] * 20:
    plans.add(length)
import os; os._exit(0)
"""


@pytest.fixture
def through_python(monkeypatch):
    """As where pyFFTW is not installed. Gives the (thread, length) of each transform."""
    calls, run = [], fftw.NumpyPlans._run

    def noting(self, direction, length, *buffers):
        calls.append((threading.get_ident(), length))
        run(self, direction, length, *buffers)

    monkeypatch.setattr(fftw.NumpyPlans, "_run", noting)
    monkeypatch.setattr(fftw, "pyfftw", None)
    for name in ("direct_plans", "_warn_of_fallback"):
        monkeypatch.setattr(fftw, name, functools.cache(getattr(fftw, name).__wrapped__))
    return calls


@pytest.mark.parametrize(("model", "rows"), [("bopm", 4), ("topm", 8)])
def test_as_printed_each_level_from_8_steps_on_has_its_fft(model, rows, through_python):
    found = tuned_price(option(), 256 * rows, f"fft-{model}", tuning=PAPER).price
    lengths = {length for _, length in through_python}
    assert lengths >= {4 * rows << level for level in range(6)} and min(lengths) > 2 * rows
    assert found == pytest.approx(price(option(), 256 * rows, f"banded-{model}").price, abs=1e-10)


def test_helpers_take_whole_convolutions(through_python):
    found = price(option(), 2**15, "fft-bopm", 2).price
    assert len({thread for thread, _ in through_python}) == 2
    assert found == price(option(), 2**15, "fft-bopm").price


def test_an_error_in_a_callback_is_not_swallowed(through_python, monkeypatch):
    monkeypatch.setattr(fftw.np.fft, "rfft", lambda *_, **__: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        price(option(), 2**12, "fft-bopm")


@needs_pyfftw
@linux_only
def test_a_solve_enters_the_kernel_once(monkeypatch):
    tuned_price(option(), 2**15, "fft-bopm", tuning=PAPER)  # plans
    calls, work_on = [], recursion.work_on
    monkeypatch.setattr(recursion, "work_on", lambda *all: calls.append(1) or work_on(*all))
    tuned_price(option(), 2**15, "fft-bopm", tuning=PAPER)
    assert len(calls) == 1 and fftw.direct_plans()


@pytest.mark.parametrize("name", ["fft-bopm", "fft-topm", "narrow-bsm"])
@pytest.mark.parametrize("style", ["american", "european"])
def test_the_fallback_gives_the_loop_s_price_and_warns_once(name, style, through_python, caplog):
    asked, steps = option(style=style), 3001
    expected = price(asked, steps, f"banded-{name.partition('-')[2]}").price
    for piece in (256, 16384):  # the first cuts long transforms into pieces
        found = tuned_price(asked, steps, name, transform_piece=piece).price
        assert found == pytest.approx(expected, rel=0, abs=tolerance(asked, steps, expected))
    assert through_python
    assert [record.msg for record in caplog.records] == [fftw.FALLBACK_WARNING]


@pytest.mark.slow
def test_the_commands_work_and_name_the_fallback_where_pyfftw_cannot_be_imported(tmp_path):
    (tmp_path / "pyfftw").mkdir()
    (tmp_path / "pyfftw/__init__.py").write_text("raise ImportError")
    without = {"PYTHONPATH": str(tmp_path)}
    flags = "--kind put --spot 50 --strike 50 --years 1 --rate 0.1 --vol 0.4 --T 1000"
    assert "NumPy" not in fastopt("price", *flags.split(), env=without).stderr
    assert "NumPy" in fastopt("price", *flags.split(), "--solver", "fft-bopm", env=without).stderr
    assert "NumPy" in fastopt("solvers", env=without).stdout


@pytest.mark.parametrize(
    ("python", "system", "machine", "release", "has_wheel"),
    [
        ("3.11", "linux", "x86_64", "6.1.0-22.1-amd64", True),
        ("3.14", "linux", "aarch64", "6.8.0-1021-aws", True),
        ("3.15", "linux", "x86_64", "6.1.0", False),
        ("3.13", "linux", "ppc64le", "6.1.0", False),
        ("3.14", "win32", "AMD64", "2022Server", True),
        ("3.14", "win32", "ARM64", "11", False),
        ("3.13", "darwin", "x86_64", "22.6.0", True),
        ("3.13", "darwin", "arm64", "22.6.0", False),
        ("3.13", "darwin", "arm64", "23.0.0", True),
    ],
)
def test_pyfftw_is_required_where_it_has_a_wheel(python, system, machine, release, has_wheel):
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text("utf-8"))["project"]
    platform = {
        "python_version": python,
        "sys_platform": system,
        "platform_machine": machine,
        "platform_release": release,
    }
    markers = [Requirement(each).marker for each in project["dependencies"] if "pyFFTW" in each]
    assert any(marker.evaluate(platform) for marker in markers) == has_wheel


@needs_pyfftw
def test_a_build_that_hides_fftw_s_functions_is_not_called_directly(monkeypatch):
    monkeypatch.setattr(fftw, "_private_copy", lambda _: object())
    assert fftw.direct_plans.__wrapped__() is None


@linux_only
def test_through_python_ctrl_c_does_not_wait_for_the_solve(through_python, monkeypatch):
    run, main = fftw.NumpyPlans._run, threading.get_ident()

    def interrupting(*arguments):
        run(*arguments)
        if len(through_python) == 100:
            signal.pthread_kill(main, signal.SIGUSR1)

    monkeypatch.setattr(fftw.NumpyPlans, "_run", interrupting)
    before = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        tuned_price(option(), 2**19, "fft-bopm", tuning=PAPER)
    signal.signal(signal.SIGUSR1, before)
    assert len(through_python) < 50_000  # of over 200,000


@needs_pyfftw
def test_our_planner_is_not_pyfftw_s():
    wisdom = fftw.pyfftw.export_wisdom()
    fftw.direct_plans.__wrapped__().add(7 << 9)
    assert fftw.pyfftw.export_wisdom() == wisdom


@pytest.mark.slow
@needs_pyfftw
def test_the_program_may_plan_with_pyfftw_while_we_do():
    subprocess.run([sys.executable, "-c", PLANNING_BESIDE_THE_PROGRAM], check=True, timeout=60)


@linux_only
@pytest.mark.parametrize("holder", ["module.so", "libfftw3-3.dll"])
@needs_pyfftw
def test_other_builds_are_called_directly(tmp_path, monkeypatch, holder):
    """conda-forge's module holds FFTW with the guru planners only. Windows has it beside."""
    names = [
        f"fftw_{verb}_dft_{way}" for verb in ("plan_guru", "execute") for way in ("r2c", "c2r")
    ]
    source = "".join(f"long {name}(int rank, int *length) {{ return *length; }}" for name in names)
    command = [need_tool("cc"), "-shared", "-fPIC", "-xc", "-", "-o", tmp_path / holder]
    subprocess.run(command, input=source, text=True, check=True)
    monkeypatch.setattr(fftw.pyfftw.pyfftw, "__file__", str(tmp_path / "module.so"))
    plans = fftw.direct_plans.__wrapped__()
    plans.add(96)
    assert list(plans.table[fftw.plan_line(96)]) == [96, 96]


@linux_only
@needs_pyfftw
def test_the_copy_leaves_no_file_and_needs_no_temporary_folder(tmp_path, monkeypatch):
    for folder in (tmp_path, tmp_path / "absent"):
        monkeypatch.setattr(fftw.tempfile, "tempdir", str(folder))
        assert fftw.direct_plans.__wrapped__() and not list(tmp_path.iterdir())
