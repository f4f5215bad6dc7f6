"""The examples in the README and the manual."""

import os
import re
import runpy
import shlex
import tomllib
from pathlib import Path

import pytest
import typer

from labauto.bench.setup.bench_file import read_bench_file
from labauto.bench.setup.config import BenchFile
from labauto.cli import app
from support.commands import cli, cli_json, write_trace

ROOT = Path(__file__).parents[1]
MANUAL = sorted(ROOT.glob("docs/*.md"))
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *MANUAL]
NEEDS_A_BENCH = re.compile(r"--bench|labauto sim|labauto selftest|--realtime|--scheduler")


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def run_python(code):
    """A block that starts with a file's name as a comment is that file."""
    name = re.match(r"# (\S+\.py)\n", code)
    path = Path(name[1] if name else "example.py")
    path.write_text(code, encoding="utf-8")
    if not name:
        runpy.run_path(str(path))


def run_toml(text):
    name = re.match(r"# (\S+\.toml)\n", text)
    path = Path(name[1] if name else "example.toml")
    if not name:  # part of a bench file
        drivers = {"load": "ea-elr", "supply": "ea-psi"}
        for role in drivers.keys() - tomllib.loads(text).keys():
            text += (
                f'\n[{role}]\ndriver = "{drivers[role]}"\naddress = "TCPIP::{role}.example::5025::SOCKET"\n'
            )
    path.write_text(text, encoding="utf-8")
    assert name or isinstance(read_bench_file(path), BenchFile)


def run_shell(text):
    for line in text.splitlines():
        if line.startswith("cd "):
            os.chdir(line.removeprefix("cd "))
        if not line.startswith("labauto "):
            continue
        _, command, *arguments = shlex.split(line, comments=True)
        if NEEDS_A_BENCH.search(line) and not (Path("bench.toml").exists() and "--dry-run" in arguments):
            typer.main.get_command(app).commands[command].make_context(command, arguments)
        else:
            folders = {"RUN": a_run, "UNIT": lambda: max(Path("results").glob("*-characterize"))}
            arguments = [folders[argument]() if argument in folders else argument for argument in arguments]
            done = cli(command, *arguments)
            assert done.exit_code == (1 if "--fault" in arguments else 0), f"{line}\n{done.output}"


def a_run():
    return next(Path("results").glob("*-job"), None) or cli_json("replay", "job.csv")[1]["run_dir"]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch, no_figures):
    monkeypatch.chdir(tmp_path)
    write_trace(
        tmp_path / "job.csv", [(tenth / 10, 1000 if 20 < tenth < 400 else 350) for tenth in range(701)]
    )
    runners = {"python": run_python, "toml": run_toml, "sh": run_shell}
    for language, text in blocks(page):
        if language in runners:
            runners[language](text)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#([^)]+)\)", page.read_text(encoding="utf-8")):
        assert anchor in anchors(page.parent / target if target else page), target


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[.*?\]\(docs/(.*?)\)", PAGES[0].read_text(encoding="utf-8"), re.M)
    assert sorted(listed) == [page.name for page in MANUAL]
