"""Writes the report of a run."""

import json
from dataclasses import replace
from pathlib import Path

from labauto.analysis.judging.result import Result
from labauto.records.files import replace_text, slug
from labauto.records.stored_run import StoredRun, read_events
from labauto.report.channel_figures import channel_pictures
from labauto.report.figures import pictures
from labauto.report.html import TEMPLATES, Gallery, Image, write_page
from labauto.report.wording import bus_state

_EVENTS_SHOWN = 200


def publish(result: Result, folder: Path) -> Path:
    """Write ``result.json``, ``report.html`` and the figures into the folder. Returns the report's path."""
    report, run = folder / "report.html", result.run
    replace_text(
        folder / "result.json", json.dumps(replace(result, report=report).to_json(), indent=1) + "\n"
    )
    with Gallery(folder, simulated=result.simulated) as gallery:
        sections = []
        for recording in (each for each in run.recordings if each.info.figures):
            prefix = "" if len(run.recordings) == 1 else f"{slug(recording.name)}-"
            sections.append(
                (recording, gallery.add(pictures(recording, result.ramp_check(recording)), prefix))
            )
        events = read_events(run.path)
        return write_page(
            report,
            TEMPLATES / "run.html",
            result=result,
            manifest=run.manifest,
            sections=sections,
            bus_state=bus_state(*result.bench_after),
            channel_images=gallery.add(channel_pictures(run)),
            own_images=own_images(run),
            events=events[-_EVENTS_SHOWN:],
            earlier_events=max(len(events) - _EVENTS_SHOWN, 0),
        )


def own_images(run: StoredRun) -> list[Image]:
    """The figures that a plan drew. They cannot be drawn again, so they are taken from the run."""
    paths = [
        (run.path / "figures" / Path(figure.file).name, figure.caption) for figure in run.manifest.figures
    ]
    return [Image(caption, path) for path, caption in paths if path.exists()]
