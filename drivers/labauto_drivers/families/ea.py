"""EA Elektro-Automatik 9000 and 10000 series over SCPI: loads and supplies.

Written from EA's programming guides for those series. Not tried on an instrument.
There is no mode to select: voltage, current and power setpoints act together, and the first reached governs.
"""

import re
from abc import abstractmethod
from collections.abc import Mapping
from functools import cache, partial
from typing import ClassVar, NamedTuple

from ..bases.scpi_power import ScpiPower, error_entries, named_bits
from ..bases.watchdog import SECONDS, SWITCH, Watchdog
from ..connection import Connection
from ..errors import RangeError
from ..links.scpi import ScpiLink
from ..roles import Load, PowerReading, Protection, Ratings, Supply

_POLL = "MEAS:ARR?;STAT:QUES:COND?;*STB?"
_UNITS = {"VOLT": "V", "CURR": "A", "POW": "W"}
_STEPS_PER_RATING = 26_214
_TRIP_REACH, _EL_OVP_REACH = 1.1, 1.03
_ADVISED_INTERVAL_S, _LEAST_INTERVAL_S = 0.01, 0.005
_IDLE_LIMIT_S = 4.0  # by default the instrument drops a connection after 5 s of silence
# On expiry the unit only leaves remote control. The first setting makes that switch DC off.
_WATCHDOG = {"POW:STAG:AFT:REM": "OFF|AUTO", "SYST:COMM:MON:TIM": SECONDS, "SYST:COMM:MON:ACT": SWITCH}
_LONGEST_WATCHDOG_S = 36_000
# Stored settings that bring DC back by themselves. From the factory, it returns once an overheated unit has cooled.
_RESTARTS = ("SYST:ALAR:ACT:OTEM", "SYST:ALAR:ACT:PFA", "SYST:CONF:{terminal}:REST")
_EVENTS, _SINK_EVENTS = ("UVD", "UCD", "OVD", "OCD", "OPD"), ("UCD", "OCD", "OPD")
_ACTION, _LEVEL = "NONE|SIGN(?:AL)?|WARN(?:ING)?|ALARM?", r"\d{1,9}(?:\.\d{1,9})?[AW]"


class _Series(NamedTuple):
    events: bool = True
    """User events, and with them resistance mode."""
    generator: bool = True
    sinks: bool = False
    """A supply that can also draw from the bus."""


_BASIC = _Series(events=False, generator=False)
_LOADS = {"ELR": _Series(), "EL": _Series(), "PUL": _Series(generator=False)}
_SUPPLIES = {
    "PSI": _Series(),
    **dict.fromkeys(("PS", "PSE", "PU"), _BASIC),
    "PSB": _Series(sinks=True),
    "PUB": _Series(generator=False, sinks=True),
    "PSBE": _BASIC._replace(sinks=True),
}

# STAT:QUES:COND?
_TRIPS = {
    0: "overvoltage (OVP)",
    1: "overcurrent (OCP)",
    2: "overpower (OPP)",
    3: "overtemperature",
    4: "overvoltage event (OVD)",
    5: "undervoltage event (UVD)",
    6: "overcurrent event (OCD)",
    7: "undercurrent event (UCD)",
    8: "overpower event (OPD)",
    12: "function generator active",
    13: "mains failure",
    14: "master-slave protection",
}
_REMOTE, _DC_ON, _GENERATOR = 1 << 10, 1 << 11, 1 << 12
_MAY_RESTART = 1 << 3 | 1 << 13
# *STB?
_ERROR_QUEUED = 1 << 2

_DECIMAL = r"([-+]?\d{1,9}(?:\.\d+)?) ?"
_POLL_REPLY = re.compile(rf"{_DECIMAL}V, ?{_DECIMAL}A, ?{_DECIMAL}W; ?(\d+); ?(\d+)", re.ASCII)


class _Quantity(NamedTuple):
    value: float
    last_digit: float


def _quantity(unit: str, reply: str) -> _Quantity:
    if not (found := re.fullmatch(_DECIMAL + unit, reply.strip())):
        raise ValueError(f"expected a value in {unit}, got {reply[:80]!r}")
    return _Quantity(float(found[1]), 10.0 ** -len(found[1].partition(".")[2]))


def _last_digits(reply: str) -> list[float]:
    return [_quantity(*pair).last_digit for pair in zip("VAW", reply.split(","), strict=True)]


def _poll_fields(reply: str) -> tuple[float, float, float, int, int]:
    if not (found := _POLL_REPLY.fullmatch(reply)):
        raise ValueError(f"expected volts, amperes, watts and two registers, got {reply[:80]!r}")
    volts, amperes, watts, status, summary = found.groups()
    return float(volts), float(amperes), float(watts), int(status), int(summary)


@cache
def _trips(status: int, in_control: bool) -> tuple[str, ...]:
    trips = named_bits(status, _TRIPS)
    return (*trips, "remote control lost") if in_control and not status & _REMOTE else trips


