"""The manual's examples, run in order in a temporary folder for each page, and its links.

A fenced block names its language:

- `sh`: each line is a command that must exit 0.
- `console`: the lines after `$ command` are what it prints, with `...` for whatever may vary; with
  no such lines, anything goes. `$ cat FILE` makes that file for the examples that follow.
- `python`: a page's blocks are one program. If the comment on a `print` starts with a number, such
  as `# 4.283... at T = 500`, what is printed must start with that number.
- `yaml`: a config that `fastopt run` accepts.
- `text`, `math` and `bibtex` are not examples.

What measures or installs is checked without doing so: see `rehearsal`. The folder holds copies of
`tests/data`, `results/reference` and `examples`.
"""

import ast
import contextlib
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib

import pytest
from support import CHECKOUT, FASTOPT, need_tool

from fastopt_bench.bench.sweep.config import resolve_config
from fastopt_bench.bench.sweep.plan import make_plan
from fastopt_bench.cli.main import fastopt

PAGES = [CHECKOUT / "README.md", CHECKOUT / "CHANGELOG.md", *sorted(CHECKOUT.glob("docs/*.md"))]
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
EXAMPLES = {"sh", "console", "python"}


def text_of(page):
    return page.read_text(encoding="utf-8")


def blocks(page):
    return FENCE.findall(text_of(page))


def prose(page):
    return FENCE.sub("", text_of(page))


def each_of(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def commands(language, block):
    """(command, what the page shows it to print)."""
    block = block.replace("\\\n", " ")
    if language == "sh":
        return [(line, "") for line in block.splitlines() if shlex.split(line, comments=True)]
    assert block.startswith("$ "), "a console block starts with a command"
    return [part.partition("\n")[::2] for part in re.split(r"(?m)^\$ ", block)[1:]]


def shows(shown, printed):
    def tidy(text):
        return "\n".join(line.rstrip() for line in text.strip().splitlines())

    pattern = ".*".join(map(re.escape, tidy(shown).split("...")))
    return bool(re.fullmatch(pattern, tidy(printed), re.DOTALL))


def rehearsal(command):
    """The command to run in this one's place, or None if it has been checked as far as can be."""
    words = shlex.split(command, comments=True)
    match words:
        case ["fastopt", "reproduce", *flags] | ["fastopt", "run", *flags] if words[
            1
        ] == "reproduce" or {"--resume", "--executor"} & set(flags):
            fastopt.commands[words[1]].make_context(words[1], flags)
        case ["fastopt", "accuracy", *flags] if "--budget" not in flags:
            fastopt.commands["accuracy"].make_context("accuracy", flags)
        case ["fastopt", "run", *_]:
            return shlex.join([*(word for word in words if word != "--estimate"), "--dry-run"])
        case ["make", *targets]:
            return shlex.join([need_tool("make"), "--dry-run", "-C", str(CHECKOUT), *targets])
        case ["pip", "install", *_]:
            extras = tomllib.loads(text_of(CHECKOUT / "pyproject.toml"))["project"]
            for named in re.findall(r"\[(.*?)\]", " ".join(words)):
                assert set(named.split(",")) <= set(extras["optional-dependencies"]), command
        case ["python", script, *_] | [script, *_] if script.startswith(("scripts/", ".ci/")):
            assert (CHECKOUT / script).is_file(), command
        case ["." | "source", ".venv/bin/activate"]:
            pass
        case _:
            assert words[0] in ("fastopt", "python", "cat", "head"), f"how to check: {command}"
            return command
    return None


def run_command(command, shown, folder):
    named = re.fullmatch(r"cat (\S+)", command)
    if named and shown and not (file := folder / named[1]).exists():
        file.write_text(shown, encoding="utf-8")
    if not (instead := rehearsal(command)):
        return
    ours = {"fastopt": shlex.join(FASTOPT), "python": shlex.quote(sys.executable)}
    functions = "".join(f'{name}() {{ {body} "$@"; }}; ' for name, body in ours.items())
    done = subprocess.run(
        [need_tool("bash"), "-o", "pipefail", "-c", functions + instead],
        cwd=folder,
        env=os.environ | {"COLUMNS": "100"},
        capture_output=True,
        encoding="utf-8",
        timeout=300,
    )
    assert done.returncode == 0, f"{command}\n{done.stderr}"
    if shown.strip() and instead == command:
        assert shows(shown, done.stdout), f"{command}\nprints:\n{done.stdout}"


def run_python(block, names):
    lines = block.splitlines()
    for statement in ast.parse(block).body:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(ast.Module([statement], []), "the example", "exec"), names)
        line = lines[statement.end_lineno - 1]
        if shown := re.match(r"print\(.*\)  # (-?\d[\d.e+-]*)", line):
            first = printed.getvalue().split()[0]
            assert shows(shown[1], first), f"{line}\nprints: {printed.getvalue()}"


@pytest.mark.slow
@each_of([page for page in PAGES if EXAMPLES & {language for language, _ in blocks(page)}])
def test_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch):
    for folder in ("tests/data", "results/reference", "examples"):
        shutil.copytree(CHECKOUT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, block in blocks(page):
        if language == "python":
            run_python(block, names)
        elif language in EXAMPLES:
            for command, shown in commands(language, block):
                run_command(command, shown, tmp_path)


def test_a_wrong_example_is_caught(tmp_path):
    run_python("print(2 / 3)  # 0.66... of it", {})
    with pytest.raises(AssertionError, match=r"prints: 0\.66"):
        run_python("print(2 / 3)  # 0.67...", {})
    with pytest.raises(AssertionError, match=r"prints:\s+fastopt, version"):
        run_command("fastopt --version", "slowopt, version ...\n", tmp_path)
    with pytest.raises(Exception, match="--hours"):
        rehearsal("fastopt reproduce --hours 2")


@each_of(PAGES)
def test_blocks_name_their_language_and_configs_are_accepted(page, tmp_path):
    for language, block in blocks(page):
        assert language in {*EXAMPLES, "yaml", "text", "math", "bibtex"}, block
        if language == "yaml":
            (file := tmp_path / "example.yaml").write_text(block, encoding="utf-8")
            assert make_plan(resolve_config({}, str(file))).cells


@each_of(PAGES)
def test_commands_flags_and_targets_that_are_named_exist(page):
    for name, rest in re.findall(r"`fastopt ([a-z]+)([^`]*)`", prose(page)):
        assert name in fastopt.commands
        flags = {flag for p in fastopt.commands[name].params for flag in p.opts + p.secondary_opts}
        assert set(re.findall(r"--[\w-]+", rest)) <= {*flags, "--help"}, name
    targets = re.findall(r"(?m)^([\w-]+):", text_of(CHECKOUT / "Makefile"))
    assert set(re.findall(r"`make ([\w-]+)", prose(page))) <= set(targets)


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_of(PAGES)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_the_manuals_pages():
    readme, *pages = PAGES
    links = [f"({page.relative_to(CHECKOUT).as_posix()}" for page in pages]
    assert [link for link in links if link not in text_of(readme)] == []
