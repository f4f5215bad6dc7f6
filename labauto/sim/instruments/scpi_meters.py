"""A Yokogawa WT310EH and a Keysight 34970A, with the commands that their drivers need."""

import re
from abc import abstractmethod
from collections.abc import Mapping
from functools import partial
from typing import Any

from labauto.sim.instruments import scpi
from labauto.sim.instruments.emulator import Reply
from labauto.sim.instruments.scpi import Cause, Command, RefusedError
from labauto.sim.instruments.wiring import Wiring


class _Meter(scpi.ScpiEmulator):
    default_port = 5025
    _IDENTITY: str

    @abstractmethod
    def _commands(self) -> dict[str, Command]: ...

    def configure(self, table: Mapping[str, Any]) -> None:
        self._wiring = Wiring(self.plant, table)
        self._errors: list[str] = []
        common = {"*IDN": Command(query=lambda: self._IDENTITY), "*STB": Command(query=lambda: "0")}
        common |= {"*CLS": Command(act=self._errors.clear), "*OPC": Command(query=lambda: "1")}
        self._table = scpi.CommandTable(common | self._commands())

    imitate = configure

    def answer(self, message: bytes, now_s: float) -> list[Reply]:
        self._now_s, replies = now_s, []
        for unit in scpi.split(message):
            try:
                replies.append(scpi.execute(self._table.find(unit.header.lstrip(":"))[1], unit))
            except RefusedError as error:
                self._errors.append(scpi.STANDARD_ERRORS[error.cause])
        text = ";".join(str(reply) for reply in replies if reply is not None)
        return [Reply(text.encode() + b"\n", self._delay_s())] if text else []

    def _delay_s(self) -> float:
        return 0.0


