import json
import subprocess
import sys

import pytest

from labauto import open_run
from labauto.records import stored_run
from support.commands import cli, cli_json

KILLED = {"status": "running", "checks": [], "duration_s": None}


@pytest.fixture
def results(copy, replayed):
    failed = [{**open_run(replayed).manifest.checks[0], "limit": 1e-6}]
    copy("a", started="2025-03-01T12:00:00+09:00", title="[bold]Soak", checks=failed, simulated=False)
    copy("b", started="2025-03-01T08:00:00+00:00", settings={"parameters": {"serial": "SN-7"}})
    copy("c", started="2025-03-02T08:00:00+00:00", **KILLED)
    copy("d", started="2025-03-03T08:00:00+00:00", problems=["The load did not follow."])
    (copy("e", started="2025-03-04T08:00:00+00:00", **KILLED) / "streams/grid.arrows").touch()
    (copy("cut") / "manifest.json").write_text("{")
    folder = copy("undated", started="soon").parent
    (folder / "photos").mkdir()
    (folder / "notes.txt").touch()
    return folder


def test_runs_are_listed_newest_first_and_damage_is_named(results):
    code, found = cli_json("runs", results)
    assert [run["verdict"] for run in found["runs"]] == ["running", "inconclusive", "aborted", "pass", "fail"]
    assert (code, len(found["unreadable"])) == (0, 2)
    text = cli("runs", results).stdout
    assert (text.count("(simulated)"), text.count("Unreadable")) == (4, 2)


def test_a_manifest_nested_too_deeply_to_parse_is_damage_too(results):
    (results / "cut/manifest.json").write_text("[" * 10_000)
    code, found = cli_json("runs", results)
    assert (code, len(found["runs"]), len(found["unreadable"])) == (0, 5, 2)
    code, found = cli_json("report", results / "cut")
    assert (code, "Restore it from a copy" in found["error"]) == (2, True)


def test_filters(results):
    for arguments, names in {
        "--verdict FAIL": "a",
        "--title soak": "a",
        "--real": "a",
        "--serial sn-7": "b",
        "--simulated --until 2025-03-01": "b",
        "--since 2025-03-02 --until 2025-03-03": "dc",
    }.items():
        runs = cli_json("runs", results, *arguments.split())[1]["runs"]
        assert "".join(run["run_dir"][-1] for run in runs) == names
    assert cli("runs", results, "--since", "today").exit_code == 2
    assert "Did you mean pass?" in cli("runs", results, "--verdict", "passed").stderr


def test_listing_imports_nothing_heavy(replayed):
    command = [sys.executable, "-X", "importtime", "-m", "labauto", "runs", replayed.parent]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "pass (simulated)" in done.stdout
    assert [name for name in ("scipy", "matplotlib", "pandas") if name in done.stderr] == []


@pytest.mark.parametrize(("changes", "code", "verdict"), [({}, 0, "pass"), (KILLED, 4, "aborted")])
def test_a_report_is_rebuilt_in_place(copy, no_figures, changes, code, verdict):
    folder = copy(**changes)
    for name in ("report.html", "result.json"):
        (folder / name).unlink()
    assert cli("report", folder).exit_code == code
    assert json.loads((folder / "result.json").read_text())["verdict"] == verdict
    assert "grid_ramp" in (folder / "report.html").read_text(encoding="utf-8")


def test_a_run_that_still_writes_is_left_alone_and_one_just_killed_is_not(copy, no_figures, monkeypatch):
    folder = copy(**KILLED)
    stream = folder / "streams/grid.arrows"
    (folder / "result.json").unlink()
    stream.touch()
    monkeypatch.setattr(stored_run.time, "sleep", lambda seconds: stream.touch())
    assert "still going" in cli("report", folder).stderr
    assert not (folder / "result.json").exists()
    monkeypatch.undo()
    monkeypatch.setattr("labauto.report.publish.pictures", lambda *arguments: ())
    monkeypatch.setattr(stored_run, "QUIET_S", 0.3)
    stream.touch()
    assert cli("report", folder).exit_code == 4
