import subprocess
import sys
import time
from types import SimpleNamespace

import pytest
from fake_rapl import FakePowercap
from support import linux_only

from fastopt_bench.meters import energy, perf_event
from fastopt_bench.meters.energy import EnergyMeter

pytestmark = linux_only


@pytest.fixture
def powercap(tmp_path, monkeypatch):
    return FakePowercap(tmp_path, monkeypatch)


def joules(columns):
    return columns.get("energy_pkg_j"), columns.get("energy_ram_j")


def test_sums_sockets_and_ignores_other_zones(powercap):
    meter = EnergyMeter()
    meter.start()
    for only, amount in (("pkg", 30), ("ram", 4), ("core", 100), ("psys", 100)):
        powercap.spend(amount, only)
    assert joules(meter.stop(per=2)) == pytest.approx((30, 4))
    assert "pyRAPL" in meter.status["energy_pkg_j"]["source"]


@pytest.mark.parametrize("sockets", [(0,), (1,), (0, 1)])
def test_one_wrap(powercap, sockets):
    meter = EnergyMeter()
    for socket in sockets:
        powercap.set(("pkg", socket), 4_290_000_000)
    meter.start()
    powercap.spend(50)
    assert joules(meter.stop(per=1)) == pytest.approx((100, 100))


def test_several_wraps_in_one_long_solve(powercap):
    meter = EnergyMeter()
    meter.start()
    for _ in range(10):
        powercap.spend(3000)
        meter.poll()
    assert joules(meter.stop(per=1)) == pytest.approx((60_000, 60_000))


def test_wrap_with_unreadable_range_is_null(powercap):
    powercap.counters["pkg", 0].with_name("max_energy_range_uj").unlink()
    meter = EnergyMeter()
    powercap.set(("pkg", 0), 4_000_000_000)
    meter.start()
    powercap.spend(5)
    powercap.set(("pkg", 0), 10_000)
    columns = meter.stop(per=1)
    assert joules(columns) == (None, pytest.approx(10)) and "wrapped" in columns["energy_reason"]


def test_no_dram_domain_keeps_the_package(tmp_path, monkeypatch):
    powercap = FakePowercap(tmp_path, monkeypatch, sockets=1, dram=False)
    meter = EnergyMeter()
    meter.start()
    powercap.spend(7)
    assert joules(meter.stop(per=1)) == (pytest.approx(7), None)
    assert "DRAM" in meter.status["energy_ram_j"]["reason"]


def test_root_only_counters_give_the_command(powercap):
    powercap.forbidden = True
    meter = EnergyMeter()
    assert not meter.available and "sudo chmod" in meter.status["energy_pkg_j"]["reason"]


def test_counter_that_never_advances_is_null_not_zero(powercap, monkeypatch):
    meter = EnergyMeter()
    meter.start()
    powercap.spend(1, ("pkg", 0))  # one socket of two is not the machine's energy either
    columns = meter.stop(per=1)
    assert joules(columns) == (None, None) and "never advances" in columns["energy_reason"]
    monkeypatch.setattr(energy, "time", SimpleNamespace(sleep=lambda _: None))
    assert "never advances" in EnergyMeter().status["energy_pkg_j"]["reason"]


def test_power_pmu_takes_over_where_pyrapl_cannot_read(powercap, monkeypatch):
    """The real system call, with the kernel's CPU clock in place of energy: 1 W on each CPU."""
    try:
        perf_event.open_for_cpu(perf_event.Event(perf_event.SOFTWARE, 0, "cpu-clock"), 0)
    except OSError:
        pytest.skip("needs permission for machine-wide perf events")
    (powercap.root / "sys/class/powercap/intel-rapl/intel-rapl:0/name").write_text(
        "package-0-die-1\n"
    )
    (powercap.root / "sys/class/powercap/intel-rapl/intel-rapl:2/name").write_text(
        "package-0-die-0\n"
    )
    pmu = {
        "type": 1,
        "cpumask": "0,0-0",
        "events/energy-pkg": "event=0x00",
        "events/energy-pkg.scale": 1e-9,
    }
    for name, value in pmu.items():
        powercap._write(f"power/{name}", value)
    monkeypatch.setattr(energy, "time", time)
    meter = EnergyMeter()
    start = time.perf_counter()
    meter.start()
    time.sleep(0.2)
    package, ram = joules(meter.stop(per=1))
    assert 0.39 < package < 2.02 * (time.perf_counter() - start) and ram is None
    assert "power PMU" in meter.status["energy_pkg_j"]["source"]


def test_pyrapl_leaves_logging_alone():
    program = "import logging; from fastopt_bench.meters import rapl;"
    program += "rapl._import_pyrapl(); assert not logging.root.handlers"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
