"""The console's stored runs, in Chromium. What a page draws is set against the run folder's own frames."""

import json
import re
import shutil
from types import SimpleNamespace
from urllib.parse import parse_qsl, quote

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from labauto import Run, checks, open_run, traces

HOSTILE = '<a href="https://other.example/">x</a><img src=x onerror="window.ran=1"> &amp; %{x} #?' + "W" * 60
DAMAGED = "20200101-000000-cut-short"
LEAD_S = 2

LINES = """() => Object.fromEntries([...document.querySelectorAll(".js-plotly-plot")]
    .flatMap((box) => box.data).map(({name, x, y}) => [name, {x, y}]))"""


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    results = tmp_path_factory.mktemp("results")

    def make(title, serial, mass, *, wait_s=0, faults=(), capture=False):
        with Run(title, out=results, seed=1, faults=faults, parameters={"serial": serial}) as run:
            run.wait(wait_s)
            run.check(checks.standard(run.replay(traces.step(2_000, 8_000, 8, LEAD_S))))
            run.note("mass", mass, "<b>kg</b>")
            if capture:
                run.capture(lambda: run.set_power(8_000), "dip", level=12)
        return open_run(run.result.run.path)

    good = make("step", "SN-1", 41.5, capture=True)
    bad = make("step", "SN-2", 43.25, wait_s=7, faults=["omega=0.5"])
    hostile = shutil.copytree(bad.path, results / "third #1 & 50%") / "manifest.json"
    manifest = json.loads(hostile.read_text(encoding="utf-8"))
    manifest["title"], manifest["settings"]["parameters"]["serial"] = HOSTILE, "<i>3</i>"
    manifest["measurements"]["mass"]["value"] = 40
    hostile.write_text(json.dumps(manifest), encoding="utf-8")
    (results / DAMAGED).mkdir()
    (results / DAMAGED / "manifest.json").write_text('{"format": 1, "title": "cut', encoding="utf-8")
    return SimpleNamespace(results=results, good=good, bad=bad)


@pytest.fixture
def console(runs, serve_console):
    return serve_console(runs.results)


def settled(page):
    expect(page.locator("[aria-busy=false]")).to_be_visible()


def visit(page, console, run):
    page.goto(f"{console}#/run/{quote(run.path.name)}")
    settled(page)


def span(page):
    settled(page)
    query = dict(parse_qsl(page.url.partition("?")[2]))
    return float(query["from"]), float(query["to"])


def line(page, name):
    drawn = page.evaluate(LINES)[name]
    return np.array(drawn["x"], float), np.array(drawn["y"], float)


def test_filters_have_an_address_and_a_damaged_run_says_so(page, console, runs):
    page.goto(f"{console}#/runs")
    rows = page.locator("tbody tr")
    expect(rows).to_have_count(4)
    expect(rows.filter(has_text="simulated")).to_have_count(3)
    page.get_by_label("Plan").select_option("step")
    expect(rows).to_have_count(2)
    page.get_by_label("Verdict").select_option("fail")
    expect(rows).to_have_text([re.compile("SN-2")])
    page.reload()
    expect(rows).to_have_text([re.compile("SN-2")])
    page.get_by_label("Verdict").select_option("")
    page.get_by_label("Serial").select_option("SN-1")
    expect(rows).to_have_text([re.compile("SN-1")])
    page.get_by_label("To", exact=True).fill("2001-01-01")
    page.get_by_role("link", name="Show all runs").click()
    expect(rows).to_have_count(4)

    rows.filter(has=page.locator("[data-verdict=damaged]")).get_by_role("link").click()
    expect(page.locator(".title .badge")).to_contain_text("damaged")
    expect(page.locator("main").get_by_role("alert")).to_contain_text("manifest.json")


