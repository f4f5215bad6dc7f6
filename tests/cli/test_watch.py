"""A run in real time, watched from another process while its own is stopped for a moment."""

import json
import re
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from labauto import open_run
from labauto.report import watch
from support.commands import cli, cli_json, process, served_bench, wait_for, write_trace


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_stalled_run_is_watched_to_its_end_and_sends_no_burst(tmp_path):
    trace = write_trace(tmp_path / "t.csv", [(i / 20, 4000 + i) for i in range(121)])
    with served_bench(tmp_path, extra="[safety]\nramp_up_s = 1\nsettle_s = 0\n") as served:
        options = ("--scale", "none", "--bench", served.bench, "--out", tmp_path / "runs", "--json")
        with process("replay", trace, *options, stdout=subprocess.PIPE) as run:
            wait_for(lambda: served.heard("load", "POW 4005.00"))
            run.send_signal(signal.SIGSTOP)
            time.sleep(1)
            run.send_signal(signal.SIGCONT)
            watched = cli("watch", tmp_path / "runs")
            result = json.loads(run.stdout.read())
        sent = [
            int(found[1])
            for m in served.messages("load")
            if (found := re.match(r"POW (4\d{3})\.", m["message"]))
        ]
    assert np.diff(sent).max() >= 19  # the second's setpoints were skipped
    events = open_run(result["run_dir"]).events
    assert max(float(text.split()[-2]) for text in events.message[events.kind == "stall"]) > 0.9
    assert any("The replay stalled" in reason for reason in result["reasons"])
    assert watched.exit_code == {"inconclusive": 3, "fail": 1}[result["verdict"]]
    assert re.search(r"playing t.* \| \d+%, 0:0\d left \| rack 4\d{3} W, .* \| SoC ", watched.stdout)
    assert result["report"] in watched.stdout


def test_a_run_that_has_ended_or_died_shows_its_verdict(tmp_path, no_figures, monkeypatch):
    trace = write_trace(tmp_path / "t.csv", [(0, 3000), (2, 6000), (6, 6000)])
    _, made = cli_json("replay", trace, "--out", tmp_path)
    del made["reading"]  # how the log was read is the replay's own to say
    code, watched = cli_json("watch", made["run_dir"])
    assert (code, watched) == (0, made)

    manifest = next(tmp_path.glob("*/manifest.json"))
    manifest.write_text(manifest.read_text().replace('"status": "complete"', '"status": "running"'))
    manifest.with_name("status.json").write_text('{"title": ')
    monkeypatch.setattr(watch, "QUIET_S", 0.3)
    assert cli("watch", tmp_path).exit_code == 4


@pytest.mark.parametrize(("name", "cause"), [("", "holds no run"), ("absent", "no such folder")])
def test_nothing_to_watch(tmp_path, name, cause):
    done = cli("watch", tmp_path / name)
    assert done.exit_code == 2
    assert cause in done.stderr
