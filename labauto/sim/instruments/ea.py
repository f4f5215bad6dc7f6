"""EA Elektro-Automatik loads and supplies over SCPI: remote control, errors, status and the link.

Assumed, as the worse case: "off" during an overheat does not cancel the restart that ``OTEM AUTO`` makes.
"""

import math
from collections.abc import Callable
from typing import Any

from labauto.sim.faults.catalog import Faults
from labauto.sim.instruments import scpi
from labauto.sim.instruments.ea_stage import ACTIONS, EaStage
from labauto.sim.instruments.emulator import Imperfection, Reply
from labauto.sim.instruments.scpi import Cause, Command, RefusedError
from labauto.sim.physics.plant import Plant

_PACING_S = 0.005
_MOST_COMMANDS, _MOST_ERRORS, _LONGEST_REPLY = 5, 5, 256
_SLOT_PORT, _BUILT_IN_PORT = 1, 2
_NO_ERROR = '0,"No error"'
_ERRORS = {
    Cause.UNKNOWN_HEADER: '-100,"Command error"',
    Cause.MISSING_ARGUMENT: '-102,"Syntax error"',
    Cause.UNWANTED_ARGUMENT: '-108,"Parameter not allowed"',
    Cause.CANNOT_EXECUTE: '-200,"Execution error"',
    Cause.NOT_A_NUMBER: '-220,"Parameter error"',
    Cause.CONFLICT: '-221,"Settings conflict"',
    Cause.OUT_OF_RANGE: '-222,"Data out of range"',
    Cause.ILLEGAL_KEYWORD: '-224,"Illegal parameter value"',
}
_ALARM_BITS = {"OVP": 0, "OCP": 1, "OPP": 2, "OT": 3, "OVD": 4, "UVD": 5, "OCD": 6, "UCD": 7, "OPD": 8}
_REGULATION = {"": 0, "CV": 1 << 8, "CC": 1 << 9, "CP": 1 << 10}
_LOADS, _BIDIRECTIONAL = ("ELR", "EL", "PUL"), ("PSB", "PUB", "PSBE")
_WITHOUT_EVENTS = ("PS", "PSE", "PU", "PSBE")
_WITHOUT_GENERATOR = (*_WITHOUT_EVENTS, "PUL", "PUB")
_OTEM, _GENERATOR = "SYSTem:ALARm:ACTion:OTEMperature", "FUNCtion:GENerator:SELect"
_ALLOWED_IN_LOCAL = ("SYSTem:LOCK", "*RST", "*CLS")


