"""Awkward text goes in wherever a user can put it, and each output is read by a parser that did not write it."""

import csv
import io
import json
import re
import subprocess
import sys
import tomllib
import unicodedata
from html.parser import HTMLParser
from xml.etree import ElementTree

import pandas as pd
import pytest
from PIL import Image

from labauto import InputError, Run
from labauto.bench.setup import lock
from labauto.bench.setup.toml_files import toml_lines
from labauto.text import one_line
from support.commands import cli, write_trace

KINDS = {
    "escape": "\x1b[2J\x9b\x07",
    "line break": "\nPASS\r\u2028\x85",
    "surrogate": "\udcff",
    "no character": "\uffff",
    "bidi": "\u202e\u2066\u200f",
    "markup": "<blink>[/red]&",
    "TeX": "$\\x{$",
    "cells": '",=1+1',
}
AWKWARD = "=Ωä" + "".join(KINDS.values()) + "end"
FILE_NAME = AWKWARD.replace("/", "")
LONG = AWKWARD + "\0../" + "w" * 5000

SUITE = f"""
from labauto import checks, traces

def test_it(run):
    run.replay(traces.step(3000, 4000, hold_s=1), {LONG!a}, figures=False, scope=False)
    run.check(checks.at_most({LONG!a}, 2, 1, {AWKWARD!a}))
    run.note({LONG!a}, 1, {AWKWARD!a})
    run.figure({LONG!a})[0].plot([0, 1], label={LONG!a})
"""

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="other systems forbid such file names")


def is_clean(text):
    """By Unicode's own tables."""
    return not [
        c for c in text if unicodedata.category(c) in ("Cc", "Cf", "Cs", "Cn", "Zl") and c not in "\n\t"
    ]


def terminal(data):
    text = data.decode()
    assert not re.search(r"^PASS\?", text, re.MULTILINE), "a name began a line of its own"
    return text


def xml(data):
    parts = [(node.text or "", *node.attrib.values()) for node in ElementTree.fromstring(data).iter()]
    return " ".join(each for part in parts for each in part)


def html(data):
    parser, tags, texts = HTMLParser(), [], []
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.append(tag), texts.append
    parser.feed(data.decode())
    assert "blink" not in tags
    return " ".join(texts)


def json_document(data):
    json.loads(data)
    return data.decode("ascii")


def json_lines(data):
    return " ".join(json_document(line) for line in data.splitlines())


def table(data):
    titles, *rows = csv.reader(io.StringIO(data.decode()))
    assert {len(row) for row in rows} == {len(titles)}
    assert all(title[0].isalpha() for title in titles), "a spreadsheet would take it for a formula"
    return " ".join(titles)


def parquet(data):
    return ascii(pd.read_parquet(io.BytesIO(data)).to_csv())  # Data, like JSON: any valid text may stand.


def png(data):
    Image.open(io.BytesIO(data)).verify()
    return "drawn"


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("text")
    (folder / "conftest.py").write_text('pytest_plugins = ["labauto.pytest_plugin"]\n')
    (folder / "test_it.py").write_text(SUITE)
    options = ["--junitxml=junit.xml", "--out=suite", "--serial==Ωä<blink>/1", "--operator=山田\u3000太郎"]
    done = subprocess.run([sys.executable, "-m", "pytest", *options], cwd=folder, capture_output=True)
    assert done.returncode == 1, done.stdout
    (folder / "pytest.txt").write_bytes(done.stdout)
    trace = write_trace(folder / f"{FILE_NAME}.csv", [(0, 3000), (2, 4000), (12, 4000)])

    def command(name, *arguments, codes=(0, 1, 3)):
        done = cli(*arguments)
        assert done.exit_code in codes, ascii(done.output)
        (folder / f"{name}.txt").write_text(done.output, encoding="utf-8")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("labauto.report.publish.pictures", lambda *arguments: ())
        patch.setattr("labauto.studies.sweep.report.pictures", lambda *arguments: (), raising=False)
        command("trace", "trace", trace, "--plot", folder / "trace.svg")
        command("replay", "replay", trace, "--out", folder / "replay" / FILE_NAME)
        (run,) = (folder / "replay" / FILE_NAME).iterdir()
        command("runs", "runs", run.parent)
        command("report", "report", next(folder.glob("suite/*test_it")))
        command("export", "export", run, "--out", folder / f"export{FILE_NAME}.csv")
        command("export", "export", run, "--out", folder / f"export{FILE_NAME}.parquet")
        command("analyze", "analyze", *folder.glob("export*.csv"), "--out", folder / "analyze")
        command("compare", "compare", run, trace, "--out", folder / "compare")
        command("site", "site", trace, "--size-mw", 10, "--out", folder / "site")
        command("sweep", "sweep", trace, "--cases", 2, "--workers", 1, "--out", folder / "sweep")
        command("error", "trace", folder / f"no{FILE_NAME}", codes=[2])
    return folder


