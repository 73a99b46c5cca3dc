import contextlib
import itertools
import os
import shutil
import subprocess
import sys
import time
from types import SimpleNamespace

import fake_machines as fake
import pytest
from fake_rapl import FakePowercap
from support import linux_only

from fastopt_bench.bench.meters import energy, perf_event
from fastopt_bench.bench.meters.counters import Counters, counter_status
from fastopt_bench.bench.meters.energy import EnergyMeter
from fastopt_bench.bench.meters.machine import Machine
from fastopt_bench.bench.meters.perf_event import choose_events
from fastopt_bench.bench.meters.survey import Meters

pytestmark = linux_only


@pytest.fixture
def powercap(tmp_path, monkeypatch):
    return FakePowercap(tmp_path, monkeypatch)


def joules(columns):
    return columns.get("energy_pkg_j"), columns.get("energy_ram_j")


def test_sums_sockets_and_ignores_other_zones(powercap):
    meter = EnergyMeter(Machine())
    meter.start()
    for only, amount in (("pkg", 30), ("ram", 4), ("core", 100), ("psys", 100)):
        powercap.spend(amount, only)
    assert joules(meter.read(per=2)) == pytest.approx((30, 4))
    assert "pyRAPL" in meter.status["energy_pkg_j"]["source"]


@pytest.mark.parametrize("sockets", [(0,), (1,), (0, 1)])
def test_one_wrap(powercap, sockets):
    meter = EnergyMeter(Machine())
    for socket in sockets:
        powercap.set(("pkg", socket), 4_290_000_000)
    meter.start()
    powercap.spend(50)
    assert joules(meter.read(per=1)) == pytest.approx((100, 100))


def test_several_wraps_in_one_long_solve(powercap):
    meter = EnergyMeter(Machine())
    meter.start()
    for _ in range(10):
        powercap.spend(3000)
        meter.read(per=1)
    assert joules(meter.read(per=1)) == pytest.approx((60_000, 60_000))


def test_wrap_with_unreadable_range_is_null(powercap):
    powercap.counters["pkg", 0].with_name("max_energy_range_uj").unlink()
    meter = EnergyMeter(Machine())
    powercap.set(("pkg", 0), 4_000_000_000)
    meter.start()
    powercap.spend(5)
    powercap.set(("pkg", 0), 10_000)
    columns = meter.read(per=1)
    assert joules(columns) == (None, pytest.approx(10)) and "wrapped" in columns["energy_reason"]


def test_no_dram_domain_keeps_the_package(tmp_path, monkeypatch):
    powercap = FakePowercap(tmp_path, monkeypatch, sockets=1, dram=False)
    meter = EnergyMeter(Machine())
    meter.start()
    powercap.spend(7)
    assert joules(meter.read(per=1)) == (pytest.approx(7), None)
    assert "DRAM" in meter.status["energy_ram_j"]["reason"]


def test_root_only_counters_give_the_command(powercap):
    powercap.forbidden = True
    meter = EnergyMeter(Machine())
    assert not meter.columns and "sudo chmod" in meter.status["energy_pkg_j"]["reason"]


def test_counter_that_never_advances_is_null_not_zero(powercap, monkeypatch):
    meter = EnergyMeter(Machine())
    meter.start()
    powercap.spend(1, ("pkg", 0))  # one socket of two is not the machine's energy either
    columns = meter.read(per=1)
    assert joules(columns) == (None, None) and "stood still" in columns["energy_reason"]
    monkeypatch.setattr(energy, "time", SimpleNamespace(sleep=lambda _: None))
    assert "never advances" in EnergyMeter(Machine()).status["energy_pkg_j"]["reason"]


