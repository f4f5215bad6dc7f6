"""Judges a recording that labauto did not make."""

import math
from collections.abc import Mapping
from dataclasses import asdict, replace
from os import PathLike
from pathlib import Path

from labauto.analysis.judging.battery_checks import cell_spread
from labauto.analysis.judging.checks import standard
from labauto.analysis.judging.result import Result, summarise
from labauto.analysis.judging.verdict import Check
from labauto.bench.setup.bench_file import read_design
from labauto.design import Design, Limits
from labauto.errors import InputError, choices
from labauto.importers.export import FileOptions
from labauto.importers.importing import assemble, read_export
from labauto.records.manifest import Manifest
from labauto.records.recording import Recording
from labauto.records.stored_run import StoredRun
from labauto.records.writer import timestamp
from labauto.report.publish import publish


def analyze_file(
    path: str | PathLike[str],
    *more_channels: str | PathLike[str],
    mapping: Mapping[str, str] | None = None,
    bench: str | PathLike[str] | None = None,
    rated_w: float | None = None,
    limits: Mapping[str, float] | None = None,
    accuracy_percent: float | None = None,
    time_column: str | None = None,
    time_unit: str | None = None,
    period_s: float | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    out: str | PathLike[str] = "results",
) -> Result:
    """Import a logger's table or a scope's export as a run under ``out``, judge it and write its report.

    ``mapping`` names each quantity's channel and factor, or its fixed voltage, as in
    ``{"grid_current_a": "CH2*10", "grid_voltage_v": "400V"}``. ``more_channels`` are other files of one shot.
    """
    if accuracy_percent is not None and not 0 <= accuracy_percent < 100:
        raise InputError(f"--accuracy {accuracy_percent:g}: give a percentage from 0 to under 100.")
    options = FileOptions(time_column, time_unit, period_s, day_first, decimal, sheet)
    design, chosen = _design(bench, rated_w, limits or {})
    manifest = Manifest(
        title=Path(path).stem, started=timestamp(), simulated=False, design=design, limits=chosen
    )
    manifest.settings = {name: value for name, value in asdict(options).items() if value is not None}
    if bench is None and rated_w is None:
        manifest.warnings.append(
            f"Assumed the prototype's design, rated {design.rated_w:g} W. Give yours with --bench or --rated-w."
        )
    exports = [read_export(Path(each), options) for each in (path, *more_channels)]
    imported = assemble(exports, mapping or {}, accuracy_percent, manifest)
    writer = imported.write(Path(out))
    run = StoredRun(writer.folder, manifest)
    checks = _checks(run.recordings[0])
    manifest.checks, manifest.status = [check.to_record() for check in checks], "complete"
    writer.close()
    result = summarise(run, checks)
    return replace(result, report=publish(result, run.path))


def _design(
    bench: str | PathLike[str] | None, rated_w: float | None, changed: Mapping[str, float]
) -> tuple[Design, Limits]:
    design, limits = read_design(None if bench is None else Path(bench))
    for name in changed.keys() - Limits.model_fields.keys():
        raise InputError(f"There is no limit {name!r}. {choices(name, Limits.model_fields)}")
    rating = {} if rated_w is None else {"rated_w": rated_w}
    for name, value in {**changed, **rating}.items():
        if not 0 < value < math.inf:
            raise InputError(f"{name} must be a positive number, not {value}.")
    return design.model_copy(update=rating), limits.model_copy(update=changed)


def _checks(recording: Recording) -> list[Check]:
    checks = standard(recording)
    if recording.source("cell_spread_v"):
        checks.append(cell_spread(recording))
    return checks
