"""What the live stream says of folders that a test has prepared."""

import asyncio
import json
import os
import time

import pytest

from labauto.bench.safety import notices
from labauto.bench.safety.stop_channel import StopListener
from labauto.console import stopping, watching
from labauto.console.live import Feed
from labauto.console.watching import Watcher
from labauto.records.manifest import InstrumentInfo, Manifest
from labauto.records.questions import is_watched
from labauto.records.status import Status, write_status
from labauto.system import STATE_VARIABLE

ADDRESSES = {role: f"tcpip::{role}.example::5025::socket" for role in ("load", "supply")}


@pytest.fixture(autouse=True)
def quick_and_apart(tmp_path_factory, monkeypatch):
    monkeypatch.setenv(STATE_VARIABLE, str(tmp_path_factory.mktemp("state")))
    monkeypatch.setattr(stopping, "_HEARING_S", 0)


def put(folder, *, hour=9, silent_s=0, **entries):
    """A run on real instruments, energised unless it has an ending."""
    folder.mkdir(exist_ok=True)
    names = dict.fromkeys(("driver", "maker", "model", "serial", "firmware"), "x")
    instruments = {role: InstrumentInfo(address=address, **names) for role, address in ADDRESSES.items()}
    started = f"2025-01-01T{hour:02}:00:00+00:00"
    manifest = Manifest(title="job", started=started, simulated=False, instruments=instruments, **entries)
    (folder / "manifest.json").write_text(manifest.model_dump_json())
    if manifest.status == "running":
        write_status(folder, Status("job", False, "playing", 1, 2, 1e4, 0.1, power="on"))
    for path in folder.iterdir():
        os.utime(path, (time.time() - silent_s,) * 2)
    return folder


def going(watcher):
    return {run["id"]: run["stale"] for run in watcher.look()["runs"]}


def test_a_run_is_found_when_it_starts_and_is_the_last_when_it_ends(tmp_path):
    watcher = Watcher(tmp_path)
    assert watcher.look() == {"runs": [], "last": None, "notices": []}
    assert is_watched(tmp_path)
    (tmp_path / "a").mkdir()
    assert going(watcher) == {}
    lines = [json.dumps({"message": number}) for number in range(5000)]
    (put(tmp_path / "a") / "events.jsonl").write_text("\n".join([*lines, '{"half']))
    assert [event["message"] for event in watcher.look()["runs"][0]["events"]] == list(range(4971, 5000))
    put(tmp_path / "a", status="aborted", abort_reason="hot", not_confirmed_off=["load"])
    seen = watcher.look()
    assert seen["runs"] == []
    assert (seen["last"]["verdict"], seen["last"]["not_confirmed_off"]) == ("aborted", ["load"])


@pytest.mark.parametrize("relief", ["guardian", "labauto safe", "a later run"])
def test_a_dead_run_stays_stale_until_someone_has_seen_to_its_bench(tmp_path, relief):
    folder, watcher = put(tmp_path / "a", silent_s=3600), Watcher(tmp_path)
    put(tmp_path / "earlier", hour=8, status="complete")
    put(tmp_path / "rehearsal", hour=10, status="complete", seed=0)
    assert going(watcher) == going(watcher) == {"a": True}
    if relief == "guardian":
        word = {"message": "killed", "remaining_bus_v": 390, "not_confirmed_off": [], "warnings": []}
        (folder / "guardian.json").write_text(json.dumps(word))
        assert watcher.look()["last"]["remaining_bus_v"] == 390
    elif relief == "labauto safe":
        notices.settle(ADDRESSES.values())
    else:
        put(tmp_path / "later", hour=11, status="complete")
    assert going(watcher) == {}


def test_a_rehearsal_does_not_hide_what_was_left_on_the_bench(tmp_path):
    put(tmp_path / "1-real", status="aborted", not_confirmed_off=["load"], seed=None)
    put(tmp_path / "2-rehearsal", hour=10, status="complete", remaining_bus_v=200, seed=1)
    watcher = Watcher(tmp_path)
    assert watcher.look()["last"]["id"] == "1-real"
    put(tmp_path / "3-real", hour=11, status="complete", remaining_bus_v=5, seed=None)
    assert watcher.look()["last"]["id"] == "3-real"


def test_a_silent_simulation_is_over_until_it_wakes(tmp_path):
    watcher = Watcher(put(tmp_path / "a", silent_s=60, seed=0).parent)
    assert (going(watcher), watcher.look()["last"]["verdict"]) == ({}, "aborted")
    put(tmp_path / "a", seed=0)
    assert going(watcher) == {"a": False}


