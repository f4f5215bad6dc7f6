"""One pass over a recording that gathers what every check and figure needs."""

from __future__ import annotations

from labauto.analysis.meters.battery import BatteryMeter
from labauto.analysis.meters.model_fit import ModelMeter
from labauto.analysis.meters.oscillation import OscillationMeter
from labauto.analysis.meters.ramp import CURVE_WINDOWS, RampMeter
from labauto.analysis.meters.stimulus import StimulusMeter
from labauto.analysis.meters.validity import (
    AgreementMeter,
    AnalyserMeter,
    FollowingMeter,
    FreezeMeter,
    GapMeter,
)
from labauto.analysis.numerics.blocks import Block, Blocks
from labauto.analysis.numerics.envelope import Envelope
from labauto.analysis.numerics.hum import without_hum
from labauto.analysis.numerics.signals import Signal
from labauto.records.manifest import REPLACEABLE
from labauto.records.recording import Recording, Source, analyser_of

_PICTURED = (
    "grid_power_w",
    "rack_power_w",
    "rack_voltage_v",
    "soc_percent",
    "battery_power_w",
    "cell_spread_v",
    "trickle_w",
)


class Survey:
    def __init__(self, recording: Recording, window_s: float, *, scope: bool) -> None:
        self.recording, self.scope, self.window_s = recording, scope, window_s
        self.blocks = blocks = Blocks(recording, window_s, scope=scope)
        grid = self.source("grid_power_w")
        self.grid_ramp = RampMeter(blocks, "grid_power_w", grid, CURVE_WINDOWS) if grid else None
        self.stimulus, self.oscillation = StimulusMeter(blocks), OscillationMeter(blocks)
        self.rack_ramp = self.stimulus.rack
        self.model, self.battery, self.freeze = ModelMeter(blocks), BatteryMeter(blocks), FreezeMeter(blocks)
        self.following = FollowingMeter(blocks, recording.trace) if recording.trace else None
        self.agreement = AgreementMeter(blocks) if scope else None
        self._analysers = [
            AnalyserMeter(blocks, name) for name in REPLACEABLE if analyser_of(recording, name)
        ]
        self.envelopes = {name: Envelope(blocks.start_s, blocks.end_s + 1e-9) for name in _PICTURED}
        self.gaps = {name: GapMeter(blocks, name) for name in (*_PICTURED[:5], "battery_current_a")}
        self.rack_voltage_noise_v = 0.0
        self.rack_voltage_worst = (-1.0, 0.0)
        """The largest departure from the bus voltage, and its time."""
        for block in blocks:
            self._feed(block)
        rack = self.envelopes["rack_power_w"]
        self.rack_span_w = rack.span if rack else None
        self.oscillation_band = self.oscillation.finish(
            recording.design.rated_w if self.rack_span_w is None else self.rack_span_w
        )
        self.problems = [*recording.info.problems, *self._problems()]
        """Why this was no fair test. While there is one, nothing passes."""

    def source(self, column: str) -> Source | None:
        return self.blocks.source(column)

    def gap(self, column: str, at_least_s: float) -> str | None:
        """Describes a gap in a column that is longer than this, and than three of its usual steps."""
        gaps = self.gaps[column]
        return gaps.problem(max(at_least_s, 3 * gaps.step_s))

    def _feed(self, block: Block) -> None:
        validity = (self.following, self.agreement, *self._analysers, *self.gaps.values())
        for meter in (self.grid_ramp, self.stimulus, *validity):
            if meter:
                meter.feed(block)
        model = self.model.feed(block)
        self.battery.feed(block, model)
        self.oscillation.feed(block, model)
        self.freeze.feed(block, model, self.grid_ramp.resolution_w if self.grid_ramp else 0.0)
        for column, envelope in self.envelopes.items():
            envelope.add(block.own_samples(column))
        if len(volts := block.own_samples("rack_voltage_v")):
            self._follow_voltage(volts)

    def _follow_voltage(self, volts: Signal) -> None:
        bus_v = self.recording.design.bus_v
        # A few seconds tell the noise, and spare taking the hum out of all the rest.
        opening = volts.between(volts.time_s[0], volts.time_s[0] + max(6, 200 * volts.step_s))
        quiet, lines = without_hum(opening, bus_v)
        self.rack_voltage_noise_v = max(self.rack_voltage_noise_v, (quiet if lines else volts).noise)
        departures = ((abs(value_v - bus_v), at_s) for value_v, at_s in volts.lowest_and_highest())
        self.rack_voltage_worst = max(self.rack_voltage_worst, *departures)

    def _problems(self) -> list[str]:
        if not self.following:
            return []
        unseen = self.gap("rack_power_w", 1.0)
        disagreements = (meter.problem() for meter in self._analysers)
        return [problem for problem in (self.following.problem(), unseen, *disagreements) if problem]


def survey(recording: Recording, window_s: float | None = None) -> Survey:
    """From the scope's record where it is sound, and otherwise from the instruments' own readings."""
    window_s = window_s or recording.limits.ramp_window_s
    if window_s not in recording.cache:
        recording.cache[window_s] = _best_survey(recording, window_s)
    found: Survey = recording.cache[window_s]
    return found


def _best_survey(recording: Recording, window_s: float) -> Survey:
    stream = recording.info.scope_stream
    if stream is None:
        return Survey(recording, window_s, scope=False)
    with_scope = Survey(recording, window_s, scope=True)
    problem = with_scope.agreement.problem() if with_scope.agreement else None
    if clipped := recording.manifest.streams[stream].clipped:
        problem = problem or (
            f"The scope clipped on {', '.join(clipped)}. Check that probe's ratio, offset and sign, and "
            "whether the signal really left its range."
        )
    if problem is None:
        return with_scope
    # A capture is too short for the instruments to stand in for the scope.
    best = Survey(recording, window_s, scope=False) if recording.trace else with_scope
    best.problems.append(problem)
    return best
