"""A run's report in a real browser."""

from dataclasses import replace

from labauto import Run, checks, traces

HOSTILE = '"><script>window.ran=1</script><img src=x onerror="window.ran=1">' + "W" * 60


def test_a_report_fits_a_phone_shows_its_figures_and_keeps_text_as_text(page, tmp_path):
    with Run(HOSTILE, out=tmp_path) as run:
        recording = run.replay(traces.step(2_000, 8_000, hold_s=3))
        run.check(checks.standard(recording), replace(checks.rack_voltage(recording), name=HOSTILE))
        run.note(HOSTILE, 1.0, "W")
        run.figure(HOSTILE)[0].plot([0, 1])

    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(run.result.report.as_uri())

    overflowing = "boxes => boxes.filter(box => box.scrollWidth > box.clientWidth).map(box => box.innerText)"
    assert page.locator("html, .scroll").evaluate_all(overflowing) == []
    image_widths = page.locator("img").evaluate_all("images => images.map(image => image.naturalWidth)")
    assert len(image_widths) == len(list(run.result.run.path.glob("figures/*.png"))) > 1
    assert all(image_widths)
    assert (page.locator("script, [onerror]").count(), page.evaluate("window.ran")) == (0, None)
    texts = page.locator("h1, td, dt, figcaption").all_text_contents()
    assert texts.count(HOSTILE) == 4  # the title, the check, the note and the caption