class Wt310Eh(_Meter):
    """Assumed: an unlisted range is refused, and error numbers are SCPI's without the sign."""

    _IDENTITY = "YOKOGAWA,WT310EH,SIM000001,F1.02"

    def _commands(self) -> dict[str, Command]:
        self._ready_s = 0.0
        self._items: dict[int, str] = {}
        self._set: dict[str, str] = {}
        choices = {
            "COMMunicate:HEADer": "ON OFF",
            "[INPut:]MODE": "RMS VMEan DC",
            "[INPut:]CFACtor": "3 6",
            "[INPut:]VOLTage:AUTO": "OFF ON",
            "[INPut:]CURRent:AUTO": "OFF ON",
            "[INPut:]VOLTage:RANGe": "600 300 150 60 30 15",
            "[INPut:]CURRent:RANGe": "40 20 10 5 2 1",
            "RATE": "250MS 100MS 500MS 1S 2S 5S",
            "NUMeric:FORMat": "ASCii",
            "NUMeric:HOLD": "OFF",
            "NUMeric:[NORMal:]NUMber": " ".join(map(str, range(1, 256))),
            "STATus:FILTer1": "NEVer FALL",
        }
        commands = {}
        for header, words in choices.items():
            self._set[header] = words.split()[0]
            commands[header] = Command(partial(self._choose, header, words), partial(self._tell, header))
        for place in range(1, 256):
            commands[f"NUMeric:[NORMal:]ITEM{place}"] = Command(partial(self._item, place))
        return commands | {
            "STATus:ERRor": Command(
                query=lambda: self._errors.pop(0)[1:] if self._errors else '0,"No error"'
            ),
            "STATus:EESR": Command(query=lambda: "0"),
            "COMMunicate:WAIT": Command(self._wait),
            "NUMeric:[NORMal:]VALue": Command(query=self._values),
        }

    def _choose(self, header: str, words: str, text: str) -> None:
        self._set[header] = scpi.keyword(text, *words.split())

    def _tell(self, header: str) -> str:
        echo = f":{re.sub(r'[][a-z]', '', header)} " if self._set["COMMunicate:HEADer"] == "ON" else ""
        return echo + {"ON": "1", "OFF": "0"}.get(self._set[header], self._set[header].upper())

    def _item(self, place: int, text: str) -> None:
        # A rehearsal may name any element, as on a three-element model.
        if not re.fullmatch("[UIP],[123]", text.upper()):
            raise RefusedError(Cause.ILLEGAL_KEYWORD)
        self._items[place] = text.upper()

    def _wait(self, _mask: str) -> None:
        period_s = scpi.number(self._set["RATE"], {"MS": 1e-3, "S": 1})
        signalled = self._set["STATus:FILTer1"] == "FALL"
        self._ready_s = (self._now_s // period_s + 1) * period_s if signalled else self._now_s + 1e6

    def _delay_s(self) -> float:
        delay_s, self._ready_s = max(self._ready_s - self._now_s, 0.0), 0.0
        return delay_s

    def _values(self) -> str:
        count = int(self._set["NUMeric:[NORMal:]NUMber"])
        return ",".join(self._value(self._items.get(place + 1, "")) for place in range(count))

    def _value(self, item: str) -> str:
        names = [n for n, own in self._wiring.channels.items() if str(own.get("element", 1)) == item[2:]]
        if not names:
            return "NAN"
        sample = self.plant.sample_at(self._now_s)
        volts, amps = sample[2:4] if names[0].startswith("rack") else sample[:2]
        range_v, range_a = (float(self._set[f"[INPut:]{node}:RANGe"]) for node in ("VOLTage", "CURRent"))
        over_v, over_a = volts > 1.4 * range_v, amps > (1.1 if range_a == 40 else 1.4) * range_a
        value, over = {"U": (volts, over_v), "I": (amps, over_a), "P": (volts * amps, over_v or over_a)}[
            item[0]
        ]
        return "INF" if over else f"{value:.4E}"


class Daq34970A(_Meter):
    """Assumed: the terminals are at 25 °C, and an open input reads as that while the check is off."""

    _IDENTITY = "HEWLETT-PACKARD,34970A,0,13-2-2"

    def _commands(self) -> dict[str, Command]:
        self._scan: list[int] = []
        self._set: dict[int, dict[str, str]] = {}
        couple = "[SENSe:]TEMPerature:TRANsducer:TCouple:"
        return {
            "ABORt": Command(act=lambda: None),
            "CONFigure:TEMPerature": Command(self._conf),
            "ROUTe:SCAN": Command(self._route),
            "UNIT:TEMPerature": Command(partial(self._choose, "unit", "C F K")),
            couple + "RJUNction:TYPE": Command(partial(self._choose, "junction", "INTernal FIXed")),
            couple + "CHECk": Command(partial(self._choose, "check", "ON OFF")),
            "READ": Command(query=lambda: ",".join(f"{self._reading(n):+.8E}" for n in self._scan)),
            "SYSTem:ERRor": Command(query=lambda: self._errors.pop(0) if self._errors else '+0,"No error"'),
        }

    def _route(self, text: str) -> None:
        self._scan = _channel_list(text)

    def _conf(self, text: str) -> None:
        if not re.match("TC(OUPLE)?,[BEJKNRST],", text.upper()):
            raise RefusedError(Cause.ILLEGAL_KEYWORD)
        self._route(text)
        self._set |= {n: {"unit": "C", "junction": "FIXed", "check": "OFF"} for n in self._scan}

    def _choose(self, key: str, words: str, text: str) -> None:
        for channel in _channel_list(text):
            if channel not in self._set:
                raise RefusedError(Cause.CONFLICT)
            self._set[channel][key] = scpi.keyword(text.partition(",")[0], *words.split())

    def _reading(self, channel: int) -> float:
        names = [name for name, own in self._wiring.channels.items() if own["channel"] == channel]
        if (own := self._set.get(channel)) is None:
            return 0.0
        if not names and own["check"] == "ON":
            return 9.9e37
        celsius = self._wiring.value(names[0], self._now_s) if names else 25.0
        celsius -= 25.0 if own["junction"] == "FIXed" else 0.0
        return {"C": celsius, "F": 1.8 * celsius + 32, "K": celsius + 273.15}[own["unit"]]


def _channel_list(text: str) -> list[int]:
    if not (found := re.search(r"\(@(\d{3}(?:[:,]\d{3})*)\)$", text)):
        raise RefusedError(Cause.MISSING_ARGUMENT)
    return sorted({n for span in found[1].split(",") for n in range(int(span[:3]), int(span[-3:]) + 1)})
