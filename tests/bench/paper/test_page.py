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
PROBE = """<iframe src="page.html" style="width:%dpx;height:900px"></iframe><script>
onload = () => { const page = frames[0].document, root = page.documentElement;
const {top: figureTop, width: figureWidth} = page.images[0].getBoundingClientRect();
page.querySelectorAll('details').forEach(fold => fold.open = true);
document.body.textContent = btoa(JSON.stringify({
  figureTop, figureWidth,
  overflow: root.scrollWidth - root.clientWidth, title: page.title.slice(0, 8),
  images: [...page.images].map(image => image.naturalWidth), scripts: page.scripts.length,
  verdicts: [...page.querySelectorAll('.verdict')].filter(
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
    """The folder with the page of release 1.0's reference run, and its claims by id."""
    folder = tmp_path_factory.mktemp("page")
    done = reported(DATA / "reference_v1", "--json", "--out", folder / "page.html")
    return folder, {claim["id"]: claim for claim in json.loads(done.stdout)}


def test_a_run_of_format_1_as_json(reference):
    folder, claims = reference
    assert list(claims) == [claim.id for claim in load_paper().claims]
    assert [name for name, claim in claims.items() if not claim["printed"]] == ["speed-european"]
    verdicts = {name: claim["verdict"] for name, claim in claims.items()}
    assert "not reproduced" not in verdicts.values()
    assert (verdicts["work-fft-bopm"], verdicts["l2-bsm"]) == ("consistent", "not measurable")
    assert "within T log²T" in claims["work-fft-bopm"]["reason"]
    assert {claim["projection"] for claim in claims.values()} == {None}
    assert "2 threads instead of 48" in claims["speed-bsm-large"]["reason"]
    assert claims["speed-bopm-large"]["measured"].startswith("28,000× [20,000–30,000]†")
    assert "hybrid with tile_side 128" in claims["speed-bsm-large"]["reason"]
    assert "vanilla" in " ".join(claims["speed-european"]["remarks"])
    assert all(
        claim["reason"] and bool(claim["command"]) == bool(claim["cost"])
        for claim in claims.values()
    )
    assert not re.search(
        r"(src|srcset|href)=\"(?!data:|#)|url\(", (folder / "page.html").read_text()
    )


@pytest.mark.parametrize("width", [1400, 375])
def test_the_page_in_a_browser(reference, width):
    seen = in_chromium(reference[0], width)
    assert seen["overflow"] <= 0 and seen["verdicts"] == len(load_paper().claims)
    assert len(seen["images"]) >= 4 and min(seen["images"]) > 500
    assert seen["figureTop"] < (520 if width > 1000 else 1300)  # under the five claims
    assert seen["figureWidth"] > min(0.85 * width, 900)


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
