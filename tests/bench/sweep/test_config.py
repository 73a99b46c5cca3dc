import pytest
from support import DATA, option, plan_of

from fastopt_bench import InputError
from fastopt_bench.bench.results.run import Run
from fastopt_bench.bench.sweep import plan
from fastopt_bench.bench.sweep.config import SweepConfig, resolve_config, shipped_configs
from fastopt_bench.bench.sweep.plan import make_plan
from fastopt_bench.common.system import usable_cores
from fastopt_bench.lattice.tuning import DEFAULT, PAPER
from fastopt_bench.pricing.option import PLAIN_FIELDS


@pytest.fixture
def from_yaml(tmp_path):
    def read(text, encoding="utf-8", **flags):
        (tmp_path / "c.yaml").write_bytes(text.encode(encoding))
        return resolve_config(flags, str(tmp_path / "c.yaml"))

    return read


@pytest.mark.parametrize(
    ("key", "typed", "value"),
    [
        ("T", "2^10..2^12", [1024, 2048, 4096]),
        ("T", "2**10 .. 2 ** 11", [1024, 2048]),
        ("T", "2048, 1024, 2^10", [1024, 2048]),
        ("T", "1e6", [1_000_000]),
        ("T", "100,200", [100, 200]),
        ("T", "2^24", [2**24]),
        ("T", "2^32", [2**32]),
        ("model", "BOPM", ["bopm"]),
        ("threads", "max", [usable_cores()]),
        ("threads", "1..4", [1, 2, 3, 4]),
        ("threads", "2^0..2^3, 48", [1, 2, 4, 8, 48]),
        ("budget", "1e-3", 0.001),
        ("budget", "10m", 600),
        ("budget", "None", None),
    ],
)
def test_flags_and_yaml_take_the_same_spellings(from_yaml, key, typed, value):
    assert getattr(resolve_config({key: typed}), key) == value
    assert getattr(from_yaml(f"{key}: {typed}"), key) == value


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_as_windows_saves_it(from_yaml, encoding):
    config = from_yaml(
        "# café\r\nt: [1024]\r\nOption:\r\n  RATE: 1e-3\r\n  Style: European\r\n", encoding
    )
    assert (config.T, config.option.rate, config.style) == ([1024], 0.001, "european")


def test_tuning_is_stored_in_full(from_yaml):
    config = from_yaml("tuning: {leaf_rows: 2^3, Direct-Reach: 0}")
    stored = {"leaf_rows": 8, "direct_reach": 0, "tile_side": 2000, "all_threads": False}
    assert config.stored()["tuning"] == stored | {"as_printed": False}


def test_the_papers_tuning_by_name_and_as_stored(from_yaml):
    config = from_yaml("tuning: Paper")
    assert config.tuning.value == PAPER == resolve_config({}, None, config.stored()).tuning.value
    assert resolve_config({"tuning": "default"}, None, config.stored()).tuning.value == DEFAULT
    assert SweepConfig(**config.stored()) == config


def test_stored_options_have_the_keys_of_format_1():
    released = Run.load(DATA / "format_v1.parquet").meta["options"]["bopm"]
    assert set(plan_of().stored_options["bopm"]) == set(released) == set(PLAIN_FIELDS)


def test_flags_override_the_file(from_yaml):
    config = from_yaml("repeats: 2\nbudget: 3", repeats="4")
    assert (config.repeats, config.budget) == (4, 3)


