"""The rack that a site is made of: measured in a run, or modelled from a trace."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from labauto.analysis.meters.survey import survey
from labauto.design import Design
from labauto.records.stored_run import StoredRun, chosen_recording
from labauto.studies.site import power
from labauto.studies.site.power import Drop, Power
from labauto.traces import Trace
from labauto.traces.shaping import usual_step_s


@dataclass(frozen=True)
class Rack:
    name: str
    basis: Literal["measured", "simulated", "modelled"]
    design: Design
    unbuffered: Power
    buffered: Power
    drop: Drop
    warnings: tuple[str, ...]
    aborted: bool = False


def modelled(trace: Trace, design: Design) -> Rack:
    bare, warnings = power.of_trace(trace, design.rated_w), trace.warnings
    if (gap_s := float(np.diff(trace.time_s).max())) > 3 * bare.sampled_s:
        warnings += (f"The trace has gaps of up to {gap_s:.3g} s. Power is taken to hold through them.",)
    drop = power.sharpest_drop(trace.time_s, trace.power_w / design.rated_w)
    return Rack(trace.name, "modelled", design, bare, bare.buffered(design), drop, warnings)


def measured(run: StoredRun, recording: str | None) -> Rack:
    manifest, found = run.manifest, survey(chosen_recording(run, recording))
    aborted = manifest.status != "complete"
    problems = (
        [f"The run was aborted: {manifest.abort_reason}."] * aborted + manifest.problems + found.problems
    )
    doubts, rack = tuple(dict.fromkeys(problems)), power.readings(found, "rack_power_w")
    warnings = (*doubts, *manifest.warnings)
    if played := found.recording.trace:
        rate_hz = 1 / usual_step_s(played)
        warnings += (
            f"The run replays a trace of {rate_hz:.3g} S/s. A real rack may swing faster than that.",
        )
    return Rack(
        run.path.resolve().name,
        "simulated" if manifest.simulated else "measured",
        manifest.design,
        power.of_recording(found, "rack_power_w", doubts),
        power.of_recording(found, "grid_power_w", doubts),
        power.sharpest_drop(rack.time_s, rack.values.astype(float) / manifest.design.rated_w),
        warnings,
        aborted,
    )