class EaUnit(scpi.ScpiEmulator):
    default_port = 5025
    series: str
    generation = 10

    def __init__(self, plant: Plant, errors: Imperfection, faults: Faults) -> None:
        super().__init__(plant, errors, faults)
        is_load = self.series in _LOADS
        self._stored: dict[str, str] = {}
        self._on_before_overheat = False
        self.remote = False
        self.panel_blocks_remote = False
        self.pacing_violations = 0
        self._power = EaStage(plant, errors, is_load, stuck=is_load and faults.load_stuck)
        if self.series == "EL":
            self._power.limit_ovp(1.03)
        self._queue: list[str] = []
        self._known_queries: dict[scpi.Unit, Callable[[], Any]] = {}
        self._known_polls: dict[bytes, list[Callable[[], Any]]] = {}
        """Such queries are never refused, so they and the messages made of them are looked up only once."""
        self._heard_s = -math.inf
        self._watchdog_on = self._link_timed_out = False
        self._watchdog_s = 5
        self._after_remote = "OFF"
        self._port = _SLOT_PORT
        self._idle_s = {_SLOT_PORT: 5, _BUILT_IN_PORT: 5}
        self._keep_alive = {_SLOT_PORT: False, _BUILT_IN_PORT: False}
        self._apply_idle_timeout()
        self._table = scpi.CommandTable(
            self._power.commands(
                events=self.series not in _WITHOUT_EVENTS, sinks=self.series in _BIDIRECTIONAL
            )
            | self._system_commands()
            | self._link_commands()
            | self._stored_commands()
        )

    def overheat(self) -> None:
        """Until ``cool``."""
        with self.plant.changing():
            stage = self._power.stage
            self._on_before_overheat, stage.on, self._power.hot = stage.on, False, True
            stage.alarms.add("OT")

    def cool(self) -> None:
        with self.plant.changing():
            self._power.stage.on |= self._on_before_overheat and self._stored[_OTEM] == "AUTO"
            self._on_before_overheat = self._power.hot = False

    @property
    def on(self) -> bool:
        with self.plant.lock:
            self.plant.advance()
            return self._power.stage.on

    def answer(self, message: bytes, now_s: float) -> list[Reply]:
        if now_s - self._heard_s < _PACING_S - 1e-7:
            self.pacing_violations += 1
        if now_s >= self._heard_s + self._watchdog_s and self.remote and self._watchdog_on:
            self.remote, self._link_timed_out = False, True
        self._heard_s = now_s
        if queries := self._known_polls.get(message):
            replies = [query() for query in queries]
        else:
            replies = self._run_all(message)
        # The plant does the switching off, so that it happens on time when nobody is talking.
        armed = self.remote and self._watchdog_on and self._after_remote == "OFF"
        self._power.stage.off_at_s = now_s + self._watchdog_s if armed else math.inf
        if len(text := ";".join(replies)) > _LONGEST_REPLY:
            self._complain('-225,"Out of memory"')
            return []
        return [Reply(f"{text}\n".encode())] if text else []

    def _run_all(self, message: bytes) -> list[str]:
        units, known, replies = scpi.split(message), self._known_queries, []
        if len(units) > _MOST_COMMANDS:
            self._complain('-223,"Too much data"')
            return []
        for unit in units:
            query = known.get(unit)
            if isinstance(reply := query() if query else self._run(unit), str):
                replies.append(reply)
        if all(map(known.__contains__, units)):
            self._known_polls[message] = [known[unit] for unit in units]
        return replies

    def _run(self, unit: scpi.Unit) -> str | bytes | None:
        try:
            pattern, command = self._table.find(unit.header.removeprefix(":"))
            if unit.is_query:
                if command.query and not unit.argument:
                    self._known_queries[unit] = command.query
            elif not self.remote and pattern != "*CLS":
                if self.panel_blocks_remote:
                    self._complain('-201,"Invalid while in local"')
                    return None
                if pattern not in _ALLOWED_IN_LOCAL:
                    raise RefusedError(Cause.CONFLICT)
            return scpi.execute(command, unit)
        except RefusedError as refusal:
            self._complain(_ERRORS[refusal.cause])
            return None

    def _system_commands(self) -> dict[str, Command]:
        def set_after_remote(text: str) -> None:
            self._after_remote = scpi.keyword(text, "OFF", "AUTO")

        return {
            "*IDN": Command(query=self._identity),
            "*RST": Command(act=self._reset),
            "*CLS": Command(act=self._queue.clear),
            "*STB": Command(query=self._summary),
            "SYSTem:LOCK": Command(lambda text: self._set_remote(scpi.boolean(text))),
            "SYSTem:LOCK:OWNer": Command(query=self._owner),
            "SYSTem:ERRor[:NEXT]": Command(query=lambda: self._take_errors(1)),
            "SYSTem:ERRor:ALL": Command(query=lambda: self._take_errors(_MOST_ERRORS)),
            "POWer:STAGe:AFTer:REMote": Command(set_after_remote, lambda: self._after_remote),
            "STATus:QUEStionable:CONDition": Command(query=self._questionable),
            "STATus:SECond:QUEStionable:CONDition": Command(query=lambda: "0"),
            "STATus:OPERation:CONDition": Command(
                query=lambda: str(_REGULATION[self._power.regulation()] | self._link_timed_out << 7)
            ),
        }

    def _stored_commands(self) -> dict[str, Command]:
        """Settings that are kept and reported. Only the restart after an overheat has an effect here."""

        def setting(header: str, *choices: str) -> Command:
            def choose(text: str) -> None:
                self._stored[header] = scpi.keyword(text, *choices)

            self._stored[header] = choices[0]  # the factory's
            return Command(choose, lambda: self._stored[header].upper())

        settings: dict[str, tuple[str, ...]] = {
            _OTEM: ("AUTO", "OFF"),
            "SYSTem:ALARm:ACTion:PFAil": ("OFF", "AUTO"),
            f"SYSTem:CONFig:{'INPut' if self.series in _LOADS else 'OUTPut'}:RESTore": ("OFF", "AUTO"),
        }
        if self.series not in _WITHOUT_EVENTS:
            settings["SYSTem:CONFig:MODe"] = ("UIP", "UIR")
            for event in ("UCD", "OCD", "OPD") if self.series in _BIDIRECTIONAL else ():
                settings[f"SYSTem:SINK:CONFig:{event}:ACTion"] = ACTIONS
        if self.series not in _WITHOUT_GENERATOR:
            settings[_GENERATOR] = ("NONE", "VOLTage", "CURRent")
        return {header: setting(header, *choices) for header, choices in settings.items()}

    def _link_commands(self) -> dict[str, Command]:
        def set_port(text: str) -> None:
            self._port = scpi.whole(text, _SLOT_PORT, _BUILT_IN_PORT)

        def set_idle(text: str) -> None:
            self._idle_s[self._port] = scpi.whole(text, 5, 65_535) if scpi.number(text) else 0
            self._apply_idle_timeout()

        def set_keep_alive(text: str) -> None:
            self._keep_alive[self._port] = scpi.boolean(text)
            self._apply_idle_timeout()

        def set_watchdog_time(text: str) -> None:
            self._watchdog_s = scpi.whole(text, 1, 36_000)

        def set_watchdog(text: str) -> None:
            self._watchdog_on = scpi.boolean(text)

        commands = {
            "LAN:INDex": Command(set_port, lambda: str(self._port)),
            "LAN:TIMeout": Command(set_idle, lambda: str(self._idle_s[self._port])),
            "LAN:KEEPalive": Command(set_keep_alive, lambda: "ON" if self._keep_alive[self._port] else "OFF"),
            "MONitoring:TIMeout": Command(set_watchdog_time, lambda: str(self._watchdog_s)),
            "MONitoring:ACTion": Command(set_watchdog, lambda: "ON" if self._watchdog_on else "OFF"),
        }
        return {f"SYSTem:COMMunicate:{header}": command for header, command in commands.items()}

    def _apply_idle_timeout(self) -> None:
        idle_s = 0 if self._keep_alive[_BUILT_IN_PORT] else self._idle_s[_BUILT_IN_PORT]
        self.idle_timeout_s = idle_s or math.inf

    def _identity(self) -> str:
        volts, amps, _ = self._power.ratings
        model = f"{self.series} {1000 * self.generation + volts:.0f}-{amps:.0f} 3U"
        return (
            f"EA Elektro-Automatik GmbH&Co.KG, {model}, SIM{self.series}0001, V3.06 24.05.2023 V3.03 V1.0.0"
        )

    def _owner(self) -> str:
        return "REMOTE" if self.remote else "LOCAL" if self.panel_blocks_remote else "NONE"

    def _set_remote(self, remote: bool) -> None:
        if remote:
            self._link_timed_out = False
        elif self.remote and self._after_remote == "OFF":
            self._power.switch(False)
        self.remote = remote

    def _reset(self) -> None:
        self._set_remote(True)
        self._power.switch(False)
        self._power.stage.alarms.clear()
        self._queue.clear()

    def _summary(self) -> str:
        return str((4 if self._queue else 0) | (8 if self._power.stage.alarms else 0))

    def _questionable(self) -> str:
        stage = self._power.stage
        bits = self.panel_blocks_remote << 9 | self.remote << 10 | stage.on << 11
        for name in stage.alarms:
            bits |= 1 << _ALARM_BITS[name]
        return str(bits if self._stored.get(_GENERATOR, "NONE") == "NONE" else bits | 1 << 12)

    def _complain(self, error: str) -> None:
        if len(self._queue) < _MOST_ERRORS:
            self._queue.append(error)

    def _take_errors(self, count: int) -> str:
        self._power.acknowledge_alarms()
        text = ", ".join(self._queue[:count])
        del self._queue[:count]
        return text or _NO_ERROR


class EaLoad(EaUnit):
    series = "ELR"


class EaSupply(EaUnit):
    series = "PSI"