BOMB = "model: &a [x, x, x]\nsolver: &b [*a, *a, *a]\nT: [*b, *b, *b]"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("T: 8\nthread: 2", "line 2: unknown key 'thread'; did you mean threads"),
        ("T: 8\nt: 16", "line 2: the key T is repeated"),
        ("option: {spot: 1, Spot: 2}", "spot is repeated"),
        ("solver: fft-bpom", "line 1, solver: unknown solver 'fft-bpom'; did you mean fft-bopm"),
        ("T: 2^12..2^10", "reversed"),
        ("T: 2^99999999", "over the limit of 2\\^32"),
        ("T: 1e999999999", "over the limit"),
        ("T: 32,768", "write one number as 32768"),
        ("T: 1.5", "whole number"),
        ("threads: 0", "1 or more"),
        ("threads: 1..99999", "over the limit"),
        ("budget: -1", "not a time"),
        ("option:\n  vol: -1", "line 2, option.vol: vol must be zero or more"),
        ("option: {years: 1, days: 2}", "not both"),
        ("option:\n  cash_dividends: [[0.5, 1]]", "line 2: .* no cash_dividends; .*fastopt price"),
        ("option: {Lower Barrier: 80}", "no lower_barrier; .*fastopt price"),
        ("rebate: 1", "no rebate; .*fastopt price"),
        ("option: {style: Bermudan}", "no bermudan style; .*fastopt price"),
        ("tuning: {leaf_rows: 10}", "tuning.leaf_rows: .* power of two"),
        ("tuning: papr", "tuning: unknown tuning 'papr'; did you mean paper"),
        ("tuning: {leaf_rows: 8, leaf_steps: 8}", "not both"),
        ("tuning: {direct_reach: -1}", "from 0 to 16384"),
        ("tuning: {tile_side: 1e9}", "from 1 to 16384"),
        ("cache: {l1_kb: 48}", "power of two"),
        ("events: {l2: 17}", "hex"),
        ('slurm: {partition: "a\\n#SBATCH --x"}', "not a Slurm name"),
        ('slurm: {options: ["--comment=a\\nreboot"]}', "not a long option"),
        ("slurm: {options: -N 2}", "'-N' is not a long option"),
        ("slurm: {options: --ntasks=2}", "would change how fastopt places"),
        ("slurm: {options: --time=5}", "key of its own"),
        ("executor: slurm\nthreads: max", "give numbers"),
        ("T: !!python/object/apply:os.getpid []", "tag .* is not allowed"),
        (BOMB, "line 1: expected a plain value"),
        ("T: &a [*a]", "expected a plain value"),
        ("T: " + "[" * 5000, "deep nesting"),
        ("#" * 70_000, "over the limit of 64 KB"),
        ("- a", "expected `key: value`"),
        ("T: 8\n---\nT: 9", "bad YAML"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals_are_one_line_with_the_place_and_the_cause(from_yaml, text, message):
    with pytest.raises(InputError, match=message) as refusal:
        from_yaml(text)
    assert "c.yaml" in str(refusal.value) and "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": "bopm", "solver": "fft-topm"}, "change --model or --solver"),
        ({"solver": "erf"}, "European options only"),
        ({"threads": "1..1000"}, "over the limit of 10,000"),
        ({"option": {"vol": 0}}, "no lattice to time"),
        ({"option": {"vol": 0.001}, "T": 16}, "smallest T that works"),
        ({"solver": "quantlib", "T": 1}, "T of 2 or more"),
    ],
)
def test_plans_that_cannot_be_measured(settings, message):
    with pytest.raises(InputError, match=message):
        plan_of(**settings)


def test_a_cell_that_cannot_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr(plan, "available_bytes", lambda: 2**30)
    plan.check_memory(plan_of(solver="narrow", T="2^26").cells, DEFAULT)
    with pytest.raises(InputError, match=r"fft-bopm at T = 2\^26 needs"):
        plan.check_memory(plan_of(model="bopm", T="2^26").cells, DEFAULT)


@pytest.mark.parametrize("name", ["ql", "ql-bopm"])
def test_a_solver_that_no_chosen_model_has_is_warned_of(name):
    warnings = plan_of(solver=f"leap,{name}", model="topm").warnings
    assert len(warnings) == 1 and warnings[0].startswith(name) and "lacks bopm" in warnings[0]


def test_a_chosen_model_that_no_solver_is_for_is_warned_of():
    assert not plan_of(solver="ql").warnings
    warnings = plan_of(solver="ql", model="bopm,topm").warnings
    assert len(warnings) == 1 and "topm" in warnings[0] and "bopm" not in warnings[0]


def test_default_solvers():
    names = {cell.solver for cell in plan_of(model="bopm, bsm").cells}
    assert names == {"ql-bopm", "zb-bopm"} | {
        f"{each}-{model}"
        for each in ("fft", "leap", "narrow", "vanilla")
        for model in ("bopm", "bsm")
    }


def test_shipped_configs_are_found_by_name():
    assert {"paper", "quick", "smoke", "european"} <= set(shipped_configs())
    for name in shipped_configs():
        assert make_plan(resolve_config({}, name)).cells
    assert resolve_config({}, "paper.yaml").threads == [1, 2, 4, 8, 16, 32, 48]


def test_released_config_opens_whole_and_survives_storing():
    config = resolve_config({}, str(DATA / "config_v1.yaml"))
    assert make_plan(config).options["bsm"] == option(strike=110, years=0.5, dividend=0.01)
    assert (config.events.l2, config.slurm.time, config.cache.l1_ways) == (0x4F2E, 120, 12)
    assert SweepConfig(**config.stored(), out="somewhere") == config