def test_zoom_goes_down_to_scope_samples_and_survives_a_reload(page, console, runs):
    visit(page, console, runs.good)
    assert np.nanmax(line(page, "rack_power_w")[1]) >= 7_900

    page.get_by_label("Go to").select_option(label="dip")
    start_s, end_s = span(page)
    page.get_by_role("button", name="Zoom in").click()
    page.keyboard.press("ArrowLeft")
    assert span(page) == pytest.approx((start_s + 0.02 / 6, start_s + 0.02 / 2), abs=2e-5)

    plot = page.locator(".chart .nsewdrag").first
    plot.scroll_into_view_if_needed()
    box = plot.bounding_box()
    page.mouse.move(box["x"] + 0.5 * box["width"], box["y"] + 40)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.55 * box["width"], box["y"] + 40, steps=3)
    with page.expect_request(re.compile("/view")):
        page.mouse.up()
    from_s, to_s = span(page)
    assert (from_s, to_s) == pytest.approx((start_s + 0.02 / 3, start_s + 0.021 / 3), abs=3e-5)
    assert to_s < end_s
    ranges = page.evaluate("[...document.querySelectorAll('.plot')].map((box) => box.layout.xaxis.range)")
    assert len(ranges) > 1
    assert all(each == ranges[0] for each in ranges)

    scope = runs.good.frame("scope-2")
    stored = scope[scope.time_s.between(from_s, to_s)].rack_voltage_v.to_numpy()
    x, y = line(page, "rack_voltage_v")
    assert len(stored) > 10
    assert y[(x >= ranges[0][0]) & (x <= ranges[0][1])] == pytest.approx(stored, abs=1e-3)

    before = page.evaluate(LINES)
    page.reload()
    assert span(page) == (from_s, to_s)
    assert page.evaluate(LINES) == before

    with page.expect_download() as download:
        page.get_by_role("link", name="CSV of this view").click()
    table = pd.read_csv(download.value.path())
    assert table[table.time_s.between(from_s, to_s)].rack_voltage_v.dropna().to_numpy() == pytest.approx(
        stored
    )

    page.get_by_role("button", name="Show all").click()
    assert "from=" not in page.url


def test_a_check_leads_to_its_worst_moment_and_runs_overlay_at_their_zero(page, console, runs):
    visit(page, console, runs.bad)
    expect(page.locator(".title")).to_contain_text(re.compile("fail.*simulated"))
    page.get_by_role("button", name="grid_ramp", exact=True).first.click()
    edges_s = runs.bad.recordings[0].info.zero_s + np.array([LEAD_S, LEAD_S + 8])
    assert np.abs(np.mean(span(page)) - edges_s).min() < 1.5  # the grid is steepest just after a step
    expect(page.locator(".chart").first).to_be_in_viewport()

    page.get_by_label("Lay over").select_option(runs.good.path.name)
    expect(page.locator(".overlay")).to_contain_text("SN-1")
    page.reload()
    settled(page)

    def edge_s(name):
        x, y = line(page, name)
        return x[np.nanargmax(np.abs(np.diff(y)))]

    assert edge_s("rack_power_w (B)") == pytest.approx(edge_s("rack_power_w"), abs=0.2)  # 7 s apart on disk
    page.get_by_label("Lay over").select_option("")
    expect(page.get_by_role("button", name="(B)")).to_have_count(0)


def test_a_trend_follows_units_and_users_text_stays_text(page, console, runs):
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(f"{console}#/runs")
    expect(page.get_by_role("link", name=HOSTILE)).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    page.get_by_label("Follow across units").select_option("mass")
    expect(page.locator(".xtick")).to_have_text(["SN-1", "SN-2", "<i>3</i>"])
    expect(page.locator(".ytitle")).to_have_text("<b>kg</b>")
    assert page.evaluate("document.querySelector('.plot').data[1].y") == [41.5, 43.25, 40]

    point = page.locator(".point").last
    point.scroll_into_view_if_needed()
    point.hover(force=True)
    expect(page.locator(".hovertext")).to_contain_text("<i>3</i>")
    point.click(force=True)
    expect(page.get_by_role("heading", level=1)).to_have_text(HOSTILE)
    settled(page)
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    expect(page.locator("main img, main i, main b, .modebar, a[href^=http]")).to_have_count(0)
    assert page.evaluate("window.ran") is None
