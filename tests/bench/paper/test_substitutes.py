"""Other code in a contestant's place, by `--use`."""

import json

import pytest
from support import around, fastopt, made_up_run

from fastopt_bench import InputError
from fastopt_bench.bench.paper.reproduce import parse_substitutes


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


@pytest.mark.slow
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
