"""A log, from its drop on the page to its replay."""

import json

from playwright.sync_api import expect

from support.commands import wait_for

DROP = """([name, text]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], name));
  document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""
TWO_CANDIDATES = "time_s,left,right\n0,1,2\n2,1,8\n6,1,4\n10,1,4\n"


def test_a_refused_log_is_read_with_options_and_replayed(page, serve_console, tmp_path):
    page.goto(serve_console(tmp_path) + "#/try")
    expect(page.get_by_label("Drop a power log")).to_be_attached()

    page.evaluate(DROP, ["job.csv", TWO_CANDIDATES])
    expect(page.locator("main .error")).to_contain_text("--power-column")

    page.get_by_label("--power-column").fill("right")
    page.locator("[name=unit]").select_option("kW")
    page.get_by_role("button", name="Read again").click()
    expect(page.get_by_text("right in kW")).to_be_visible()
    expect(page.get_by_text("2,000 W to 8,000 W")).to_be_visible()
    expect(page.get_by_role("img", name="The log's power")).to_be_visible()

    page.get_by_role("button", name="Replay on the simulated bench").click()
    expect(page.get_by_role("link", name="Open this run")).to_be_visible(timeout=60_000)
    expect(page.get_by_role("heading", level=1).first).to_contain_text("job")
    (manifest,) = tmp_path.glob("*/manifest.json")
    assert json.loads(manifest.read_text())["simulated"]
    wait_for(manifest.with_name("report.html").exists)
