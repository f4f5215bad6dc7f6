"""What a plan hands to its run: checks, measurements and figures."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING

from labauto.analysis.judging.result import Result, judge, summarise
from labauto.analysis.judging.verdict import Check
from labauto.analysis.meters.survey import survey
from labauto.analysis.numerics.estimate import Estimate
from labauto.errors import InputError
from labauto.records.files import slug
from labauto.records.manifest import FigureInfo, Measurement
from labauto.records.recording import Recording
from labauto.records.stored_run import StoredRun
from labauto.records.writer import RunWriter
from labauto.report.html import save_pictures
from labauto.report.publish import publish
from labauto.report.style import Picture, legend, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def unused(name: str, taken: Collection[str]) -> str:
    """A second result of the same name must not hide the first, on any file system."""
    slugs = {slug(each).lower() for each in taken}
    numbered = (name if number == 1 else f"{name[:50]}{number}" for number in range(1, len(taken) + 2))
    return next(each for each in numbered if slug(each).lower() not in slugs)


class Findings:
    def __init__(self, writer: RunWriter) -> None:
        self._writer, self._manifest = writer, writer.manifest
        self.recordings: list[Recording] = []
        self.checks: list[Check] = []
        self._figures: list[tuple[str, Figure]] = []

    def add_recording(self, recording: Recording) -> Recording:
        self.recordings.append(recording)
        self._manifest.problems += [
            each for each in survey(recording).problems if each not in self._manifest.problems
        ]
        return recording

    def add_check(self, check: Check) -> None:
        if not isinstance(check, Check):
            raise InputError(f"run.check takes checks, not {check!r}. Make one with labauto.checks.at_most.")
        if check.recipe is None:
            # A plan's own value may come from any recording so far, so one unfair test spoils it.
            check = replace(check, void=check.void or next(iter(self._manifest.problems), None))
        names = [each.name for each in self.checks]
        check = replace(check, name=unused(check.name, names) if check.name in names else check.name)
        self.checks.append(check)
        self._manifest.checks.append(check.to_record())

    def add_measurement(self, name: str, value: float | Estimate, unit: str) -> None:
        estimate = value if isinstance(value, Estimate) else Estimate(value)
        number, spread = (float(each) if math.isfinite(each) else None for each in estimate)
        known = self._manifest.measurements
        known[unused(name, known) if name in known else name] = Measurement(
            value=number, unit=unit, uncertainty=spread
        )

    def add_figure(self, caption: str, rows: int) -> list[Axes]:
        figure, axes = new_figure(rows, 1.4 + 2.2 * rows)
        self._figures.append((caption, figure))
        return axes

    def conclude(self) -> Result:
        """Judge the closed run and write its report."""
        stored = StoredRun(self._writer.folder, self._manifest)
        if self._manifest.status == "complete":
            stored.recordings = self.recordings  # they hold the surveys that were already made
            result = summarise(stored, self.checks)
        else:
            result = judge(stored)
        try:
            self._save_figures()
            self._writer.save_manifest()
            return replace(result, report=publish(result, stored.path))
        except OSError as error:
            lost = f"The report could not be written ({error.strerror}). Make it later with `labauto report`."
            return replace(result, notes=(*result.notes, lost))

    def _save_figures(self) -> None:
        for number, (caption, figure) in enumerate(self._figures, 1):
            picture = Picture(f"plan-{number}-{slug(caption)[:40]}", caption, figure)
            try:
                for axes in figure.axes:
                    if axes.get_legend() is None:
                        legend(axes)
                (image,) = save_pictures([picture], self._writer.folder, simulated=self._manifest.simulated)
            except OSError:
                raise
            except Exception as error:  # such as a label that is broken TeX, or the plan's own formatter
                self._manifest.warnings.append(f"The figure {caption!r} could not be drawn: {error}")
            else:
                self._manifest.figures.append(FigureInfo(file=f"figures/{image.path.name}", caption=caption))
