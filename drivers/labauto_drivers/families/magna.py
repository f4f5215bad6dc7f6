"""Magna-Power MagnaDC supplies of the TS, SL, XR and SQ series. Not tried on an instrument.

``prepare`` makes the link the source of setpoints, and that stays so. The panel's stop key is left working.
"""

import re

from ..bases.scpi_power import HostGuarded, is_on, named_bits
from ..connection import Connection
from ..links.scpi import ScpiLink
from ..roles import Identity, Protection, Ratings, Supply

_MODEL = r"(?:TS[A-D]?|SL|XR|SQ[A-D]?) ?([1-9]\d*)-(\d+(?:\.\d+)?)"
_MAKER = r"[^,]*(?:, *Inc\.?)?"
_ASSUMED_STEP_SHARE = 1e-4
_SETTING_TOLERANCE_SHARE = 1e-3
_POWER = Protection._fields.index("power_w")
# STAT:QUES:COND?. Bit 9, remote sense, is not known to be a fault.
_TRIPS = {
    0: "overvoltage",
    1: "overcurrent",
    2: "phase balance",
    3: "program line",
    4: "overtemperature",
    5: "fuse",
    7: "alarm",
    8: "interlock",
}


def _identity(reply: str) -> Identity:
    """Some units put a comma in the maker's name, and those give no firmware."""
    _, maker, rest = re.split(f"^({_MAKER})", reply, maxsplit=1, flags=re.IGNORECASE)
    _, model, serial, firmware, *_ = (field.strip() for field in [*rest.split(","), "", "", ""])
    return Identity(maker, model, serial.removeprefix("S/N:").strip(), firmware.removeprefix("F/W:").strip())


class MagnaDc(HostGuarded, Supply):
    evidence = "A transcription of the SL manual, and several public programs for SL, XR and TS units."
    unverified = (
        "The ratings come from the model's name, and the resolution is assumed. "
        "No power trip or link watchdog is known."
    )
    _ON = "OUTP:START"
    _OFF = ("OUTP:STOP",)

    def __init__(self, connection: Connection) -> None:
        pattern = rf"Magna-Power{_MAKER}(?=, *{_MODEL})"
        super().__init__(connection, ScpiLink(connection, "MagnaDC", pattern, identify=_identity))

    def _learn_ratings(self) -> None:
        volts, amperes = map(float, re.findall(_MODEL, self.identity.model.upper())[0])
        self.ratings = Ratings(volts, amperes, volts * amperes)
        self.resolution = Ratings(*(rating * _ASSUMED_STEP_SHARE for rating in self.ratings))

    def prepare(self, protection: Protection) -> None:
        self._check_protection(protection)
        rated_v, rated_a, _ = self.ratings
        if self.identity.model.upper().startswith("SQ"):
            self._notice("that the SQ series takes the commands of the TS, SL and XR is unverified.")
        with self._link.lock:
            self.switch_off()
            self._errors()  # those of earlier programs
            self._link.write("OUTP:PROT:CLE")
            self._link.write("CONF:SETPT 3")
            for header, value, rating in (
                ("VOLT", 0.0, rated_v),
                ("CURR", protection.current_a, rated_a),
                ("VOLT:PROT", protection.voltage_v, rated_v),
                ("CURR:PROT", protection.current_a, rated_a),
            ):
                self._set_number(header, value, rating * _SETTING_TOLERANCE_SHARE)
            self._raise_queued_errors()
            self._guard(protection, _POWER)

    def set_voltage(self, voltage_v: float) -> None:
        self._link.write(f"VOLT {self._check('voltage', voltage_v, self.ratings.voltage_v, 'V'):.3f}")

    def set_current_limit(self, current_a: float) -> None:
        rated_a = self.ratings.current_a
        self._set_number(
            "CURR", self._check("current", current_a, rated_a, "A"), rated_a * _SETTING_TOLERANCE_SHARE
        )

    def _is_on(self) -> bool:
        return self._link.query("OUTP?", is_on)

    def _trips(self) -> tuple[str, ...]:
        return named_bits(self._link.query("STAT:QUES:COND?", int), _TRIPS)