OUTPUTS = [
    ("junit.xml", xml, "Ωä"),
    ("trace.svg", xml, ""),
    ("suite/*/acceptance.html", html, "Ωä"),
    ("suite/*/report.html", html, "<blink>[/red]&"),
    ("replay/*/*/report.html", html, "Ωä"),
    *((f"{study}/*/*.html", html, "Ωä") for study in ("analyze", "compare", "site", "sweep")),
    ("*/**/*.json", json_document, ""),
    ("*/**/*.jsonl", json_lines, ""),
    ("export*.csv", table, "grid_power_w"),
    ("*/**/traces/*.csv", table, "power_w"),
    ("**/*.parquet", parquet, ""),
    ("suite/*/figures/plan-*.png", png, ""),
    ("compare/*/figures/*.png", png, ""),
    *(
        (f"{name}.txt", terminal, "Ωä")
        for name in ("pytest", "replay", "runs", "report", "export", "compare", "site")
    ),
    *((f"{name}.txt", bytes.decode, "") for name in ("trace", "analyze", "sweep")),
    ("error.txt", bytes.decode, "Ωä"),
]


@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.parametrize(("pattern", "parse", "kept"), OUTPUTS, ids=[each[0] for each in OUTPUTS])
def test_every_output_parses_and_holds_only_text(written, pattern, parse, kept):
    paths = list(written.glob(pattern))
    assert paths
    for path in paths:
        text = parse(path.read_bytes())
        assert is_clean(text)
        assert kept in text


def test_json_keeps_the_text_as_it_was_given(written):
    (path,) = written.glob("suite/*/result.json")
    assert json.loads(path.read_bytes())["checks"][LONG]["unit"] == AWKWARD


def test_the_names_of_files_are_portable(written):
    names = [path.name for pattern in ("suite/**/*", "replay/*/*/**/*") for path in written.glob(pattern)]
    assert len(names) > 10
    assert all(re.fullmatch(r"[\w.-]{1,130}", name, re.ASCII) for name in names)


def test_a_bench_file_reads_back():
    text = LONG.replace(KINDS["surrogate"], "")  # TOML, where the text comes from, cannot hold one
    lines = toml_lines({text: {text: [text]}})
    assert all(map(is_clean, lines))
    assert tomllib.loads("\n".join(lines)) == {text: {text: [text]}}


def test_the_holder_of_a_lock_is_named_in_one_line(monkeypatch, tmp_path):
    monkeypatch.setattr(lock, "_holder", lambda: LONG)
    key = str(tmp_path)
    with (
        lock.holding(key, "It"),
        pytest.raises(InputError, match="in use by =Ωä") as error,
        lock.holding(key, "It"),
    ):
        pass
    assert is_clean(str(error.value))
    assert "\n" not in str(error.value)
    assert len(str(error.value)) < 400


@pytest.mark.parametrize("name", ["serial", "operator"])
@pytest.mark.parametrize(
    "text", ["B-1\n", "B-1\r", "B\t1", "\x1b[0m", "\u202e1-B", "B\u200b1", "\udcff", "B" * 201]
)
def test_an_identifier_is_refused_before_the_bench_opens(name, text, tmp_path, sims):
    with pytest.raises(InputError, match=f"{name} .*(Type it again|Shorten it)") as error:
        Run(out=tmp_path, parameters={name: text}).__enter__()
    assert is_clean(str(error.value))
    assert not sims


def test_pytest_refuses_a_serial_with_a_line_break(tmp_path, capsys):
    arguments = [str(tmp_path), "-p", "labauto.pytest_plugin", "--serial", "B-1\nB-2"]
    assert pytest.main(arguments) == pytest.ExitCode.USAGE_ERROR
    assert "--serial 'B-1\\nB-2': character 4 is a line break" in capsys.readouterr().err


def test_a_long_name_keeps_both_ends():
    assert one_line("abcdefghij", 6) == "abc…ij"
