"""`fastopt accuracy`, as a user runs it."""

import json
import os
import subprocess

import pytest
from support import CHECKOUT, FASTOPT, fastopt, linux_only, only_file, wait_for

from fastopt_bench import load_results
from fastopt_bench.bench.accuracy import measure as accuracy
from fastopt_bench.bench.accuracy.config import AccuracyConfig
from fastopt_bench.bench.accuracy.scores import scores_of
from fastopt_bench.bench.results.run import Run
from fastopt_bench.bench.workers.executor import Listener
from fastopt_bench.bench.workers.plugins import load_plugins
from fastopt_bench.pricing.register import METHODS

pytestmark = pytest.mark.slow

PLUGIN = """import ctypes, functools, math, time
from fastopt_bench import register_method as method
def pause(seconds):
    time.sleep(seconds)
    return 0
method("off", settings=[0.5, 0.01])(lambda o, error: o.spot + error)
method("crashes", settings=[1, 2, 3])(lambda o, s: ctypes.string_at(0) if s == 2 else o.spot)
method("nan")(lambda o, s: math.nan if o.spot == 7 else o.spot)
method("picky", declines=lambda o: o.spot > 150)(lambda o, s: o.spot)
method("slow")(lambda o, s: (o.spot + pause(0.01) + o.spot % 3, 0.25))
method("remembers")(functools.cache(lambda o, s: o.spot + pause(0.01)))
method("table", batch=True)(lambda frame, s: frame.spot)
@method("spins", settings=[1, 2])
def spins(o, s):
    while s == 1: pass
    return o.spot
"""
LATE = """import time
from fastopt_bench import register_method
@register_method("late", settings=[1, 2, 3])
def late(option, setting):
    if setting == 2:
        raise ValueError("caf\\udce9")
    if setting == 3:
        open("reached", "w").close()
        time.sleep(15)
    return option.spot
"""
PDE = """import time
from fastopt_bench import register_method
register_method("pde", settings=[0.02, 0.5])(lambda option, pause: time.sleep(pause) or 1.0)
"""


@pytest.fixture
def files(tmp_path):
    """A plugin, and a set whose references are its spots."""
    rows = "".join(f"put,{spot},100,1,0.3,{spot}.000000001\n" for spot in range(1, 201))
    (tmp_path / "mine.csv").write_text("kind,spot,strike,years,vol,reference\n" + rows)
    (tmp_path / "mine.py").write_text(PLUGIN)
    return tmp_path


@linux_only
def test_each_fault_costs_only_its_own_setting_and_is_counted(files):
    flags = "--set mine.csv --rate 5% --plugin mine.py --budget 0.4 --repeats 2 --json"
    methods = "off,crashes,nan,picky,slow,remembers,table"
    done = fastopt("accuracy", *flags.split(), "--method", methods, cwd=files, status=1)
    found = {(each["method"], each["setting"]): each for each in json.loads(done.stdout)}
    slow = found.pop(("slow", None))
    assert {key: (at["priced"], at["declined"], at["failed"]) for key, at in found.items()} == {
        **dict.fromkeys([("off", 0.5), ("off", 0.01), ("crashes", 1), ("crashes", 3)], (200, 0, 0)),
        **dict.fromkeys([("crashes", 2), ("remembers", None)], (0, 0, 200)),
        ("nan", None): (199, 0, 1),
        ("picky", None): (150, 50, 0),
        ("table", None): (200, 0, 0),
    }
    assert found["crashes", 2]["reason"].startswith("mine.py, line 7: the worker was killed")
    assert "spot=7.0" in found["nan", None]["reason"] and not found["remembers", None]["seconds"]
    assert found["off", 0.5]["max_relative_error"] == pytest.approx(0.5)
    assert found["off", 0.01]["rms_error"] == pytest.approx(0.01)
    assert slow["subsample"] and slow["priced"] <= 42 and slow["seconds"] >= 0.01
    assert slow["rms_standard_error"] == 0.25 and slow["empty_call_seconds"] < 1e-4

    rows = load_results(files / "results")
    assert rows.query("status == 'ok'").pinned.all() and rows.pid.nunique() > 1
    first, second = (rows.query(f"status == 'ok' and repeat == {n}").taken_at for n in (0, 1))
    assert first.max() < second.min() and (files / "results/figures/accuracy_mine_csv.png").exists()
    assert str(files).encode() not in only_file(files / "results").read_bytes()


def test_a_method_that_never_ends_is_stopped_and_its_next_setting_is_tried(files, monkeypatch):
    monkeypatch.setattr(accuracy, "GRACE_S", 3.0)
    load_plugins([files / "mine.py"], pytest.fail, methods=True)
    spins = METHODS["spins"]
    METHODS.clear()
    monkeypatch.setitem(METHODS, "spins", spins)
    config = AccuracyConfig(out=str(files), budget=0.1, repeats=1)
    plan = accuracy.AccuracyPlan(config, accuracy.shipped_set("hard"), [spins])
    accuracy.measure_accuracy(run := accuracy.new_accuracy_run(plan), plan, Listener())
    assert [(each.priced, each.failed) for each in scores_of(run)] == [(0, 400), (400, 0)]
    assert run.rows[0]["reason_code"] == "NO_END"


def test_a_kill_loses_only_the_sample_under_way_and_any_message_is_stored(files):
    (files / "late.py").write_text(LATE)
    flags = "accuracy --set mine.csv --rate 5% --plugin late.py --method late --budget 0.1"
    with subprocess.Popen([*FASTOPT, *flags.split()], cwd=files) as command:
        wait_for((files / "reached").exists)
        command.kill()
    rows = load_results(files / "results").set_index("setting")
    assert list(rows.index) == ["1", "2"] and "ValueError: caf" in rows.whys["2"][0]


def test_a_sweep_s_closing_run_has_a_plugin_s_methods_and_no_point_from_a_few_options(files):
    (files / "pde.py").write_text(PDE)
    flags = "--plugin pde.py --solver leap-bopm --T 64 --repeats 1 --budget 1"
    done = fastopt("run", *flags.split(), cwd=files)
    points = Run.load(only_file(files / "results")).meta["accuracy"]["bopm"]["set"]["points"]
    assert [point["setting"] for point in points if point["method"] == "pde"] == ["0.02"]
    assert min(point["priced"] for point in points) >= 16 and "pde at 0.5" in done.stderr


def test_the_examples_without_quantlib(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['QuantLib'] = None")
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    settings = {"cwd": tmp_path, "env": {"PYTHONPATH": path}}
    names = "approximation", "longstaff_schwartz"
    flags = [f"--plugin={CHECKOUT}/examples/{name}.py" for name in names]
    flags += ["--budget", "0.2", "--repeats", "1", "--json", "--method"]
    assert "pip install" in fastopt("accuracy", *flags, "quantlib", status=2, **settings).stderr
    found = json.loads(fastopt("accuracy", *flags, "quadratic,lsm", **settings).stdout)
    approximation, *simulated = found
    # QuantLib's engine for the same approximation has 9.9e-3 on the whole set.
    assert approximation["rms_relative_error"] == pytest.approx(9.9e-3, rel=0.4)
    assert all(each["seed"] == 1 and each["rms_error"] < 2 for each in simulated)