class _Ea(ScpiPower):
    evidence = "EA's programming guides for the 9000 series, and for the 10000 and 20000 series."
    unverified = "The model numbers, and how often the readings are refreshed."
    min_interval_s = _ADVISED_INTERVAL_S
    _LABEL: ClassVar[str]
    _SERIES: ClassVar[Mapping[str, _Series]]
    _OWN_EVENT: ClassVar[str]
    _HAND_BACK = "SYST:LOCK OFF"

    def __init__(self, connection: Connection, *, min_interval_s: float = _ADVISED_INTERVAL_S) -> None:
        if type(min_interval_s) not in (int, float) or not _LEAST_INTERVAL_S <= min_interval_s <= 0.1:
            raise RangeError(
                f"{self._LABEL} at {connection.address}: min_interval_s must be {_LEAST_INTERVAL_S} to 0.1, "
                f"not {min_interval_s!r}"
            )
        self.min_interval_s = min_interval_s
        self._model = rf"(?:EA-)?({'|'.join(self._SERIES)}) ?(?:1\d{{4}}|9\d{{3,4}})-"
        link = ScpiLink(
            connection,
            self._LABEL,
            rf"EA[ -]Elektro-Automatik[^,]*, *{self._model}",
            min_interval_s=min_interval_s,
            idle_limit_s=_IDLE_LIMIT_S,
        )
        super().__init__(connection, link)
        self._restarts = [header.format(terminal=self._ON.split()[0]) for header in _RESTARTS]
        self._displaced: dict[str, str] = {}
        """The user event that ``prepare`` took over, as it was."""
        self._acknowledged = 0
        """Trip bits that reading the error queue may have erased."""

    @abstractmethod
    def _set_idle(self, protection: Protection) -> None:
        """Set all three setpoints, so that nothing flows yet and the trips can act."""

    def _learn_ratings(self) -> None:
        self.ratings = Ratings(*(self._ask(f"SYST:NOM:{name}", name).value for name in _UNITS))
        digits = self._link.query("MEAS:ARR?", _last_digits)
        self.resolution = Ratings(*map(max, digits, (rating / _STEPS_PER_RATING for rating in self.ratings)))
        self._series_name = re.findall(self._model, self.identity.model.upper())[0]
        self._series = self._SERIES[self._series_name]
        # Saved and put back with the watchdog's, so by the guardian too, and only once DC is confirmed off.
        forms = {header: form for header, (form, _) in self._leftovers().items()}
        self._watchdog = Watchdog(self._link, forms | _WATCHDOG, _LONGEST_WATCHDOG_S, self._confirm)

    def _leftovers(self) -> dict[str, tuple[str, str | None]]:
        """Stored settings of this series: the form of each, and its value in a run unless ``prepare`` sets it."""
        stored: dict[str, tuple[str, str | None]] = dict.fromkeys(self._restarts, ("OFF|AUTO", "OFF"))
        if self._series.events:
            stored["SYST:CONF:MOD"] = "UIP|UIR", "UIP"
            stored[f"SYST:CONF:{self._OWN_EVENT}"] = _LEVEL, None
            for event in _EVENTS:
                stored[f"SYST:CONF:{event}:ACT"] = _ACTION, None if event == self._OWN_EVENT else "NONE"
            for event in _SINK_EVENTS if self._series.sinks else ():
                stored[f"SYST:SINK:CONF:{event}:ACT"] = _ACTION, "NONE"
        return stored

    @property
    def highest_trips(self) -> Protection:
        volts, amperes, watts = self.ratings
        reach = _EL_OVP_REACH if self._series_name == "EL" else _TRIP_REACH
        return Protection(volts * reach, amperes * _TRIP_REACH, watts * _TRIP_REACH)

    def prepare(self, protection: Protection) -> None:
        self._check_protection(protection)
        with self._link.lock:
            self.switch_off()
            self._confirm(
                lambda: self._status() & _REMOTE != 0, "remote control is refused; allow it on the panel"
            )
            self._link.query(
                "SYST:ERR:ALL?", error_entries
            )  # forgets earlier errors, acknowledges old alarms
            self._acknowledged = 0
            self._leave_generator()
            self._set_idle(protection)
            for name, level in zip(_UNITS, protection, strict=True):
                self._set(f"{name}:PROT", name, level)
            self._raise_queued_errors()

    def read(self) -> PowerReading:
        return self._poll(_POLL)

    def arm_watchdog(self, timeout_s: int) -> dict[str, str]:
        values = [value for _, value in self._leftovers().values()]
        return self._watchdog.arm(timeout_s, *values, "OFF", f"{timeout_s:g}", "ON") | self._displaced

    def restore_watchdog(self, before: Mapping[str, str]) -> None:
        self._watchdog.validate(before)
        with self._link.lock:
            # Whether "off" cancels a restart that an alarm has pending is not documented.
            restarts = [header for header in self._restarts[:2] if before[header] == "AUTO"]
            if restarts and self._status() & _MAY_RESTART:
                before = {**before, **dict.fromkeys(restarts, "OFF")}
                self._notice(f"{' and '.join(restarts)} stays OFF, or DC could return when the alarm ends.")
            self._watchdog.restore(before)
            self._displaced = {}

    def _leave_generator(self) -> None:
        def left() -> bool:
            return self._link.query("FUNC:GEN:SEL?", str.upper) == "NONE"

        if not self._series.generator:
            if self._status() & _GENERATOR:
                raise self._refusal("its function generator is on; leave it on the panel")
        elif not left():
            self._link.write("FUNC:GEN:SEL NONE")
            self._confirm(left, "its function generator is still selected; leave it on the panel")
            self._notice("its function generator was selected. It is now off, which erases its waveform.")

    def _poll(self, message: str) -> PowerReading:
        with self._link.lock:
            volts, amperes, watts, status, summary = self._link.query(message, _poll_fields)
            if summary & _ERROR_QUEUED:
                self._raise_queued_errors()
            trips = _trips(status | self._acknowledged, self._in_control)
        return PowerReading(volts, amperes, watts, status & _DC_ON != 0, trips)

    def _status(self) -> int:
        return self._link.query("STAT:QUES:COND?", int)

    def _ask(self, header: str, name: str) -> _Quantity:
        return self._link.query(f"{header}?", partial(_quantity, _UNITS[name]))

    def _is_on(self) -> bool:
        return self._status() & _DC_ON != 0

    def _set(self, header: str, name: str, value: float) -> None:
        step = dict(zip(_UNITS, self.ratings, strict=True))[name] / _STEPS_PER_RATING

        def taken() -> bool:
            held = self._ask(header, name)
            return abs(held.value - value) <= step + held.last_digit

        self._link.write(f"{header} {value:.3f}")
        self._confirm(taken, f"{header} {value:g} was not taken; check the adjustment limits on the panel")

    def _set_event(self, name: str, level: float, rating: float) -> None:
        """OCP and OPP do not act while the setpoint is below them. A user event has no such condition."""
        if self._series.events:
            header = f"SYST:CONF:{self._OWN_EVENT}"
            self._displaced = self._displaced or self._watchdog.read(header, f"{header}:ACT")
            self._set(header, name, min(level, rating))
            self._link.write(f"{header}:ACT {'ALAR' if level <= rating else 'NONE'}")

    def _causes(self) -> list[str]:
        return self._diagnosis()[1]

    def _raise_queued_errors(self) -> None:
        refused, causes = self._diagnosis()
        if refused:
            raise self._refusal(f"a command was refused: {'; '.join(causes)}")

    def _diagnosis(self) -> tuple[bool, list[str]]:
        """Whether an error was queued, and all that is wrong. Status first: reading errors erases trips."""
        status = self._status()
        self._acknowledged |= status & ~(_REMOTE | _DC_ON)
        errors = self._link.query("SYST:ERR:ALL?", error_entries)
        return bool(errors), [cause for cause in (errors, *_trips(status, self._in_control)) if cause]


