"""The one gate to the power: every call to the load, the supply and the unit passes it, whoever makes it."""

import inspect
import os
import threading
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, NamedTuple

import numpy as np

from labauto.arrays import Floats
from labauto.bench.clock import Clock, StoppedError
from labauto.bench.setup.config import BenchFile
from labauto.errors import AbortError
from labauto_drivers import Buffer, Instrument, PowerInstrument, RangeError

_SWITCH_ON = {"switch_on", "start_waveform"}
_SWITCH_OFF = {"switch_off", "switch_off_blind", "leave_waveform", "prepare"}
_HARMLESS = {"read", "arm_watchdog", "restore_watchdog"}
_ROUNDING = 1 + 1e-9
_COMMAND_UNDER_WAY_S = 0.3
"""How long "off" waits for a command that has passed the gate. One that takes longer is undone afterwards."""


class _Limit(NamedTuple):
    what: str
    unit: str
    highest: float
    source: str
    signed: bool = False

    def check(self, value: float) -> None:
        lowest = -self.highest if self.signed else 0
        if not lowest * _ROUNDING <= value <= self.highest * _ROUNDING:
            raise RangeError(
                f"{self.what} must be {lowest:g} to {self.highest:g} {self.unit} ({self.source}), "
                f"not {value:g}. Nothing was sent."
            )


class _Waveform(NamedTuple):
    step_s: float
    energy_j: Floats
    """Since its start, at the end of each point."""


class _Nesting(threading.local):
    in_harmless_call = False


class Gate:
    """It is shut until ``open``. The run's first failure, or its end, closes it for good.

    "Off", readings and setpoints of zero always pass.
    """

    def __init__(self, config: BenchFile, clock: Clock) -> None:
        self._config, self._clock, self._pid = config, clock, os.getpid()
        self._opened = self._ended = self._winding_down = False
        self._limits: dict[str, _Limit] = {}
        self._nesting = _Nesting()
        self._closed_early: set[str] = set()
        self._waveform: _Waveform | None = None
        self.before_switching_on: Callable[[], object] = lambda: None
        """The last chance to hear of a stop."""
        self.on: set[str] = set()
        """The roles that were switched on, and not off since."""
        self.power_w = self.trickle_w = 0.0
        """The last setpoints that passed."""
        self.waveform_since: float | None = None

    def open(self) -> None:
        self._opened = True

    def close(self) -> None:
        self._ended = True

    @property
    def is_closed(self) -> bool:
        return self._ended

    def admit(self, role: str, name: str) -> None:
        """Raises unless something may be switched on now."""
        self.before_switching_on()
        self._require_open(role, name, switching_on=True)

    def narrow(self) -> None:
        """From now on the load's power can only fall, and nothing is switched on."""
        self._winding_down = True
        if limit := self._limits.get("set_power"):
            limit = limit._replace(highest=self.power_w, source="the run is ending")
            self._limits |= {"set_power": limit, "set_power_and_read": limit}

    def asked_w(self, over_s: float) -> float:
        """The load's setpoint. Of a waveform, its mean over the last so many seconds."""
        if self.waveform_since is None or self._waveform is None:
            return self.power_w
        step_s, energy_j = self._waveform
        points = max(round(over_s / step_s), 1)
        last = min(int((self._clock.now() - self.waveform_since) / step_s) + 1, len(energy_j) - 1)
        first = max(last - points, 0)
        return float(energy_j[last] - energy_j[first]) / (max(last - first, 1) * step_s)

    def guard(self, role: str, instrument: Instrument) -> None:
        """Puts the gate into the driver itself, so that a kept handle and the driver's own calls pass it too."""
        self._limits |= _limits_of(self._config, role, instrument)
        lock = threading.RLock()
        for name in dir(type(instrument)):
            if not name.startswith("_") and is_method(type(instrument), name):
                setattr(instrument, name, self._gated(role, instrument, name, lock))

    def _gated(self, role: str, instrument: Any, name: str, lock: threading.RLock) -> Callable[..., Any]:
        driver, nesting = type(instrument), self._nesting

        def send(*values: Any, **named: Any) -> Any:
            return getattr(driver, name)(instrument, *values, **named)

        def harmless(*values: Any, **named: Any) -> Any:
            nested, nesting.in_harmless_call = nesting.in_harmless_call, True
            try:
                return getattr(driver, name)(instrument, *values, **named)
            finally:
                nesting.in_harmless_call = nested

        def connection(*values: Any, **named: Any) -> Any:
            """``with run.load:`` closes the connection that "off" will need."""
            self._closed_early.discard(role)
            if name == "close" and not self._ended:
                self._closed_early.add(role)
            return harmless(*values, **named)

        def off(*values: Any, **named: Any) -> Any:
            if name == "prepare":
                self._check_trips(*values, *named.values())
            locked = not nesting.in_harmless_call and lock.acquire(timeout=_COMMAND_UNDER_WAY_S)
            try:
                self._note_off(role)
                if name == "switch_off" and role in self._closed_early:
                    instrument.open()
                return harmless(*values, **named)
            finally:
                if locked:
                    lock.release()

        def on(*values: Any, **named: Any) -> Any:
            if nesting.in_harmless_call:
                self._clock.note(AbortError(f"the {role}'s driver tried to switch it on unasked"))
            self.before_switching_on()
            self._require_open(role, name, switching_on=True)
            if role in self.on and not instrument.read().on:  # a person at the panel, or a trip
                self._clock.fail(AbortError(f"the {role} switched itself off"))
            with lock:
                self._require_open(role, name, switching_on=True)
                try:
                    outcome = send(*values, **named)
                finally:
                    if self._ended:
                        instrument.switch_off()
                self._require_open(role, name, switching_on=True)
                self.on.add(role)
                if name == "start_waveform":
                    self.waveform_since = outcome
                return outcome

        def setpoint(*values: Any, **named: Any) -> Any:
            value = values[0] if values else next(iter(named.values()), 0)
            self._limits[name].check(value)
            with lock:
                if value and not nesting.in_harmless_call:
                    self._require_open(role, name)
                if role == "load":
                    self.power_w = value
                elif role == "buffer":
                    self.trickle_w = value
                try:
                    return send(*values, **named)
                finally:
                    if role == "buffer" and value and self._ended:  # nothing else would end it
                        send(0.0)

        def waveform(currents_a: Sequence[float], step_s: float, *more: Any, **named: Any) -> Any:
            amperes = np.asarray(currents_a, dtype=float)
            for extreme in (amperes.min(initial=0), amperes.max(initial=0)):
                self._limits[name].check(extreme)
            self._require_open(role, name)
            self._note_off(role)
            energy_j = np.cumsum(np.pad(amperes, (1, 0))) * self._config.design.bus_v * step_s
            self._waveform, self.power_w = _Waveform(step_s, energy_j), 0.0
            return send(currents_a, step_s, *more, **named)

        def unknown(*values: Any, **named: Any) -> Any:
            """A plug-in's own method might do anything."""
            if self._opened and not nesting.in_harmless_call:
                self._require_open(role, name)
            return send(*values, **named)

        kinds: dict[str, Callable[..., Any]] = {
            **dict.fromkeys(_limits_of(self._config, role, instrument), setpoint),
            **dict.fromkeys(_HARMLESS, harmless),
            **dict.fromkeys(("open", "close"), connection),
            **dict.fromkeys(_SWITCH_OFF, off),
            **dict.fromkeys(_SWITCH_ON, on),
            "store_waveform": waveform,
        }
        return wraps(getattr(instrument, name))(kinds.get(name, unknown))

    def _note_off(self, role: str) -> None:
        self.on.discard(role)
        if role == "load" and self.waveform_since is not None:
            self.waveform_since, self.power_w = None, 0.0

    def _require_open(self, role: str, name: str, *, switching_on: bool = False) -> None:
        if failure := self._clock.failure:
            why = f"the run was stopped ({failure})"
        elif self._ended or (switching_on and self._winding_down):
            why = "the run has ended"
        elif not self._opened:
            why = "the bench has not been powered up"
        elif os.getpid() != self._pid:
            why = "only the process that began the run may drive the bench"
        else:
            return
        raise StoppedError(f"the {role}'s {name} was refused: {why}")

    def _check_trips(self, protection: Sequence[float]) -> None:
        config = self._config
        _Limit("the overvoltage trip", "V", config.max_bus_v, "safety.max_bus_v").check(protection[0])
        _Limit("the overcurrent trip", "A", config.max_current_a, "safety.max_current_a").check(protection[1])