def cascade_lake_ap(root):
    """Two sockets of two dies, each die with counters of its own."""
    names = [f"package-{socket}-die-{die}" for socket in (0, 1) for die in (0, 1)]
    cpus = fake.topology([[cpu] for cpu in range(4)], socket=lambda core: core // 2)
    fake.write(root, cpus | fake.x86("GenuineIntel", 6, 85, "Xeon") | fake.zones(names, ["dram"]))


@pytest.mark.parametrize(
    ("tree", "expected", "source"),
    [
        (lambda root: fake.xeon(root, smt=True), (10, 10), "pyRAPL"),
        (fake.xeon, (10, 10), "powercap"),  # its offline CPUs stop pyRAPL
        (fake.epyc, (5, None), "powercap"),
        (cascade_lake_ap, (20, 20), "powercap"),
        (fake.laptop, (5, None), "pyRAPL"),
    ],
)
def test_each_joule_is_counted_once(tmp_path, monkeypatch, tree, expected, source):
    tree(tmp_path)
    powercap = FakePowercap(tmp_path, monkeypatch)
    meter = EnergyMeter(Machine())
    powercap.spend(4290)  # so that the next 5 J wrap
    meter.start()
    powercap.spend(5)
    assert joules(meter.read(per=1)) == pytest.approx(expected)
    assert source in meter.status["energy_pkg_j"]["source"]


@pytest.mark.parametrize(
    ("lost", "works"), [("intel-rapl:1", [False, False]), ("*/intel-rapl:1:1", [True, False])]
)
def test_one_socket_does_not_pass_for_two(powercap, lost, works):
    shutil.rmtree(next((powercap.root / fake.ZONES).glob(lost)))
    powercap.counters = {key: path for key, path in powercap.counters.items() if path.exists()}
    assert [bool(meter["source"]) for meter in EnergyMeter(Machine()).status.values()] == works


def power_pmu(root, vendor):
    """One socket whose power PMU names two CPUs, with the CPU clock as its energy: 1 W on each."""
    events = {"events/energy-pkg": "event=0x00", "events/energy-pkg.scale": 1e-9}
    files = fake.pmu("power", perf_event.SOFTWARE, cpumask="0-1", **events)
    return fake.write(root, files | fake.topology([[0], [1]]) | fake.x86(vendor, 25, 17, "CPU"))


def need_machine_wide_events():
    try:
        os.close(perf_event.open_for_cpu(perf_event.Event(perf_event.SOFTWARE, 0, "cpu-clock"), 1))
    except OSError:
        pytest.skip("needs two CPUs, and permission for machine-wide perf events")


@pytest.mark.parametrize("order", list(itertools.permutations(["energy", "trial", "counters"])))
def test_no_use_of_the_counters_stops_the_power_pmu(tmp_path, order):
    need_machine_wide_events()
    events = {"cycles": perf_event.Event(perf_event.SOFTWARE, 1, "task-clock")}

    def count():
        with contextlib.closing(Counters(events)) as counters, counters:
            pass

    steps = {
        "energy": lambda: EnergyMeter(power_pmu(tmp_path, "AuthenticAMD")),
        "trial": lambda: counter_status(events),
        "counters": count,
    }
    with contextlib.closing({name: steps[name]() for name in order}["energy"]) as meter:
        meter.start()
        count()
        time.sleep(0.02)
        assert joules(meter.read(per=1))[0] >= 0.019


@pytest.mark.parametrize(("vendor", "watts"), [("GenuineIntel", 2), ("AuthenticAMD", 1)])
def test_power_pmu_through_the_real_system_call(tmp_path, vendor, watts):
    need_machine_wide_events()
    meter = EnergyMeter(power_pmu(tmp_path, vendor))
    start = time.perf_counter()
    meter.start()
    time.sleep(0.2)
    package, ram = joules(meter.read(per=watts))
    assert 0.195 < package < 1.01 * (time.perf_counter() - start) and ram is None
    assert "power PMU" in meter.status["energy_pkg_j"]["source"]


@pytest.mark.parametrize("level", [2, 3, 4])
@pytest.mark.parametrize("route", ["pmu", "powercap"])
def test_a_container_is_told_when_its_capability_is_not_enough(tmp_path, monkeypatch, route, level):
    def forbidden(*_):
        raise PermissionError(13, "Permission denied")

    for name in ("open_for_cpu", "open_for_thread"):
        monkeypatch.setattr(perf_event, name, forbidden)
    if route == "pmu":
        power_pmu(tmp_path, "GenuineIntel")
    FakePowercap(tmp_path, monkeypatch).forbidden = True
    fake.write(tmp_path, {"proc/sys/kernel/perf_event_paranoid": level})
    status = Meters(choose_events()).status
    for reason in (status[name]["reason"] for name in ("energy_pkg_j", "cycles")):
        assert "--cap-add PERFMON" in reason and ("not enough" in reason) == (level > 2)


def test_pyrapl_leaves_logging_alone():
    program = "import logging; from fastopt_bench.bench.meters import energy;"
    program += "energy._import_pyrapl(); assert not logging.root.handlers"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize(
    ("model", "range_uj", "kernel", "caution"),
    [
        (143, 65_712_999_613, "5.15.0-25-generic", "this kernel reports a quarter"),
        (143, 262_143_328_850, "5.14.0-362.el9", ""),  # with the fix added
        (143, "unknown", "5.19.0", "this kernel may report a quarter"),
        (143, "unknown", "6.12.3", ""),
        (85, 65_712_999_613, "5.15.0", ""),  # Skylake, whose unit that is
    ],
)
def test_the_dram_unit_of_sapphire_rapids(tmp_path, monkeypatch, model, range_uj, kernel, caution):
    zones = fake.zones(["package-0"], ["dram"])
    zones[f"{fake.ZONES}/intel-rapl:0/intel-rapl:0:0/max_energy_range_uj"] = range_uj
    fake.write(tmp_path, fake.topology([[0]]) | fake.x86("GenuineIntel", 6, model, "Xeon") | zones)
    FakePowercap(tmp_path, monkeypatch)
    monkeypatch.setattr("platform.release", lambda: kernel)
    status = EnergyMeter(Machine()).status
    assert status["energy_ram_j"].get("caution", "").partition(" of the")[0] == caution
    assert status["energy_ram_j"]["source"] and "caution" not in status["energy_pkg_j"]
