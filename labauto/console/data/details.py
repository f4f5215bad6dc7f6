"""What a run's page shows beside its samples."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote

from labauto.analysis.judging.result import as_stored
from labauto.analysis.judging.verdict import Check
from labauto.console.data.catalogue import Entry
from labauto.console.data.paths import inside
from labauto.console.data.ramp import RAMP
from labauto.console.data.timeline import ramp_check, stream_paths
from labauto.records.files import EVENTS_FILE, GUARDIAN_FILE
from labauto.records.layout import stream_columns
from labauto.records.manifest import Manifest, read_manifest
from labauto.records.stored_run import StoredRun, read_events

_MOST_EVENTS = 2000
_PANELS = (
    ("Power", "W", ("rack_power_w", "grid_power_w", "command_power_w")),
    ("Grid ramp", "p.u./s", (RAMP,)),
    ("State of charge", "%", ("soc_percent",)),
    ("Battery power", "W", ("battery_power_w", "trickle_w")),
    ("Voltage", "V", ("rack_voltage_v", "grid_voltage_v")),
    ("Current", "A", ("rack_current_a", "grid_current_a")),
    ("Cells", "V", ("cell_min_v", "cell_max_v")),
    ("Temperature", "°C", ("temperature_c", "coldest_c")),
)


def details(folder: Path, entry: Entry) -> dict[str, Any]:
    lists = ("checks", "reasons", "warnings", "events", "recordings", "panels")
    found: dict[str, Any] = {
        **entry.row(),
        **{name: [] for name in lists},
        "measurements": {},
        "report": None,
    }
    if inside(folder, "report.html").is_file():
        found["report"] = f"files/{quote(entry.id, errors='surrogateescape')}/report.html"
    inside(folder, EVENTS_FILE)
    found["events"] = _events(folder)
    if entry.verdict == "damaged":
        return {**found, "reasons": [entry.problem]}
    manifest = read_manifest(folder)
    if manifest.status == "running" and entry.verdict != "running":
        inside(folder, GUARDIAN_FILE)
        manifest.take_guardians_word(folder)
        manifest.abort_reason = manifest.abort_reason or "the run has no ending: its process was killed"
    result = as_stored(StoredRun(folder, manifest))
    return {
        **found,
        "checks": [_check(check, manifest) for check in result.checks.values()],
        "measurements": {name: each.model_dump() for name, each in manifest.measurements.items()},
        "reasons": [] if entry.verdict == "running" else result.reasons,
        "warnings": result.warnings,
        "recordings": [
            info.model_dump(include={"name", "start_s", "end_s", "zero_s"}) for info in manifest.recordings
        ],
        "panels": list(_panels(folder, manifest)),
        "not_confirmed_off": manifest.not_confirmed_off,
        "remaining_bus_v": manifest.remaining_bus_v,
    }


def _events(folder: Path) -> list[dict[str, Any]]:
    """Of very many, the first and the last."""
    events = [
        {"time_s": each["time_s"], "kind": str(each.get("kind")), "message": str(each.get("message"))}
        for each in read_events(folder)
        if isinstance(each, dict) and isinstance(each.get("time_s"), int | float)
    ]
    if (extra := len(events) - _MOST_EVENTS) > 0:
        half = _MOST_EVENTS // 2
        message = f"{extra} events are left out here. {EVENTS_FILE} has them all."
        events[half:-half] = [{"time_s": events[half]["time_s"], "kind": "note", "message": message}]
    return events


def _check(check: Check, manifest: Manifest) -> dict[str, Any]:
    zeros_s = [info.zero_s for info in manifest.recordings if check.recording in (None, info.name)]
    # Without its recording's zero, a moment cannot be placed.
    run_time_s = zeros_s[0] + check.at_s if check.at_s is not None and len(zeros_s) == 1 else None
    return {
        **check.to_json(),
        "name": check.name,
        "allowed": check.allowed,
        "measured": check.measured,
        "run_time_s": run_time_s,
    }


def _panels(folder: Path, manifest: Manifest) -> Iterator[dict[str, Any]]:
    paths = stream_paths(folder, manifest).values()
    held = {column for path in paths for column in stream_columns(path)}
    if "grid_power_w" in held and manifest.recordings:
        held.add(RAMP)
    ramp_checks = (ramp_check(manifest, info) for info in manifest.recordings)
    ramp_limits = [check.limit for check in ramp_checks if check is not None]
    for title, unit, wanted in _PANELS:
        if columns := [column for column in wanted if column in held]:
            held -= set(columns)
            limit = min(ramp_limits, default=manifest.limits.grid_ramp) if RAMP in columns else None
            yield {"title": title, "unit": unit, "columns": columns, "limit": limit}
    for stream in manifest.streams.values():
        for name, info in stream.channels.items():
            if name in held:
                yield {
                    "title": name,
                    "unit": info.unit,
                    "columns": [name],
                    "limit": info.max,
                    "low_limit": info.min,
                }
