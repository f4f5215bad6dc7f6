"""A stand-in for a bench's scope, which has its record at once. The real scope is never touched."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np

from labauto.arrays import Floats
from labauto.bench.actions.acquisition import Acquisition, long_record_rate_hz, probes_in_use, ramp_rate_hz
from labauto.bench.setup.config import ScopeTable
from labauto.bench.setup.instruments import Bench
from labauto.bench.setup.simulated import Simulation, open_simulated
from labauto.errors import InputError
from labauto.records.manifest import StreamInfo
from labauto.records.streams import Columns
from labauto_drivers import EdgeTrigger, InstrumentError, Scope, Span, Timebase, Waveform

MOST_SAMPLES = 400_000
_ASSUMED_NOISE, _ASSUMED_STEP = 0.002, 1 / 256
"""Of a channel's span, for a scope without an emulator."""


class _Channel(NamedTuple):
    """A current's channel at rest, in the scope's own units."""

    column: str
    step_s: float
    noise: float
    resolution: float


class ModelledScope(Scope):
    def __init__(self, bench: Bench, table: ScopeTable, rate_hz: float, at_rest: _Channel | None) -> None:
        self._bench, self._table, self._at_rest = bench, table, at_rest
        self.channel_count = bench.scope.channel_count if bench.scope else len(table.probes)
        self._step_s = at_rest.step_s if at_rest else 1 / rate_hz

    def record(self, truth: Columns, duration_s: float, roughness: float) -> tuple[Columns, StreamInfo]:
        """``roughness`` scales the noise and the step."""
        step_s = max(self._step_s, duration_s / MOST_SAMPLES)
        time_s = np.arange(0, duration_s + step_s, step_s)
        acquisition = Acquisition(self._bench, self, self._table)
        acquisition.arm(duration_s, 1 / step_s)
        self._waveforms = {}
        for column, probe in probes_in_use(self, self._table).items():
            true = (
                probe.sign * np.interp(time_s, truth["time_s"], truth[column]) + probe.offset
            ) / probe.ratio
            # Fewer samples than the scope takes stand for their means.
            self._waveforms[probe.channel] = self._waveform(
                probe.channel, true, step_s, roughness * (self._step_s / step_s) ** 0.5
            )
        return acquisition.fetch(0.0)

    def _waveform(self, channel: int, true: Floats, step_s: float, roughness: float) -> Waveform:
        size, noise, step = roughness * self._spans[channel], _ASSUMED_NOISE, _ASSUMED_STEP
        if self._at_rest:
            span = self._spans[self._table.probes[self._at_rest.column].channel]
            noise, step = self._at_rest.noise / span, self._at_rest.resolution / span
        values = true + noise * size * np.random.default_rng(channel).standard_normal(len(true), np.float32)
        return Waveform(0.0, step_s, values.astype(np.float32), step * size, clipped=False)

    def configure(
        self, spans: Mapping[int, Span], duration_s: float, sample_rate_hz: float, trigger: EdgeTrigger | None
    ) -> Timebase:
        self._spans = {channel: span.high - span.low for channel, span in spans.items()}
        return Timebase(duration_s, sample_rate_hz)

    def fetch(self, channels: Sequence[int]) -> dict[int, Waveform]:
        return {channel: self._waveforms[channel] for channel in channels}

    def state(self) -> Literal["ready"]:
        return "ready"

    def open(self) -> None:
        """There is nothing to connect, start or stop."""

    close = arm = force_trigger = stop = open


def modelled_scope(bench: Bench, duration_s: float) -> ModelledScope | None:
    """None if a replay of this length would do without a scope."""
    scope, config = bench.scope, bench.config
    if not (scope and (table := config.scope)):
        return None
    probes = probes_in_use(scope, table)
    if not probes or any(probe.channel > scope.channel_count for probe in probes.values()):
        return None  # the scope refuses such a set-up
    wanted_hz = ramp_rate_hz(config.limits, config.sampling.scope_hz)
    if (rate_hz := long_record_rate_hz(scope, duration_s, wanted_hz)) is None:
        return None
    at_rest = None
    # On a dead bus a voltage is off the screen, and shows no noise.
    if current := next((column for column in probes if column.endswith("_a")), None):
        with suppress(InstrumentError, InputError):  # the bench file describes more than the emulator can do
            at_rest = _emulated_shot(bench, table.driver, current, duration_s, rate_hz)
    return ModelledScope(bench, table, rate_hz, at_rest)


def _emulated_shot(
    bench: Bench, driver: str, column: str, duration_s: float, rate_hz: float
) -> _Channel | None:
    """Rate, step and noise depend on the model's memory, and on how its driver averages a record of this length."""
    twin = open_simulated(Simulation(), bench.config)
    try:
        if (table := twin.config.scope) is None or table.driver != driver:
            return None
        scope = twin.connect("scope")
        assert isinstance(scope, Scope)
        acquisition = Acquisition(twin, scope, table)
        timebase = acquisition.arm(duration_s, rate_hz)
        acquisition.start()
        twin.clock.sleep(timebase.duration_s)
        acquisition.wait_for({"done"}, 10 + 1e-3 * duration_s)
        (shot,) = scope.fetch([table.probes[column].channel]).values()
        return _Channel(column, shot.step_s, float(shot.values.std()), shot.resolution)
    finally:
        twin.close()
