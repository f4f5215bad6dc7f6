"""A run on ``labauto sim``, started from a terminal and watched through ``labauto console``."""

import json
import re
import signal
import subprocess
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from labauto.records.questions import is_watched
from labauto.system import STATE_VARIABLE
from support.commands import served_bench, wait_for

PLAN = """
def fans(run):
    run.settle_at(3000)
    run.confirm("Are the fans turning?")
    run.note("clamp", run.ask("What does the clamp meter read?", unit="A", at_most=30), "A")
    run.wait(600)
"""


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.setenv(STATE_VARIABLE, str(tmp_path / "state"))  # a failure leaves no notice for other tests
    with served_bench(tmp_path) as served:
        yield served


def test_a_run_is_watched_answered_lost_regained_and_stopped(page, bench, console_process, tmp_path):
    results, plan = tmp_path / "results", tmp_path / "fans.py"
    results.mkdir()
    plan.write_text(PLAN)
    state, stop = page.locator("#bench-state"), page.get_by_role("button", name="Stop", exact=True)
    not_live = page.get_by_text("Not live.")
    scripts = []
    page.on("request", lambda request: scripts.append(request.url))

    with console_process(results) as (console, address):
        page.goto(address)
        expect(state).to_have_text("No run in progress")
        expect(stop).to_be_hidden()
        wait_for(lambda: is_watched(results))

        with bench.driven_by(
            "run", plan, "--yes", "--json", "--out", results, stderr=subprocess.DEVNULL
        ) as run:
            expect(state).to_have_text("Energised")
            expect(page.get_by_role("region", name="Rack power")).to_contain_text(
                re.compile(r"(2\.9|3\.0)\d kW")
            )
            assert bench.states() == ("ON", "ON")
            expect(page.get_by_role("columnheader", name="Interlock")).to_be_visible()
            expect(page.get_by_role("region", name="Events")).to_contain_text("load on")
            assert not [url for url in scripts if "plotly" in url]

            page.get_by_role("button", name="Yes").click()
            reading = page.get_by_role("textbox", name="What does the clamp meter read?")
            reading.fill("75")
            reading.press("Enter")
            expect(page.get_by_text("out of range")).to_be_visible()
            reading.clear()
            page.keyboard.type("7.25", delay=200)  # through several updates
            page.keyboard.press("Enter")
            expect(reading).to_be_hidden()

            console.send_signal(signal.SIGSTOP)
            expect(state).to_have_text("Bench state unknown")
            expect(not_live).to_be_visible()
            console.send_signal(signal.SIGCONT)
            expect(state).to_have_text("Energised")
            expect(not_live).to_be_hidden()

            page.get_by_role("link", name="Try a trace").click()
            stop.press("Enter")
            expect(page.locator("#stop-result")).to_contain_text("Outputs confirmed off")
            assert bench.states() == ("OFF", "OFF")
            outcome = json.loads(run.communicate(timeout=60)[0])

        assert outcome["verdict"] == "aborted"
        assert outcome["measurements"]["clamp"]["value"] == 7.25
        page.get_by_role("link", name="Live").click()
        expect(page.get_by_text("stopped from the console")).to_be_visible()
        expect(stop).to_be_hidden()

    expect(state).to_have_text("Bench state unknown")
    expect(page.locator("#stop-result")).to_be_empty()


def test_a_page_outlasts_a_restart_of_the_console(page, console_process, tmp_path, monkeypatch):
    monkeypatch.setenv("LABAUTO_CONSOLE_TOKEN", "a-token-of-my-own")
    state = page.locator("#bench-state")
    with console_process(tmp_path) as (_, address):
        page.goto(address)
        expect(state).to_have_text("No run in progress")
    expect(state).to_have_text("Bench state unknown")
    with console_process(tmp_path, urlsplit(address).port):
        expect(state).to_have_text("No run in progress")
