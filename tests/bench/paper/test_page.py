import base64
import json
import os
import re
import subprocess

import pytest
from click.testing import CliRunner
from support import DATA, around, made_up_run, need_tool

from fastopt_bench.bench.paper.claims import load_paper
from fastopt_bench.cli.report import report

pytestmark = pytest.mark.slow

HOSTILE = "<script>document.title='owned'</script><img src=x>"
KEYS_OF_1_3 = {
    *("id", "verdict", "printed", "paper", "measured", "reason", "claim", "where", "read_as"),
    *("threads", "conditions", "remarks", "command", "cost", "projection"),
}
PROBE = """<iframe src="page.html" style="width:%dpx;height:900px"></iframe><script>
onload = () => { const page = frames[0].document, root = page.documentElement;
page.querySelectorAll('details').forEach(fold => fold.open = true);
document.body.textContent = btoa(JSON.stringify({
  headings: [...page.querySelectorAll('h2')].map(heading => heading.id),
  contents: [...page.querySelectorAll('nav a')].map(link => link.hash.slice(1)),
  overflow: root.scrollWidth - root.clientWidth, title: page.title.slice(0, 8),
  images: [...page.images].map(image => image.naturalWidth), scripts: page.scripts.length,
  verdicts: [...page.querySelectorAll('article .badge')].filter(
    badge => badge.getBoundingClientRect().right <= root.clientWidth).length})) }</script>"""


def in_chromium(folder, width):
    (folder / "probe.html").write_text(PROBE % width)
    flags = "--headless --disable-gpu --no-first-run --disable-background-networking --disable-sync"
    flags += " --disable-component-update --disable-quic --allow-file-access-from-files --dump-dom"
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [need_tool("chromium"), *flags.split(), *as_root, f"--user-data-dir={folder}/profile"]
    done = subprocess.run(
        [*command, (folder / "probe.html").as_uri()], capture_output=True, text=True, timeout=120
    )
    return json.loads(base64.b64decode(re.search(r"<body>(.*)</body>", done.stdout, re.DOTALL)[1]))


def reported(*arguments):
    return CliRunner().invoke(report, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    """The folder with the page of a `reproduce` run of release 1.3, and its claims by id."""
    folder = tmp_path_factory.mktemp("page")
    done = reported(DATA / "reference_v1_3", "--json", "--out", folder / "page.html")
    return folder, {claim["id"]: claim for claim in json.loads(done.stdout)}


def test_json_keeps_the_keys_of_release_1_3(reference):
    claims = reference[1]
    assert list(claims) == [claim.id for claim in load_paper().claims]
    assert [name for name, claim in claims.items() if not claim["printed"]] == ["speed-european"]
    assert all(set(claim) >= KEYS_OF_1_3 and claim["reason"] for claim in claims.values())
    assert claims["speed-bsm-large"]["verdict"] == "not measurable"  # on two cores
    assert claims["ahead-serial"]["verdict"] == "reproduced"


def test_the_page_needs_no_other_file(reference):
    page = (reference[0] / "page.html").read_text(encoding="utf-8")
    assert not re.search(r"(src|srcset|href)=\"(?!data:|#)|url\(", page)


@pytest.mark.parametrize("width", [1400, 375])
def test_the_page_in_a_browser(reference, width):
    seen = in_chromium(reference[0], width)
    assert seen["overflow"] <= 0 and seen["verdicts"] == len(load_paper().claims)
    assert len(seen["images"]) >= 3 and min(seen["images"]) > 0
    assert seen["headings"][0] == "findings" and seen["contents"] == seen["headings"]


def test_a_users_own_sweep_leads_and_the_claims_are_folded_at_the_end(tmp_path):
    times = {("leap-bopm", steps, 1): around(steps * 1e-7) for steps in (1024, 2048)}
    made_up_run(tmp_path, times, tuning="default")
    printed = reported(tmp_path).stdout
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    headings = re.findall(r'<h2 id="(.*?)"', page)
    assert headings[:2] == ["summary", "runtime"] and headings[-1] == "claims"
    assert "leap" in printed and "not measurable" not in printed
    assert page.index("not measurable") > page.index("<details>", page.index('id="claims"'))


def test_stored_text_stays_text(tmp_path):
    times = {("fft-bsm", 1024, 2): around(1), ("vanilla-bsm", 1024, 2): around(9)}
    run = made_up_run(tmp_path, times, cpu=HOSTILE)
    run.meta["config"]["slurm"]["account"] = HOSTILE
    run.meta["meters"]["energy_pkg_j"] = {"source": None, "reason": HOSTILE}
    run.meta["idle"] = {"other_cores": 1.9}
    run.save()
    assert reported(tmp_path, "--out", tmp_path / "page.html").stdout.endswith("page.html\n")
    assert "&lt;script&gt;" in (tmp_path / "page.html").read_text()
    assert "kept 1.9 cores busy" in (tmp_path / "page.html").read_text()
    seen = in_chromium(tmp_path, 1400)
    assert (seen["title"], seen["scripts"]) == ("Does the", 0) and min(seen["images"]) > 0
