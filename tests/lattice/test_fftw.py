"""How the kernels reach FFTW in each kind of pyFFTW's builds."""

import functools
import signal
import subprocess
import sys
import threading
from collections import defaultdict

import pytest
from support import linux_only, need_tool, option, tuned_price

from fastopt_bench import price
from fastopt_bench.lattice.kernels import fftw, recursion
from fastopt_bench.lattice.tuning import PAPER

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
    """As where FFTW's symbols are hidden. Gives the (thread, length) of each transform."""
    calls, run = [], fftw.PlansThroughPython._run

    def noting(self, direction, length, *buffers):
        calls.append((threading.get_ident(), length))
        run(self, direction, length, *buffers)

    monkeypatch.setattr(fftw.PlansThroughPython, "_run", noting)
    monkeypatch.setattr(fftw, "_private_copy", lambda _: object())
    monkeypatch.setattr(fftw, "_idle_plans", defaultdict(list))
    for name in ("direct_plans", "_warn_of_the_slow_route"):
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
    monkeypatch.setattr(fftw.pyfftw, "FFTW", lambda *_, **__: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        price(option(), 2**12, "fft-bopm")


@linux_only
def test_a_solve_enters_the_kernel_once(monkeypatch):
    tuned_price(option(), 2**15, "fft-bopm", tuning=PAPER)  # plans
    calls, work_on = [], recursion.work_on
    monkeypatch.setattr(recursion, "work_on", lambda *all: calls.append(1) or work_on(*all))
    tuned_price(option(), 2**15, "fft-bopm", tuning=PAPER)
    assert len(calls) == 1 and fftw.direct_plans()


def test_through_python_it_warns_once_and_keeps_its_plans(through_python, monkeypatch, caplog):
    first = price(option(), 2**12, "fft-bopm")
    monkeypatch.setattr(fftw.pyfftw, "FFTW", None)
    assert price(option(), 2**12, "fft-bopm") == first
    assert [record.msg for record in caplog.records] == [fftw.FftwWarning.THROUGH_PYTHON()]


@linux_only
def test_through_python_ctrl_c_does_not_wait_for_the_solve(through_python, monkeypatch):
    run, main = fftw.PlansThroughPython._run, threading.get_ident()

    def interrupting(*arguments):
        run(*arguments)
        if len(through_python) == 100:
            signal.pthread_kill(main, signal.SIGUSR1)

    monkeypatch.setattr(fftw.PlansThroughPython, "_run", interrupting)
    before = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        tuned_price(option(), 2**19, "fft-bopm", tuning=PAPER)
    signal.signal(signal.SIGUSR1, before)
    assert len(through_python) < 50_000  # of over 200,000


def test_our_planner_is_not_pyfftw_s():
    wisdom = fftw.pyfftw.export_wisdom()
    fftw.direct_plans.__wrapped__().add(7 << 9)
    assert fftw.pyfftw.export_wisdom() == wisdom


@pytest.mark.slow
def test_the_program_may_plan_with_pyfftw_while_we_do():
    subprocess.run([sys.executable, "-c", PLANNING_BESIDE_THE_PROGRAM], check=True, timeout=60)


@linux_only
@pytest.mark.parametrize("holder", ["module.so", "libfftw3-3.dll"])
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
def test_the_copy_leaves_no_file_and_needs_no_temporary_folder(tmp_path, monkeypatch):
    for folder in (tmp_path, tmp_path / "absent"):
        monkeypatch.setattr(fftw.tempfile, "tempdir", str(folder))
        assert fftw.direct_plans.__wrapped__() and not list(tmp_path.iterdir())
