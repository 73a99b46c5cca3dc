import fake_machines as fake
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import plan_of

from fastopt_bench.bench.meters import memory
from fastopt_bench.bench.meters.machine import Machine, describe_machine
from fastopt_bench.bench.meters.placement import choose_cpus
from fastopt_bench.bench.results.schema import machine_differences
from fastopt_bench.cli.option_flags import threads_of
from fastopt_bench.common.compiled.threads import cores_of_helpers, dismiss_helpers, helpers
from fastopt_bench.common.system import parse_cpus, show_cpus, usable_cores


@pytest.fixture(scope="module")
def machines(tmp_path_factory):
    new = tmp_path_factory.mktemp
    named = {
        name: getattr(fake, name)(new(name)) for name in ("xeon", "epyc", "laptop", "graviton")
    }
    return named | {"smt": fake.xeon(new("smt"), smt=True), "quota": fake.container(new("quota"))}


def test_the_real_machine_is_counted_as_psutil_counts_it():
    facts = describe_machine()
    assert facts["physical_cores"] == psutil.cpu_count(logical=False)
    assert facts["logical_cores"] == psutil.cpu_count()


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("xeon", [48, 48, 48, 48, 0, 2, 2]),
        ("smt", [48, 96, 96, 48, 0, 2, 2]),
        ("epyc", [32, 64, 64, 32, 0, 1, 4]),
        ("laptop", [14, 20, 20, 14, 8, 1, 1]),
        ("graviton", [16, 16, 16, 16, 0, 1, 1]),
        ("quota", [8, 8, 1, 1, 0, 1, 1]),
    ],
)
def test_counts(machines, name, counts):
    kinds = ("physical", "logical", "usable", "usable_physical", "efficiency")
    keys = [*(f"{kind}_cores" for kind in kinds), "sockets", "last_level_caches"]
    facts = machines[name].facts()
    assert [facts[key] for key in keys] == counts


def test_48_hyperthreads_of_one_socket_are_24_cores(tmp_path):
    fake.xeon(tmp_path, smt=True)
    socket = range(0, 96, 2)
    job = fake.write(tmp_path, {"proc/self/status": f"Cpus_allowed_list:\t{show_cpus(socket)}"})
    assert (job.usable_cores, job.usable_physical_cores, job.cores_available(socket)) == (
        48,
        24,
        24,
    )
    assert sorted(choose_cpus(job, 24)) == list(range(0, 48, 2))
    assert choose_cpus(job, 25) is None


@pytest.mark.parametrize("version", [1, 2])
def test_a_container_s_limits(tmp_path, monkeypatch, version):
    facts = fake.container(tmp_path, version).facts()
    assert (facts["cpu_quota"], facts["memory_limit_gb"]) == (1.5, 1)
    monkeypatch.setattr("fastopt_bench.common.system.ROOT", tmp_path)
    assert usable_cores() == 1 and memory.available_bytes() == 2**30 - 2**28
    assert [Machine().cores_available(cpus) for cpus in ([1], [1, 2])] == [1, 1.5]


def test_pricing_and_sweeps_count_the_same_cores_under_a_quota(tmp_path, monkeypatch):
    fake.container(tmp_path)
    monkeypatch.setattr("fastopt_bench.common.system.ROOT", tmp_path)
    dismiss_helpers()
    helpers(2)
    assert cores_of_helpers() == threads_of({"threads": "max"}) == 1
    assert plan_of(threads="max").config.threads == [1]
    dismiss_helpers()


def test_the_tightest_limit_above_a_job_binds(tmp_path):
    files = {
        "proc/self/cgroup": "4:memory:/slurm/job_7/step_0\n0::/pod/app",
        "sys/fs/cgroup/pod/app/cpu.max": "max 100000",
        "sys/fs/cgroup/pod/cpu.max": "25000 50000",
        "sys/fs/cgroup/other/cpu.max": "1000 100000",
        "sys/fs/cgroup/memory/slurm/job_7/step_0/memory.limit_in_bytes": 2**63 - 4096,
        "sys/fs/cgroup/memory/slurm/job_7/memory.limit_in_bytes": 2**32,
    }
    job = fake.write(tmp_path, fake.topology([[0], [1]]) | files)
    assert (job.cpu_quota, job.usable_cores, job.memory_limit.limit_bytes) == (0.5, 1, 2**32)