def test_a_run_that_is_damaged_as_it_goes_is_not_lost_from_sight(tmp_path):
    folder, watcher = put(tmp_path / "a"), Watcher(tmp_path)
    watcher.look()
    (folder / "status.json").write_text("[")
    assert watcher.look()["runs"][0]["status"].power == "on"
    (folder / "manifest.json").write_text("[")
    assert "may be energised" in watcher.look()["notices"][0]


def test_links_are_not_followed(tmp_path):
    outside, results = put(tmp_path / "outside"), tmp_path / "results"
    results.mkdir()
    (results / "link").symlink_to(outside)
    (put(results / "a") / "events.jsonl").symlink_to(outside / "manifest.json")
    assert going(Watcher(results)) == {}


def test_ended_runs_are_not_read_again_and_an_old_one_that_still_goes_is_found(tmp_path, monkeypatch):
    put(tmp_path / "20240101-old")
    for number in range(200):
        put(tmp_path / f"20250101-{number}", status="complete")
    watcher, read, reader = Watcher(tmp_path), set(), watching.read_manifest
    watcher.look()
    monkeypatch.setattr(watching, "read_manifest", lambda folder: read.add(folder.name) or reader(folder))
    seen = watcher.look()
    assert [run["id"] for run in seen["runs"]] == ["20240101-old"]
    assert read <= {"20240101-old", seen["last"]["id"]}


def test_a_guardians_danger_shows_until_it_is_settled(tmp_path):
    load, watcher = ADDRESSES["load"], Watcher(tmp_path)
    notices.Notice([load], emulated=False).post([], {load: "DANGER"}, {}, trying=False)
    assert watcher.look()["notices"] == watcher.look()["notices"] == ["DANGER"]
    notices.settle([load])
    assert watcher.look()["notices"] == []


def test_a_guardians_other_notice_shows_for_a_while_and_is_left_for_the_next_command(tmp_path, monkeypatch):
    watcher = Watcher(tmp_path)
    notices.Notice([ADDRESSES["load"]], emulated=False).post(["switched off"], {}, {}, trying=False)
    assert watcher.look()["notices"] == watcher.look()["notices"] == ["switched off"]
    monkeypatch.setattr(watching, "_NOTICE_S", 0)
    assert watcher.look()["notices"] == []
    assert notices.for_command(None) == ["switched off"]


def test_browsers_share_one_look_and_one_that_stalls_holds_up_nobody_and_skips_ahead():
    looks = iter(range(100))
    feed = Feed(lambda: [next(looks), float("nan")], closing=lambda: False)

    async def watch():
        slow, *quick = streams = [feed.events() for _ in range(4)]
        for stream in streams:
            await anext(stream)
        rounds = [await asyncio.gather(*map(anext, each)) for each in (streams, quick, quick)]
        return rounds, await anext(slow)

    rounds, late = asyncio.run(watch())
    assert rounds[0][0] == b"data: [0, null]\n\n"
    assert next(looks) < 8  # eleven events were sent
    assert json.loads(late[5:])[0] >= json.loads(rounds[-1][0][5:])[0] > 0


def test_a_stop_that_nobody_hears_says_so_with_the_remedy(tmp_path):
    outcome = stopping.stop(put(tmp_path / "a"))
    assert (outcome["heard"], outcome["confirmed_off"]) == (False, False)
    assert "did not hear" in outcome["not_confirmed"]["supply"]
    assert "labauto safe" in outcome["message"]


@pytest.mark.parametrize("seed", [None, 0], ids=["real", "dry run"])
def test_a_stop_reaches_a_suite_between_its_tests_but_never_from_a_dry_run(tmp_path, seed):
    suite = StopListener(ADDRESSES.values())
    outcome = stopping.stop(put(tmp_path / "a", status="complete", seed=seed))
    assert (outcome["ended"], outcome["confirmed_off"]) == (True, True)
    assert bool(suite.heard()) == (seed is None)


@pytest.mark.parametrize("ended_before", [False, True])
def test_an_ending_confirms_off_only_if_it_is_of_the_run_that_heard(tmp_path, monkeypatch, ended_before):
    monkeypatch.setattr(stopping, "_SWITCHING_OFF_S", 0)
    folder = put(tmp_path / "a", status="complete" if ended_before else "running")
    run, make_request = StopListener(ADDRESSES.values()), stopping.StopRequest

    def heard_at_once(*arguments):
        request = make_request(*arguments)
        run.heard()
        run.answer(None)
        put(folder, status="aborted")
        return request

    monkeypatch.setattr(stopping, "StopRequest", heard_at_once)
    outcome = stopping.stop(folder)
    assert (outcome["heard"], outcome["confirmed_off"]) == (True, not ended_before)
