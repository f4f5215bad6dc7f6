"""A measured unit's linear response to a trace, in one pass and fixed memory.

Each block is transformed once, and serves every design of the fit's spread (overlap-save). Stepping each through
``GridModel`` gives the same, several times slower.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from labauto.analysis.numerics.envelope import Envelope
from labauto.analysis.numerics.estimate import Estimate
from labauto.analysis.numerics.signals import Signal
from labauto.arrays import Floats
from labauto.design import Design
from labauto.design.response import filter_ratio
from labauto.design.unit import FITTED, MeasuredUnit
from labauto.errors import InputError
from labauto.traces import Trace
from labauto.traces.shaping import cell_means_w, usual_step_s

LEAST_DAMPING = 0.05
"""A filter with less rings. Its response is not followed to its end, and so is not to be trusted."""
_CELLS_PER_WINDOW = 20
_CELL_RANGE_S = 1e-3, 1e-2
_TIME_CONSTANTS = 12
_MOST_MEMORY_CELLS = 2**19
_USUAL_BLOCK_CELLS = 2**16
_READ_CELLS = 2**19


@dataclass(frozen=True)
class Followed:
    """Lossless, with the fit's expanded uncertainties. Times count from the start of the trace."""

    cell_s: float
    ramp_w_per_s: Estimate
    ramp_at_s: float
    rack_ramp_w_per_s: float
    battery_w: Estimate
    battery_at_s: float
    swing_j: Estimate
    throughput_j: Estimate
    """Into the battery and out of it, added up."""
    envelopes: dict[str, Envelope]
    """Of ``rack_w``, ``grid_w``, ``ramp_w_per_s`` and ``battery_w``."""


class _Peaks:
    """The largest magnitude for each of several designs, and its time for the first."""

    def __init__(self, count: int) -> None:
        self.values, self.at_s = np.zeros(count), 0.0

    def add(self, design: int, time_s: Floats, values: Floats) -> None:
        peak = max(values.max(), -values.min())
        if design == 0 and peak > self.values[0] * (1 + 1e-5):  # of equal peaks, the first
            self.at_s = float(time_s[np.abs(values).argmax()])
        self.values[design] = max(self.values[design], peak)


def follow(trace: Trace, unit: MeasuredUnit, window_s: float) -> Followed:
    """The unit starts settled at the trace's first value, as in a replay."""
    design, first_w = unit.design, float(trace.power_w[0])
    cell_s = min(float(np.clip(usual_step_s(trace), *_CELL_RANGE_S)), window_s / _CELLS_PER_WINDOW)
    ahead = math.ceil(2.5 * window_s / cell_s)
    behind = ahead + _memory_cells(design, cell_s)
    wanted = min(
        trace.duration_s / cell_s + behind + 4 * ahead, max(_USUAL_BLOCK_CELLS, 2 * (behind + ahead))
    )
    size = 2 ** math.ceil(math.log2(wanted))
    frequency_hz, kept = np.fft.rfftfreq(size, cell_s), slice(behind, size - ahead)

    # The difference of two adjacent windows' means, over the window.
    to_ramp = 2j * np.pi * frequency_hz * np.sinc(frequency_hz * window_s) ** 2
    responses = [each.response(frequency_hz) for each in (design, *unit.spread())]
    # The battery lies behind the input filter, so of the fitted values only ω_L reaches it.
    index = FITTED.index("omega_l")
    omegas = design.omega_l * np.exp(np.array([0, 1, -1]) * math.sqrt(unit.log_covariance[index][index]))
    loops = [design.model_copy(update={"omega_l": each}).simple_response(frequency_hz) for each in omegas]
    # Single precision is good to a hundredth of a watt, and several rows are transformed at once.
    filters = np.array([responses[0], to_ramp, *(to_ramp * responses), *loops], np.complex64)

    ramp, rack_ramp, battery = _Peaks(len(responses)), _Peaks(1), _Peaks(len(loops))
    lowest_w, highest_w, throughput_j = np.zeros((3, len(loops)))
    end_s = trace.duration_s + ahead * cell_s
    envelopes = {name: Envelope(0, end_s, 1000) for name in ("rack_w", "grid_w", "ramp_w_per_s", "battery_w")}
    for number, block_w in enumerate(_blocks(trace, cell_s, size, behind, ahead)):
        time_s = (np.arange(size - behind - ahead) + number * (size - behind - ahead) + 0.5) * cell_s
        if not len(time_s := time_s[time_s < end_s]):
            break
        rack_w = block_w[kept][: len(time_s)]
        outputs = np.fft.irfft(np.fft.rfft(block_w).astype(np.complex64) * filters)[:, kept][:, : len(time_s)]
        (grid_w, rack_w_per_s), ramps_w_per_s, smootheds_w = np.split(outputs, [2, -len(loops)])
        drawn = {"rack_w": rack_w + first_w, "grid_w": grid_w + first_w, "ramp_w_per_s": ramps_w_per_s[0]}
        rack_ramp.add(0, time_s, rack_w_per_s)
        for which, ramp_w_per_s in enumerate(ramps_w_per_s):
            ramp.add(which, time_s, ramp_w_per_s)
        for which, smoothed_w in enumerate(smootheds_w):
            battery.add(which, time_s, battery_w := smoothed_w - rack_w)
            drawn.setdefault("battery_w", battery_w)
            throughput_j[which] += np.abs(battery_w).sum() * cell_s
            lowest_w[which] = smoothed_w.min(initial=lowest_w[which])
            highest_w[which] = smoothed_w.max(initial=highest_w[which])
        for name, values in drawn.items():
            envelopes[name].add(Signal(time_s, values))
    return Followed(
        cell_s,
        _estimate(ramp.values),
        round(ramp.at_s, 3),
        float(rack_ramp.values[0]),
        _estimate(battery.values),
        round(battery.at_s, 3),
        _estimate((highest_w - lowest_w) / omegas),
        _estimate(throughput_j),
        envelopes,
    )


def _estimate(values: Floats) -> Estimate:
    """From the fitted design's value, then pairs at ± one standard deviation. A peak is lopsided: take the worse."""
    deviations = np.abs(values[1:] - values[0]).reshape(-1, 2).max(axis=1)
    return Estimate(float(values[0]), 2 * float(np.linalg.norm(deviations)))


def _memory_cells(design: Design, cell_s: float) -> int:
    poles = np.roots(filter_ratio(design)[1])
    slowest = min(design.omega_l, float(np.maximum(-poles.real, LEAST_DAMPING * np.abs(poles)).min()))
    if slowest * cell_s * _MOST_MEMORY_CELLS < _TIME_CONSTANTS:
        raise InputError(
            f"The fitted unit hardly settles: its slowest mode decays at {abs(slowest):.2g}/s, too slowly to "
            f"follow in steps of {cell_s:g} s. Replay the trace on the unit instead."
        )
    return math.ceil(_TIME_CONSTANTS / slowest / cell_s)


def _blocks(trace: Trace, cell_s: float, size: int, behind: int, ahead: int) -> Iterator[Floats]:
    """Overlapping blocks of the change from the first value. The last value holds for ever."""
    first_w, hop = trace.power_w[0], size - behind - ahead
    pieces = itertools.chain(
        cell_means_w(trace, cell_s, _READ_CELLS), itertools.repeat(np.full(hop, trace.power_w[-1]))
    )
    held_w = np.zeros(behind)
    for piece_w in pieces:
        held_w = np.append(held_w, piece_w - first_w)
        while len(held_w) >= size:
            yield held_w[:size]
            held_w = held_w[hop:]
