"""`make smoke`: install a wheel outside the checkout, and use each main command from it.

The install is made read-only (for root, by blocking its cache folders). A git URL is tried too.
With `--lowest`, the wheel is used once, on the lowest version of each dependency that it allows.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import matplotlib.image
import pandas as pd
import pyarrow.parquet as pq

CHECKOUT = Path(__file__).resolve().parents[2]
HULL_PUT = "--kind put --spot 50 --strike 50 --years 5/12 --rate 10% --json"
HULL_PRICE = 4.283  # published, at T = 500 and a volatility of 40%
CONTINUOUS_PRICE = 4.2842157  # from QuantLib's QdFp engine at high precision


def run(*command: object, cwd: Path) -> str:
    print("+", *command, flush=True)
    environment = os.environ | {"XDG_CACHE_HOME": str(cwd / "cache")}
    if "pip" in command:
        environment = dict(os.environ)
    words = list(map(str, command))
    return subprocess.check_output(words, cwd=cwd, env=environment, text=True)


def check_results(folder: Path, cells: int) -> None:
    [file] = folder.glob("*.parquet")
    rows = pd.read_parquet(file)
    assert len(rows.groupby(["solver", "steps", "threads"])) == cells and len(rows) == 2 * cells
    assert (rows.status == "ok").all() and (rows.wall_s > 0).all()
    prices = rows.groupby(["model", "steps"]).price
    assert (prices.max() - prices.min() < 1e-9).all()
    reference = pd.read_csv(CHECKOUT / "tests/data/lattice_prices.csv").query("spot == 127.62")
    for row in reference[(reference.steps == 1024) & reference.model.isin(rows.model)].itertuples():
        assert abs(prices.max()[row.model, 1024] - row.price) < 1e-9, row
    meta = json.loads(pq.read_schema(file).metadata[b"fastopt"])
    assert meta["format_version"] == 1 and meta["machine"]["cpu"] and len(meta["commit"]) >= 40

    figures = folder / "figures"
    for name in ("runtime", "cpu_time", "accuracy", "all/runtime_p1"):
        pixels = matplotlib.image.imread(figures / f"{name}.png")
        blue = (abs(pixels[..., :3] * 255 - [0x00, 0x72, 0xB2]) < 3).all(axis=-1)
        assert blue.sum() > 200, f"{name}.png lacks its blue curve"
        assert (figures / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    assert (figures / "speedup.png").exists()
    assert "fft-bopm" in set(pd.read_csv(figures / "scaling.csv").solver)
    page = (folder / "report.html").read_text("utf-8")
    assert "<h1>Benchmark results</h1>" in page and "fft-bopm" in page


def check_prices(fastopt: Path, work: Path) -> None:
    def answer(command: str) -> dict[str, float]:
        return json.loads(run(fastopt, *f"{command} {HULL_PUT}".split(), cwd=work))

    assert abs(answer("price --vol 40% --T 500")["price"] - HULL_PRICE) < 5.1e-4
    # Leap begins above Hull's T. The lattice's error falls as 1 / T from his 1.2e-3.
    leaped = answer("price --vol 40% --T 2^16 --solver leap-bopm")
    assert abs(leaped["price"] - CONTINUOUS_PRICE) < 2e-5 and not leaped["note"]
    assert abs(answer("price --vol 40% --tolerance 1e-6")["price"] - CONTINUOUS_PRICE) < 1e-6
    assert abs(answer(f"implied --quote {CONTINUOUS_PRICE}")["implied_vol"] - 0.4) < 1e-6


def check_accuracy(fastopt: Path, work: Path, out: Path) -> None:
    """On a set that the wheel must carry, into a folder that has a sweep."""
    methods = "continuous-table,quadratic"
    flags = ["--set", "hard", "--method", methods, "--budget", "0.1", "--json", "--out"]
    plugin = CHECKOUT / "examples" / "approximation.py"
    found = json.loads(run(fastopt, "accuracy", "--plugin", plugin, *flags, out, cwd=work))
    finest = {each["method"]: each for each in found}
    assert finest["continuous-table"]["max_error"] < 1e-5 < finest["quadratic"]["max_error"]
    assert all(each["seconds"] > 0 and not each["failed"] for each in found)
    assert (out / "figures" / "accuracy_hard.png").exists()


def use(work: Path, source: object, cells: int, *flags: str) -> None:
    pip = work / "env/bin/python", "-m", "pip"
    run(*pip, "install", "--quiet", source, cwd=work)
    [package] = work.glob("env/lib/*/site-packages/fastopt_bench")
    folders = [init.parent for init in package.rglob("__init__.py")]
    for folder in folders:
        shutil.rmtree(folder / "__pycache__", ignore_errors=True)
        (folder / "__pycache__").touch()
        folder.chmod(0o555)
    fastopt, out = work / "env/bin/fastopt", work / f"results-{cells}"
    run(fastopt, "run", "--config", "smoke", "--out", out, *flags, cwd=work)
    run(fastopt, "plot", out, cwd=work)
    run(fastopt, "report", out, cwd=work)
    check_results(out, cells)
    check_accuracy(fastopt, work, out)
    check_prices(fastopt, work)
    for folder in folders:
        folder.chmod(0o755)
        (folder / "__pycache__").unlink()
    run(*pip, "uninstall", "--quiet", "--yes", "fastopt-bench", cwd=work)


def use_lowest(work: Path, wheel: Path) -> None:
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    declared = [*project["dependencies"], *extras["quantlib"], *extras["slurm"]]
    python = work / "env/bin/python"
    lowest = [requirement.replace(">=", "==") for requirement in declared]
    run(python, "-m", "pip", "install", "--quiet", *lowest, cwd=work)
    # From Python 3.12 on a new environment lacks it, and a Slurm job must start all the same.
    run(python, "-m", "pip", "uninstall", "--quiet", "--yes", "setuptools", cwd=work)
    job = "import submitit.core.plugins as plugins; plugins.get_job_environments()"
    run(python, "-c", job, cwd=work)
    use(work, wheel, 84)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lowest", action="store_true")
    lowest = parser.parse_args().lowest
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        run(sys.executable, "-m", "build", "--wheel", "--outdir", work, CHECKOUT, cwd=work)
        run(sys.executable, "-m", "venv", work / "env", cwd=work)
        wheel = next(work.glob("*.whl"))
        if lowest:
            use_lowest(work, wheel)
        else:
            use(work, wheel, 84)
            use(work, f"git+{CHECKOUT.as_uri()}", 12, "--model", "bopm", "--solver", "fft,vanilla")
    print("smoke benchmark passed")


if __name__ == "__main__":
    main()