class EaElr(_Ea, Load):
    """An ELR, EL or PUL, run at constant power."""

    _LABEL, _SERIES, _OWN_EVENT = "EA ELR", _LOADS, "OPD"
    _ON = "INP ON"
    _OFF = ("SYST:LOCK ON", "INP OFF")

    def _set_idle(self, protection: Protection) -> None:
        self._set("POW", "POW", 0.0)
        self._set("VOLT", "VOLT", 0.0)  # it draws nothing while this is above the bus
        self._set("CURR", "CURR", min(protection.current_a, self.ratings.current_a))
        self._set_event("POW", protection.power_w, self.ratings.power_w)

    def set_power(self, power_w: float) -> None:
        self._link.write(f"POW {self._check('power', power_w, self.ratings.power_w, 'W'):.2f}")

    def set_power_and_read(self, power_w: float) -> PowerReading:
        return self._poll(f"POW {self._check('power', power_w, self.ratings.power_w, 'W'):.2f};{_POLL}")


class EaPsi(_Ea, Supply):
    """A PSI, PS, PSE or PU; or a PSB, PSBE or PUB, which is kept from sinking."""

    _LABEL, _SERIES, _OWN_EVENT = "EA PSI", _SUPPLIES, "OCD"
    _ON = "OUTP ON"
    _OFF = ("SYST:LOCK ON", "OUTP OFF")

    def _set_idle(self, protection: Protection) -> None:
        self._set("VOLT", "VOLT", 0.0)
        self._set("CURR", "CURR", min(protection.current_a, self.ratings.current_a))
        self._set("POW", "POW", min(protection.power_w, self.ratings.power_w))
        for name in ("CURR", "POW") if self._series.sinks else ():
            self._set(f"SINK:{name}", name, 0.0)
        self._set_event("CURR", protection.current_a, self.ratings.current_a)

    def set_voltage(self, voltage_v: float) -> None:
        self._link.write(f"VOLT {self._check('voltage', voltage_v, self.ratings.voltage_v, 'V'):.3f}")

    def set_current_limit(self, current_a: float) -> None:
        current_a = self._check("current", current_a, self.ratings.current_a, "A")
        with self._link.lock:
            self._set("CURR", "CURR", current_a)
