"""`fastopt accuracy --config`."""

import json

import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from support import fastopt, only_file

from fastopt_bench import InputError
from fastopt_bench.bench.accuracy import measure
from fastopt_bench.bench.accuracy.methods import OURS, bind_method, find_method, parse_settings
from fastopt_bench.cli.main import fastopt as command
from fastopt_bench.pricing.register import Method, stored_setting

PLUGIN = """from fastopt_bench import register_method
register_method("off", settings=[1])(lambda option, n: option.spot + 1 / n + option.rate)
register_method("other")(lambda option, setting: option.spot + 0.5)
"""
SET = "kind,S0,strike,years,vol,reference\n" + "".join(
    f"put,{spot},100,1,0.3,{spot}.000001\n" for spot in range(90, 110)
)


class PlannedError(Exception):
    pass


@pytest.fixture
def plan_of(tmp_path, monkeypatch):
    """The plan that the command makes of a config's text and some flags."""

    def stop(plan):
        raise PlannedError(plan)

    def planned(text, *flags):
        (tmp_path / "c.yaml").write_text(text)
        words = ["accuracy", "--config", str(tmp_path / "c.yaml"), *flags]
        with pytest.raises(PlannedError) as stopped:
            CliRunner().invoke(command, words, catch_exceptions=False)
        return stopped.value.args[0]

    (tmp_path / "s.csv").write_text(SET)
    monkeypatch.setattr(measure, "new_accuracy_run", stop)
    monkeypatch.setattr("fastopt_bench.bench.workers.plugins.load_plugins", lambda *_, **__: [])
    return planned


def test_flags_override_the_config_and_any_method_takes_settings(plan_of):
    text = """
set: s.csv
rate: 5%
column: [spot=S0]
seed: 7
budget: 2m
method: [continuous, leap, vanilla]
settings:
  continuous: [1e-9, 0.5]
  Leap: 2^4..2^6
"""
    plan = plan_of(text, "--seed", "8", "--rate", "0.04")
    assert (plan.config.seed, plan.config.budget, plan.set.options[0].rate) == (8, 120, 0.04)
    continuous, leap, vanilla = plan.methods
    assert (continuous.settings, leap.settings) == ((0.5, 1e-9), (16, 32, 64))
    assert list(map(plan.may_skip, plan.methods)) == [False, False, True]
    assert vanilla.settings == find_method("vanilla-bopm").settings


@pytest.mark.parametrize("text", ["0.5,1e-3", "1e-3, 0.5", "0,5; 1e-3"])
def test_a_list_of_settings_needs_no_brackets(text):
    assert parse_settings(OURS[0], text) == (0.5, 1e-3)


def test_settings_add_their_method_to_the_default_ones(plan_of):
    plan = plan_of("set: hard\nsettings: {narrow-topm: [100]}")
    assert {"continuous", "narrow-topm"} <= {method.name for method in plan.methods}


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("plugin: mine.py", "line 2.*--plugin"),
        ("json: true", "line 2.*--json"),
        ("budgit: 1", "line 2.*budget"),
        ("seed: -1", "line 2, seed"),
        ("threads: [1, 2]", "line 2, threads"),
        ("decimal: x", "line 2, decimal"),
        ("rate: [1, 2]", "line 2, rate"),
        ("rate: 5%", "--rate"),
        ("settings: [1, 2]", "line 2"),
        ("settings: {leap: [[1]]}", "line 2"),
        ("settings: {leap: !!python/name:os.system x}", "tag"),
        ("settings: {leap: []}", "leap"),
        ("settings: {leap: [1.5]}", "leap.*1.5"),
        ("settings: {leap: [8], leap-bopm: [9]}", "leap-bopm"),
        ("settings: {continuous: [0]}", "continuous.*0"),
        ("settings: {continuous: [fine]}", "continuous.*fine"),
        ("settings: {contnuous: [1]}", "did you mean continuous"),
    ],
)
def test_a_bad_config_is_refused_by_its_place(plan_of, text, named):
    with pytest.raises(InputError, match=named):
        plan_of(f"set: hard\n{text}")


def test_an_empty_set_is_refused_and_no_file_hides_a_shipped_set(plan_of, tmp_path):
    with pytest.raises(InputError, match="line 1, set"):
        plan_of("set:")
    (tmp_path / "heston").write_text("notes")
    assert len(plan_of("set: heston").set.options) == 60


def test_a_plugins_setting_keeps_its_type_and_may_stand_for_an_object():
    def parsed(own, *texts):
        return parse_settings(Method("m", "", own, plugin=object()), list(texts))

    assert repr(parsed((1, 2), "1e3", "0", "2^4")) == "(0, 16, 1000)"
    assert repr(parsed((0.5,), "1", "1e-2")) == "(1.0, 0.01)"
    assert parsed(("fast",), "exact", "fast") == ("exact", "fast")
    method = Method("m", "", (len, (1, 2)), bind=lambda setting, threads: setting)
    bound = [bind_method(method, each, 1) for each in (*map(stored_setting, method.settings), 7)]
    assert bound == [len, (1, 2), 7]


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.text("0123456789.,e^-+/ nafi", max_size=8))
def test_a_typed_setting_is_positive_or_refused(text):
    for method in (OURS[0], find_method("leap-bopm"), find_method("quantlib-fd")):
        try:
            found = parse_settings(method, text)
        except InputError:
            continue
        assert found and all(0 < each < float("inf") for each in found)


@pytest.mark.slow
def test_a_coauthor_reruns_a_stored_run_and_a_later_run_joins_its_figure(tmp_path):
    config = "set: s.csv\nrate: 2%\ncolumn: spot=S0\nmethod: off\nrepeats: 1\nbudget: 0.2\n"
    (tmp_path / "c.yaml").write_text(config + "settings:\n  off: [10, 2]\n")
    (tmp_path / "s.csv").write_text(SET)
    (tmp_path / "mine.py").write_text(PLUGIN)

    def errors(*flags):
        done = fastopt("accuracy", "--plugin", "mine.py", "--json", *flags, cwd=tmp_path)
        return [(each["setting"], each["max_error"]) for each in json.loads(done.stdout)]

    first = errors("--config", "c.yaml")
    assert first == [(2, pytest.approx(0.52, abs=1e-5)), (10, pytest.approx(0.12, abs=1e-5))]
    (tmp_path / "s.csv").unlink()
    stored = only_file(tmp_path / "results")
    assert errors("--config", stored, "--method", "off,other")[:2] == first
    errors("--config", stored, "--method", "other")
    drawn = (tmp_path / "results/figures/accuracy_s_csv.csv").read_text().splitlines()[1:]
    assert [line.split(",")[0] for line in drawn] == ["off", "off", "other"]
