"""No command writes over what it should not, and none takes half a write for a whole one."""

import os
import shutil
import struct
import subprocess
import sys
from pathlib import Path

import pytest
from support import DATA, FASTOPT, around, fastopt, linux_only, made_up_run

from fastopt_bench import InputError
from fastopt_bench.cli.arguments import check_output, check_page
from fastopt_bench.common.files import write_atomically

pytestmark = pytest.mark.slow

OPTIONS = "kind,spot,strike,years,rate,vol\n" + "put,100,100,1,5%,30%\n" * 200


@pytest.fixture
def run(tmp_path):
    return made_up_run(tmp_path, {("fft-bopm", 64, 1): around(1)}).path


def test_a_report_does_not_replace_its_run(run):
    before = run.read_bytes()
    assert "holds a run's" in fastopt("report", run.parent, "--out", run, status=2).stderr
    assert run.read_bytes() == before


@pytest.mark.parametrize("name", ["old.parquet", "old.html", "old.csv", "old"])
def test_a_run_is_known_under_any_name(tmp_path, name):
    path = shutil.copy(DATA / "format_v1.parquet", tmp_path / name)
    with pytest.raises(InputError, match="holds a run's"):
        check_output("--out", path, (".csv", ".parquet"))
    with pytest.raises(InputError, match="holds a run's"):
        check_page("--out", path)


def test_a_table_that_is_no_run_may_be_written_again(tmp_path):
    (source := tmp_path / "in.csv").write_text(OPTIONS)
    for _ in range(2):
        fastopt("price", "--file", source, "--T", 8, "--out", tmp_path / "prices.parquet")
    assert (tmp_path / "prices.parquet").read_bytes().startswith(b"PAR1")


def test_an_input_is_known_by_another_of_its_names(tmp_path):
    (source := tmp_path / "in.csv").write_text(OPTIONS)
    os.link(source, tmp_path / "other.csv")
    with pytest.raises(InputError, match="is the input file"):
        check_output("--out", tmp_path / "other.csv", (".csv",), [None, source])


@pytest.mark.parametrize("name", ["new.parquet", "paper.PDF", "c.yaml", "a.csv", "r.html.gz"])
def test_a_page_takes_no_name_of_another_format(tmp_path, name):
    with pytest.raises(InputError, match=r"end its name in \.html"):
        check_page("--out", tmp_path / name)


def test_a_page_without_a_suffix_replaces_only_a_page(run):
    page = run.with_name("report-1.2")
    fastopt("report", run, "--out", page)
    check_page("--out", page)
    page.write_text("all: notes")
    with pytest.raises(InputError, match="is not an HTML page"):
        check_page("--out", page)


@linux_only
def test_writing_keeps_a_link_and_a_file_s_permissions(tmp_path):
    (target := tmp_path / "private.csv").touch(mode=0o600)
    (link := tmp_path / "latest.csv").symlink_to(target)
    write_atomically(link, b"new")
    assert link.is_symlink() and target.read_bytes() == b"new"
    assert target.stat().st_mode & 0o777 == 0o600


@linux_only
def test_writing_keeps_a_file_s_owner_group_and_acl(tmp_path):
    (path := tmp_path / "shared.csv").touch()
    # Version 2, then (tag, permissions, id): the owner, user 4321, the group, the mask and others.
    entries = (1, 6, -1), (2, 6, 4321), (4, 4, -1), (16, 6, -1), (32, 0, -1)
    acl = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    try:
        os.chown(path, 1234, 5678)
        os.setxattr(path, "system.posix_acl_access", acl)
    except OSError:
        pytest.skip("needs root, and a file system with ACLs")
    write_atomically(path, b"new")
    assert (path.stat().st_uid, path.stat().st_gid, path.read_bytes()) == (1234, 5678, b"new")
    assert os.getxattr(path, "system.posix_acl_access") == acl


@linux_only
def test_a_descriptor_that_is_open_on_a_file_is_added_to(tmp_path):
    with (tmp_path / "log").open("ab", buffering=0) as log:
        log.write(b"old ")
        write_atomically(Path(f"/dev/fd/{log.fileno()}"), b"new")
    assert (tmp_path / "log").read_bytes() == b"old new"


@linux_only
@pytest.mark.parametrize("unbuffered", ["", "1"])
@pytest.mark.parametrize("command", ["price --file in.csv --T 8", "solvers"])
def test_a_short_write_is_an_error(tmp_path, command, unbuffered):
    (tmp_path / "in.csv").write_text(OPTIONS)
    done = subprocess.run(
        ["sh", "-c", 'ulimit -f 1; "$@" >out', "sh", *FASTOPT, *command.split()],
        env=os.environ | {"PYTHONUNBUFFERED": unbuffered, "PYTHONDONTWRITEBYTECODE": "1"},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1 and (tmp_path / "out").stat().st_size == 512
    assert done.stderr.splitlines()[-1].startswith("error: output: File too large")


@linux_only
def test_a_closed_output_is_an_error():
    command = ["sh", "-c", '"$@" >&-', "sh", *FASTOPT, "solvers"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1 and done.stderr.startswith("error: standard output is closed")


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [
        ("cp1252", ">= 1.2e-3, 5×, sqrt T, \\u6728"),
        ("cp437", "≥ 1.2e-3, 5x, √T, \\u6728"),
        ("utf-8", "≥ 1.2e-3, 5×, √T, 木"),
    ],
)
def test_a_pipe_that_lacks_a_symbol_gets_it_spelled_out(encoding, expected):
    program = (
        "from fastopt_bench.cli import output; output.prepare_streams(); "
        f"text = {'≥ 1.2e-3, 5×, √T, 木'!a}; output.print_wrapped([text]); output.tell(text)"
    )
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    done = subprocess.run(
        [sys.executable, "-c", program], env=environment, capture_output=True, encoding=encoding
    )
    assert done.stdout == done.stderr == f"{expected}\n"


def test_a_table_stays_aligned_where_symbols_are_spelled_out():
    program = (
        "from fastopt_bench.cli.output import prepare_streams, print_rows; prepare_streams(); "
        r"print_rows([], [['\u221aT', 'a'], ['T', 'b']])"
    )
    env = os.environ | {"PYTHONIOENCODING": "cp1252"}
    printed = subprocess.check_output([sys.executable, "-c", program], env=env, encoding="cp1252")
    first, second = printed.splitlines()
    assert first.startswith("sqrt T") and first.index("a") == second.index("b")
