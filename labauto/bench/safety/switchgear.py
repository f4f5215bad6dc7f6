"""Works the precharge relay, the main contactor and the discharge relay, and guards their lines."""

import contextlib
import math
import threading
from collections.abc import Callable
from functools import partial, wraps
from typing import cast

from labauto.bench.clock import StoppedError, every
from labauto.bench.safety.gate import Gate, is_method
from labauto.bench.safety.power import despite_link_errors
from labauto.bench.safety.switch_guard import HasWatchdog, guarded, trusted
from labauto.bench.setup.connections import DISCHARGE, MAIN, PRECHARGE
from labauto.bench.setup.instruments import Bench
from labauto.design.limits import SAFE_TO_TOUCH_V
from labauto.errors import AbortError
from labauto_drivers import InstrumentError
from labauto_drivers.roles import Meter, Switch

_CLOSING_SHARE = 0.02
"""Of the bus voltage: the most that the main contactor is closed across."""
_TRAVEL_S, _LOOK_S, _WATCH_S = 0.1, 0.2, 0.5
_SPARE_S, _LONGEST_S = 5.0, 300.0
_HARMLESS = {"open", "read_line", "prepare", "measure", "accuracy"}
_KNOWN = {*_HARMLESS, "close", "set_line", "arm_watchdog", "disarm_watchdog"}


class Switchgear:
    """Does nothing on a bench without switches. The way to the safe state is ``SwitchingOff``'s."""

    def __init__(self, bench: Bench, gate: Gate) -> None:
        self._bench, self._clock, self._gate = bench, bench.clock, gate
        self._table, self._design = bench.config.switches, bench.config.design
        self._relays = self._table.relays
        self._closed: dict[str, bool] = {}
        """What the boards have confirmed."""
        self._lock = threading.Lock()
        self._in_use = self._voltmeter_proven = False
        self._heard_s = 0.0
        for board, instrument in bench.instruments.items():
            if isinstance(instrument, Switch):
                self._guard(board, instrument)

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
        if not self._relays:
            return
        self._in_use, self._heard_s = True, self._clock.now()
        self._arm_watchdogs()
        self._clock.start("switches", every(self._clock, lambda: _WATCH_S, self._look))  # it feeds them too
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

    def prove_voltmeter(self) -> None:
        """With the bus up. One with a loose lead would call a full filter empty."""
        if self._table.voltmeter:
            if not abs((volts := self._filter_v()) - self._design.bus_v) < 0.1 * self._design.bus_v:
                raise AbortError(
                    f"switches.voltmeter reads {volts:.0f} V with the filter at {self._design.bus_v:.0f} V. "
                    "Check its wiring and scale."
                )
            self._voltmeter_proven = True

    def confirm_discharged(self, wait: Callable[[float], object]) -> tuple[float | None, str | None]:
        """With the bench off: the filter's voltage, and a line for the user unless it is safe to touch."""
        if not (relay := self._table.discharge):
            return None, None
        most_s, volts = min(self._discharge_s() + _SPARE_S, _LONGEST_S), None
        cause = f"it did not fall below {SAFE_TO_TOUCH_V:g} V in {most_s:.0f} s"
        try:
            deadline = self._clock.now() + most_s
            while True:
                # Each time, since `labauto safe` may put it into a safe state that is open.
                despite_link_errors(partial(self._drive, DISCHARGE, closed=True))
                if (volts := abs(self._filter_v())) < SAFE_TO_TOUCH_V or self._clock.now() >= deadline:
                    break
                wait(_LOOK_S)
            if volts < SAFE_TO_TOUCH_V:
                if self._voltmeter_proven or not self._table.voltmeter:
                    return volts, None
                volts, cause = None, "the voltmeter was never seen to read the charged filter"
        except InstrumentError as error:
            volts, cause = None, str(error)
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
        reading = despite_link_errors(cast(Meter, self._bench.instruments[name]).measure)[channel]
        return math.nan if reading.problem else reading.value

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

    def _arm_watchdogs(self) -> None:
        for board in {relay.instrument for relay in self._relays.values()}:
            own = {name: relay for name, relay in self._relays.items() if relay.instrument == board}
            isolates = MAIN in own and self._relays.keys() <= own.keys()
            if DISCHARGE in own and own[DISCHARGE].safe == "closed" and not isolates:
                del own[DISCHARGE]  # the board cannot know whether the supply is off
            if own and isinstance(instrument := self._bench.instruments[board], HasWatchdog):
                states = {relay.line: relay.safe_on for relay in own.values()}
                with trusted():
                    instrument.arm_watchdog(self._bench.config.safety.watchdog_s, states)

    def _work(self, name: str, *, closed: bool) -> None:
        if not (relay := self._relays.get(name)):
            return
        with self._lock:
            self._gate.admit(name, "set_line")
            try:
                despite_link_errors(partial(self._drive, name, closed=closed))
                self._closed[name] = closed
            finally:
                if self._gate.is_closed:  # a stop overtook the command. A discharge moves only while unfed
                    with contextlib.suppress(InstrumentError):  # the run's end tries again, and tells
                        self._drive(name, closed=relay.safe == "closed")
        self._clock.wait(_TRAVEL_S)

    def _board(self, name: str) -> Switch:
        return cast(Switch, self._bench.instruments[self._relays[name].instrument])

    def _drive(self, name: str, *, closed: bool) -> None:
        relay = self._relays[name]
        with trusted():
            self._board(name).set_line(relay.line, relay.line_on(closed=closed))

    def _look(self) -> None:
        """Stops the run if a relay has moved."""
        try:
            for name, relay in self._relays.items():
                with self._lock:
                    if self._gate.is_closed or (closed := self._closed.get(name)) is None:
                        continue
                    on = self._board(name).read_line(relay.line)
                if on != relay.line_on(closed=closed) and not self._gate.is_closed:
                    raise AbortError(f"the {name} {'dropped out' if closed else 'closed'} during the run")
            self._heard_s = self._clock.now()
        except InstrumentError as error:
            silent_s = self._clock.now() - self._heard_s
            if silent_s > self._bench.config.safety.stale_s and not self._gate.is_closed:
                raise AbortError(f"the switches have not answered for {silent_s:.0f} s: {error}") from error

    def _guard(self, board: str, instrument: Switch) -> None:
        """In the driver itself, so that a kept handle passes it too."""
        for name in dir(type(instrument)):
            if not name.startswith("_") and is_method(type(instrument), name):
                method = getattr(instrument, name)
                # What a known method calls in turn has passed with it. A plug-in's own is checked throughout.
                inner = trusted()(method) if name in _KNOWN else method
                setattr(instrument, name, wraps(method)(guarded(inner, partial(self._check, board, name))))

    def _check(self, board: str, method: str, /, *values: object, **named: object) -> bool:
        names = {relay.line: name for name, relay in self._relays.items() if relay.instrument == board}
        if method == "close":  # `with board:` must not take the connection that the safe state needs
            return not (names and self._in_use) or self._gate.is_closed
        if method == "set_line":
            line, on = (*values, *(named[key] for key in ("line", "on") if key in named))
            name = names.get(cast(int, line))
            if name == DISCHARGE or (name and on):
                raise StoppedError(f"{board}'s line {line} was refused: only labauto works the {name}")
            if on:
                self._gate.admit(board, method)
        elif names and method in ("arm_watchdog", "disarm_watchdog"):
            raise StoppedError(f"{board}'s {method} was refused: its watchdog guards the [switches]")
        elif method not in _HARMLESS and method != "disarm_watchdog":
            self._gate.admit(board, method)
        return True