def is_method(driver: type, name: str) -> bool:
    """Also one that a decorator or ``partialmethod`` has made."""
    found = inspect.getattr_static(driver, name)
    binds = hasattr(type(found), "__get__") and not isinstance(found, staticmethod | classmethod)
    return binds and callable(getattr(driver, name))


def _limits_of(config: BenchFile, role: str, instrument: Instrument) -> dict[str, _Limit]:
    """By the method that each bounds: the lower of the design's and the instrument's."""
    if isinstance(instrument, Buffer):
        most_w = config.max_trickle_w + instrument.trickle_step_w / 2  # a command is rounded to a step
        return {"set_trickle": _Limit("the trickle command", "W", most_w, "buffer.max_trickle_w", True)}
    assert isinstance(instrument, PowerInstrument)
    ratings, design = instrument.ratings, config.design

    def lower(what: str, unit: str, level: float, key: str, rating: float) -> _Limit:
        return _Limit(f"the {role}'s {what}", unit, *min((level, key), (rating, "its rating")))

    if role == "supply":
        return {
            "set_voltage": lower("voltage", "V", config.max_bus_v, "safety.max_bus_v", ratings.voltage_v),
            "set_current_limit": lower(
                "current limit", "A", config.max_current_a, "safety.max_current_a", ratings.current_a
            ),
        }
    power = lower("power", "W", design.rated_w, "design.rated_w", ratings.power_w)
    current = lower("current", "A", design.rated_a, "design.rated_w at bus_v", ratings.current_a)
    return {"set_power": power, "set_power_and_read": power, "store_waveform": current}
