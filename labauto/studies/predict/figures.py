"""A prediction's one figure."""

from labauto.report.sketch import Sketch
from labauto.report.style import BATTERY, GRID, LIMIT, RACK, Picture, time_unit
from labauto.studies.predict.prediction import Prediction


def picture(result: Prediction) -> Picture:
    unit, manifest = result.source.unit, result.source.manifest
    per_s, time_label = time_unit(result.trace.duration_s)
    sketch = Sketch(3, 6.4, stamp="PREDICTION, not a measurement")
    power, ramp, battery = sketch.rows
    gain = 1 + unit.loss_share
    for axes, name, label, colour, factor, offset in (
        (power, "rack_w", "Rack", RACK, 1e-3, 0.0),
        (power, "grid_w", "Predicted grid", GRID, 1e-3 * gain, 1e-3 * unit.loss_w),
        (ramp, "ramp_w_per_s", "Predicted grid ramp", GRID, gain / manifest.design.rated_w, 0.0),
        (battery, "battery_w", "Predicted battery power", BATTERY, 1e-3, 0.0),
    ):
        time_s, values = result.followed.envelopes[name].outline()
        axes.plot(time_s / per_s, values * factor + offset, color=colour, linewidth=0.9, label=label)
    for axes, level, label in (
        (ramp, manifest.limits.grid_ramp, "Limit"),
        (battery, 1e-3 * unit.proven_battery_w, "Measured up to"),
    ):
        axes.axhline(level, color=LIMIT, linestyle="--", linewidth=0.9, label=label)
        axes.axhline(-level, color=LIMIT, linestyle="--", linewidth=0.9)
    if stretch := result.stretch:
        ramp.axvspan(stretch.start_s / per_s, stretch.end_s / per_s, color="#ffe9a8", label="Worth replaying")
    for axes, label in ((power, "kW"), (ramp, "p.u./s"), (battery, "kW")):
        axes.set_ylabel(label)
    battery.set_xlabel(time_label)
    return Picture("prediction", "Predicted from the unit's fitted model. Nothing was played.", sketch)
