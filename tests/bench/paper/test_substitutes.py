"""Other code in a contestant's place, by `--use`."""

import json
import re

import pytest
from figure_support import drawings
from support import around, fastopt, made_up_run

from fastopt_bench import InputError
from fastopt_bench.bench.paper.page import render_page
from fastopt_bench.bench.paper.reproduce import parse_substitutes
from fastopt_bench.bench.report.dataset import Dataset

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("typed", "said"),
    [
        ("ql-bopm", "CONTESTANT=SOLVER"),
        ("leap-bopm=tiled-bopm", "contestants are fft-bopm"),
        ("ql-bopm=theirs-bopm", "--plugin"),
        ("ql-bopm=tiled-topm", "another model"),
        ("ql-bopm=zb-bopm", "two places"),
    ],
)
def test_a_bad_substitute(typed, said):
    with pytest.raises(InputError, match=said):
        parse_substitutes([typed])


def test_verdicts_and_page_name_a_substitute_as_text(tmp_path):
    name = "a<b>&-bsm"
    times = {("fft-bsm", 1024, 48): around(1), (name, 1024, 48): around(9)}
    stored = made_up_run(tmp_path, times | {("vanilla-bsm", 1024, 48): around(2)})
    stored.meta["reproduce"] = {"aside": False, "use": {"vanilla-bsm": name}}
    stored.save()
    claims = {each["id"]: each for each in json.loads(fastopt("report", tmp_path, "--json").stdout)}
    assert claims["speed-bsm-small"]["verdict"] == "reproduced"
    assert f"with {name} in place of vanilla-bsm" in claims["speed-bsm-small"]["reason"]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "a&lt;b&gt;&amp;-bsm in place of" in page and name not in page


@pytest.fixture
def data(tmp_path):
    costs = {"fft-bopm": 1, "theirs-bopm": 99, "leap-bopm": 0.1, "quick-bsm": 1, "vanilla-bsm": 99}
    run = made_up_run(tmp_path, {(name, 1024, 48): around(cost) for name, cost in costs.items()})
    use = {"ql-bopm": "theirs-bopm", "fft-bsm": "quick-bsm", "vanilla-topm": "absent-topm"}
    run.meta["reproduce"] = {"aside": False, "use": use}
    return Dataset([run])


def test_the_page_has_a_substitute_in_the_experiment_and_not_as_our_code(data, tmp_path):
    page, findings = render_page([data], tmp_path, [])
    taken, beside = (re.findall("<dt>(.*?)</dt>", each) for each in re.findall("<dl>.*</dl>", page))
    assert (taken, beside) == (["theirs-bopm", "quick-bsm", "absent-topm"], ["leap"])
    assert "The rest (fft, zb, vanilla) is fastopt's own" in page and "These four" not in page
    [small] = [each for each in findings if each.claim.id == "speed-bsm-small"]
    assert small.reason.endswith("quick does better than the paper says")


@pytest.mark.parametrize(
    ("kind", "solvers", "named"),
    [
        ("runtime", (), {"theirs-bopm", "quick-bsm"}),
        ("runtime", ("leap",), set()),
        ("speedup", ("vanilla",), {"quick-bsm"}),
    ],
)
def test_a_caption_names_only_the_substitutes_that_its_figure_rests_on(data, kind, solvers, named):
    figure = next(drawings(data, kind, solvers=solvers)).figure
    caption = "".join(figure.legends[0].get_title().get_text().split())
    assert {name for name in data.substitutes.values() if name in caption} == named
    assert kind != "speedup" or figure.get_suptitle() == "Speed-up of quick"
