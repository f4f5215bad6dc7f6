import json
import math
import os
import shutil
from pathlib import Path

import pytest

from labauto.console.data import catalogue

RELEASED = Path(__file__).parents[2] / "released/format-1/run"


def add(results, name, serial=None, **changes):
    shutil.copytree(RELEASED, results / name, dirs_exist_ok=True, copy_function=shutil.copyfile)
    manifest = json.loads((RELEASED / "manifest.json").read_text()) | changes
    manifest["settings"]["parameters"]["serial"] = serial
    (results / name / "manifest.json").write_text(json.dumps(manifest))
    return results / name


def ids(client, query=""):
    return [run["id"] for run in client.get(f"/api/runs?{query}").json()["runs"]]


def test_filters_and_pages(client, results):
    assert ids(client) == []
    add(results, "a", "SN1", title="step", started="2026-03-01T23:30:00-08:00")
    add(results, "b", "SN10", title="step down \udcff", started="2026-03-02T12:00:00+00:00", status="aborted")
    add(results, "c", title="soak", started="2026-03-05T12:00:00")
    (results / "20260301-120000-acceptance-SN1").mkdir()
    (results / "notes.txt").touch()
    assert ids(client) == ["c", "b", "a"]
    assert (
        ids(client, "limit=1&offset=1") == ids(client, "verdict=aborted") == ids(client, "plan=DOWN") == ["b"]
    )
    assert ids(client, "serial=sn1") == ids(client, "plan=step") == ids(client, "to=2026-03-01") == ["a"]
    assert ids(client, "from=2026-03-02&to=2026-03-05") == ["c", "b"]
    for query in ("verdict=passed", "from=yesterday", "limit=-1"):
        assert client.get(f"/api/runs?{query}").status_code == 400


def test_a_manifest_is_read_again_only_when_it_changes(client, results, monkeypatch):
    add(results, "a"), add(results, "b")
    ids(client)
    read, real = [], catalogue.read_manifest
    monkeypatch.setattr(catalogue, "read_manifest", lambda folder: read.append(folder.name) or real(folder))
    add(results, "b", status="aborted")
    assert ids(client, "verdict=aborted") == read == ["b"]


def test_a_run_without_an_ending_is_running_only_while_it_writes(client, results):
    folder = add(results, "a", status="running")
    assert ids(client, "verdict=running") == ["a"]
    assert client.get("/api/runs/a").json()["reasons"] == []
    for path in folder.rglob("*"):
        os.utime(path, (1e9, 1e9))
    assert ids(client, "verdict=aborted") == ["a"]
    assert "killed" in client.get("/api/runs/a").json()["reasons"][0]


@pytest.mark.parametrize(
    "damage",
    ["", '{"format": 1, "ti', "[]", "[" * 10_000, None, {"checks": [{}]}, {"started": "x"}, {"format": 9}],
    ids=lambda damage: str(damage)[:20],
)
def test_a_damaged_run_is_listed_as_such(client, results, damage):
    add(results, "good")
    manifest = add(results, "bad", **(damage if isinstance(damage, dict) else {})) / "manifest.json"
    if damage is None:
        manifest.unlink()
    elif isinstance(damage, str):
        manifest.write_text(damage)
    assert ids(client, "verdict=damaged") == ["bad"]
    assert ids(client, "verdict=pass") == ["good"]
    assert "bad" in client.get("/api/runs/bad").json()["problem"]
    assert client.get("/api/runs/bad/view").status_code < 500
    assert len(client.get("/api/trend?name=noted").json()["points"]) == 1


def test_a_trend_runs_forwards_and_mixes_no_units(client, results):
    for day, unit in ((1, "mV"), (2, "V"), (3, "V")):
        noted = {"noted": {"value": day, "unit": unit}}
        add(results, f"r{day}", f"SN{day}", started=f"2026-03-0{day}T12:00:00+00:00", measurements=noted)
    trend = client.get("/api/trend?name=noted").json()
    assert [(point["serial"], point["value"]) for point in trend["points"]] == [("SN2", 2), ("SN3", 3)]
    assert (trend["unit"], trend["in_other_units"]) == ("V", 1)
    (point,) = client.get("/api/trend?name=grid_ramp&serial=SN1").json()["points"]
    assert (point["limit"], point["verdict"]) == (0.09, "pass")
    assert "grid_ramp?" in client.get("/api/trend?name=grid_rmp").json()["error"]


def test_a_figure_that_is_no_number_reaches_the_browser_as_null(client, results):
    noted = {"noted": {"value": math.nan, "uncertainty": math.inf}}
    add(results, "a", measurements=noted, duration_s=math.inf)
    texts = [client.get(f"/api/{path}").text for path in ("runs", "runs/a", "trend?name=noted")]
    listed, run, trend = (json.loads(text, parse_constant=pytest.fail) for text in texts)
    assert (listed["runs"][0]["duration_s"], trend["points"][0]["value"]) == (None, None)
    assert run["measurements"]["noted"] == {"value": None, "unit": "", "uncertainty": None}


def test_nothing_outside_the_results_folder_is_served(client, results, tmp_path):
    outside, folder = add(tmp_path, "outside", title="private"), add(results, "a")
    shutil.copy(outside / "manifest.json", tmp_path)
    (results / "linked").symlink_to(outside)
    (folder / "link.json").symlink_to(outside / "manifest.json")
    add(results, "b", streams={"../../../outside/streams/grid": {}})
    for path in (
        "files/a/..%2F..%2Fmanifest.json",
        f"files/a/{outside}/manifest.json",
        "files/%2E%2E/manifest.json",
        "files/a/link.json",
        "files/a/%00",
        "files/a/" + "x" * 5000,
        "files/a/streams",
        "files/linked/manifest.json",
        "api/runs/%2E%2E",
        "api/runs/linked/view",
        "api/runs/b/view",
    ):
        assert client.get(f"/{path}").status_code == 404, path
    assert "private" not in client.get("/api/runs").text
    served = client.get("/files/a/events.jsonl")
    assert served.content == (RELEASED / "events.jsonl").read_bytes()
    assert served.headers["content-security-policy"].startswith("sandbox;")
