"""One shot of the scope, in the bench's own volts and amperes."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labauto.analysis.numerics.signals import noise_of
from labauto.arrays import Floats
from labauto.bench.lanes.sampling import power_accuracy
from labauto.bench.setup.config import Probe, ScopeTable
from labauto.bench.setup.instruments import Bench
from labauto.design import Limits
from labauto.records.manifest import Accuracy, StreamInfo
from labauto.records.streams import Columns
from labauto_drivers import EdgeTrigger, InstrumentError, Scope, Span, Timebase, Waveform

_POLL_S = 0.1
_COMFORTABLE_POINTS = 2_000_000
"""Beyond this a transfer takes long, so the rate gives way first."""
_SLOWEST_HZ = 200.0
_USUAL_LIMITS = Limits()
_DITHERING_NOISE, _DITHERED_SHARE = 0.5, 0.05
"""Noise of half a step leaves under 1 % of a step as bias: exp(−2π²σ²/q²) of it. We claim less."""


class Trigger(NamedTuple):
    column: str
    level: float
    rising: bool
    pretrigger_share: float = 0.1


def ramp_rate_hz(limits: Limits, usual_hz: float) -> float:
    """The rate that keeps noise as small a share of these limits as ``usual_hz`` does of the default ones.

    A ramp's noise falls with the square root of rate × window³.
    """
    tighter = _USUAL_LIMITS.grid_ramp / limits.grid_ramp
    shorter = _USUAL_LIMITS.ramp_window_s / limits.ramp_window_s
    return usual_hz * max(tighter**2 * shorter**3, 1)


def long_record_rate_hz(scope: Scope, duration_s: float, wanted_hz: float) -> float | None:
    """None if the scope cannot hold that long a record at a useful rate."""
    rate_hz = min(
        wanted_hz, max(_COMFORTABLE_POINTS / duration_s, _SLOWEST_HZ), scope.max_points / duration_s
    )
    return rate_hz if duration_s <= scope.max_duration_s and rate_hz >= min(_SLOWEST_HZ, wanted_hz) else None


def probes_in_use(scope: Scope, table: ScopeTable) -> dict[str, Probe]:
    """A scope with fewer channels than there are probes records those on its channels: by default the grid's."""
    if scope.channel_count >= len(table.probes):
        return table.probes
    return {column: probe for column, probe in table.probes.items() if probe.channel <= scope.channel_count}


class Acquisition:
    def __init__(self, bench: Bench, scope: Scope, table: ScopeTable) -> None:
        self._clock, self._design, self._scope = bench.clock, bench.config.design, scope
        self.table, self.probes = table, probes_in_use(scope, table)
        self.state, self.stop = scope.state, scope.stop
        self.after_trigger_s = 0.0
        """How long the record goes on after its trigger."""
        self.given_up = False

    def _span(self, column: str) -> Span:
        volts, amperes = self._design.bus_v, self._design.rated_a
        return (
            Span(0.8 * volts, 1.2 * volts) if column.endswith("_v") else Span(-0.2 * amperes, 1.9 * amperes)
        )

    def near_an_edge(self, column: str, values: Floats) -> NDArray[np.bool_]:
        """Which values are at or beyond the edges of the least that the screen shows."""
        low, high = self._span(column)
        margin = 0.01 * (high - low)
        return (values <= low + margin) | (values >= high - margin)

    def arm(self, duration_s: float, rate_hz: float, trigger: Trigger | None = None) -> Timebase:
        """Returns once the scope would accept a trigger."""
        spans = {
            probe.channel: Span(*sorted(_at_scope(probe, end) for end in self._span(column)))
            for column, probe in self.probes.items()
        }
        edge = None
        if trigger:
            probe = self.probes[trigger.column]
            rising = trigger.rising == (probe.sign > 0)
            edge = EdgeTrigger(
                probe.channel, _at_scope(probe, trigger.level), rising, trigger.pretrigger_share
            )
        timebase = self._scope.configure(spans, duration_s, rate_hz, edge)
        self.after_trigger_s = timebase.duration_s - (trigger.pretrigger_share * duration_s if trigger else 0)
        self._scope.arm()
        # A memory that runs on past what was asked for may also have to fill as much beforehand.
        filling_s = timebase.duration_s * (trigger.pretrigger_share if trigger else 0.1)
        self.wait_for({"ready"}, 5 + filling_s + max(timebase.duration_s - duration_s, 0))
        return timebase

    def start(self) -> float:
        """Trigger now. Returns the clock's time of the trigger."""
        self._scope.force_trigger()  # it asks for the state first, and triggers last
        return self._clock.now()

    def wait_for(self, states: Collection[str], timeout_s: float) -> float:
        """Returns the last moment at which the scope was known not to be in one of these states."""
        not_yet = self._clock.now()
        deadline = not_yet + timeout_s
        while (state := self._scope.state()) not in states:
            if (not_yet := self._clock.now()) > deadline:
                self.given_up = True
                self.stop()
                raise InstrumentError(f"the scope was still {state} after {timeout_s:.0f} s")
            self._clock.wait(_POLL_S)
        return not_yet

    def fetch(
        self, trigger_s: float, until_s: float = np.inf, *, before_each: Callable[[], None] = lambda: None
    ) -> tuple[Columns, StreamInfo]:
        """The record, with the trigger placed at ``trigger_s``. ``before_each`` channel may raise, to give up."""
        waveforms: dict[int, Waveform] = {}
        for probe in self.probes.values():
            before_each()
            waveforms |= self._scope.fetch([probe.channel])
        shapes = {(len(each.values), each.step_s) for each in waveforms.values()}
        if len(shapes) > 1:
            raise InstrumentError("the scope's channels differ in length or rate")
        first = next(iter(waveforms.values()))
        time_s = np.arange(len(first.values), dtype=float)
        time_s *= first.step_s
        time_s += trigger_s + first.start_s
        stop = np.searchsorted(time_s, until_s) + 1
        columns: Columns = {"time_s": time_s[:stop]}
        info = StreamInfo()
        for column, probe in self.probes.items():
            waveform = waveforms[probe.channel]
            values = waveform.values[:stop] * (probe.sign * probe.ratio)
            values -= probe.sign * probe.offset
            columns[column] = values.astype("f4", copy=False)
            info.accuracy[column] = Accuracy(
                gain=probe.gain_accuracy,
                offset=probe.offset_accuracy,
                resolution=_step_left(waveform) * probe.ratio,
            )
            info.clipped += [column] if waveform.clipped else []
        for side in ("grid", "rack"):
            volts, amperes = info.accuracy.get(f"{side}_voltage_v"), info.accuracy.get(f"{side}_current_a")
            if volts and amperes:
                info.accuracy[f"{side}_power_w"] = power_accuracy(volts, amperes, self._design.bus_v)
        return columns, info


def _step_left(waveform: Waveform) -> float:
    """What remains of the converter's step in a mean. An 8-bit scope's own noise dithers nearly all of it away."""
    dithered = noise_of(waveform.values, order=3) >= _DITHERING_NOISE * waveform.resolution
    return waveform.resolution * (_DITHERED_SHARE if dithered else 1)


def _at_scope(probe: Probe, value: float) -> float:
    return (probe.sign * value + probe.offset) / probe.ratio
