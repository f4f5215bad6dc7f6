"""Works the precharge relay, the main contactor and the discharge relay, and guards their lines."""

import contextlib
import math
import threading
from collections.abc import Callable
from functools import partial
from typing import cast

from labauto.bench.clock import StoppedError, every
from labauto.bench.safety.gate import Gate
from labauto.bench.safety.power import despite_link_errors
from labauto.bench.setup.connections import DISCHARGE, MAIN, PRECHARGE
from labauto.bench.setup.instruments import Bench
from labauto.errors import AbortError
from labauto_drivers import InstrumentError, LinkError
from labauto_drivers.roles import Meter, Switch

TOUCH_SAFE_V = 60.0
_CLOSING_SHARE = 0.02
"""Of the bus voltage: the most that the main contactor is closed across."""
_TRAVEL_S, _LOOK_S, _WATCH_S = 0.1, 0.2, 0.5
_SPARE_S, _LONGEST_S = 5.0, 300.0


class Switchgear:
    """Does nothing on a bench without switches. The way to the safe state is ``SwitchingOff``'s."""

    def __init__(self, bench: Bench, gate: Gate) -> None:
        self._bench, self._clock, self._gate = bench, bench.clock, gate
        self._table, self._design = bench.config.switches, bench.config.design
        self._relays = self._table.relays
        self._closed: dict[str, bool] = {}
        """What the boards have confirmed."""
        self._sequencer: int | None = None
        self._voltmeter_proven = False
        self._heard_s = 0.0
        for name, instrument in bench.instruments.items():
            if isinstance(instrument, Switch):
                guarded = partial(self._set_line, name, instrument.set_line, threading.RLock())
                setattr(instrument, "set_line", guarded)  # noqa: B010  so that a kept handle passes it too

    def problems(self) -> list[str]:
        found = []
        for name, relay in self._relays.items():
            board = self._bench.instruments[relay.instrument]
            if not (isinstance(board, Switch) and relay.line in board.lines):
                found.append(
                    f"the {name}: {relay.instrument!r} has no line {relay.line}. Correct [switches]."
                )
        return found

    def prepare(self) -> None:
        """With the supply off: from whatever state was left, to the one in which the supply may ramp."""
        self._work(MAIN, closed=False)
        self._work(PRECHARGE, closed=False)
        if self._table.main and not self._table.precharge:
            self._work(DISCHARGE, closed=True)
            self._await_no_step(self._filter_v, self._discharge_s())
        self._work(DISCHARGE, closed=False)
        self._work(PRECHARGE if self._table.precharge else MAIN, closed=True)

    def connect(self) -> None:
        """After the supply's ramp: bridge the precharge resistor, once little is left across it."""
        if precharge := self._table.precharge:
            ohm = precharge.resistor_ohm
            self._await_no_step(partial(self._across_v, ohm), 8 * ohm * self._design.filter_c_f)
            self._work(MAIN, closed=True)
            self._work(PRECHARGE, closed=False)

    def watch(self) -> None:
        """With the bus up: prove the voltmeter, and from now on stop the run if a relay moves."""
        if self._table.voltmeter:
            if not abs((volts := self._filter_v()) - self._design.bus_v) < 0.1 * self._design.bus_v:
                raise AbortError(
                    f"switches.voltmeter reads {volts:.0f} V with the filter at {self._design.bus_v:.0f} V. "
                    "Check its wiring and scale."
                )
            self._voltmeter_proven = True
        if self._relays:
            self._heard_s = self._clock.now()
            expected = partial(self._look, dict(self._closed))
            self._clock.start("switches", every(self._clock, lambda: _WATCH_S, expected))

    def confirm_discharged(self, wait: Callable[[float], object]) -> tuple[float | None, str | None]:
        """With the bench off: the filter's voltage, and a line for the user unless it is safe to touch."""
        if not (relay := self._table.discharge):
            return None, None
        most_s, volts = min(self._discharge_s() + _SPARE_S, _LONGEST_S), None
        cause = f"it did not fall below {TOUCH_SAFE_V:g} V in {most_s:.0f} s"
        try:
            despite_link_errors(partial(self._drive, DISCHARGE, closed=True))
            deadline = self._clock.now() + most_s
            while not (volts := abs(self._filter_v())) < TOUCH_SAFE_V and self._clock.now() < deadline:
                wait(_LOOK_S)
            if volts < TOUCH_SAFE_V:
                if self._voltmeter_proven or not self._table.voltmeter:
                    return volts, None
                volts, cause = None, "the voltmeter was never seen to read the charged filter"
        except (InstrumentError, StoppedError) as error:
            cause = str(error)
        finally:
            if relay.safe == "open":
                despite_link_errors(partial(self._drive, DISCHARGE, closed=False))
        volts = volts if volts is not None and math.isfinite(volts) else None
        held = "" if volts is None else f" at {volts:.0f} V"
        return (
            volts,
            f"DANGER: the filter MAY STILL BE CHARGED{held}. Measure before touching. Cause: {cause}",
        )

    def _discharge_s(self) -> float:
        """Time for a fall to the closing voltage, with half as much again for tolerances."""
        ohm = self._table.discharge.resistor_ohm if self._table.discharge else 0.0
        return -1.5 * math.log(_CLOSING_SHARE) * ohm * self._design.filter_c_f

    def _filter_v(self) -> float:
        if not self._table.voltmeter:  # then there is no main contactor, or nobody asks
            return despite_link_errors(self._bench.supply.read).voltage_v
        name, _, channel = self._table.voltmeter.partition(".")
        volts = despite_link_errors(cast(Meter, self._bench.instruments[name]).measure)[channel].value
        return math.nan if volts is None else volts

    def _across_v(self, ohm: float) -> float:
        supply, bus_v = despite_link_errors(self._bench.supply.read), self._design.bus_v
        if self._table.voltmeter:
            return supply.voltage_v - self._filter_v()
        # No current flows through a broken resistor either, but then the rack stays down.
        if abs(despite_link_errors(self._bench.load.read).voltage_v - bus_v) > 0.1 * bus_v:
            return bus_v
        return supply.current_a * ohm

    def _await_no_step(self, across_v: Callable[[], float], needs_s: float) -> None:
        most_v = _CLOSING_SHARE * self._design.bus_v
        deadline = self._clock.now() + min(needs_s + _SPARE_S, _LONGEST_S)
        while not abs(volts := across_v()) <= most_v:
            if self._clock.now() > deadline:
                raise AbortError(
                    f"the {MAIN} was not closed: {abs(volts):.0f} V stayed across it, and {most_v:g} V is the "
                    "most. Check the relays, their resistors and the voltmeter."
                )
            self._clock.wait(_LOOK_S)

    def _work(self, name: str, *, closed: bool) -> None:
        if name in self._relays:
            self._sequencer = threading.get_ident()
            try:
                despite_link_errors(partial(self._drive, name, closed=closed))
            finally:
                self._sequencer = None
            self._clock.wait(_TRAVEL_S)

    def _board(self, name: str) -> Switch:
        return cast(Switch, self._bench.instruments[self._relays[name].instrument])

    def _drive(self, name: str, *, closed: bool) -> None:
        relay = self._relays[name]
        self._board(name).set_line(relay.line, relay.line_on(closed=closed))

    def _look(self, expected: dict[str, bool]) -> None:
        try:
            for name, closed in expected.items():
                relay = self._relays[name]
                on = None if self._gate.is_closed else self._board(name).read_line(relay.line)
                if on != relay.line_on(closed=closed) and not self._gate.is_closed:
                    raise AbortError(f"the {name} {'dropped out' if closed else 'closed'} during the run")
            self._heard_s = self._clock.now()
        except LinkError as error:
            silent_s = self._clock.now() - self._heard_s
            if silent_s > self._bench.config.safety.stale_s and not self._gate.is_closed:
                raise AbortError(f"the switches have not answered for {silent_s:.0f} s: {error}") from error

    def _set_line(
        self, board: str, send: Callable[[int, bool], None], lock: threading.RLock, line: int, on: bool
    ) -> None:
        name = next((n for n, r in self._relays.items() if (r.instrument, r.line) == (board, line)), None)
        if name is None:
            if on:
                self._gate.admit(board, "set_line")
            return send(line, on)
        relay = self._relays[name]
        closed = bool(on) == relay.line_on(closed=True)
        arms = closed != (relay.safe == "closed") and not (name == DISCHARGE and closed)
        if arms:
            self._gate.admit(name, "set_line")
            if self._sequencer != threading.get_ident():
                raise StoppedError(f"the {name}'s set_line was refused: only the power-up may work it")
        with lock:
            if name == DISCHARGE and closed and self._is_fed():
                raise StoppedError(f"the {name} was not closed: the supply is on and connected")
            self._closed.pop(name, None)
            try:
                send(line, on)
                self._closed[name] = closed
            finally:
                if arms and self._gate.is_closed:  # the stop came while the command was under way
                    self._closed.pop(name, None)
                    if not (name == DISCHARGE and self._is_fed()):
                        with contextlib.suppress(InstrumentError):  # the run's end tries again, and tells
                            send(line, not on)

    def _is_fed(self) -> bool:
        feeds = self._relays.keys() - {DISCHARGE}
        isolated = bool(feeds) and all(self._closed.get(name) is False for name in feeds)
        return "supply" in self._gate.on and not isolated
