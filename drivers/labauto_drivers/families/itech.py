"""ITECH IT6000C, run as a supply that does not sink. Not tried on an instrument.

The form of its error replies is not known, so every setting is read back instead.
"""

import re
from collections.abc import Mapping

from ..bases.scpi_power import ScpiPower, is_on, named_bits
from ..bases.watchdog import SECONDS, SWITCH, Watchdog
from ..connection import Connection
from ..links.scpi import ScpiLink, number
from ..roles import PowerReading, Protection, Ratings, Supply

_MODEL = r"IT6(\d{3,})C-([1-9]\d*)-([1-9]\d*)"
_STEPS = Ratings(0.01, 0.01, 1.0)
_NAMES = ("VOLT", "CURR", "POW")
_WATCHDOG = {"OUTP:PROT:WDOG:DEL": SECONDS, "OUTP:PROT:WDOG:STAT": SWITCH}
_LONGEST_WATCHDOG_S = 6000
_SLOWEST_READING_S = 1.4  # readings of up to 1.32 s have been reported
# STAT:QUES:COND?. Bit 12, power state, is not known to be a fault.
_TRIPS = {
    0: "overvoltage (OVP)",
    1: "overcurrent (OCP+)",
    2: "sink overcurrent (OCP-)",
    3: "overpower (OPP+)",
    4: "sink overpower (OPP-)",
    5: "undervoltage (UVP)",
    6: "overtemperature",
    7: "undercurrent",
    8: "sense fault",
    9: "share fault",
    10: "reversed output",
    11: "inhibit",
    13: "protection",
    14: "internal fault",
}


class ItechIt6000C(ScpiPower, Supply):
    evidence = "One public driver, which its authors tested on an IT6054C at low voltage."
    unverified = (
        "The ratings come from the model's name. That the watchdog switches the output off, "
        "and that the sink current can be set to zero, are assumed."
    )
    _ON = "OUTP ON"
    _OFF = ("SYST:REM", "OUTP:DEL:FALL 0", "OUTP OFF")  # a delay left by the panel can be a minute
    _HAND_BACK = "SYST:LOC"

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection, ScpiLink(connection, "ITECH IT6000C", rf"ITECH[^,]*, *{_MODEL}"))
        self._watchdog = Watchdog(self._link, _WATCHDOG, _LONGEST_WATCHDOG_S, self._confirm)

    def _learn_ratings(self) -> None:
        kilowatts, volts, amperes = map(float, re.findall(_MODEL, self.identity.model.upper())[0])
        self.ratings, self.resolution = Ratings(volts, amperes, 1000 * kilowatts), _STEPS

    def prepare(self, protection: Protection) -> None:
        self._check_protection(protection)
        link = self._link
        with link.lock:
            self.switch_off()
            if not (mode := link.query("FUNC:MODE?", str.upper)).startswith("FIX"):
                raise self._refusal(f"it is in the mode {mode[:20]!r}; choose FIXED on the panel")
            link.write("OUTP:PROT:CLE")
            link.write("FUNC VOLT")  # first, since a change of priority overwrites the limits
            self._confirm(
                lambda: link.query("FUNC?", str.upper).startswith("VOLT"), "FUNC VOLT was not taken"
            )
            self.set_voltage(0.0)
            self.set_current_limit(protection.current_a)
            self._set_number("CURR:LIM:NEG", 0.0, _STEPS.current_a)
            self._set_number("POW:LIM", protection.power_w, _STEPS.power_w)
            self._set_number("OUTP:DEL:RISE", 0.0, 0.0)
            self._set_switch("VOLT:UND:PROT:STAT", False)  # the bus is ramped up from zero
            for name, level, step in zip(_NAMES, protection, _STEPS, strict=True):
                self._set_number(f"{name}:PROT", level, step)
                self._set_number(f"{name}:PROT:DEL", 0.0, 0.0)
                self._set_switch(f"{name}:PROT:STAT", True)

    def set_voltage(self, voltage_v: float) -> None:
        voltage_v = self._check("voltage", voltage_v, self.ratings.voltage_v, "V")
        self._set_number("VOLT", voltage_v, _STEPS.voltage_v)

    def set_current_limit(self, current_a: float) -> None:
        current_a = self._check("current", current_a, self.ratings.current_a, "A")
        self._set_number("CURR:LIM", current_a, _STEPS.current_a)

    def read(self) -> PowerReading:
        with self._link.lock:
            volts, amperes, watts = (
                self._link.query(f"MEAS:{name}?", number, extra_s=_SLOWEST_READING_S) for name in _NAMES
            )
            return PowerReading(volts, amperes, watts, self._is_on(), tuple(self._causes()))

    def arm_watchdog(self, timeout_s: int) -> dict[str, str]:
        before = self._watchdog.arm(timeout_s, f"{timeout_s:g}", "ON")
        self._notice("that its watchdog switches the output off is unverified. Try it once at low power.")
        return before

    def restore_watchdog(self, before: Mapping[str, str]) -> None:
        self._watchdog.restore(before)

    def _set_switch(self, header: str, on: bool) -> None:
        command = f"{header} {'ON' if on else 'OFF'}"
        self._link.write(command)
        self._confirm(lambda: self._link.query(f"{header}?", is_on) == on, f"{command} was not taken")

    def _is_on(self) -> bool:
        return self._link.query("OUTP?", is_on)

    def _causes(self) -> list[str]:
        return list(named_bits(self._link.query("STAT:QUES:COND?", int), _TRIPS))