def test_no_limit_is_none(tmp_path):
    files = {
        "proc/self/cgroup": "4:memory:/\n1:cpu:/\n0::/",
        "sys/fs/cgroup/cpu/cpu.cfs_quota_us": -1,
        "sys/fs/cgroup/cpu/cpu.cfs_period_us": 100000,
        "sys/fs/cgroup/memory/memory.limit_in_bytes": 2**63 - 4096,
        "sys/fs/cgroup/memory.max": "max",
    }
    free = fake.write(tmp_path, files)
    assert (free.cpu_quota, free.memory_limit) == (None, None)


def test_arm_cpus_are_named(machines, tmp_path):
    facts = machines["graviton"].facts()
    assert (facts["cpu"], facts["vector_instructions"]) == ("Arm Neoverse-V1", ["asimd", "sve"])
    mixed = fake.write(tmp_path, fake.arm("0xd05", "0xd05", "0xfff"))
    assert mixed.processor.name == "Arm Cortex-A55 and Arm part 0xfff"


def test_an_arm_run_of_release_1_0_is_still_of_its_machine(machines):
    now = machines["graviton"].facts() | {"architecture": "aarch64"}
    assert not machine_differences(now | {"cpu": "aarch64"}, now)
    assert machine_differences(now | {"cpu": "aarch64", "physical_cores": 64}, now)
    assert machine_differences(now | {"cpu": "Arm Neoverse-N1"}, now)


@given(st.sets(st.integers(0, 40)))
def test_cpu_lists_read_back(cpus):
    assert parse_cpus(show_cpus(cpus)) == sorted(cpus)


@pytest.mark.parametrize(
    ("name", "threads", "cpus"),
    [
        ("xeon", 1, "2"),
        ("xeon", 24, show_cpus(range(0, 48, 2))),
        ("xeon", 26, show_cpus([1, 3, *range(0, 48, 2)])),
        ("smt", 48, "0-47"),
        ("epyc", 7, "1-7"),
        ("epyc", 8, "0-7"),
        ("epyc", 16, "0-15"),
        ("laptop", 6, "0,2,4,6,8,10"),
        ("laptop", 8, "0,2,4,6,8,10,12-13"),
        ("graviton", 4, "1-4"),
    ],
)
def test_pinning_fills_one_domain_first(machines, name, threads, cpus):
    assert show_cpus(choose_cpus(machines[name], threads)) == cpus


@pytest.mark.parametrize(("name", "cores", "each"), [("smt", 48, 24), ("epyc", 32, 8)])
def test_every_thread_count_gets_whole_cores_on_the_fewest_caches(machines, name, cores, each):
    for threads in range(1, cores + 1):
        chosen = [machines[name].cpus[cpu] for cpu in choose_cpus(machines[name], threads)]
        assert len({cpu.core for cpu in chosen}) == threads
        assert len({cpu.shared_cache for cpu in chosen}) == -(-threads // each)
    assert choose_cpus(machines[name], cores + 1) is None


def test_pinning_passes_over_a_chiplet_of_which_too_little_is_allowed(tmp_path):
    fake.epyc(tmp_path)
    job = fake.write(tmp_path, {"proc/self/status": "Cpus_allowed_list:\t6-15"})
    assert choose_cpus(job, 4) == [8, 9, 10, 11]


def test_pinning_takes_arm_s_big_cores_first(tmp_path):
    capacities = enumerate([414, 414, 414, 414, 1002, 1024])
    files = {f"{fake.CPUS}/cpu{cpu}/cpu_capacity": capacity for cpu, capacity in capacities}
    board = fake.write(tmp_path, fake.topology([[cpu] for cpu in range(6)]) | files)
    assert (choose_cpus(board, 2), choose_cpus(board, 3)) == ([4, 5], [4, 5, 1])
