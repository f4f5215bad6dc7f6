"""The normal end of a run. A fault skips it, and cuts at once."""

import math
from collections import deque
from collections.abc import Callable

from labauto.bench.safety.gate import Gate
from labauto.bench.safety.interlocks import Interlocks
from labauto.bench.setup.instruments import Bench
from labauto.design import Design
from labauto_drivers import PowerReading

_STEP_S = 0.1
_DRAIN_SHARE = 0.05
_QUIET_GRID_SHARE = 0.25
_LONGEST_WAIT_S = _LONGEST_DRAIN_S = 30.0
_MOST_DRAINED = 1.2
"""Times what the filter holds."""
_LOWEST_RACK_SHARE, _EMPTY_SHARE = 0.75, 0.12
_STALLED_SHARE, _STALLED_S = 0.05, 2.0
"""The filter must give this share of what the load took in this time. Its bleeder alone gives far less."""


def ramp_down_s(bench: Bench) -> float:
    """From the rated power."""
    return bench.config.safety.ramp_down_s or min(max(0.5 / bench.config.design.omega_l, 1.0), 10.0)


def filter_energy_j(design: Design) -> float:
    return design.filter_c_f * design.bus_v**2 / 2


class Ending:
    """The lanes go on polling meanwhile, so ``latest`` gives fresh readings by role."""

    def __init__(
        self,
        bench: Bench,
        gate: Gate,
        interlocks: Interlocks,
        set_power: Callable[[float], None],
        latest: Callable[[str], PowerReading | None],
    ) -> None:
        self._bench, self._clock, self._design = bench, bench.clock, bench.config.design
        self._gate, self._interlocks, self._set_power, self._latest = gate, interlocks, set_power, latest
        self._drain_w = _DRAIN_SHARE * self._design.rated_w
        stated = bench.config.supply.accuracy
        self._lag_s = max(stated.reading_age_s, stated.refresh_s or 0.0)
        """How old the supply's reading may be."""

    def ramp_down(self) -> None:
        """To the power that will drain the filter. Then the supply's current has time to follow."""
        if self._bench.buffer and self._gate.trickle_w:
            self._bench.buffer.set_trickle(0.0)
        step_w = self._design.rated_w * _STEP_S / ramp_down_s(self._bench)
        power_w = self._gate.power_w  # read once: a thread that the plan left behind may go on changing it
        while power_w != self._drain_w:
            power_w = min(max(self._drain_w, power_w - step_w), power_w + step_w)
            self._set_power(power_w)
            if power_w >= self._drain_w:
                self._gate.narrow()
            self._clock.wait(_STEP_S)
        self._gate.narrow()
        settle_s = self._bench.config.safety.settle_s
        deadline = self._clock.now() + min(_LONGEST_WAIT_S, math.inf if settle_s is None else settle_s)
        while self._clock.now() < deadline and (grid := self._latest("supply")):
            if grid.power_w < _QUIET_GRID_SHARE * self._design.rated_w:
                break
            self._clock.wait(_STEP_S)

    def drain(self) -> None:
        """Switch the supply off, and let the load empty the filter for as long as the regulator passes it on.

        Once the rack's voltage sags, the converter's diode would feed the load from the pack.
        """
        fed = self._latest("supply")
        self._empty_filter(fed)
        self._set_power(0.0)
        # A supply that holds its readings would have the run report a voltage that is long gone.
        began = self._clock.now()
        while (waited_s := self._clock.now() - began) < min(max(self._lag_s, _STALLED_S), _LONGEST_WAIT_S):
            grid = self._latest("supply")
            is_held = fed and grid and grid.voltage_v == fed.voltage_v
            if (waited_s >= self._lag_s or self._lag_s < _STEP_S / 2) and not is_held:
                return
            self._clock.wait(_STEP_S)

    def _empty_filter(self, fed: PowerReading | None) -> None:
        clock, design = self._clock, self._design
        # After an idle load the drain is a step up, of which the pack carries this much by design.
        lent_j = max(self._drain_w - fed.power_w, 0) / design.omega_l if fed else 0.0
        self._interlocks.expect_a_dying_bus()
        self._bench.supply.switch_off()
        self._set_power(self._drain_w)
        lowest_rack_v = max(self._bench.config.min_bus_v, _LOWEST_RACK_SHARE * design.bus_v)
        most_s = min((_MOST_DRAINED * filter_energy_j(design) + lent_j) / self._drain_w, _LONGEST_DRAIN_S)
        began = clock.now()
        held: deque[tuple[float, float]] = deque()  # times, and the filter's energy then
        while clock.now() - began < most_s:
            clock.wait(_STEP_S / 2)
            rack, grid = self._latest("load"), self._latest("supply")
            if not (rack and grid and rack.on) or rack.voltage_v < lowest_rack_v:
                return
            if grid.voltage_v < _EMPTY_SHARE * design.bus_v:
                return
            now, held_j = clock.now(), design.filter_c_f * grid.voltage_v**2 / 2
            held.append((now, held_j))
            while now - held[0][0] >= _STALLED_S + self._lag_s:
                if held.popleft()[1] - held_j < _STALLED_SHARE * self._drain_w * _STALLED_S:
                    return
