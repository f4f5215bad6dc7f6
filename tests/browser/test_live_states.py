"""What the page makes of news that a healthy bench never sends."""

import json
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from labauto.records.status import ChannelStatus, LinkHealth, Margin, Status, Step

MARKUP = '<img src=x onerror="throw 1">' + "W" * 70
STATUS = Status(
    *("soak", False, "replay", 10, 100, 10_000, 0.1),
    rack_w=[2000, 8250],
    grid_w=[2000, 3100],
    ramp=0.05,
    peak_ramp=0.06,
    soc_percent=51.25,
    power="on",
)
STANDING_NEWS = """window.EventSource = class {
  timer = setInterval(() => window.news && this.onmessage({ data: window.news }), 20);
  close() { clearInterval(this.timer); }
}"""


@pytest.fixture(scope="module")
def address(tmp_path_factory, console_process):
    with console_process(tmp_path_factory.mktemp("results")) as (_, url):
        yield url


@pytest.fixture
def send(page, address):
    page.add_init_script(STANDING_NEWS)
    page.goto(address)

    def send(*runs, last=None, notices=()):
        news = json.dumps({"runs": runs, "last": last, "notices": notices}, default=vars)
        page.evaluate("news => { window.news = news }", news)

    return send


def run(id="a", stale=False, events=(), question=None, **changes):
    status = replace(STATUS, **changes)
    return {"id": id, "age_s": 0, "stale": stale, "status": status, "events": events, "question": question}


def ended(**changes):
    return {"id": "z", "title": "z", "verdict": "aborted", "not_confirmed_off": [], **changes}


def test_the_header_tells_the_worst_that_is_known(page, send):
    state = page.locator("#bench-state")
    for runs, last, expected in [
        ([run(power="confirmed off"), run("b")], None, "Energised"),
        ([run(power="confirmed off", stale=True)], None, "Bench state unknown"),
        ([run(power="not confirmed"), run("b")], None, "Off NOT confirmed"),
        ([{**run(), "status": None}], None, "Bench state unknown"),
        ([run(simulated=True)], ended(not_confirmed_off=["load"]), "Off NOT confirmed"),
        ([], ended(remaining_bus_v=310), "Outputs confirmed off, bus charged"),
        ([run(power="off")], ended(not_confirmed_off=["load"]), "Off NOT confirmed"),
        ([], ended(), "No run in progress"),
    ]:
        send(*runs, last=last)
        expect(state).to_have_text(expected)


def test_a_stop_that_is_not_confirmed_or_not_delivered_says_so(page, send):
    send(run())
    stop, result = page.get_by_role("button", name="Stop", exact=True), page.locator("#stop-result")
    answer = {"heard": True, "confirmed_off": False, "not_confirmed": {"supply": "timed out"}}
    page.route("**/stop", lambda route: route.fulfill(json=answer))
    stop.click()
    expect(result).to_contain_text("Off NOT confirmed. supply: timed out")
    page.route("**/stop", lambda route: route.abort())
    stop.click()
    expect(result).to_contain_text("Off NOT confirmed. The console does not answer")


def test_figures_are_those_sent_and_a_silent_instrument_shows_none(page, send):
    send(run(peak_ramp=0.12, links=[LinkHealth("supply", 0.001, 2, 3.0)]))
    expect(page.get_by_role("region", name="Rack power")).to_contain_text("8.25 kW")
    expect(page.get_by_role("region", name="Grid power")).to_contain_text("no reading")
    expect(page.get_by_role("region", name="Grid ramp")).to_contain_text("over: peak 0.120, limit 0.1")
    expect(page.get_by_role("region", name="State of charge")).to_contain_text("51.25 %")
    expect(page.get_by_text("1 min 30 s left")).to_be_visible()


def test_text_stays_text_and_stop_stays_in_view_on_a_phone(page, send):
    page.set_viewport_size({"width": 390, "height": 700})
    texts = {
        "title": MARKUP,
        "phase": MARKUP,
        "step": Step(1, 2, MARKUP),
        "channels": [ChannelStatus(MARKUP, 1, "V", None, 2)],
        "margins": [Margin(MARKUP, 1, 2, "V", 0.5)],
        "events": [{"time_s": 1, "kind": "warning", "message": MARKUP}],
        "question": {"id": 1, "text": MARKUP, "kind": "confirm", "left_s": 9},
    }
    send(run(**texts), notices=[MARKUP])
    expect(page.get_by_text(MARKUP)).to_have_count(len(texts) + 2)  # the notice, and the title in the header
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    page.evaluate("scrollTo(0, 1e6)")
    expect(page.get_by_role("button", name="Stop", exact=True)).to_be_in_viewport(ratio=1)
