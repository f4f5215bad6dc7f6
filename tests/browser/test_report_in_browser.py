"""A run's report in a real browser. Optional: ``LABAUTO_BROWSER=1 pytest tests/browser``."""

import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace

import pytest

from labauto import Run, checks, traces

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = [
    pytest.mark.skipif(os.environ.get("LABAUTO_BROWSER") != "1", reason="LABAUTO_BROWSER=1 asks for it"),
    pytest.mark.skipif(not CHROMIUM, reason="chromium is not on PATH"),
]

PHONE_PX = 390
HOSTILE = '"><script>window.ran=1</script><img src=x onerror="window.ran=1">' + "W" * 60

# A headless window cannot be as narrow as a phone, so the report goes into a frame.
FRAME = """<!doctype html><meta charset="utf-8">
<iframe width="{width}" height="800" srcdoc="{report}"></iframe>
<script>
onload = () => {{
  const page = frames[0].document, all = (selector) => [...page.querySelectorAll(selector)];
  const seen = {{
    width: frames[0].innerWidth,
    overflowing: all("html, .scroll").filter((box) => box.scrollWidth > box.clientWidth).map((box) => box.innerText),
    imageWidths: all("img").map((image) => image.naturalWidth),
    scripts: all("script, [onerror]").length,
    ran: Boolean(frames[0].ran),
    texts: all("h1, td, dt, figcaption").map((each) => each.textContent),
  }};
  document.body.innerHTML = "<output></output>";
  document.querySelector("output").textContent = JSON.stringify(seen);
}};
</script>"""


def seen_on_a_phone(report, folder):
    frame = folder / "frame.html"
    page = html.escape(report.read_text(encoding="utf-8"))
    frame.write_text(FRAME.format(width=PHONE_PX, report=page), encoding="utf-8")
    flags = ["--headless", "--disable-gpu", "--disable-background-networking", "--disable-component-update"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")  # Chromium's sandbox refuses to start as root
    command = [CHROMIUM, *flags, f"--user-data-dir={folder / 'profile'}", "--dump-dom", frame.as_uri()]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True)
    return json.loads(html.unescape(re.search(r"<output>(.*)</output>", done.stdout, re.S)[1]))


def test_a_report_fits_a_phone_shows_its_figures_and_keeps_text_as_text(tmp_path):
    with Run(HOSTILE, out=tmp_path) as run:
        recording = run.replay(traces.step(2_000, 8_000, hold_s=3))
        run.check(checks.standard(recording), replace(checks.rack_voltage(recording), name=HOSTILE))
        run.note(HOSTILE, 1.0, "W")
        run.figure(HOSTILE)[0].plot([0, 1])

    seen = seen_on_a_phone(run.result.report, tmp_path)

    assert seen["width"] == PHONE_PX
    assert seen["overflowing"] == []
    assert len(seen["imageWidths"]) == len(list(run.result.run.path.glob("figures/*.png"))) > 1
    assert all(seen["imageWidths"])
    assert (seen["scripts"], seen["ran"]) == (0, False)
    assert seen["texts"].count(HOSTILE) == 4  # the title, the check, the note and the caption
